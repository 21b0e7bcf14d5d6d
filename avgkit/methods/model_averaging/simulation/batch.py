"""`average_models` on a stack of samples at once, with 2SLS and a homoskedastic V̂."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from avgkit._checks import Array
from avgkit.methods.model_averaging.linear_criterion import (
    LinearCriterion,
    average,
    linear_criterion,
)

ESTIMATORS = ("full", "selection", "averaging")


@dataclass(frozen=True, eq=False)
class BatchFit:
    """Replications come first, and then the outcomes that share a sample's regressors."""

    criterion: LinearCriterion
    whitener: Array  # the root of Ω = (Z'Z/n)⁻¹, (reps, r, r)

    @cached_property
    def weights(self) -> Array:
        """(reps, outcomes, M)."""
        return self.criterion.minimise()

    @cached_property
    def selected(self) -> Array:
        """The position of the best single candidate, (reps, outcomes)."""
        return self.criterion.scores().argmin(axis=-1)

    @cached_property
    def estimates(self) -> Array:
        """In the order of `ESTIMATORS`, (3, reps, outcomes, p)."""
        each = self.criterion.estimates
        chosen = np.take_along_axis(each, self.selected[..., None, None], axis=-2)[..., 0, :]
        return np.array([self.criterion.full, chosen, average(self.weights, each)])


def fit_batch(y: Array, x: Array, z: Array, included: Array, variance: str) -> BatchFit:
    """``y`` is (reps, outcomes, n), ``x`` is (reps, p, n) and ``z`` is (reps, r, n)."""
    (p, n), r = x.shape[1:], z.shape[1]
    whitener = np.linalg.inv(np.linalg.cholesky(z @ z.mT / n))
    slope, target = whitener @ (z @ x.mT / n), (y @ z.mT / n) @ whitener.mT
    criterion = linear_criterion(slope[:, None], target, np.eye(r) / n, included)
    if variance == "projected":
        x = slope.mT @ whitener @ z
    sigma2 = np.sum((y - criterion.full @ x) ** 2, axis=-1) / (n - p)
    return BatchFit(replace(criterion, penalty=criterion.penalty * sigma2[..., None]), whitener)
