"""The best and the worst risk over all directions of misspecification: at each size, and at any."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit._printing import printable
from avgkit.risk.canonical import TIE, Canonical, Score
from avgkit.risk.excess import rule_excess
from avgkit.risk.rules import Rule
from avgkit.risk.survey import Survey, usual_distance

ANGLES = 0.8 * 0.4 ** np.arange(8)  # turns tried at each step, in radians
BAND_STARTS, STEPS = 2, 40
RADII = np.geomspace(0.3, 100, 18)  # of the first scan, in the units of `_axes`
RANGE_STARTS = 3
NAMED = 3  # a sentence lists at most this many coefficients


def risk_band(limit: Canonical, rule: Rule, radii: Array, to_means: Array) -> pd.DataFrame:
    """Extremes of the relative risk over μ = to_means @ d, for |d| equal to each radius."""
    risks, _ = extremes(limit, rule, limit.score, radii, to_means)
    return pd.DataFrame(risks.T, pd.Index(radii, name="radius"), ["best", "worst"])


def extremes(
    limit: Canonical, rule: Rule, score: Score, radii: Array, to_means: Array, steps: int = STEPS
) -> tuple[Array, Array]:
    """The best and the worst relative risk at each radius, (2, g), and d's directions there,
    (2, g, k). The search takes at most this many ``steps``."""
    forms = [np.eye(len(to_means)), np.diag(limit.eigenvalues), score.cross + score.cross.T]
    hints = np.vstack([np.linalg.eigh(to_means.T @ form @ to_means)[1].T for form in forms])

    def lowest(sign: int) -> tuple[Array, Array]:
        def signed(d: Array) -> Array:
            return sign * rule_excess(limit, d @ to_means.T, rule, score) / score.baseline

        values, directions = _sphere_minimum(signed, radii, hints, steps)
        return 1 + sign * values, directions

    risks, directions = zip(lowest(1), lowest(-1), strict=True)
    return np.array(risks), np.array(directions)


def distinct_axes(limit: Canonical) -> Array:
    """The axes of μ that the loss notices, and one for all the rest, which are alike."""
    noticed = np.abs(limit.score.cross).max(axis=0) > 1e-13 * limit.noise
    noticed |= limit.eigenvalues > 0
    noticed[np.argmin(noticed)] = True
    return np.eye(len(noticed))[:, noticed]


def _sphere_minimum(
    function: Callable[[Array], Array], radii: Array, hints: Array, steps: int
) -> tuple[Array, Array]:
    """For each radius, the minimum of ``function``, and the direction in which it lies.

    ``function`` maps (g, k) points to (g,) values. The search scores the ``hints``, (h, k),
    and fixed random directions, and then descends along great circles from the best few.
    """
    k = hints.shape[1]
    pool = _unit(np.vstack([hints, np.random.default_rng(0).standard_normal((8 * k, k))]))

    def score(directions: Array, radius: Array) -> Array:
        points = directions * radius[:, None, None]
        return function(points.reshape(-1, k)).reshape(points.shape[:2])

    scores = score(pool[None], radii)
    chosen = np.argsort(scores, axis=1)[:, :BAND_STARTS]
    here, radius = pool[chosen.ravel()], np.repeat(radii, BAND_STARTS)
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
    winners = BAND_STARTS * np.arange(len(radii)) + value.reshape(-1, BAND_STARTS).argmin(axis=1)
    return value[winners], here[winners]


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


@dataclass(frozen=True)
class RiskRange:
    """Risk relative to the safe estimator, at best and at worst, over every misspecification."""

    best: float
    worst: float
    guaranteed: bool  # whether the theorem rules out a loss
    counts: str = field(default="in the loss", compare=False)  # whose errors make up the risk

    def __str__(self) -> str:
        worst = "at worst no more" if np.isfinite(self.worst) else "at worst more without limit"
        if 1.00005 < self.worst < np.inf:
            excess = 100 * (self.worst - 1)
            worst = f"at worst {excess:,.{0 if excess >= 10 else 1 if excess >= 0.1 else 2}f}% more"
        verdict = "not guaranteed here"
        if self.guaranteed:
            verdict = "guaranteed for that sum, not for each coefficient"
        change = "more" if self.best > 1.005 else "less"  # a user's rule may never gain
        best = f"at best {abs(1 - self.best):.0%} {change} mean squared error {self.counts}"
        return printable(f"{best}, {worst}; dominance is {verdict}")


def what_counts(limit: Canonical, names: Sequence[str] | None = None) -> str:
    """The coefficients in the loss, as words to follow "error"."""
    counted, total = np.flatnonzero(np.diag(limit.loss)).tolist(), len(limit.loss)
    if names and len(counted) <= NAMED:
        *first, last = (names[j] for j in counted)
        return f"summed over {', '.join(first)} and {last}" if first else f"in {last}"
    if len(counted) == 1:
        return "in the one coefficient that counts"
    some = "all" if len(counted) == total else f"{len(counted)} of the"
    return f"summed over {some} {total} coefficients"


def guaranteed(limit: Canonical, rule: Rule) -> bool:
    """By Stein's lemma a weight t/(c + q), cut off at 1, never loses if 0 < t ≤ 2(a − 2λmax).

    The optimal rule has t = a, which makes this tr A ≥ 4 λmax(A). No rule is held to less,
    and nothing is proved of a user's function.
    """
    if rule.kind in ("pretest", "function") or not limit.dominates:
        return False
    most = 2 * (limit.gain - 2 * limit.largest)
    return 0 < rule.numerator(limit.gain, limit.largest) <= most * (1 + TIE)


def risk_range(
    limit: Canonical, rule: Rule, j: int | None = None, names: Sequence[str] | None = None
) -> RiskRange:
    """Of the loss, or of coefficient ``j`` alone. The coefficients' ``names`` serve the sentence.

    Far away the weight vanishes and the relative risk tends to 1, unless the weight does not
    notice a bias that the score counts.
    """
    score = limit.score if j is None else limit.score_of(j)
    counts = what_counts(limit, names) if j is None else f"in {names[j] if names else j}"
    if rule.kind == "function":
        return RiskRange(*_function_range(limit, rule, score), False, counts)
    sure, tests = j is None and guaranteed(limit, rule), rule.kind == "pretest"
    never = not tests and (not limit.noise or rule.numerator(limit.gain, limit.largest) <= 0)
    if never or not score.loading.any():
        return RiskRange(1.0, 1.0, sure, counts)
    axes = np.eye(len(limit.eigenvalues))
    if not tests:
        axes = _axes(limit, limit.noise + rule.numerator(limit.gain, limit.largest), score)

    def excess(points: Array) -> Array:
        return rule_excess(limit, points @ axes.T, rule, score) / score.baseline

    points = RADII[:, None, None] * _directions(limit, score, axes)
    values = np.array([excess(ring) for ring in points])
    best = min(_lowest(excess, points, values), excess(0 * points[0, :1])[0], 0)
    if not tests and score.loading[:, limit.eigenvalues == 0].any():
        return RiskRange(float(1 + best), np.inf, sure, counts)
    worst = 0 if sure else max(-_lowest(lambda at: -excess(at), points, -values), 0)
    return RiskRange(float(1 + best), float(1 + worst), sure, counts)


def _function_range(limit: Canonical, rule: Rule, score: Score) -> tuple[float, float]:
    """The same search for a user's function, whose weight may jump, return, or never vanish."""
    survey = Survey.of(limit, rule)
    if not survey.weights.any() or not score.loading.any():
        return 1.0, 1.0
    axes = _axes(limit, usual_distance(limit), score)

    def excess(points: Array) -> Array:
        return rule_excess(limit, points @ axes.T, rule, score) / score.baseline

    # Where a weight drops, the risk peaks a little short of the drop.
    peaks = np.sqrt(np.append(survey.peaks(), survey.sizes.max()))[:, None]
    radii = np.unique(np.r_[RADII, (peaks * [1, 0.99, 0.9]).ravel(), (peaks - 2).clip(0).ravel()])
    points = radii[:, None, None] * _directions(limit, score, axes)
    values = np.array([excess(ring) for ring in points])
    best = min(_lowest_across_jumps(excess, points, values), excess(0 * points[0, :1])[0])
    if survey.unbounded or score.loading[:, limit.eigenvalues == 0].any():
        return float(1 + best), np.inf
    worst = max(-_lowest_across_jumps(lambda at: -excess(at), points, -values), 0)
    return float(1 + best), float(1 + worst)


