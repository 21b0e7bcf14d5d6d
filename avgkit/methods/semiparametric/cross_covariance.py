"""How `average_fits` corrects the covariance between its fits. See inference/cross_correction."""

from collections.abc import Sequence

import numpy as np

from avgkit._checks import Array
from avgkit.inference.cross_correction import cross_correction
from avgkit.methods.semiparametric.result import SeriesFit, regressors_in
from avgkit.methods.semiparametric.weights import blocks
from avgkit.models.sample import Sample
from avgkit.results.fit import Fit, GMMFit
from avgkit.risk.loss import loss_root

LEAST_LEFT = 0.25  # the share of 1 − r² that the correction leaves, in any direction


def cross_factor(fits: Sequence[Fit], samples: Sequence[Sample]) -> float:
    """`cross_correction`, or 1 if the larger fit has not corrected its own variance.

    The ``samples`` are the fits', with their rows in one order.
    """
    if all(isinstance(fit, SeriesFit) for fit in fits) and samples[0].absorb == samples[1].absorb:
        return 1.0  # HC1 to HC3 scale each fit's residuals, in C too, as in the paper's design
    spent = np.array([regressors_in(fit) + fit.sample.absorbed_df for fit in fits])
    if not all(_is_corrected(fit) for fit, k in zip(fits, spent, strict=True) if k == spent.max()):
        return 1.0
    # Stata's correction charges for dummies that lie within a cluster, though they cost nothing.
    # What both fits are overcharged stays in C, so that the three blocks are scaled alike.
    overcharged = np.array([_dummies_within_clusters(fit) for fit in fits])
    lost = spent - overcharged + overcharged.min()
    return cross_correction(samples, spent, lost.max())


def with_cross_scaled(joint: Array, factor: float) -> Array:
    """The joint covariance, (2k, 2k), with C times ``factor`` and V₁ and V₂ as they were.

    Where two estimators nearly coincide, noise could then put their correlation above 1. So each
    canonical correlation r stops short of that, which overstates the variance of the difference.
    """
    if factor == 1:
        return joint
    scale = np.sqrt(np.where(np.diag(joint) > 0, np.diag(joint), 1))
    v1, v2, c = blocks(joint / np.outer(scale, scale))
    first, second = loss_root(v1), loss_root(v2)
    white = np.linalg.pinv(first, 1e-6).T @ c @ np.linalg.pinv(second, 1e-6)
    left, r, right = np.linalg.svd(white)
    r = np.minimum(factor * r, np.sqrt(1 - LEAST_LEFT * np.maximum(1 - r**2, 0)))
    c = first.T @ (left * r) @ right @ second
    return np.block([[v1, c], [c.T, v2]]) * np.outer(scale, scale)


def _is_corrected(fit: Fit) -> bool:
    return fit.correction != "HC0" if isinstance(fit, SeriesFit) else fit.covariance.small_sample


def _dummies_within_clusters(fit: Fit) -> int:
    return int(fit.model.confined.sum()) if isinstance(fit, GMMFit) and fit.sample.clusters else 0
