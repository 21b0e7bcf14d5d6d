"""The small-sample correction of C, the covariance between two fits.

A fit's residuals are Mu, where M takes out its k regressors and effects. A residual's square
has a mean of about (n − k)/n of the errors' variance, and the fit's own correction undoes that.
But the product of two fits' residuals has tr(M₁M₂)/n of it. So after each fit's own correction,
C still lacks the factor

    √((n − k₁)(n − k₂)) / tr(M₁M₂),    with tr(M₁M₂) = n − k₁ − k₂ + tr(P₁P₂) and P = I − M.

If the first fit takes out all that the second does, the trace is n − k₁: C needs the whole of
the larger fit's correction. Effects nested in the clusters cost nothing, here as elsewhere.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.methods.semiparametric.result import SeriesFit, regressors_in
from avgkit.methods.semiparametric.weights import blocks
from avgkit.models.effects import is_nested
from avgkit.models.sample import Sample
from avgkit.results.fit import Fit, GMMFit
from avgkit.risk.loss import loss_root

LEAST_LEFT = 0.25  # the share of 1 − r² that the correction leaves, in any direction


def cross_factor(fits: Sequence[Fit], samples: Sequence[Sample]) -> float:
    """The factor above, or 1 if the larger fit has not corrected its own variance.

    The ``samples`` are the fits', with their rows in one order.
    """
    if all(isinstance(fit, SeriesFit) for fit in fits) and samples[0].absorb == samples[1].absorb:
        return 1.0  # HC1 to HC3 scale each fit's residuals, in C too, as in the paper's design
    n = samples[0].nobs
    spent = np.array([regressors_in(fit) + fit.sample.absorbed_df for fit in fits])
    if not all(_is_corrected(fit) for fit, k in zip(fits, spent, strict=True) if k == spent.max()):
        return 1.0
    # Stata's correction charges for dummies that lie within a cluster, though they cost nothing.
    # What both fits are overcharged stays in C, so that the three blocks are scaled alike.
    overcharged = np.array([_dummies_within_clusters(fit) for fit in fits])
    lost = spent - overcharged + overcharged.min()
    trace = n - lost.max() - _unshared_effects(*samples)
    return float(np.sqrt(np.prod(n - spent, dtype=float)) / max(trace, 1))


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


def _unshared_effects(first: Sample, second: Sample) -> float:
    """min(k₁, k₂) − tr(P₁P₂) for the absorbed effects. Regressors are taken to be shared.

    It is exact if one fit's effects lie within the other's, or if each fit has one effect.
    """
    ours, theirs = _costly_effects(first), _costly_effects(second)
    if not ours or not theirs:
        return 0.0
    # Beyond the constant, each effect shares at least as much as with its closest counterpart.
    pairs = np.array([[_overlap(one, other) - 1 for other in theirs] for one in ours])
    shared = 1 + max(pairs.max(axis=0).sum(), pairs.max(axis=1).sum())
    unshared = min(first.absorbed_df, second.absorbed_df) - shared
    return float(unshared) if unshared > 1e-6 else 0.0


def _costly_effects(sample: Sample) -> list[Array]:
    clusters = [sample.levels[name] for name in sample.clusters]
    return [each for each in sample.effects if not any(is_nested(each, c) for c in clusters)]


def _overlap(one: Array, other: Array) -> float:
    """tr(PQ) for two effects' projections: Σ n²ᵢⱼ / (nᵢ nⱼ), over the cells of their table."""
    cells = pd.factorize(one * (other.max() + 1) + other)[0]
    in_cell, in_one, in_other = (np.bincount(levels)[levels] for levels in (cells, one, other))
    return float(np.sum(in_cell / in_one / in_other))
