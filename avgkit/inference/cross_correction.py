"""The small-sample correction of the covariance between two fits on the same rows.

A fit that spends k degrees of freedom leaves residuals with (n − k)/n of the errors' variance,
so its influence is scaled up by √(n/(n − k)). The product of two fits' residuals is short by
whatever either of them takes out, and that is more than the two roots restore.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from avgkit._checks import Array
from avgkit.inference.covariance import Covariance
from avgkit.models import effects
from avgkit.models.sample import Sample


def cross_corrections(
    samples: Sequence[Sample], parameters: Sequence[int], covariance: Covariance
) -> Array:
    """For each pair of fits, the further factor on the covariance of their corrected influence.

    It is 1 for fits that spend the same. If the smaller fit is nested in the larger, it makes
    the pair's correction the larger's. Effects that are not nested are taken as unrelated.

    samples: each fit's, with the same rows in the same order.
    parameters: how many each fit has, beside its absorbed effects.
    """
    n, factors = samples[0].nobs, np.ones((len(samples), len(samples)))
    spare = [n - covariance.absorbed(each) - p for each, p in zip(samples, parameters, strict=True)]
    for a, b in combinations(range(len(samples)), 2):
        factor = np.sqrt(max(spare[a], spare[b]) / min(spare[a], spare[b]))
        first, second = samples[a], samples[b]
        if first.absorb != second.absorb and not covariance.clusters(first):
            factor *= _not_nested(first, second)
        factors[a, b] = factors[b, a] = factor
    return factors


def _not_nested(first: Sample, second: Sample) -> float:
    """The correction for the part of the smaller set of effects that the larger lacks."""
    if not (first.absorb and second.absorb):
        return 1.0
    shared = first.absorbed + second.absorbed - effects.rank(first.effects + second.effects)
    smaller = min(first.absorbed, second.absorbed)
    return (first.nobs - shared) / (first.nobs - smaller)
