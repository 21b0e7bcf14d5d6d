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
from avgkit.risk.rules import Rule

BLOCK = 4  # values of μ at a time, so that the quasi-random sums stay in the cache


def rule_excess(limit: Canonical, means: Array, rule: Rule, score: Score | None = None) -> Array:
    score = score or limit.score
    if rule.kind == "pretest":
        return _pretest(limit, means, rule, score)
    if not limit.noise and rule.kind != "function":
        return np.zeros(len(means))
    if rule.kind == "optimal" and limit.gain <= limit.noise:
        return _optimal(limit, means, score)
    return _clipped(limit, means, rule, score)


def acceptance(limit: Canonical, means: Array, rule: Rule, more: int = 0) -> Array:
    """The chance that a pre-test accepts, if its χ² had ``more`` degrees of freedom."""
    critical = special.chdtri(limit.j_df, rule.level)
    return special.chndtr(critical, limit.j_df + more, np.sum(means**2, axis=1))


def _optimal(limit: Canonical, means: Array, score: Score) -> Array:
    """By Stein's lemma: E z'(a²N + 4aMΛ)z/(b+q)² − 2a tr M E 1/(b+q)."""
    a, inverse = max(limit.gain, 0), InverseMoments(limit.eigenvalues, means, limit.noise)
    right = a**2 * score.loading + 4 * a * score.coupling * limit.eigenvalues
    return inverse.quadratic(score.loading, right) - 2 * a * score.cross.trace() * inverse.first()


def _pretest(limit: Canonical, means: Array, rule: Rule, score: Score) -> Array:
    """In closed form, from the noncentral χ² with two and four more degrees of freedom."""
    f2, f4 = (acceptance(limit, means, rule, more) for more in (2, 4))
    bias, cross = (np.vecdot(means @ form, means) for form in (score.square, score.cross))
    unbiased = score.square.trace() - 2 * score.cross.trace()
    return unbiased * f2 + bias * f4 + 2 * cross * (f2 - f4)


def _clipped(limit: Canonical, means: Array, rule: Rule, score: Score) -> Array:
    """A kinked weight, or a user's, has no formula: average over fixed quasi-random points."""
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
        w = limit.weight(rule, q)
        excess[block] = np.vecdot(w, w * square - terms[block] @ to_cross)
    return excess / len(noise)
