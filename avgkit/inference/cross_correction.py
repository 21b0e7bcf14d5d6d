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
from itertools import combinations

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.models.effects import is_nested
from avgkit.models.sample import Sample


def cross_correction(samples: Sequence[Sample], spent: Array, most_lost: int) -> float:
    """The factor above, for two fits whose samples have the same rows in the same order.

    spent: k₁ and k₂, as each fit's own correction counts them.
    most_lost: what the larger fit's residuals really lose, which is its k unless that overcounts.
    """
    n = samples[0].nobs
    trace = n - most_lost - _unshared_effects(*samples)
    return float(np.sqrt(np.prod(n - spent, dtype=float)) / max(trace, 1))


def cross_corrections(samples: Sequence[Sample], spent: Array) -> Array:
    """`cross_correction` for each pair of many fits."""
    factors = np.ones((len(samples), len(samples)))
    for a, b in combinations(range(len(samples)), 2):
        pair = spent[[a, b]]
        factors[a, b] = factors[b, a] = cross_correction([samples[a], samples[b]], pair, pair.max())
    return factors


def _unshared_effects(first: Sample, second: Sample) -> float:
    """min(k₁, k₂) − tr(P₁P₂) for the absorbed effects. Regressors are taken to be shared.

    It is exact if one fit's effects lie within the other's, or if each fit has one effect.
    """
    if first.absorb == second.absorb:
        return 0.0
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
