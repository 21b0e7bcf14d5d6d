"""Dummies that are too many for the clusters, in two models whose equations differ.

Their union would have a moment for each dummy in each equation, and no covariance for them.
Absorbing the dummies takes those moments away.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.estimation.stacking import linear_model, named
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model, on_common_rows
from avgkit.notes import Note


def absorb_shared_dummies(models: Mapping[str, Model]) -> dict[str, Model]:
    """The two models on their common rows, with such dummies absorbed if both have them."""
    g, h = on_common_rows(list(models.values()))
    if isinstance(g, LinearModel) and isinstance(h, LinearModel) and not g.same_equation(h):
        moments = len(g.moment_names) + len(h.moment_names)
        theirs = _sets(h, moments)
        pairs = [
            (members, others, levels)
            for members, levels in _sets(g, moments)
            for others, same in theirs
            if np.array_equal(levels, same)
        ]
        if pairs:
            of_g, of_h, effects = zip(*pairs, strict=True)
            names = [_name(g, members) for members in of_g]
            by_name = dict(zip(names, effects, strict=True))
            g, h = _absorbed(g, np.hstack(of_g), by_name), _absorbed(h, np.hstack(of_h), by_name)
    return dict(zip(models, (g, h), strict=True))


def _sets(model: LinearModel, moments: int) -> list[tuple[Array, Array]]:
    """Each set of dummies that stands for an effect, and that so many moments would leave without
    a covariance: its columns, and each row's level."""
    patterns = model.patterns
    if patterns is None:
        return []
    degenerate = patterns.degenerate(moments, model.sample.n_clusters)
    has_constant = model.constant.any() or bool(model.sample.absorb)
    found = []
    for members in patterns.sets:
        used = np.unpackbits(patterns.rows[members], axis=1, count=model.nobs)
        per_row = used.sum(axis=0)
        is_effect = patterns.indicator[members].all() and per_row.max() == 1
        if is_effect and degenerate[members].all() and (has_constant or per_row.all()):
            levels, _ = pd.factorize(np.where(per_row, used.argmax(axis=0), -1))
            found.append((members, levels))
    return found


def _name(model: LinearModel, members: Array) -> str:
    first, last = (model.regressors.terms[j] for j in (members[0], members[-1]))
    return first if first == last else f"{first} to {last}"


def _absorbed(model: LinearModel, dummies: Array, effects: Mapping[str, Array]) -> LinearModel:
    k, x = model.n_controls, named(model.param_names, model.x)
    gone = {model.param_names[j] for j in [*dummies, *np.flatnonzero(model.constant)]}
    absorbed = linear_model(
        model.sample.absorbing(effects),
        model.y,
        controls={name: x[name] for name in model.param_names[:k] if name not in gone},
        endogenous={name: x[name] for name in model.param_names[k:]},
        instruments=list(zip(model.moment_names[k:], model.z.T[k:], strict=True)),
        outcome=model.outcome or "outcome",
    )
    finding = (
        "The dummies that both models have are too many for the clusters, so they are absorbed, "
        "and have no estimates."
    )
    absorbed.notes = (*model.notes, *absorbed.notes, Note("remark", finding))
    return absorbed
