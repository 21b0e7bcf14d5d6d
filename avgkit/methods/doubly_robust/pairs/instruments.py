"""Alternative sets of instruments (Section 2.4)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from avgkit._checks import Array, check_choice, unknown
from avgkit.errors import IdentificationError, InputError
from avgkit.estimation.stacking import linear_model, named
from avgkit.methods.doubly_robust.pairs.equations import Arrays, Equation, Equations
from avgkit.methods.doubly_robust.pairs.inputs import (
    Clusters,
    Names,
    labelled,
    least_squares,
    with_constant,
)
from avgkit.models.formula import Specification, terms_of
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model
from avgkit.models.sample import Sample


def alternative_instruments(
    data: pd.DataFrame,
    *,
    outcome: str,
    endogenous: Names,
    instruments_g: Names,
    instruments_h: Names,
    controls: Names = (),
    cluster: Clusters = None,
    weights: str | None = None,
    absorb: str | Sequence[str] | None = None,
    panel: Sequence[str] | None = None,
) -> tuple[LinearModel, LinearModel]:
    """One linear equation, with an intercept, under two sets of instruments. Options as in `iv`."""
    sample = Sample.of(data, cluster, weights=weights, absorb=absorb, panel=panel)
    roles = terms_of([outcome])[0], with_constant(controls), terms_of(endogenous)
    g, h = (Specification(*roles, terms_of(names)) for names in (instruments_g, instruments_h))
    return LinearModel(g, sample), LinearModel(h, sample)


def heteroskedasticity(
    model: LinearModel, *, drivers: Sequence[str] | None = None, generated: str = "estimated"
) -> tuple[LinearModel, Model]:
    """The model itself, and the same equation under Lewbel's (2012) instruments.

    Each is a demeaned control times an endogenous regressor's residual on the controls.

    drivers: the controls that move that residual's variance; by default all of them.
    generated: ``"estimated"`` is equation (17), which estimates the means and that regression
        with the rest. ``"given"`` builds the instruments first and treats them as data, as
        the paper's Table 3 does: the model is then linear and has a first-stage F. With absorbed
        effects only ``"given"`` is possible, and the controls are net of the effects.
    """
    check_choice("generated", generated, ("estimated", "given"))
    if not isinstance(model, LinearModel) or model.n_controls == len(model.param_names):
        raise InputError("model must come from iv(), and have an endogenous regressor.")
    sample, k = model.sample, model.n_controls
    if sample.absorb and generated == "estimated":
        raise InputError(
            "generated='estimated' cannot take absorb=, since it would have to estimate the "
            "effects too. Use generated='given'."
        )
    if not model.constant.any() and not sample.absorb:
        raise InputError("Lewbel's instruments need an intercept. Remove the '0 +'.")
    controls, endogenous = model.param_names[:k], model.param_names[k:]
    y, w = sample.unweighted(model.y), sample.unweighted(model.x)
    x, s, chosen = w[:, :k], w[:, k:], _drivers(model, drivers)
    z = x[:, [controls.index(name) for name in chosen]]
    stage, means = least_squares(x, s, sample), np.average(z, axis=0, weights=sample.weights)
    made = [
        (f"{driver} × residual of {name}", sample.weighted(column * residual))
        for name, residual in named(endogenous, s - x @ stage).items()
        for driver, column in named(chosen, z - means).items()
    ]
    given = linear_model(
        sample,
        model.y,
        outcome=model.outcome or "outcome",
        controls=named(controls, model.x[:, :k]),
        endogenous=named(endogenous, model.x[:, k:]),
        instruments=made,
        source=model,
    )
    given.notes = tuple(dict.fromkeys(model.notes + given.notes))
    if generated == "given":
        return model, given
    start = {"alpha": given.labelled(given.minimise(np.eye(len(given.basis)), given.start))}
    for j, name in enumerate(chosen):
        start[f"mean {j}"] = labelled(means[[j]], "mean", [name])
    for j, name in enumerate(endogenous):
        start[f"stage {j}"] = labelled(stage[:, j], f"{name} on controls", controls)
    columns = {"y": y, "w": w, "x": x, "s": s, "z": z}
    return model, Equations(_lewbel, columns, start, sample, model.outcome, model.notes)


def _drivers(model: LinearModel, drivers: Sequence[str] | None) -> list[str]:
    varying = [model.param_names[j] for j in range(model.n_controls) if not model.constant[j]]
    chosen = varying if drivers is None else list(dict.fromkeys(np.atleast_1d(drivers).tolist()))
    for name in chosen:
        if name not in varying:
            raise unknown(name, varying, "control")
    if len(chosen) < 2:
        raise IdentificationError(
            "Lewbel's instruments over-identify the model only with two or more controls that "
            f"drive the heteroskedasticity; there are {len(chosen)}. Add a control."
        )
    return chosen


def _lewbel(theta: Arrays, data: Arrays) -> dict[str, Equation]:
    """Equation (17)."""
    w, x = data["w"], data["x"]
    error = data["y"] - w @ theta["alpha"]
    centred = {f"mean {j}": z - theta[f"mean {j}"] for j, z in enumerate(data["z"].T)}
    residuals = {f"stage {j}": s - x @ theta[f"stage {j}"] for j, s in enumerate(data["s"].T)}

    def product(mean: str, stage: str) -> Equation:
        z, v = centred[mean], residuals[stage]
        slopes: dict[str, Array] = {
            "alpha": -(z * v)[:, None] * w,
            mean: -(v * error)[:, None],
            stage: -(z * error)[:, None] * x,
        }
        return Equation(z * v * error, slopes)

    return (
        {"outcome": Equation(error, {"alpha": -w}, x)}
        | {name: Equation(z, {name: -np.ones((len(x), 1))}) for name, z in centred.items()}
        | {name: Equation(v, {name: -x}, x) for name, v in residuals.items()}
        | {f"{mean} × {stage}": product(mean, stage) for stage in residuals for mean in centred}
    )
