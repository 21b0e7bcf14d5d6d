"""The figure's risks and draws, at one strength. ``j`` is a coefficient, or None for the loss."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import special

from avgkit._checks import Array
from avgkit.exploring.study import Scenario
from avgkit.risk import Rule
from avgkit.risk.canonical import Score
from avgkit.risk.excess import rule_excess

SAMPLES = 100


def score_of(scenario: Scenario, j: int | None) -> Score:
    return scenario.limit.score if j is None else scenario.limit.score_of(j)


def rule_risk(scenario: Scenario, rule: Rule, j: int | None, d: Array | float) -> Array:
    """Relative to the safe estimator's, (g,)."""
    score = score_of(scenario, j)
    return 1 + rule_excess(scenario.limit, scenario.means(d), rule, score) / score.baseline


def restricted_risk(scenario: Scenario, j: int | None, d: Array | float) -> Array:
    """That of the weight 1: `LimitExperiment.fixed_risk`, for either kind of score."""
    score, means = score_of(scenario, j), scenario.means(d)
    excess = np.vecdot(means @ score.square, means) + np.trace(score.square - 2 * score.cross)
    return 1 + excess / score.baseline


def draws(
    scenario: Scenario, rules: Sequence[Rule], j: int, d: float
) -> tuple[Array, Array, dict[Rule, Array]]:
    """The safe and the restricted estimate's errors, in the safe one's standard errors, and each
    rule's weights. Each is (SAMPLES,), from the same draws of the limit at every setting."""
    limit, normals = scenario.limit, _normals(len(scenario.direction))
    u, own, others = normals[:, 2:] @ scenario.turn.T, normals[:, 0], normals[:, 1]
    z, variance, coupling = scenario.means(d) + u, limit.variance[j, j], limit.coupling[j]
    safe = np.sqrt(max(variance - coupling @ coupling, 0)) * own - u @ coupling
    distance, j_stat = z**2 @ limit.eigenvalues, np.sum(z**2, axis=1)
    if spare := limit.j_df - z.shape[1]:  # the trusted moments' own J
        j_stat += special.chdtri(spare, special.ndtr(others))
    weights = {rule: limit.weight(rule, distance, j_stat) for rule in rules}
    return safe / np.sqrt(variance), (safe + z @ limit.loading[j]) / np.sqrt(variance), weights


@cache
def _normals(dimension: int) -> Array:
    return np.random.default_rng(0).standard_normal((SAMPLES, dimension + 2))
