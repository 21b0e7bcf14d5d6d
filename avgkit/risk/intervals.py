"""Confidence intervals for an average whose weight is random: Section 3.2 of Shi.

The error's distribution depends on the misspecification μ, which cannot be estimated
consistently. Step one finds a ball that holds μ with probability 1 − α₁. Step two takes, over
that ball, the farthest α₂/2 and 1 − α₂/2 quantiles of the error. Coverage is at least
1 − α₁ − α₂, whatever μ is.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from avgkit._checks import Array
from avgkit.risk.canonical import Canonical
from avgkit.risk.sampling import CoefficientErrors, Errors, Observed, stratified_normals
from avgkit.risk.survey import never_moves

DRAWS = 20_000
SEARCH_TAIL = 25  # the search uses fewer draws: enough to leave this many in each tail
STEPS = 12
# Starting points in a plane through the ball's centre, in units of its radius: three rings.
RINGS = np.concatenate(
    [
        size * np.exp(2j * np.pi * np.arange(count) / count)
        for size, count in [(0, 1), (1 / 3, 6), (2 / 3, 12), (1, 20)]
    ]
)


def naive_variance(safe: Array, restricted: Array, cross: Array, weight: Array | float) -> Array:
    """The average's variance if the weight were fixed, which it is not."""
    return (1 - weight) ** 2 * safe + weight**2 * restricted + 2 * weight * (1 - weight) * cross


def variances(limit: Canonical) -> tuple[Array, Array, Array]:
    """The diagonals of V₁, V₂ and C, each (p,)."""
    safe, gain = np.diag(limit.variance), np.sum(limit.coupling * limit.loading, axis=1)
    return safe, safe - 2 * gain + np.sum(limit.loading**2, axis=1), safe - gain


def budget(level: float, split: float, dimension: int) -> tuple[float, float]:
    """The ball's radius, and the probability α₂/2 left in each tail, for α₁ = split · α."""
    alpha = 1 - level
    return float(np.sqrt(special.chdtri(dimension, split * alpha))), (1 - split) * alpha / 2


def two_step_margins(
    observed: Observed,
    coefficients: Sequence[int],
    *,
    level: float = 0.95,
    split: float = 0.5,
    draws: int = DRAWS,
    seed: int = 0,
) -> Array:
    """What to add to √n times the average to get each lower and upper limit, (len, 2)."""
    if not len(observed.z) or never_moves(observed.limit, observed.rule):
        # The weight is zero for any data, so the average is the safe estimator.
        half = special.ndtri((1 + level) / 2) * np.sqrt(np.diag(observed.limit.variance))
        return np.outer(half[list(coefficients)], [-1, 1])
    radius, share = budget(level, split, len(observed.z))
    rng, few = np.random.default_rng(seed), min(draws, max(2000, round(SEARCH_TAIL / share)))
    rough, fine = (
        Errors(observed, stratified_normals(rng, len(observed.z) + 2, count))
        for count in (few, draws)
    )
    margins = np.empty((len(coefficients), 2))
    for row, j in enumerate(coefficients):
        worst = _search(CoefficientErrors(rough, j), radius, share)
        down, up = CoefficientErrors(fine, j).tails(worst, share).max(axis=1)
        margins[row] = -up, down  # an estimate that errs upward lies above the truth
    return margins


def _search(errors: CoefficientErrors, radius: float, share: float) -> Array:
    """Points of the ball, (g, m), among which each tail reaches farthest."""
    starts = _starts(errors, radius)
    reach, found = errors.tails(starts, share), []
    for side in (0, 1):
        best = np.argsort(-reach[side])[:2]
        found += [*starts[best], _climb(errors, starts[best[0]], side, radius, share)]
    return np.array(found)


def _starts(errors: CoefficientErrors, radius: float) -> Array:
    """Rings in the plane of the data's z and the coefficient's own bias, which is all that a
    pre-test of GMM depends on; and points with much bias that the weight hardly notices."""
    centre, form = errors.observed.z, errors.observed.statistic[0]
    along = _unit(errors.loading)
    across = _unit(_without(centre, along))
    rings = centre + radius * (np.outer(RINGS.real, along) + np.outer(RINGS.imag, across))
    hidden = []
    for pull in np.array([3, 30, 3000]) / (np.trace(form) or 1):
        damped = np.linalg.solve(np.eye(len(form)) + pull * form, np.array([centre, along]).T).T
        hidden += [damped[0] + size * radius * _unit(damped[1]) for size in (-1, -0.4, 0.4, 1)]
    return _inside(np.vstack([rings, hidden]), centre, radius)


def _climb(errors: CoefficientErrors, here: Array, side: int, radius: float, share: float) -> Array:
    """Move to the best of a few neighbours, or shorten the step. A pre-test's weight jumps, so
    its gradient misleads: also try across and along the contour of the rule's statistic."""
    form, tilt, _ = errors.observed.statistic
    height, step = errors.tails(here[None], share)[side, 0], radius / 4
    for _ in range(STEPS):
        outward = _unit(form @ here + tilt)
        sign = 2 * side - 1
        uphill = _unit(errors.uphill(here, sign, share))
        sideways = _unit(_without(uphill if uphill.any() else sign * errors.loading, outward))
        moves = np.array([uphill, 3 * uphill, outward, -outward, sideways, 3 * sideways, -sideways])
        trials = _inside(here + step * moves, errors.observed.z, radius)
        reach = errors.tails(trials, share)[side]
        if reach.max() <= height + 1e-3 * abs(height):
            step /= 2.5
        if reach.max() > height:
            here, height = trials[reach.argmax()], reach.max()
        if step < 0.02:
            break
    return here


def _inside(points: Array, centre: Array, radius: float) -> Array:
    """The points, with those outside the ball moved to its boundary."""
    length = np.linalg.norm(points - centre, axis=1, keepdims=True)
    return centre + (points - centre) * (radius / np.maximum(length, radius))


def _without(vector: Array, unit: Array) -> Array:
    rest = vector - (vector @ unit) * unit
    return rest if rest @ rest > 1e-20 * (vector @ vector) else np.zeros_like(rest)


def _unit(vector: Array) -> Array:
    return vector / (np.sqrt(vector @ vector) or 1)
