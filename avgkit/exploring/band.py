"""The best and the worst risk over all directions, quickly enough to follow a slider.

`LimitExperiment.risk_bounds` searches the sphere at every radius, which takes seconds for a rule
whose risk has no formula. But the extreme directions turn slowly as the radius grows, and differ
little between rules. So search at a few radii, with a rule that has a formula, and then take the
true rule's risk in the directions found. Every height is one that some direction attains.
"""

from dataclasses import replace

import numpy as np

from avgkit._checks import Array
from avgkit.exploring.numbers import score_of
from avgkit.exploring.study import Scenario
from avgkit.risk import Rule
from avgkit.risk.bounds import extremes
from avgkit.risk.excess import rule_excess

SEARCHED = (1.3, 2.3, 3.5, 5, 7, 10, 14, 20, 32, 50)  # radii
STEPS = 20  # of each search
ALIKE = 0.9  # the cosine between two directions that a blend can join


def band(scenario: Scenario, rule: Rule, j: int | None, radii: Array) -> Array:
    """(2, g), for coefficient ``j`` or, with None, for the loss."""
    limit, score = scenario.limit, score_of(scenario, j)
    searched = np.array([radius for radius in SEARCHED if radius <= radii.max()])

    def risk(means: Array) -> Array:
        rows = means.reshape(-1, means.shape[-1])
        distinct, places = np.unique(rows, axis=0, return_inverse=True)
        excess = rule_excess(limit, distinct, rule, score)[places]
        return 1 + excess.reshape(means.shape[:-1]) / score.baseline

    found = _directions(scenario, rule, j, searched)
    tried = risk(searched[:, None, None] * found)
    best, worst = (
        risk(radii[:, None] * _between(radii, searched, found[winners]))
        for winners in (tried.argmin(axis=1), tried.argmax(axis=1))
    )
    return np.array([best.min(axis=0), worst.max(axis=0)])


def _between(radii: Array, searched: Array, directions: Array) -> Array:
    """For each radius, (2, g, m): a blend of the directions at the searched radii on its two
    sides, and the nearer of them where the extreme jumps from one to the other."""
    place = np.interp(radii, searched, np.arange(len(searched)))
    below, above = directions[np.floor(place).astype(int)], directions[np.ceil(place).astype(int)]
    above = above * np.where(np.vecdot(below, above) < 0, -1, 1)[:, None]  # −μ has μ's risk
    blend = below + (place % 1)[:, None] * (above - below)
    blend /= np.linalg.norm(blend, axis=1, keepdims=True)
    nearer, alike = directions[np.round(place).astype(int)], np.vecdot(below, above) > ALIKE
    return np.array([blend, np.where(alike[:, None], blend, nearer)])


def _directions(scenario: Scenario, rule: Rule, j: int | None, radii: Array) -> Array:
    """The extreme directions, (2g, m), of the pre-test or else of an unclipped optimal weight."""
    limit = scenario.limit
    if rule.kind != "pretest":
        rule = Rule.of("optimal")
        if limit.gain > limit.noise:
            limit = replace(limit, coupling=limit.coupling * limit.noise / limit.gain)
        elif limit.gain <= 0:
            limit = replace(limit, coupling=limit.loading)
    score, size = limit.score if j is None else limit.score_of(j), len(scenario.direction)
    return extremes(limit, rule, score, radii, np.eye(size), STEPS)[1].reshape(-1, size)
