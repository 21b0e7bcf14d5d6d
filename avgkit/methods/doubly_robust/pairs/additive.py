"""The additive instrumental-variables model of Okui, Small, Tan and Robins (Section 2.2)."""

import numpy as np
import pandas as pd

from avgkit.errors import IdentificationError, InputError
from avgkit.estimation.stacking import linear_model, named
from avgkit.methods.doubly_robust.pairs import inputs
from avgkit.methods.doubly_robust.pairs.equations import Arrays, Equation, Equations
from avgkit.methods.doubly_robust.pairs.inputs import Clusters, Names
from avgkit.models.formula import terms_of
from avgkit.models.linalg import first_dependent, triangle
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model
from avgkit.models.sample import Sample


def additive_iv(
    data: pd.DataFrame,
    *,
    outcome: str,
    endogenous: Names,
    instruments: Names,
    confounders: Names,
    instrument_model: Names | None = None,
    checks: Names | None = None,
    cluster: Clusters = None,
    weights: str | None = None,
) -> tuple[LinearModel, Model]:
    """Y = W'α + g(X) + U, with instruments Q that are valid given X: equations (13) and (14).

    G holds that g(X) is linear in ``confounders``. H holds that E(Q | X) is linear in
    ``instrument_model``, by default the same columns. Each model's residual must be uncorrelated
    with both sets and with ``checks``, by default their squares: that over-identifies it.
    """
    own = confounders if instrument_model is None else instrument_model
    roles = [terms_of(endogenous), terms_of(instruments)]
    if not all(roles):
        raise InputError("Name at least one endogenous regressor and one instrument.")
    # Read beside a constant, so that a categorical column loses its first level.
    sets = [inputs.with_constant(names) for names in (endogenous, instruments, confounders, own)]
    sets += [] if checks is None else [terms_of(checks)]
    (y,), (w, q, x, v, *extra), sample = inputs.read(
        Sample.of(data, cluster, weights=weights), [outcome], sets
    )
    w, q, x = (inputs.independent(each) for each in (w, q, x))
    v = x if instrument_model is None else inputs.independent(v)
    notes = inputs.notes_of(w, q, x, v, *extra)
    w, q = (each.take(range(1, len(each.names))) for each in (w, q))
    if not 0 < len(w.names) <= len(q.names):
        raise IdentificationError(
            f"There are {len(q.names)} independent instruments for {len(w.names)} endogenous "
            "regressors that vary. There must be a regressor, and an instrument for each."
        )
    for each in (w, q):
        for base in (x, v):
            repeat = first_dependent(triangle(base.values, each.values))
            if repeat is not None:
                name = each.names[repeat - len(base.names)]
                raise InputError(
                    f"{name!r} is collinear with the confounders. Keep it in one role."
                )
    r = inputs.over_identifying([x, v], extra[0] if extra else None)
    model_g = linear_model(
        sample,
        sample.weighted(y),
        outcome=outcome,
        controls=named(x.names, sample.weighted(x.values)),
        endogenous=named(w.names, sample.weighted(w.values)),
        instruments=[
            *named(q.names, sample.weighted(q.values)).items(),
            *((f"check {j}", c) for j, c in enumerate(sample.weighted(r).T)),
        ],
    )
    model_g.notes += notes
    stage = inputs.least_squares(v.values, q.values, sample)
    net = q.values - v.values @ stage
    fitted = net @ inputs.least_squares(net, w.values, sample)
    start = {"alpha": pd.Series(inputs.least_squares(fitted, y, sample), list(w.names))}
    for j, name in enumerate(q.names):
        start[f"instrument {j}"] = inputs.labelled(stage[:, j], f"mean of {name}", v.names)
    columns = {"y": y, "w": w.values, "q": q.values, "v": v.values, "r": r}
    return model_g, Equations(_instrument_means, columns, start, sample, outcome, notes)


def _instrument_means(theta: Arrays, data: Arrays) -> dict[str, Equation]:
    """Equation (14)."""
    w, v = data["w"], data["v"]
    rest = data["y"] - w @ theta["alpha"]
    means, effects = {}, {}
    for j, q in enumerate(np.transpose(data["q"])):
        name = f"instrument {j}"
        net = q - v @ theta[name]
        means[name] = Equation(net, {name: -v}, data["r"])
        slopes = {"alpha": -net[:, None] * w, name: -rest[:, None] * v}
        effects[f"outcome × {name}"] = Equation(rest * net, slopes)
    return means | effects
