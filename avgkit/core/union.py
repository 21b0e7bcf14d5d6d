"""The union of two models' moments, in which a moment that both have counts once."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.core.formula import Specification, terms_of
from avgkit.core.gmm import first_root
from avgkit.core.linalg import independent_columns, triangle
from avgkit.core.linear import LinearModel
from avgkit.core.model import Model
from avgkit.core.optimise import gauss_newton
from avgkit.core.sample import Sample
from avgkit.core.stacking import RootOf, Stacked
from avgkit.errors import ConvergenceError

Named = Mapping[str, Array]  # columns, (n,), by name
REPEATED = 1e-6  # a moment closer than this to the others would make Ω singular


def union(first: Model, second: Model, start: pd.Series, first_step: str | None) -> Model:
    """Both models' moments. Two instrument sets for one equation make a linear model again."""
    if isinstance(first, LinearModel) and isinstance(second, LinearModel):
        x, other = named(first.param_names, first.x), named(second.param_names, second.x)
        same = x.keys() == other.keys() and all(np.array_equal(x[name], other[name]) for name in x)
        if same and np.array_equal(first.y, second.y):
            return _with_both_sets(first, second)
    return Union([first, second], partial(first_root, first_step=first_step), start)


def _with_both_sets(first: LinearModel, second: LinearModel) -> LinearModel:
    x = named(first.param_names, first.x)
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


class Union(Stacked):
    """Rival models side by side, from a ``start`` that is already an estimate.

    Repeats are found at that one point. That also finds a moment that is a combination of the
    others with coefficients that depend on θ.
    """

    def __init__(self, models: Sequence[Model], root_of: RootOf, start: pd.Series) -> None:
        super().__init__(models, root_of, start)
        self.notes = ()  # rivals are expected to share moments

    def _independent(self) -> list[int]:
        values = self._all(self.start)
        if not np.isfinite(values).all():
            raise ConvergenceError(
                "One model's moments are not finite at the other's estimates, so the two cannot "
                "be fitted together. Check that a shared name means the same thing in both."
            )
        return independent_columns(triangle(values), REPEATED)

    def minimise(self, root: Array, start: Array) -> Array:
        return gauss_newton(self, root, start)
