"""The union of two models' moments, in which a moment that both have counts once."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.core.formula import Specification, terms_of
from avgkit.core.gmm import first_root
from avgkit.core.linalg import RANK_TOLERANCE, independent_columns, triangle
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
    if isinstance(first, LinearModel) and first.same_equation(second):
        assert isinstance(second, LinearModel)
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
        outcome=first.outcome or "outcome",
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
    outcome: str = "outcome",
) -> LinearModel:
    """A linear model from `Sample.weighted` columns, less the instruments that add nothing."""
    z = np.column_stack([*controls.values(), *(column for _, column in instruments)])
    found = independent_columns(triangle(z), REPEATED if sample.absorb else RANK_TOLERANCE)
    kept = [j - len(controls) for j in found if j >= len(controls)]
    columns = {**controls, **endogenous}

    def add(name: str, values: Array) -> str:
        while name in columns:
            name += "'"
        columns[name] = values
        return name

    excluded, outcome = [add(*instruments[j]) for j in kept], add(outcome, y)
    plain = {name: sample.unweighted(values) for name, values in columns.items()}
    frame = pd.DataFrame(plain, sample.rows).reindex(range(len(sample.data)))
    frame.index = sample.data.index
    roles = (terms_of(list(names)) for names in (controls, endogenous, excluded))
    spec = Specification(terms_of([outcome])[0], *roles)
    return LinearModel(spec, sample.with_data(frame))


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
