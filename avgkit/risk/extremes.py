"""The best and the worst risk over every size and direction of misspecification."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from avgkit._checks import Array
from avgkit._printing import printable
from avgkit.risk.canonical import TIE, Canonical, Score
from avgkit.risk.excess import rule_excess
from avgkit.risk.rules import Rule

RADII = np.geomspace(0.3, 100, 18)  # of the first scan, in the units of `_axes`
STARTS = 3
NAMED = 3  # a sentence lists at most this many coefficients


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
        best = f"at best {1 - self.best:.0%} less mean squared error {self.counts}"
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

    The optimal rule has t = a, which makes this tr A ≥ 4 λmax(A). No rule is held to less.
    """
    if rule.kind == "pretest" or not limit.dominates:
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
    sure, tests = j is None and guaranteed(limit, rule), rule.kind == "pretest"
    never = not tests and (not limit.noise or rule.numerator(limit.gain, limit.largest) <= 0)
    if never or not score.loading.any():
        return RiskRange(1.0, 1.0, sure, counts)
    axes = np.eye(len(limit.eigenvalues)) if tests else _axes(limit, rule, score)

    def excess(points: Array) -> Array:
        return rule_excess(limit, points @ axes.T, rule, score) / score.baseline

    points = RADII[:, None, None] * _directions(limit, score, axes)
    values = np.array([excess(ring) for ring in points])
    best = min(_lowest(excess, points, values), excess(0 * points[0, :1])[0], 0)
    if not tests and score.loading[:, limit.eigenvalues == 0].any():
        return RiskRange(float(1 + best), np.inf, sure, counts)
    worst = 0 if sure else max(-_lowest(lambda at: -excess(at), points, -values), 0)
    return RiskRange(float(1 + best), float(1 + worst), sure, counts)


def _axes(limit: Canonical, rule: Rule, score: Score) -> Array:
    """The axes of μ that matter, (m, k), each as long as it takes to move the weight.

    Where Var(D) is nearly singular that is thousands of standard errors. An axis that the
    weight does not notice is as long as it takes to move the score.
    """
    size = limit.noise + rule.numerator(limit.gain, limit.largest)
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
    return np.vstack([np.eye(k), *ends, random / np.linalg.norm(random, axis=1, keepdims=True)])


def _lowest(function: Callable[[Array], Array], points: Array, values: Array) -> float:
    """Descend from the best few directions of the scan, whose ``values`` are (radii, h)."""
    from scipy import optimize

    size, lowest = max(abs(values.min()), 1e-9), values.min()
    steps = 1e-6 * np.eye(points.shape[-1])

    def with_slope(point: Array) -> tuple[float, Array]:
        here, *near = function(np.vstack([point, point + steps])) / size
        return here, (np.array(near) - here) / 1e-6

    _, distinct = np.unique(np.round(values.min(axis=0) / size, 6), return_index=True)
    for direction in distinct[:STARTS]:
        start = points[values[:, direction].argmin(), direction]
        box = [(-RADII[-1], RADII[-1])] * len(start)
        limits = {"maxfun": 60, "ftol": 1e-8}
        found = optimize.minimize(with_slope, start, jac=True, bounds=box, options=limits)
        lowest = min(lowest, found.fun * size)
    return float(lowest)
