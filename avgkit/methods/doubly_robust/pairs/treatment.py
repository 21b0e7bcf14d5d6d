"""The average treatment effect (Section 2.1)."""

import numpy as np
import pandas as pd
from scipy.special import expit

from avgkit._checks import Array
from avgkit.errors import AvgkitError, IdentificationError, InputError
from avgkit.estimation.gmm import fit_gmm
from avgkit.inference.covariance import Covariance
from avgkit.methods.doubly_robust.pairs import inputs
from avgkit.methods.doubly_robust.pairs.equations import Arrays, Equation, Equations
from avgkit.methods.doubly_robust.pairs.inputs import Clusters, Names
from avgkit.models.columns import Columns
from avgkit.models.formula import terms_of
from avgkit.models.linalg import first_dependent, triangle
from avgkit.models.model import Model
from avgkit.models.sample import Sample
from avgkit.notes import Note, announce
from avgkit.results.fit import GMMFit

THIN, NONE = 1e-3, 1e-10  # propensities this close to 0 or 1 mean thin overlap, or none


def treatment_effect(
    data: pd.DataFrame,
    *,
    outcome: str,
    treatment: str,
    covariates: Names,
    propensity: Names | None = None,
    checks: Names | None = None,
    cluster: Clusters = None,
    weights: str | None = None,
) -> tuple[Model, Model]:
    """Two models of the parameter ``"ATE"``, equations (9) and (10).

    G is a linear regression on ``covariates`` in each arm. H weights by a logit on
    ``propensity``, by default the same columns. Each model's residual must be uncorrelated with
    both sets and with ``checks``, by default their squares: that over-identifies it.
    """
    rows = Sample.of(data, cluster, weights=weights)
    columns, start, sample, notes = _study(rows, outcome, treatment, covariates, propensity, checks)
    own_g = {group: start[group] for group in ("ate", "treated", "untreated")}
    own_h = {group: start[group] for group in ("ate", "logit")}
    return (
        Equations(_regression, columns, own_g, sample, outcome, notes),
        Equations(_weighting, columns, own_h, sample, outcome, notes),
    )


def augmented_ipw(
    data: pd.DataFrame,
    *,
    outcome: str,
    treatment: str,
    covariates: Names,
    propensity: Names | None = None,
    cluster: Clusters = None,
    weights: str | None = None,
) -> GMMFit:
    """The usual doubly robust estimator (7), with least squares and a maximum-likelihood logit.

    The effect is ``.params["ATE"]``. Its standard error allows for both fitted models.
    """
    rows = Sample.of(data, cluster, weights=weights)
    columns, start, sample, notes = _study(rows, outcome, treatment, covariates, propensity, None)
    model = Equations(_augmented, columns, start, sample, outcome, notes)
    fit = fit_gmm(model, Covariance(), options=())
    announce(note for note in fit.notes if note not in notes)
    return fit


def _regressions(theta: Arrays, data: Arrays, z: Array) -> dict[str, Equation]:
    y, x, t = data["y"], data["x"], data["t"][:, None]
    return {
        arm: Equation(y - x @ theta[arm], {arm: -x}, inside * z)
        for arm, inside in [("treated", t), ("untreated", 1 - t)]
    }


def _logit(theta: Arrays, data: Arrays, z: Array | None = None) -> dict[str, Equation]:
    p = expit(data["v"] @ theta["logit"])
    slopes = {"logit": -(p * (1 - p))[:, None] * data["v"]}
    return {"propensity": Equation(data["t"] - p, slopes, data["v"] if z is None else z)}


def _effect(theta: Arrays, data: Arrays) -> Equation:
    """Equation (7). With no logit it is (4), and with no regressions it is (5)."""
    y, t, x, v = data["y"], data["t"], data["x"], data["v"]
    one, zero = (x @ theta[arm] if arm in theta else 0.0 for arm in ("treated", "untreated"))
    up = down = np.zeros(len(y))
    slopes = {"ate": -np.ones((len(y), 1))}
    if "logit" in theta:
        p = expit(v @ theta["logit"])
        up, down = t / p, (1 - t) / (1 - p)
        slopes["logit"] = -(up * (1 - p) * (y - one) + down * p * (y - zero))[:, None] * v
    if "treated" in theta:
        slopes |= {"treated": (1 - up)[:, None] * x, "untreated": (down - 1)[:, None] * x}
    return Equation(one - zero + up * (y - one) - down * (y - zero) - theta["ate"], slopes)


