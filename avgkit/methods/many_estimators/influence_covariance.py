"""The joint covariance of any estimates, from each row's influence on each of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from avgkit._checks import Array
from avgkit.errors import AvgkitError, ConvergenceError
from avgkit.inference.clusters import two_way
from avgkit.inference.hypotheses import ChiSquaredTest
from avgkit.methods.many_estimators.candidates import Candidates, variances
from avgkit.methods.many_estimators.weights import (
    inverse_variance_weights,
    standardised,
)
from avgkit.models.linalg import left_inverse
from avgkit.models.model import Model
from avgkit.models.optimise import describe


@dataclass(frozen=True, eq=False)
class Member:
    """One estimator. ``influence_at`` gives −Γ⁻¹g at another θ, if the moments are at hand."""

    estimate: Array  # (p,)
    influence: Array  # (n, p), at its own estimate
    influence_at: Callable[[Array], Array] | None = None


def influence_at(
    model: Model, mix: Array, jacobian: Callable[[Array], Array], theta: Array
) -> Array:
    """−Γ⁻¹g at θ, (n, p), where g is the p mixtures of the moments that the estimate sets to 0."""
    values, slope = model.moments(theta) @ mix.T, mix @ jacobian(theta)
    if not np.isfinite(values).all():
        raise ConvergenceError(
            f"An estimator's moments are not finite at the common estimate, "
            f"{describe(model, theta)}. Use residuals='own'."
        )
    model.check_identified_at(theta, values, slope)
    return -values @ left_inverse(slope).T


class Contrasts:
    """The ways in which τ estimates of the same parameters can disagree.

    Estimators that share a moment agree in some direction, up to terms of order 1/n. Unless V is
    taken at one common point, its variance in that direction is estimation noise and not zero.
    Optimal weights would chase the noise, and be inconsistent. So a contrast counts only if it has
    more variance than n^(−1/2) of one estimator's: noise falls under that bound, and a real
    contrast does not, as n grows (Andrews, 1987, on generalised inverses of estimated matrices).

    ``joint`` is V, (τp, τp), from ``units`` independent rows or clusters.
    """

    def __init__(self, joint: Array, p: int, units: int) -> None:
        self.joint = joint
        blocks = [joint[j : j + p, j : j + p] for j in range(0, len(joint), p)]
        roots = [_inverse_root(block) for block in blocks]
        white = block_diag(*roots)
        basis, upper = np.linalg.qr(np.vstack(roots), mode="complete")
        self._by_precision = np.linalg.solve(upper[:p], basis[:, :p].T @ white)
        differences = basis[:, p:].T @ white
        variances, directions = np.linalg.eigh(differences @ joint @ differences.T)
        bound = units**-0.5
        real, least = variances > bound, np.maximum(variances, bound)
        # Uncorrelated, and each real one with variance 1: (contrasts, τp).
        self._every = (directions / np.sqrt(least)).T @ differences
        self._kept = self._every[real]
        self._df = max(round(np.sum(variances / least)), 1) if len(real) else 0
        self.all_real = bool(real.all())
        self.rank = p + len(self._kept)

    @property
    def distinct(self) -> Array:
        """The mixes of the estimates that count, (rank, τp): their average by precision, which
        estimates θ, and then the real contrasts, which estimate zero."""
        return np.vstack([self._by_precision, self._kept])

    def test(self, estimates: Array, nobs: int) -> ChiSquaredTest:
        """That the estimates, (τ, p), have one limit.

        A contrast under the bound is given the bound as its variance. It then adds nothing if it
        is noise, and still shows estimators that move together but aim apart.
        """
        gaps = self._every @ estimates.ravel()
        return ChiSquaredTest(nobs * float(gaps @ gaps), self._df)


def _weighted_sum(influences: list[Array], weights: Array) -> Array:
    parts = (part @ weight.T for part, weight in zip(influences, weights, strict=True))
    return np.asarray(sum(parts))


def _inverse_root(variance: Array) -> Array:
    correlation, scale = standardised(variance)
    values, vectors = np.linalg.eigh(correlation)
    return (vectors / np.sqrt(np.maximum(values, 1e-14))).T / scale


@dataclass(frozen=True, eq=False, kw_only=True)
class GeneralCandidates(Candidates):
    """The common estimate that V starts from is the inverse-variance average."""

    members: Sequence[Member]
    cross: Array | None = None  # `cross_corrections`, (τ, τ), unless they are all 1

    @cached_property
    def pilot(self) -> Array:
        return (inverse_variance_weights(variances(self.own_blocks)) * self.estimates).sum(axis=0)

    @cached_property
    def own_blocks(self) -> Array:
        return self._blocks(self._own_influences)

    @property
    def spare(self) -> int:
        return max(self._contrasts.rank - len(self.param_names), len(self.names) - 1)

    @property
    def mended(self) -> bool:
        """Whether a two-way V had to be made positive."""
        if not self.covariance.is_two_way(self.sample):
            return False
        rows = np.hstack(self._own_influences if self.own else self._common_influences)
        return two_way(rows.__getitem__, self.sample, self.covariance.center)[1]

    def common_blocks(self) -> Array:
        return self._blocks(self._common_influences)

    def stacked(self) -> tuple[Array, Array]:
        count, p = self.estimates.shape
        if self._has_false_contrasts:
            mix = self._contrasts.distinct
            return mix @ self._contrasts.joint @ mix.T, np.eye(len(mix), p)
        joint = self._joint(self._own_influences if self.own else self._common_influences)
        return joint, np.tile(np.eye(p), (count, 1))

    def unstacked(self, weights: Array) -> Array:
        count, p = self.estimates.shape
        if self._has_false_contrasts:
            weights = weights @ self._contrasts.distinct
        return weights.reshape(p, count, p).transpose(1, 0, 2)

    def variance(self, weights: Array, theta: Array) -> Array:
        if self.own:
            influences = self._own_influences
        else:
            influences = self._common_influences if theta is self.pilot else self._at(theta)
        if self.cross is not None:
            side_by_side = np.hstack(list(weights))
            return side_by_side @ self._joint(influences) @ side_by_side.T
        return self.covariance.of_rows(_weighted_sum(influences, weights), self.sample)

    def influence(self, weights: Array) -> Array:
        """Each row's influence on the sum with these weights, (n, p)."""
        return _weighted_sum(self._own_influences, weights)

    def distinct_influence(self) -> Array:
        """Each row's influence on the mixes of the estimates that count, (n, rank)."""
        return np.hstack(self._least_noisy) @ self._contrasts.distinct.T

    def j_test(self) -> ChiSquaredTest | str:
        """In large samples it is Hansen's, if each estimator is exactly identified."""
        if self.units <= self._contrasts.rank and len(self.names) > 1:
            return f"The covariance of the {self.estimates.size:,} estimates is singular."
        return self._contrasts.test(self.estimates, self.sample.nobs)

    def subset(self, kept: Array) -> Self:
        return replace(
            self,
            names=tuple(self.names[j] for j in kept),
            estimates=self.estimates[kept],
            members=[self.members[j] for j in kept],
            cross=None if self.cross is None else self.cross[np.ix_(kept, kept)],
        )

    @property
    def _has_false_contrasts(self) -> bool:
        return (self.own or self.cross is not None) and not self._contrasts.all_real

    @property
    def _own_influences(self) -> list[Array]:
        return [member.influence for member in self.members]

    @cached_property
    def _common_influences(self) -> list[Array]:
        return self._at(self.pilot)

    @cached_property
    def _least_noisy(self) -> list[Array]:
        """The influences at the common estimate, if they can be had."""
        try:
            return self._common_influences
        except AvgkitError:
            return self._own_influences

    @cached_property
    def _contrasts(self) -> Contrasts:
        return Contrasts(self._joint(self._least_noisy), len(self.param_names), self.units)

    def _at(self, theta: Array) -> list[Array]:
        return [m.influence_at(theta) if m.influence_at else m.influence for m in self.members]

    def _joint(self, influences: list[Array]) -> Array:
        joint = self.covariance.of_rows(np.hstack(influences), self.sample)
        if self.cross is not None:
            p = len(self.param_names)
            joint *= np.kron(self.cross, np.ones((p, p)))
        return joint

    def _blocks(self, influences: list[Array]) -> Array:
        return np.array([self.covariance.of_rows(part.copy(), self.sample) for part in influences])
