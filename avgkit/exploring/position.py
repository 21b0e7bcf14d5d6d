"""One position of all the controls, with the numbers that the panels and the sentence share."""

from collections import deque
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from avgkit._checks import Array
from avgkit.exploring import numbers
from avgkit.exploring.band import band
from avgkit.exploring.cast import Cast
from avgkit.exploring.study import OwnStudy
from avgkit.plots.style import Style
from avgkit.risk import Rule, WeightDistribution

BINS = 40
SPACING = np.linspace(0, 1, 37) ** 1.5  # of the curves' points: the risk turns fastest near 0


class Curves:
    """Risks along the slider for d. They are kept, since a move changes few of them."""

    def __init__(self, study: OwnStudy, end: float) -> None:
        self.study, self.grid = study, end * SPACING
        self.scenario = lru_cache(maxsize=8)(study.at)
        self.risk = lru_cache(maxsize=64)(self._risk)
        self.band = lru_cache(maxsize=16)(self._band)
        self.weights = lru_cache(maxsize=32)(self._weights)
        self.banded: deque[tuple[float, str]] = deque(maxlen=8)  # strengths and losses, of late

    def _risk(self, strength: float, rule: Rule, j: int | None) -> Array:
        return numbers.rule_risk(self.scenario(strength), rule, j, self.grid)

    def _weights(self, strength: float, rule: Rule, d: float) -> WeightDistribution:
        scenario = self.scenario(strength)
        return scenario.limit.weight_distribution(scenario.means(d), rule, bins=BINS)

    def _band(self, strength: float, rule: Rule, j: int | None) -> Array:
        best, worst = band(self.scenario(strength), rule, j, self.grid)
        along = self.risk(strength, rule, j)
        return np.array([np.minimum(best, along), np.maximum(worst, along)])


class Position:
    def __init__(self, curves: Curves, cast: Cast, param: str, settings: Mapping[str, Any]) -> None:
        self.curves, self.study, self.cast, self.settings = curves, curves.study, cast, settings
        self.d, self.strength = settings["d"], settings.get("strength", 1)
        self.scenario = curves.scenario(self.strength)
        self.rules = cast.rules(settings["tau"] * self.scenario.tau_unit)
        self.own = self.rules[cast.average]
        names = self.study.names
        # The coefficient whose risk is drawn, if it is one, and the one whose estimates are.
        self.counted = names.index(settings["loss"]) if settings["loss"] in names else None
        self.shown = names.index(param) if self.counted is None else self.counted

    def as_estimated(self) -> "Position":
        """The same, at a strength of 1."""
        settings = {**self.settings, "strength": 1}
        return Position(self.curves, self.cast, self.study.names[self.shown], settings)

    def curve(self, rule: Rule) -> Array:
        return self.curves.risk(self.strength, rule, self.counted)

    @property
    def band(self) -> Array:
        """The average's best and worst risk over all directions, (2, g)."""
        return self.curves.band(self.strength, self.own, self.counted)

    @cached_property
    def risks(self) -> dict[Style, float]:
        """At the chosen d."""
        scenario, j = self.scenario, self.counted
        risks = {self.cast.restricted: numbers.restricted_risk(scenario, j, self.d).item()}
        for style, rule in self.rules.items():
            risks[style] = numbers.rule_risk(scenario, rule, j, self.d).item()
        return risks

    @property
    def estimated(self) -> Array:
        """`OwnStudy.estimated`: the same faults in the moments, in this strength's units."""
        return self.scenario.stretch * np.array(self.study.estimated)
