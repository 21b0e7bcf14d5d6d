"""How far each estimator's risk exceeds the safe one's, for means μ of shape (g, m).

An estimator that puts weight w on the restricted estimate has the excess risk

    E[w² q − 2w z'M(z − μ)].
"""

import numpy as np
from scipy import special

from avgkit._checks import Array
from avgkit.risk.canonical import Canonical
from avgkit.risk.gaussian import inverse_moments, normal_points
from avgkit.risk.rules import Rule, optimal_weight

BLOCK = 4  # values of μ at a time, so that the quasi-random sums stay in the cache


def fixed_excess(limit: Canonical, means: Array, weight: Array | float) -> Array:
    """A weight that does not depend on the data: Lemma 4.2(a) of Cheng, Liao and Shi."""
    return weight**2 * (limit.noise + means**2 @ limit.eigenvalues) - 2 * weight * limit.gain


def oracle_excess(limit: Canonical, means: Array) -> Array:
    """The best fixed weight, which needs the true misspecification: Lemma 4.2(b)."""
    weight = optimal_weight(limit.gain, limit.noise, means**2 @ limit.eigenvalues)
    return fixed_excess(limit, means, weight)


def rule_excess(limit: Canonical, means: Array, rule: Rule) -> Array:
    if not limit.noise:
        return np.zeros(len(means))
    if rule.kind == "pretest":
        return _pretest(limit, means, rule)
    if rule.kind == "optimal" and limit.gain <= limit.noise:
        return _optimal(limit, means)
    return _clipped(limit, means, rule)


def theorem_excess(limit: Canonical, means: Array) -> Array:
    """The upper bound of Theorem 4.1(b), written so that the gain need not equal the noise."""
    a, b, top = max(limit.gain, 0), limit.noise, limit.largest
    if not a:
        return np.zeros(len(means))
    first, second, _ = inverse_moments(limit.eigenvalues, means, b, limit.cross)
    return a * (4 * top - a) * first - a * b * (a + 4 * top) * second


def _optimal(limit: Canonical, means: Array) -> Array:
    """By Stein's lemma: −2a² E 1/(b+q) + 4a E z'MΛz/(b+q)² + a² E q/(b+q)²."""
    a, b = max(limit.gain, 0), limit.noise
    form = limit.cross * limit.eigenvalues
    first, second, quadratic = inverse_moments(limit.eigenvalues, means, b, form)
    return -2 * a**2 * first + 4 * a * quadratic + a**2 * (first - b * second)


def _pretest(limit: Canonical, means: Array, rule: Rule) -> Array:
    """In closed form, from the noncentral χ² with two and four more degrees of freedom."""
    critical, centrality = special.chdtri(limit.j_df, rule.level), np.sum(means**2, axis=1)
    f2, f4 = (special.chndtr(critical, limit.j_df + more, centrality) for more in (2, 4))
    bias, cross = means**2 @ limit.eigenvalues, np.sum(means @ limit.cross * means, axis=1)
    return (limit.noise - 2 * limit.gain) * f2 + bias * f4 + 2 * cross * (f2 - f4)


def _clipped(limit: Canonical, means: Array, rule: Rule) -> Array:
    """A weight with a kink has no such formula: average over fixed quasi-random points."""
    noise, values = normal_points(means.shape[1]), limit.eigenvalues
    ones, pulled = np.ones(len(noise)), noise @ limit.cross.T
    # Both q and z'M(z − μ) are linear in (μ, 1, μ'Λμ), so each is one matrix product.
    to_distance = np.vstack([2 * (noise * values).T, noise**2 @ values, ones])
    to_cross = 2 * np.vstack([pulled.T, np.sum(noise * pulled, axis=1), 0 * ones])
    terms = np.column_stack([means, np.ones(len(means)), means**2 @ values])
    excess = np.empty(len(means))
    for start in range(0, len(means), BLOCK):
        block = terms[start : start + BLOCK]
        q = block @ to_distance
        w = rule.weight(gain=limit.gain, noise=limit.noise, largest=limit.largest, distance=q)
        excess[start : start + BLOCK] = np.vecdot(w, w * q - block @ to_cross)
    return excess / len(noise)
