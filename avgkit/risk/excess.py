"""How far each estimator's risk exceeds the safe one's, for means μ of shape (g, m).

An estimator that puts weight w on the restricted estimate has the excess risk

    E[w² z'Nz − 2w z'M(z − μ)].

N and M come from the `Score`, the error that is counted. By default that is the loss which
also sets the weight, and then z'Nz = q.
"""

import numpy as np
from scipy import special

from avgkit._checks import Array
from avgkit.risk.canonical import Canonical, Score
from avgkit.risk.gaussian import InverseMoments, normal_points
from avgkit.risk.rules import Rule, optimal_weight

BLOCK = 4  # values of μ at a time, so that the quasi-random sums stay in the cache


def fixed_excess(limit: Canonical, means: Array, weight: Array | float) -> Array:
    """A weight that does not depend on the data: Lemma 4.2(a) of Cheng, Liao and Shi."""
    return weight**2 * (limit.noise + means**2 @ limit.eigenvalues) - 2 * weight * limit.gain


def oracle_excess(limit: Canonical, means: Array) -> Array:
    """The best fixed weight, which needs the true misspecification: Lemma 4.2(b)."""
    weight = optimal_weight(limit.gain, limit.noise, means**2 @ limit.eigenvalues)
    return fixed_excess(limit, means, weight)


def rule_excess(limit: Canonical, means: Array, rule: Rule, score: Score | None = None) -> Array:
    score = score or limit.score
    if rule.kind == "pretest":
        return _pretest(limit, means, rule, score)
    if not limit.noise:
        return np.zeros(len(means))
    if rule.kind == "optimal" and limit.gain <= limit.noise:
        return _optimal(limit, means, score)
    return _clipped(limit, means, rule, score)


def theorem_excess(limit: Canonical, means: Array) -> Array:
    """The upper bound of Theorem 4.1(b), written so that the gain need not equal the noise."""
    a, b, top = max(limit.gain, 0), limit.noise, limit.largest
    if not a:
        return np.zeros(len(means))
    inverse = InverseMoments(limit.eigenvalues, means, b)
    return a * (4 * top - a) * inverse.first() - a * b * (a + 4 * top) * inverse.second()


def _optimal(limit: Canonical, means: Array, score: Score) -> Array:
    """By Stein's lemma: E z'(a²N + 4aMΛ)z/(b+q)² − 2a tr M E 1/(b+q)."""
    a, inverse = max(limit.gain, 0), InverseMoments(limit.eigenvalues, means, limit.noise)
    right = a**2 * score.loading + 4 * a * score.coupling * limit.eigenvalues
    return inverse.quadratic(score.loading, right) - 2 * a * score.cross.trace() * inverse.first()


def _pretest(limit: Canonical, means: Array, rule: Rule, score: Score) -> Array:
    """In closed form, from the noncentral χ² with two and four more degrees of freedom."""
    critical, centrality = special.chdtri(limit.j_df, rule.level), np.sum(means**2, axis=1)
    f2, f4 = (special.chndtr(critical, limit.j_df + more, centrality) for more in (2, 4))
    bias, cross = (np.vecdot(means @ form, means) for form in (score.square, score.cross))
    unbiased = score.square.trace() - 2 * score.cross.trace()
    return unbiased * f2 + bias * f4 + 2 * cross * (f2 - f4)


def _clipped(limit: Canonical, means: Array, rule: Rule, score: Score) -> Array:
    """A weight with a kink has no such formula: average over fixed quasi-random points."""
    noise = normal_points(means.shape[1])
    ones, pulled = np.ones(len(noise)), noise @ score.cross.T

    # z'Nz and z'M(z − μ) are linear in (μ, 1, μ'Nμ), so each is one matrix product.
    def factors(form: Array) -> tuple[Array, Array]:
        formed = noise @ form
        terms = np.column_stack([means, np.ones(len(means)), np.vecdot(means @ form, means)])
        return terms, np.vstack([2 * formed.T, np.vecdot(formed, noise), ones])

    terms, to_distance = factors(np.diag(limit.eigenvalues))
    counted = None if score is limit.score else factors(score.square)
    to_cross = 2 * np.vstack([pulled.T, np.vecdot(noise, pulled), 0 * ones])
    excess = np.empty(len(means))
    for start in range(0, len(means), BLOCK):
        block = slice(start, start + BLOCK)
        q = terms[block] @ to_distance
        square = q if counted is None else counted[0][block] @ counted[1]
        w = rule.weight(gain=limit.gain, noise=limit.noise, largest=limit.largest, distance=q)
        excess[block] = np.vecdot(w, w * square - terms[block] @ to_cross)
    return excess / len(noise)