def _axes(limit: Canonical, size: float, score: Score) -> Array:
    """The axes of μ that matter, (m, k), each as long as it takes to add ``size`` to q.

    Where Var(D) is nearly singular that is thousands of standard errors. An axis that the
    weight does not notice is as long as it takes to move the score.
    """
    pull = np.where(
        limit.eigenvalues > 0, limit.eigenvalues / size, np.diag(score.square) / score.baseline
    )
    return np.eye(len(pull))[:, pull > 0] / np.sqrt(pull[pull > 0])


def _directions(limit: Canonical, score: Score, axes: Array) -> Array:
    """Unit vectors, (h, k): the axes, each quadratic form's extremes, and fixed random ones."""
    k, tilted = axes.shape[1], score.cross * limit.eigenvalues
    if k == 1:
        return np.ones((1, 1))
    forms = [score.square, score.cross, tilted, limit.gain * score.square + 4 * tilted]
    ends = [np.linalg.eigh(axes.T @ (form + form.T) @ axes)[1].T[[0, -1]] for form in forms]
    random = np.random.default_rng(0).standard_normal((16, k))
    return np.vstack([np.eye(k), *ends, _unit(random)])


def _lowest(function: Callable[[Array], Array], points: Array, values: Array) -> float:
    """Descend from the best few directions of the scan, whose ``values`` are (radii, h)."""
    from scipy import optimize

    size, lowest = max(abs(values.min()), 1e-9), values.min()
    steps = 1e-6 * np.eye(points.shape[-1])

    def with_slope(point: Array) -> tuple[float, Array]:
        here, *near = function(np.vstack([point, point + steps])) / size
        return here, (np.array(near) - here) / 1e-6

    _, distinct = np.unique(np.round(values.min(axis=0) / size, 6), return_index=True)
    for direction in distinct[:RANGE_STARTS]:
        start = points[values[:, direction].argmin(), direction]
        box = [(-RADII[-1], RADII[-1])] * len(start)
        limits = {"maxfun": 60, "ftol": 1e-8}
        found = optimize.minimize(with_slope, start, jac=True, bounds=box, options=limits)
        lowest = min(lowest, found.fun * size)
    return float(lowest)


def _lowest_across_jumps(function: Callable[[Array], Array], points: Array, values: Array) -> float:
    """As `_lowest`, with slopes taken over wide steps: a sum of jumps has none up close."""
    lowest, each_axis = values.min(), np.eye(points.shape[-1])
    _, distinct = np.unique(values.min(axis=0).astype(np.float32), return_index=True)
    for direction in distinct[:RANGE_STARTS]:
        ring = values[:, direction].argmin()
        here, value, step = points[ring, direction], values[ring, direction], 0.25
        for _ in range(STEPS):
            ahead, behind = function(here + step * np.vstack([each_axis, -each_axis])).reshape(
                2, -1
            )
            ways = _unit(np.array([behind - ahead, here, -here]))
            trials = here + step * np.vstack([0.5 * ways, 2 * ways, 8 * ways[:1]])
            scores = function(trials)
            if scores.min() > value - 1e-4 * abs(value):
                step /= 3
            if scores.min() < value:
                here, value = trials[scores.argmin()], scores.min()
            if step < 0.005:
                break
        lowest = min(lowest, value)
    return float(lowest)
