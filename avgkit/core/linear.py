"""The linear instrumental-variables model, E z(y − x'θ) = 0."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from avgkit._checks import Array, quoted
from avgkit.core.columns import Columns, materialise
from avgkit.core.formula import INTERCEPT, Specification, Terms, label, parse, terms_of
from avgkit.core.linalg import independent_columns, left_inverse, triangle, triangular_inverse
from avgkit.core.model import Model
from avgkit.core.sample import Sample
from avgkit.errors import IdentificationError, InputError, RedundantColumnWarning, warn


def iv(formula: str, data: pd.DataFrame, *, cluster: str | None = None) -> "LinearModel":
    """A linear model from a formula: ``"y ~ x1 + x2 + [endogenous ~ z1 + z2]"``.

    The intercept is in unless ``0 +`` removes it. Controls are their own instruments, and
    no brackets means least squares. Rows with a missing value are dropped and counted;
    redundant columns are dropped and named. A formula is Python code: for names that come
    from someone else, use `iv_from_columns`.
    """
    return LinearModel(parse(formula), Sample.of(data, cluster))


def iv_from_columns(
    data: pd.DataFrame,
    *,
    outcome: str,
    endogenous: Sequence[str] = (),
    controls: Sequence[str] = (),
    instruments: Sequence[str] = (),
    intercept: bool = True,
    cluster: str | None = None,
) -> "LinearModel":
    """A linear model from column names, which are looked up and never evaluated."""

    def terms(names: Sequence[str]) -> Terms:
        return terms_of([names] if isinstance(names, str) else names)

    constant = (INTERCEPT,) if intercept else ()
    spec = Specification(
        terms([outcome])[0], constant + terms(controls), terms(endogenous), terms(instruments)
    )
    return LinearModel(spec, Sample.of(data, cluster))


class LinearModel(Model):
    """Outcome ``y`` (n,), regressors ``x`` (n, p) and instruments ``z`` (n, r).

    The first ``n_controls`` columns of x and of z are the controls. The working moments
    use the instruments made orthonormal, so the identity weighting matrix gives 2SLS.
    """

    def __init__(self, spec: Specification, sample: Sample, known: tuple[str, ...] = ()) -> None:
        """``known`` holds notes that the user was already warned of."""
        self.spec, self.notes = spec, ()
        self._redundant: set[str] = set()
        excluded = tuple(term for term in spec.instruments if term not in spec.controls)
        parts = [(spec.outcome,), spec.controls + spec.endogenous, spec.controls + excluded]
        (outcome, regressors, instruments), self.sample = materialise(parts, sample)
        if len(outcome.names) != 1 or outcome.names != outcome.terms:
            raise InputError(f"The outcome {label(spec.outcome)!r} must be one numeric column.")
        self.y = outcome.values[:, 0]
        self._keep_independent(regressors, instruments)
        repeated = [label(term) for term in spec.instruments if term in spec.controls]
        if repeated:
            self.notes += (f"Dropped {quoted(repeated)} from the instruments: already a control.",)
        built = regressors.terms + instruments.terms
        lone = [label(term) for term in parts[1] + excluded if label(term) not in built]
        if lone:
            self.notes += (f"Dropped {quoted(lone)}: it adds no level of its own.",)
        for note in self.notes:
            if note not in known:
                warn(note, RedundantColumnWarning)

    def _keep_independent(self, regressors: Columns, instruments: Columns) -> None:
        r, p = len(instruments.names), len(regressors.names)
        if self.nobs <= p:
            raise IdentificationError(
                f"{self.nobs} complete rows are too few for {p} regressors. Use more rows, or "
                "fewer regressors (a text column counts once for each of its levels)."
            )
        upper = triangle(instruments.values, regressors.values, self.y[:, None])
        in_x = self._independent(regressors, upper[:, r:-1], "regressors")
        # With more instruments than rows, rank says nothing; only combine() can use them all.
        many = r >= self.nobs
        in_z = range(r) if many else self._independent(instruments, upper[:, :r], "instruments")
        self.regressors, self.instruments = regressors.take(in_x), instruments.take(in_z)
        self.x, self.z = self.regressors.values, self.instruments.values
        self.param_names, self.moment_names = self.regressors.names, self.instruments.names
        controls = {label(term) for term in self.spec.controls}
        self.n_controls = sum(term in controls for term in self.regressors.terms)
        self.start = np.zeros(len(in_x))
        # [z, x, y] in a few rows, with the same second moments.
        kept = upper[:, [*in_z, *(r + j for j in in_x), -1]]
        self.compact = np.linalg.qr(kept, mode="r") / np.sqrt(self.nobs)
        self.basis = self.compact[: len(in_z), : len(in_z)]
        self._check_roles()

    def _independent(self, columns: Columns, upper: Array, role: str) -> list[int]:
        kept = independent_columns(upper)
        gone = [name for j, name in enumerate(columns.names) if j not in kept]
        gone = [name for name in gone if name not in self._redundant]  # a control is named once
        self._redundant.update(gone)
        if gone:
            self.notes += (f"Dropped {quoted(gone)}: collinear with the other {role}.",)
        return kept

    def _check_roles(self) -> None:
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

    def products(self, errors: Array, rows: slice = slice(None)) -> Array:
        """These rows of the orthonormal instruments, each times its entry of ``errors``, (n,)."""
        products = self._to_orthonormal.T @ self.z[rows].T
        products *= errors[rows]
        return products.T

    def first_stage_residuals(self, j: int) -> Array:
        """What the instruments leave of regressor j, (n,)."""
        return self.x[:, j] + self.z @ (self._to_orthonormal @ self.jacobian(self.start)[:, j])

    def residuals(self, theta: Array) -> Array:
        return self.y - self.x @ theta

    def moments(self, theta: Array) -> Array:
        return self.products(self.residuals(theta))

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