def _regression(theta: Arrays, data: Arrays) -> dict[str, Equation]:
    return _regressions(theta, data, data["r"]) | {"regression effect": _effect(theta, data)}


def _weighting(theta: Arrays, data: Arrays) -> dict[str, Equation]:
    return _logit(theta, data, data["r"]) | {"weighted effect": _effect(theta, data)}


def _augmented(theta: Arrays, data: Arrays) -> dict[str, Equation]:
    parts = _regressions(theta, data, data["x"]) | _logit(theta, data)
    return parts | {"augmented effect": _effect(theta, data)}


def _study(
    rows: Sample,
    outcome: str,
    treatment: str,
    covariates: Names,
    propensity: Names | None,
    checks: Names | None,
) -> tuple[Arrays, dict[str, pd.Series], Sample, tuple[Note, ...]]:
    """The columns, the start (least squares, the logit, and their effect), the rows and notes."""
    own = covariates if propensity is None else propensity
    sets = [inputs.with_constant(covariates), inputs.with_constant(own)]
    sets += [] if checks is None else [terms_of(checks)]
    (y, t), (x, v, *extra), sample = inputs.read(rows, [outcome, treatment], sets)
    if set(np.unique(t)) != {0, 1}:
        raise InputError(f"The treatment {treatment!r} must take the values 0 and 1. Recode it.")
    x = inputs.independent(x)
    v = x if propensity is None else inputs.independent(v)
    if len(x.names) == 1:
        raise InputError("covariates must hold at least one column that varies.")
    r = inputs.over_identifying([x, v], extra[0] if extra else None)
    columns = {"y": y, "t": t, "x": x.values, "v": v.values, "r": r}
    arms = {
        arm: _arm(arm, x, y, t == level, sample)
        for arm, level in [("treated", 1), ("untreated", 0)]
    }
    effect = np.average(x.values, axis=0, weights=sample.weights) @ (
        arms["treated"].to_numpy() - arms["untreated"].to_numpy()
    )
    logit, overlap = _fit_logit(columns, v, sample)
    start = {"ate": pd.Series({"ATE": effect}), **arms, "logit": logit}
    return columns, start, sample, inputs.notes_of(x, v, *extra) + announce(overlap)


def _arm(arm: str, x: Columns, y: Array, inside: Array, sample: Sample) -> pd.Series:
    flat = first_dependent(triangle(x.values[inside]))
    if flat is not None:
        raise IdentificationError(
            f"Among the {inside.sum()} {arm} rows, {x.names[flat]!r} is constant or collinear with "
            "the other covariates. Drop it, or merge its level with another."
        )
    return inputs.labelled(
        inputs.least_squares(x.values * inside[:, None], y, sample), arm, x.names
    )


def _fit_logit(columns: Arrays, v: Columns, sample: Sample) -> tuple[pd.Series, list[Note]]:
    """The logit's coefficients, and a note if the overlap is thin."""
    zero = inputs.labelled(np.zeros(len(v.names)), "propensity", v.names)
    score = Equations(_logit, columns, {"logit": zero}, sample)
    try:
        logit = score.minimise(score.basis, score.start)
        nearest = expit(-np.abs(v.values @ logit).max())
    except AvgkitError:
        nearest = 0
    remedy = "Keep the rows where both arms are found, or drop the covariate that separates them."
    if nearest < NONE:
        raise IdentificationError(
            f"No overlap: the covariates predict some treatments exactly. {remedy}"
        )
    notes = []
    if nearest < THIN:
        finding = f"Thin overlap: a propensity lies within {nearest:.1g} of 0 or 1."
        notes.append(Note("thin-overlap", finding, remedy))
    return score.labelled(logit), notes
