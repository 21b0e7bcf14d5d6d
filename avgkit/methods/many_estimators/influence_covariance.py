"""The joint covariance of any estimates, from each row's influence on each of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from avgkit._checks import Array
from avgkit.core.linalg import left_inverse
from avgkit.core.model import Model
from avgkit.core.optimise import describe
from avgkit.errors import ConvergenceError
from avgkit.methods.many_estimators.candidates import Family, variances
from avgkit.methods.many_estimators.weights import inverse_variance_weights, optimal_weights, rank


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


@dataclass(frozen=True, eq=False, kw_only=True)
class GeneralFamily(Family):
    """The common estimate that V starts from is the inverse-variance average."""

    members: Sequence[Member]

    @property
    def focus(self) -> list[int]:
        return [j for j, name in enumerate(self.param_names) if name != "Intercept"] or [0]

    @cached_property
    def pilot(self) -> Array:
        blocks = self._blocks([member.influence for member in self.members])
        return (inverse_variance_weights(variances(blocks)) * self.estimates).sum(axis=0)

    @cached_property
    def _influences(self) -> list[Array]:
        return [member.influence for member in self.members] if self.own else self._at(self.pilot)

    def blocks(self) -> Array:
        return self._blocks(self._influences)

    def optimal(self) -> tuple[Array, int]:
        count, p = self.estimates.shape
        joint = self.covariance.of_rows(np.hstack(self._influences), self.sample)
        weights = optimal_weights(joint, np.tile(np.eye(p), (count, 1)))
        return weights.reshape(p, count, p).transpose(1, 0, 2), rank(joint)

    def variance(self, weights: Array, theta: Array) -> Array:
        influences = self._influences if self.own else self._at(theta)
        rows = sum(part @ weight.T for part, weight in zip(influences, weights, strict=True))
        return self.covariance.of_rows(np.asarray(rows), self.sample)

    def subset(self, kept: Array) -> Self:
        return replace(
            self,
            names=tuple(self.names[j] for j in kept),
            estimates=self.estimates[kept],
            members=[self.members[j] for j in kept],
        )

    def _at(self, theta: Array) -> list[Array]:
        return [member.influence_at(theta) for member in self.members if member.influence_at]

    def _blocks(self, influences: list[Array]) -> Array:
        return np.array([self.covariance.of_rows(part.copy(), self.sample) for part in influences])
