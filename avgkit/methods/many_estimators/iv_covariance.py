"""The joint covariance of many linear IV estimates that share their controls.

Write y = c'γ + x'β + e, and Q for the controls c made orthonormal. Every estimator fits the
controls' moments exactly, so all have the same Q'(c, x)θ / n, namely Q'y / n. That shared part
is counted once, which takes the place of a pseudo-inverse and keeps V small. It and each
estimator's β make up the distinct estimates, b = levers'y / n.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from avgkit._checks import Array
from avgkit.core.linalg import triangular_inverse
from avgkit.methods.many_estimators.candidates import Family
from avgkit.methods.many_estimators.weights import optimal_weights, rank


@dataclass(frozen=True, eq=False)
class Instruments:
    """The instruments' cross-products, for a first-step estimate."""

    gram: Array  # (r, r), the inverse of the first step's weighting matrix
    zx: Array  # (r, p), for the shifted parameters
    zy: Array  # (r,)
    n_controls: int
    identity: bool

    def first_step(self, excluded: list[int]) -> Array:
        """2SLS, or GMM with identity weighting, on the controls and these instruments."""
        used = [*range(self.n_controls), *(self.n_controls + j for j in excluded)]
        gram = np.eye(len(used)) if self.identity else self.gram[np.ix_(used, used)]
        return optimal_weights(gram, self.zx[used]) @ self.zy[used]


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearFamily(Family):
    """With k controls and q endogenous regressors, b has m = k + τq entries."""

    y: Array  # (n,)
    x: Array  # (n, p), the controls first
    shift: Array  # (p, p), upper triangular: takes θ to (shared part, β)
    levers: Array  # (n, m), Q first
    instruments: Instruments
    groups: list[list[int]]

    @property
    def focus(self) -> list[int]:
        return list(range(self._k, len(self.param_names)))

    @property
    def _k(self) -> int:
        return self.instruments.n_controls

    @cached_property
    def _rows(self) -> Array:
        """Where in b each estimator's (shared part, β) is, (τ, p)."""
        k, q, count = self._k, len(self.focus), len(self.names)
        own = k + np.arange(count * q).reshape(count, q)
        return np.hstack([np.tile(np.arange(k), (count, 1)), own])

    @cached_property
    def _back(self) -> Array:
        return triangular_inverse(self.shift, lower=False)

    @cached_property
    def pilot(self) -> Array:
        return self._back @ self.instruments.first_step(sorted(set().union(*self.groups)))

    @cached_property
    def _joint(self) -> Array:
        """V of b, (m, m). The shared part always takes the first step's residuals."""
        parts = [self.levers]
        if self.own:
            k, q = self._k, len(self.focus)
            parts += [self.levers * np.r_[np.zeros(k), np.repeat(gap, q)] for gap in self._gaps]
        return self._covariance(parts, self.pilot)

    @property
    def _gaps(self) -> Array:
        """The first step's β less each estimator's, (q, τ)."""
        return (self.pilot - self.estimates)[:, self.focus].T

    def blocks(self) -> Array:
        back = self._back
        if not self.own:
            return back @ self._joint[self._rows[:, :, None], self._rows[:, None, :]] @ back.T
        pairs = zip(self._rows, self.estimates, strict=True)
        each = [self._covariance([self.levers[:, rows] @ back.T], theta) for rows, theta in pairs]
        return np.array(each)

    def optimal(self) -> tuple[Array, int]:
        design = np.empty((self.levers.shape[1], len(self.param_names)))
        design[self._rows] = np.eye(len(self.param_names))
        on_b = self._back @ optimal_weights(self._joint, design)
        on_b[:, : self._k] /= len(self.names)  # the shared part, split equally
        return on_b[:, self._rows].transpose(1, 0, 2) @ self.shift, rank(self._joint)

    def variance(self, weights: Array, theta: Array) -> Array:
        if not self.own:
            return self._covariance([self._lever(weights)], theta)
        more = [self._lever(weights * gap[:, None, None]) for gap in self._gaps]
        return self._covariance([self._lever(weights), *more], self.pilot)

    def subset(self, kept: Array) -> Self:
        k = self._k
        return replace(
            self,
            names=tuple(self.names[j] for j in kept),
            estimates=self.estimates[kept],
            levers=self.levers[:, np.r_[:k, self._rows[kept, k:].ravel()]],
            groups=[self.groups[j] for j in kept],
        )

    def _lever(self, weights: Array) -> Array:
        """The combined estimate is this, (n, p), times y / n."""
        on_b = np.zeros((self.levers.shape[1], len(self.param_names)))
        np.add.at(on_b, self._rows, (weights @ self._back).mT)
        return self.levers @ on_b

    def _covariance(self, parts: list[Array], theta: Array) -> Array:
        """The covariance of the rows of parts[0] × the residuals at θ.

        An estimator's own residuals add its gap times x net of the controls, so each further
        part multiplies one column of that.
        """
        factors, k = [self.y - self.x @ theta], self._k
        if len(parts) > 1:
            factors += list((self.x[:, k:] - self.levers[:, :k] @ self.shift[:k, k:]).T)
        if self.covariance.kind != "homoskedastic":
            rows = parts[0] * factors[0][:, None]
            for part, factor in zip(parts[1:], factors[1:], strict=True):
                rows += part * factor[:, None]
            return self.covariance.of_rows(rows, self.sample)
        errors = np.array(factors)
        if self.covariance.center:
            errors -= errors.mean(axis=1, keepdims=True)
        sigma = errors @ errors.T / len(self.y) ** 2
        terms = (sigma[a, b] * (parts[a].T @ parts[b]) for a, b in np.ndindex(sigma.shape))
        return np.asarray(sum(terms))
