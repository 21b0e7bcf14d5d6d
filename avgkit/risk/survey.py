"""What a rule does far out. A formula tells that of a built-in rule; a function must be tried."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from avgkit._checks import Array
from avgkit.risk.canonical import Canonical
from avgkit.risk.rules import Rule

DECADES, PER_DECADE = (-8, 12), 2000  # of q, in units of `usual_distance`
PEAKS = 4


def usual_distance(limit: Canonical) -> float:
    """The size of q at which a weight may be expected to change."""
    return limit.noise + abs(limit.gain) or limit.baseline


@dataclass(frozen=True, eq=False)
class Survey:
    """A rule's weights at every size of q, with a row for each power of ten."""

    sizes: Array  # q over `usual_distance`
    weights: Array

    @classmethod
    def of(cls, limit: Canonical, rule: Rule) -> Self:
        powers = np.arange(*DECADES)[:, None] + np.arange(PER_DECADE) / PER_DECADE
        sizes = 10.0**powers
        if not limit.noise:  # the estimates never differ in the loss
            sizes = np.zeros_like(sizes)
        return cls(sizes, limit.weight(rule, sizes * usual_distance(limit)))

    @property
    def bias(self) -> Array:
        """w²q. Far out, q is all squared bias, and this much of it reaches the average."""
        return self.weights**2 * self.sizes

    @property
    def unbounded(self) -> bool:
        """Whether that bias is still growing where the survey ends."""
        return bool(self.bias[-2:].max() > 1.01 * self.bias[-4:-2].max())

    def peaks(self) -> Array:
        """The few sizes of q, above the usual, at which that bias is greatest."""
        above, quarters = self.sizes >= 1, (-1, PER_DECADE // 4)
        sizes, bias = self.sizes[above].reshape(quarters), self.bias[above].reshape(quarters)
        highest = np.argsort(-bias.max(axis=1), kind="stable")[:PEAKS]
        return sizes[highest, bias[highest].argmax(axis=1)]


def never_moves(limit: Canonical, rule: Rule) -> bool:
    """Whether the weight is 0 for any data. A built-in rule's is greatest at q = 0."""
    if rule.kind == "function":
        return not Survey.of(limit, rule).weights.any()
    return not limit.weight(rule, np.zeros(1), np.zeros(1)).any()


def observed_weight(limit: Canonical, rule: Rule, distance: float, j_stat: float = np.nan) -> float:
    """The weight for the data. A function is first tried at every q, since the intervals and the
    risk will need it there."""
    if rule.kind == "function":
        Survey.of(limit, rule)
    return float(limit.weight(rule, distance, j_stat))
