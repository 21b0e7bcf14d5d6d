"""The best and the worst risk over all directions, for each size of misspecification."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.risk.canonical import Canonical
from avgkit.risk.excess import rule_excess
from avgkit.risk.rules import Rule

ANGLES = 0.8 * 0.4 ** np.arange(8)  # turns tried at each step, in radians
STARTS = 2


def risk_band(limit: Canonical, rule: Rule, radii: Array, to_means: Array) -> pd.DataFrame:
    """Extremes of the relative risk over μ = to_means @ d, for |d| equal to each radius."""
    cross = limit.score.cross
    forms = [np.eye(len(to_means)), np.diag(limit.eigenvalues), cross + cross.T]
    hints = np.vstack([np.linalg.eigh(to_means.T @ form @ to_means)[1].T for form in forms])

    def lowest(sign: int) -> Array:
        def signed(d: Array) -> Array:
            return sign * rule_excess(limit, d @ to_means.T, rule) / limit.baseline

        return 1 + sign * sphere_minimum(signed, radii, hints)[0]

    return pd.DataFrame({"best": lowest(1), "worst": lowest(-1)}, pd.Index(radii, name="radius"))


def distinct_axes(limit: Canonical) -> Array:
    """The axes of μ that the loss notices, and one for all the rest, which are alike."""
    noticed = np.abs(limit.score.cross).max(axis=0) > 1e-13 * limit.noise
    noticed |= limit.eigenvalues > 0
    noticed[np.argmin(noticed)] = True
    return np.eye(len(noticed))[:, noticed]


def sphere_minimum(
    function: Callable[[Array], Array], radii: Array, hints: Array, steps: int = 40
) -> tuple[Array, Array]:
    """For each radius, the minimum of ``function`` and the point where it is reached.

    ``function`` maps (g, k) points to (g,) values. The search scores the ``hints``, (h, k),
    and fixed random directions, and then descends along great circles from the best few.
    """
    k = hints.shape[1]
    pool = _unit(np.vstack([hints, np.random.default_rng(0).standard_normal((8 * k, k))]))

    def score(directions: Array, radius: Array) -> Array:
        points = directions * radius[:, None, None]
        return function(points.reshape(-1, k)).reshape(points.shape[:2])

    scores = score(pool[None], radii)
    chosen = np.argsort(scores, axis=1)[:, :STARTS]
    here, radius = pool[chosen.ravel()], np.repeat(radii, STARTS)
    value = np.take_along_axis(scores, chosen, axis=1).ravel()
    active = np.flatnonzero(radius * (k - 1))
    for _ in range(steps):
        if not len(active):
            break
        trials = _downhill(here[active], value[active], radius[active], score)
        scores = score(trials, radius[active])
        best, gained = scores.argmin(axis=1), value[active] - scores.min(axis=1)
        moved = active[gained > 0]
        here[moved] = trials[np.arange(len(active)), best][gained > 0]
        value[moved] -= gained[gained > 0]
        active = active[gained > 1e-8]
    winner = value.reshape(-1, STARTS).argmin(axis=1) + STARTS * np.arange(len(radii))
    return value[winner], here[winner] * radii[:, None]


def _downhill(
    here: Array, value: Array, radius: Array, score: Callable[[Array, Array], Array]
) -> Array:
    """Points along the great circle of steepest descent, (g, angles, k)."""
    slope = score(_unit(here[:, None] + 1e-6 * np.eye(here.shape[1])), radius) - value[:, None]
    tangent = _unit(here * np.sum(slope * here, axis=1, keepdims=True) - slope)
    return _unit(
        np.cos(ANGLES)[:, None] * here[:, None] + np.sin(ANGLES)[:, None] * tangent[:, None]
    )


def _unit(vectors: Array) -> Array:
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(length > 0, length, 1)
