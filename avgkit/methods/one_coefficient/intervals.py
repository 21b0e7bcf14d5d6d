"""Intervals of fixed length around a rule's estimate: estimate ± c × the safe standard error."""

import numpy as np
from scipy import special

from avgkit._checks import Array
from avgkit.methods.one_coefficient.least_favourable import TAIL, normal_density
from avgkit.methods.one_coefficient.weights import Rule


def critical_value(rule: Rule, level: float, bound: float) -> float:
    """The least c that covers with probability ``level`` at every bias up to ``bound``.

    The bound is in standard errors of the difference, and may be infinite.
    """
    top = min(bound, rule.reach + TAIL)  # farther out, the estimate's error no longer changes
    biases = np.r_[np.arange(0, min(top, 6), 0.1), np.arange(6, top, 0.5), top]
    means, chances, noise = _errors(rule, biases)
    low, high = 0.0, np.abs(means).max() + TAIL
    while high - low > 1e-6:
        middle = (low + high) / 2
        outside = special.ndtr((means - middle) / noise) + special.ndtr((-means - middle) / noise)
        fails = outside @ chances > 1 - level
        if fails.any():  # only these biases can fail a longer interval
            low, means = middle, means[fails]
        else:
            high = middle
    return float(high)


def _errors(rule: Rule, biases: Array) -> tuple[Array, Array, float]:
    """Given T, the estimate's error is normal. Returns its mean at each bias and each value of
    T − b, the chances of those values, and its standard deviation."""
    noise = np.sqrt(1 - rule.rho**2)
    step = np.clip(noise / 2, 0.002, 0.05)
    luck = np.arange(step / 2 - TAIL, TAIL, step)
    means = rule.rho * luck + np.array([rule.move(b + luck) for b in biases])
    return means, step * normal_density(luck), noise
