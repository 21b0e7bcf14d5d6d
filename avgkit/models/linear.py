"""The linear instrumental-variables model, E z(y − x'θ) = 0."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self, TypeGuard

import numpy as np
import pandas as pd

from avgkit._checks import Array, Names, quoted
from avgkit.errors import IdentificationError, InputError
from avgkit.models.design import Design
from avgkit.models.dummies import Patterns
from avgkit.models.formula import INTERCEPT, Specification, Terms, label, parse, terms_of
from avgkit.models.linalg import left_inverse, triangular_inverse
from avgkit.models.model import Model
from avgkit.models.sample import Sample
from avgkit.notes import Note, announce


def iv(
    formula: str,
    data: pd.DataFrame,
    *,
    cluster: Names = None,
    weights: str | None = None,
    absorb: Names = None,
    panel: Sequence[str] | None = None,
) -> "LinearModel":
    """A linear model from a formula: ``"y ~ x1 + x2 + [endogenous ~ z1 + z2]"``.

    The intercept is in unless ``0 +`` removes it. Controls are their own instruments, and
    no brackets means least squares. Rows with a missing value are dropped and counted;
    redundant columns are dropped and named. A formula is Python code: for names that come
    from someone else, use `iv_from_columns`.

    The options name columns or index levels. In ``cluster`` and ``absorb``, ``"state:year"``
    has a level for each pair.

    cluster: one, or two for two-way clusters.
    weights: analytic weights, as in Stata. Rows of weight zero are dropped.
    absorb: one or more fixed effects, which take the intercept's place. Singletons are dropped.
    panel: ``(unit, time)``, so that ``lag()`` stays within a unit and respects gaps in time.
    """
    sample = Sample.of(data, cluster, weights=weights, absorb=absorb, panel=panel)
    return LinearModel(parse(formula), sample)


def iv_from_columns(
    data: pd.DataFrame,
    *,
    outcome: str,
    endogenous: Sequence[str] = (),
    controls: Sequence[str] = (),
    instruments: Sequence[str] = (),
    intercept: bool = True,
    cluster: Names = None,
    weights: str | None = None,
    absorb: Names = None,
    panel: Sequence[str] | None = None,
) -> "LinearModel":
    """`iv` from column names, which are looked up and never evaluated."""

    def terms(names: Sequence[str]) -> Terms:
        return terms_of([names] if isinstance(names, str) else names)

    constant = (INTERCEPT,) if intercept else ()
    spec = Specification(
        terms([outcome])[0], constant + terms(controls), terms(endogenous), terms(instruments)
    )
    return LinearModel(spec, Sample.of(data, cluster, weights=weights, absorb=absorb, panel=panel))


class LinearModel(Model):
    """Outcome ``y`` (n,), regressors ``x`` (n, p) and instruments ``z`` (n, r).

    All three are net of the absorbed effects, and times the root of the weights. The first
    ``n_controls`` columns of x and of z are the controls. The working moments use the
    instruments made orthonormal, so the identity weighting matrix gives 2SLS.
    """

    patterns: Patterns | None = None  # of the controls, before effects were taken out

    def __init__(self, spec: Specification, sample: Sample, known: tuple[Note, ...] = ()) -> None:
        """``known`` holds notes that the user was already warned of."""
        design = Design(spec, sample)
        self.spec, self.sample, self.outcome = spec, design.sample, label(spec.outcome)
        self.regressors, self.instruments = design.regressors, design.instruments
        self.y, self.x, self.z = design.y, self.regressors.values, self.instruments.values
        self.param_names, self.moment_names = self.regressors.names, self.instruments.names
        self.n_controls, self.start = design.n_controls, np.zeros(len(self.param_names))
        self.confined, self.dummies = design.confined, design.dummies
        self.lone, self.constant = design.lone, design.constant
        self.patterns = design.patterns
        self.compact = design.upper / np.sqrt(self.nobs)  # [z, x, y] in a few rows
        self.basis = self.compact[: len(self.moment_names), : len(self.moment_names)]
        notes = [*design.dropped, *design.cautions]
        if count := self.sample.singletons:
            rows = "1 singleton row" if count == 1 else f"{count:,} singleton rows"
            finding = f"Dropped {rows}, alone in a level of {quoted(sample.absorb)}."
            notes.append(Note("dropped-rows", finding))
            if count == sample.singletons:  # an earlier model dropped them, and said so
                known += (notes[-1],)
        self.notes = (*spec.notes(), *dict.fromkeys(notes))
        self._check_roles()
        announce(note for note in notes if note not in known)

    def same_equation(self, other: Model) -> TypeGuard["LinearModel"]:
        """Whether the other model has this outcome and these regressors, in any order."""
        if not isinstance(other, LinearModel) or other.x.shape != self.x.shape:
            return False
        if set(other.param_names) != set(self.param_names):
            return False
        theirs = [other.x[:, other.param_names.index(name)] for name in self.param_names]
        # Weights leave rounding, and the solver of the effects does not repeat its last digits.
        slack = 1e-7 if self.sample.absorb else 1e-14
        pairs = zip([self.y, *self.x.T], [other.y, *theirs], strict=True)
        return all(np.linalg.norm(a - b) <= slack * np.linalg.norm(a) for a, b in pairs)

    def _check_roles(self) -> None:
        if self.sample.absorb and not self.param_names:
            cause = " ".join(self.notes)
            raise InputError(f"No regressor is left beside the effects. Add one. {cause}".strip())
        if len(set(self.param_names)) < len(self.param_names) or not self.param_names:
            raise InputError(
                f"The regressors ({quoted(self.param_names)}) are all zero or repeat a name. "
                "Rename or replace the column."
            )
        endogenous = self.param_names[self.n_controls :]
        excluded = self.moment_names[self.n_controls :]
        if len(excluded) < len(endogenous):
            raise IdentificationError(
                f"Too few instruments: {len(endogenous)} endogenous ({quoted(endogenous)}) but "
                f"{len(excluded)} excluded ({quoted(excluded) or 'none'}). Add instruments that "
                f"are not controls. {' '.join(self.notes)}".strip()
            )

    @cached_property
    def _to_orthonormal(self) -> Array:
        return triangular_inverse(self.basis, lower=False)

    def orthonormal(self) -> Array:
        """The instruments made orthonormal, Q'Q/n = I, as a new (n, r) array."""
        return self.z @ self._to_orthonormal

    def products(self, errors: Array, mix: Array | None = None) -> Callable[[slice], Array]:
        """Gives any rows of the orthonormal instruments, each times its entry of ``errors``.

        With ``mix``, (m, r), it gives those m combinations of the products instead.
        """
        lever = self._to_orthonormal.T if mix is None else mix @ self._to_orthonormal.T

        def block(rows: slice) -> Array:
            products = lever @ self.z[rows].T
            products *= errors[rows]
            return products.T

        return block

    def first_stage_residuals(self, j: int) -> Array:
        """What the instruments leave of regressor j, (n,)."""
        return self.x[:, j] + self.z @ (self._to_orthonormal @ self.jacobian(self.start)[:, j])

    def residuals(self, theta: Array) -> Array:
        return self.y - self.x @ theta

    def moments(self, theta: Array) -> Array:
        return self.products(self.residuals(theta))(slice(None))

    def mean(self, theta: Array) -> Array:
        return self.compact[: len(self.basis), -1] + self.jacobian(theta) @ theta

    def jacobian(self, theta: Array) -> Array:
        return -self.compact[: len(self.basis), len(self.basis) : -1]

    def minimise(self, root: Array, start: Array) -> Array:
        slope = self.jacobian(start)
        # Judged against the regressors' own length: a projection may be nothing but rounding.
        length = np.linalg.norm(self.compact[:, len(self.basis) : -1], axis=0)
        self.check_identified(slope * (np.linalg.norm(slope, axis=0) > 1e-12 * length))
        return -left_inverse(root @ slope) @ (root @ self.mean(self.start))

    def on_rows(self, rows: Array) -> Self:
        if np.array_equal(rows, self.sample.rows):
            return self
        return type(self)(self.spec, self.sample.on_rows(rows), self.notes)

    def respecified(self, **roles: Terms) -> Self:
        """The model with other ``controls``, ``endogenous`` or ``instruments``, on these rows."""
        return type(self)(replace(self.spec, **roles), self.sample, self.notes)  # type: ignore[arg-type]
