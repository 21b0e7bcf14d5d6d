"""The union of two models' moments, in which a moment that both have counts once."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.core.formula import Specification, terms_of
from avgkit.core.gauss_newton import gauss_newton
from avgkit.core.gmm import first_root
from avgkit.core.linalg import independent_columns, triangle
from avgkit.core.linear import LinearModel
from avgkit.core.model import Model
from avgkit.core.sample import Sample
from avgkit.errors import ConvergenceError

Named = Mapping[str, Array]  # columns, (n,), by name
REPEATED = 1e-6  # a moment closer than this to the others would make Ω singular


def union(first: Model, second: Model, start: pd.Series, first_step: str | None) -> Model:
    """Both models' moments. Two instrument sets for one equation make a linear model again."""
    if not (isinstance(first, LinearModel) and isinstance(second, LinearModel)):
        return Union([first, second], start, first_step)
    x, other = named(first.param_names, first.x), named(second.param_names, second.x)
    same = x.keys() == other.keys() and all(np.array_equal(x[name], other[name]) for name in x)
    if not (same and np.array_equal(first.y, second.y)):
        return Union([first, second], start, first_step)
    controls = {*first.param_names[: first.n_controls], *second.param_names[: second.n_controls]}
    excluded = [
        (name, column)
        for model in (first, second)
        for name, column in list(named(model.moment_names, model.z).items())[model.n_controls :]
    ]
    return linear_model(
        first.sample,
        first.y,
        controls={name: x[name] for name in x if name in controls},
        endogenous={name: x[name] for name in x if name not in controls},
        instruments=excluded,
    )


def named(names: Sequence[str], matrix: Array) -> dict[str, Array]:
    return dict(zip(names, matrix.T, strict=True))


def linear_model(
    sample: Sample,
    y: Array,
    *,
    controls: Named,
    endogenous: Named,
    instruments: Sequence[tuple[str, Array]],
) -> LinearModel:
    """A linear model from columns on the sample's rows, less the instruments that add nothing."""
    z = np.column_stack([*controls.values(), *(column for _, column in instruments)])
    kept = [j - len(controls) for j in independent_columns(triangle(z)) if j >= len(controls)]
    columns = {**controls, **endogenous}

    def add(name: str, values: Array) -> str:
        while name in columns or name == sample.cluster:
            name += "'"
        columns[name] = values
        return name

    excluded, outcome = [add(*instruments[j]) for j in kept], add("outcome", y)
    frame = pd.DataFrame(columns, sample.rows).reindex(range(len(sample.data)))
    frame.index = sample.data.index
    if sample.cluster is not None and sample.cluster not in columns:
        frame[sample.cluster] = sample.data[sample.cluster].array
    roles = (terms_of(list(names)) for names in (controls, endogenous, excluded))
    spec = Specification(terms_of([outcome])[0], *roles)
    return LinearModel(spec, Sample(frame, sample.rows, sample.cluster))


class Union(Model):
    """Models on the same rows, side by side, each under its own first-step weighting.

    Repeats are found at ``start``, which should be an estimate. That also finds a moment that
    is a combination of the others with coefficients that depend on θ.
    """

    def __init__(self, models: Sequence[Model], start: pd.Series, first_step: str | None) -> None:
        self.models, self._first_step = models, first_step
        self.sample, self.notes = models[0].sample, ()
        self.param_names, self.start = tuple(start.index), start.to_numpy()
        self._own = [start.index.get_indexer(list(model.param_names)) for model in models]
        self._roots = [first_root(model, first_step) for model in models]
        values = self._all(self.start)
        if not np.isfinite(values).all():
            raise ConvergenceError(
                "One model's moments are not finite at the other's estimates, so the two cannot "
                "be fitted together. Check that a shared name means the same thing in both."
            )
        self._kept = independent_columns(triangle(values), REPEATED)
        names = [name for model in models for name in model.moment_names]
        self.moment_names = tuple(names[j] for j in self._kept)
        self.basis = np.eye(len(self._kept))

    def _parts(self) -> "zip[tuple[Model, Array, Array]]":
        return zip(self.models, self._own, self._roots, strict=True)

    def _all(self, theta: Array) -> Array:
        return np.hstack([model.moments(theta[own]) @ root.T for model, own, root in self._parts()])

    def moments(self, theta: Array) -> Array:
        return self._all(theta)[:, self._kept]

    def mean(self, theta: Array) -> Array:
        means = [root @ model.mean(theta[own]) for model, own, root in self._parts()]
        return np.concatenate(means)[self._kept]

    def jacobian(self, theta: Array) -> Array:
        pick = np.eye(len(theta))
        blocks = [
            root @ model.jacobian(theta[own]) @ pick[own] for model, own, root in self._parts()
        ]
        return np.vstack(blocks)[self._kept]

    def minimise(self, root: Array, start: Array) -> Array:
        return gauss_newton(self, root, start)

    def on_rows(self, rows: Array) -> Self:
        places = pd.Index(self.sample.rows).get_indexer(rows)
        models = [model.on_rows(model.sample.rows[places]) for model in self.models]
        return type(self)(models, self.labelled(self.start), self._first_step)
