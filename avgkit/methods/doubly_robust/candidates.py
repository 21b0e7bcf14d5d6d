"""Rival models of the same parameters: checked, fitted one by one, and compared."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import pandas as pd

from avgkit._checks import quoted
from avgkit.checks.rows import lost_rows
from avgkit.errors import AvgkitError, IdentificationError, InputError
from avgkit.estimation.first_step import FirstStep, first_step_name
from avgkit.estimation.gmm import OPTIONS, fit_gmm
from avgkit.estimation.stacking import union
from avgkit.inference.covariance import Covariance
from avgkit.methods.doubly_robust.weights import objective
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model, on_common_rows
from avgkit.results.fit import GMMFit


def fit_rivals(
    models: Mapping[str, Model],
    covariance: Covariance,
    first_step: FirstStep,
    options: Collection[str] = OPTIONS,
) -> tuple[dict[str, GMMFit], list[str]]:
    """Each model's fit on the common rows, and the names of the shared parameters.

    options: those that the user's call takes, so that a note's advice names no other.
    """
    _check_first_step(first_step)
    cut, shared = _prepare(models)
    fits = {name: _fit(name, model, covariance, first_step, options) for name, model in cut.items()}
    for name, fit in fits.items():
        fits[name] = replace(fit, notes=fit.notes + lost_rows(models[name], fit.model, covariance))
    return fits, shared


def _check_first_step(first_step: FirstStep) -> None:
    if first_step_name(first_step) != "given":
        return
    if not isinstance(first_step, pd.DataFrame) or isinstance(first_step.columns, pd.RangeIndex):
        raise InputError(
            "The models' moments differ, so a first_step matrix cannot be read by position. Give "
            "one DataFrame, with a row and a column for each name in any model's moment_names."
        )


def _prepare(models: Mapping[str, Model]) -> tuple[dict[str, Model], list[str]]:
    """The models on their common rows, and the names of the parameters that all of them have."""
    cut = dict(zip(models, on_common_rows(list(models.values())), strict=True))
    first, *others = cut.values()
    shared = [name for name in first.param_names if all(name in m.param_names for m in others)]
    if not shared:
        lists = "; ".join(f"{name} has {quoted(model.param_names)}" for name, model in cut.items())
        raise InputError(
            f"The models have no shared parameter: {lists}. Parameters are shared by name, so "
            "give the parameter of interest the same name in each model."
        )
    for name, model in cut.items():
        r, p = len(model.moment_names), len(model.param_names)
        if r <= p:
            raise IdentificationError(
                f"Model {name} is not over-identified: it has {r} independent moments for {p} "
                "parameters. It would fit perfectly whether right or wrong, so its J statistic "
                f"could not set its weight. Give it at least {p - r + 1} more instrument or moment."
            )
    return cut, shared


def _fit(
    name: str,
    model: Model,
    covariance: Covariance,
    first_step: FirstStep,
    options: Collection[str] = OPTIONS,
) -> GMMFit:
    """Two-step GMM, with the model's name on any error."""
    try:
        return fit_gmm(model, covariance, "two-step", first_step, options=options)
    except AvgkitError as error:
        raise type(error)(f"Model {name}: {error}") from None


def fit_union(pair: Mapping[str, GMMFit], covariance: Covariance, first_step: FirstStep) -> GMMFit:
    """F starts from the better model's estimates, and the other's for what those lack."""
    better, worse = sorted(pair.values(), key=lambda fit: fit.j_test.stat / fit.j_test.df)
    names = dict.fromkeys([*pair["G"].params.index, *pair["H"].params.index])
    start = pd.Series(dict(worse.params) | dict(better.params))[list(names)]
    model = union(pair["G"].model, pair["H"].model, start, first_step)
    if all(len(model.moment_names) <= len(fit.model.moment_names) for fit in pair.values()):
        raise IdentificationError(
            "Models G and H have the same moments, so there is nothing to choose between. "
            "Give each model instruments or moments that the other lacks."
        )
    if isinstance(model, LinearModel):
        return replace(_fit("F", model, covariance, first_step), outcome=outcome_of(pair.values()))
    if dummies_of(pair.values()):
        raise InputError(
            "The clusters are too few to give the dummies a covariance, so both models need the "
            "same outcome and regressors, or the same dummies. Take them out with absorb=."
        )
    if covariance.kind == "homoskedastic":
        raise InputError(
            "cov='homoskedastic' needs both models to have the same outcome and regressors. "
            "Use cov='robust'."
        )
    # The union holds the models' own first steps, and G's and H's notes tell of those.
    fit = _fit("F", model, covariance, None)
    return replace(fit, notes=tuple(note for note in fit.notes if note.kind != "units-matter"))


def side_by_side(fits: Mapping[str, GMMFit], what: str, shared: list[str]) -> pd.DataFrame:
    """The fits' ``params`` or ``std_errors``, models × shared parameters."""
    return pd.DataFrame([getattr(fit, what)[shared] for fit in fits.values()], list(fits))


def independent_draws(fit: GMMFit) -> int:
    """The paper's n. A wrong model's J grows with the clusters, and not with the rows in each."""
    return fit.covariance.clusters(fit.sample) or fit.nobs


def dummies_of(fits: Iterable[GMMFit]) -> list[str]:
    """The dummies that have no covariance of their own, such as those of the clusters."""
    return list(dict.fromkeys(name for fit in fits for name in fit.params.index[fit.model.dummies]))


def fewest_clusters(fits: Iterable[GMMFit]) -> float | None:
    """The least of the fits' effective numbers of clusters, since any may take the weight."""
    return min((fit.effective_clusters for fit in fits if fit.effective_clusters), default=None)


def outcome_of(fits: Iterable[GMMFit]) -> str | None:
    """The outcome's name, if the models that have one agree on it."""
    names = {fit.outcome for fit in fits} - {None}
    return names.pop() if len(names) == 1 else None


def objectives_of(fits: Mapping[str, GMMFit]) -> pd.Series:
    values = [
        objective(fit.j_test.stat, fit.j_test.df, independent_draws(fit)) for fit in fits.values()
    ]
    return pd.Series(values, list(fits), dtype=float)
