"""Models with more moments: extra instruments, or the union with another model's moments."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from avgkit._checks import Array, quoted
from avgkit.errors import ConvergenceError, IdentificationError, InputError
from avgkit.estimation.first_step import FirstStep, first_root
from avgkit.models.formula import Specification, label, terms_of
from avgkit.models.linalg import RANK_TOLERANCE, independent_columns, triangle
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model, on_common_rows
from avgkit.models.nonlinear import MomentFunction, MomentModel, independent_moments, note_repeats
from avgkit.models.optimise import gauss_newton, minimise
from avgkit.models.sample import Sample
from avgkit.notes import Note, announce

RootOf = Callable[[Model], Array]
Named = Mapping[str, Array]  # columns, (n,), by name
REPEATED = 1e-6  # a moment closer than this to the others would make Ω singular


class Stacked(Model):
    """Models on the same rows, side by side, each one's working moments times ``root_of(model)``.

    Parameters are shared by name, and a moment that repeats earlier ones counts once.
    """

    def __init__(self, models: Sequence[Model], root_of: RootOf, start: pd.Series) -> None:
        self.sample, self._root_of = models[0].sample, root_of
        self.param_names, self.start = tuple(start.index), start.to_numpy()
        places = [start.index.get_indexer(list(model.param_names)) for model in models]
        self._parts = list(zip(models, map(root_of, models), places, strict=True))
        names, self._kept = [name for m in models for name in m.moment_names], self._independent()
        self.moment_names = tuple(names[j] for j in self._kept)
        self.basis, self.notes = np.eye(len(self._kept)), note_repeats(names, self._kept)

    def _all(self, theta: Array) -> Array:
        return np.hstack([model.moments(theta[own]) @ root.T for model, root, own in self._parts])

    def _independent(self) -> list[int]:
        return independent_moments(self._all, self.start)

    def moments(self, theta: Array) -> Array:
        return self._all(theta)[:, self._kept]

    def mean(self, theta: Array) -> Array:
        means = [root @ model.mean(theta[own]) for model, root, own in self._parts]
        return np.concatenate(means)[self._kept]

    def jacobian(self, theta: Array) -> Array:
        """Each model's own Jacobian, with zeros for the parameters that it lacks."""
        pick = np.eye(len(theta))
        blocks = [root @ model.jacobian(theta[own]) @ pick[own] for model, root, own in self._parts]
        return np.vstack(blocks)[self._kept]

    def minimise(self, root: Array, start: Array) -> Array:
        return minimise(self, root, start)

    def on_rows(self, rows: Array) -> Self:
        places = pd.Index(self.sample.rows).get_indexer(rows)
        models = [model.on_rows(model.sample.rows[places]) for model, _, _ in self._parts]
        return type(self)(models, self._root_of, self.labelled(self.start))


class Extended(Stacked):
    """A model, followed by more moments in the same parameters."""

    def __init__(self, model: Model, more: Model) -> None:
        super().__init__([model, more], _unchanged, model.labelled(model.start))
        self.outcome, self.n_controls, self.dummies = model.outcome, model.n_controls, model.dummies
        self.confined, self.lone, self.constant = model.confined, model.lone, model.constant
        self.basis[: len(model.basis), : len(model.basis)] = model.basis

    def on_rows(self, rows: Array) -> Self:
        return type(self)(*(model.on_rows(rows) for model, _, _ in self._parts))


def _unchanged(model: Model) -> Array:
    return np.eye(len(model.basis))


def extend(model: Model, extra: str | Sequence[str] | MomentFunction) -> tuple[Model, Model]:
    """The model, and the model followed by the extra moments, on the rows that both can use."""
    if callable(extra):
        if model.sample.absorb:
            raise InputError(
                "A function's moments cannot have effects taken out of them. With absorb=, give "
                "the doubtful instruments as names or as a formula fragment."
            )
        added = MomentModel(extra, model.sample, dict(model.labelled(model.start)))
        if added.moment_names[:1] == ("moment 1",):
            added.moment_names = tuple(f"doubtful {name}" for name in added.moment_names)
        model, other = on_common_rows([model, added])
        larger: Model = Extended(model, other)
        names = list(other.moment_names)
        larger.notes = model.notes + other.notes + announce(larger.notes)
    elif isinstance(model, LinearModel):
        terms = terms_of(extra)
        larger = model.respecified(instruments=(*dict.fromkeys(model.spec.instruments + terms),))
        names = [label(term) for term in terms]
        if larger.nobs < model.nobs:
            model = LinearModel(model.spec, larger.sample, model.notes + larger.notes)
        repeated = [label(term) for term in terms if term in model.spec.instruments]
        if repeated:
            finding = f"Dropped {quoted(repeated)} from the doubtful instruments: already trusted."
            larger.notes += announce([Note("dropped-column", finding)])
    else:
        raise InputError(
            "For a model from moments(), give the extra moments as a function of (theta, data)."
        )
    larger.check_counts()
    if len(larger.moment_names) == len(model.moment_names):
        raise IdentificationError(
            f"The doubtful moments ({quoted(names) or 'none'}) add nothing: they are collinear "
            "with the trusted ones. Name moments that the model does not already have."
        )
    return model, larger


def union(first: Model, second: Model, start: pd.Series, first_step: FirstStep) -> Model:
    """Both models' moments. Two instrument sets for one equation make a linear model again."""
    if isinstance(first, LinearModel) and first.same_equation(second):
        return _with_both_sets(first, second)
    return Union([first, second], partial(first_root, first_step=first_step), start)


def _with_both_sets(first: LinearModel, second: LinearModel) -> LinearModel:
    x = named(first.param_names, first.x)
    controls = {*first.param_names[: first.n_controls], *second.param_names[: second.n_controls]}
    excluded = [
        (name, column)
        for model in (first, second)
        for name, column in list(zip(model.moment_names, model.z.T, strict=True))[
            model.n_controls :
        ]
    ]
    return linear_model(
        first.sample,
        first.y,
        controls={name: x[name] for name in x if name in controls},
        endogenous={name: x[name] for name in x if name not in controls},
        instruments=excluded,
        outcome=first.outcome or "outcome",
        source=first,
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
    source: LinearModel | None = None,
) -> LinearModel:
    """A linear model from `Sample.weighted` columns, less the instruments that add nothing.

    source: a model whose controls these begin with. It knows which of them are dummies, which
        columns that are net of absorbed effects no longer show.
    """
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
    if source is None:
        return LinearModel(spec, sample.with_data(frame))
    model = LinearModel(spec, sample.with_data(frame), source.notes)
    _mark_dummies(model, source)
    return model


def _mark_dummies(model: LinearModel, source: LinearModel) -> None:
    k, patterns = source.n_controls, source.patterns
    if patterns is None or model.param_names[:k] != source.param_names[:k]:
        return
    model.patterns = patterns
    model.confined[:k], model.lone[:k] = source.confined[:k], source.lone[:k]
    model.dummies[:k] = patterns.degenerate(len(model.moment_names), model.sample.n_clusters)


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
