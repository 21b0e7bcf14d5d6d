"""The parts of Shi's weight, (2.2), and its two variants: (2.3), and the guard (3.23)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from avgkit._checks import Array, check_choice
from avgkit.risk import Rule, optimal_weight
from avgkit.risk.canonical import TIE
from avgkit.risk.loss import Loss
from avgkit.risk.rules import FunctionRule, RuleLike


def blocks(joint: Array) -> tuple[Array, Array, Array]:
    """V₁, V₂ and C, each (..., k, k), from the joint covariance, (..., 2k, 2k)."""
    k = joint.shape[-1] // 2
    return joint[..., :k, :k], joint[..., k:, k:], joint[..., :k, k:]


def gain_and_noise(joint: Array, loss: Array) -> tuple[Array, Array]:
    """tr H(V₁ − C) and tr H(V₁ + V₂ − 2C): the two traces in (2.2), over leading axes."""
    robust, restricted, cross = (np.sum(loss * part, axis=(-2, -1)) for part in blocks(joint))
    return robust - cross, robust + restricted - 2 * cross


@dataclass(frozen=True)
class SavedVariance(Rule):
    """The weight s / (s + q). In (2.3), s = tr H(V₁ − V₂); the guard (3.23) can make it 0."""

    saved: float = 0.0

    def __post_init__(self) -> None:
        """It goes by none of the public names, and has none of their options."""

    @property
    def kind(self) -> str:
        return "saved variance"

    def numerator(self, gain: float, largest: float) -> float:
        return self.saved

    def weight(self, **facts: Any) -> Array:
        return optimal_weight(self.saved, self.saved, facts["distance"])


@dataclass(frozen=True)
class Weighting:
    """The options that choose the weight. Made first, so that a slip costs no computation."""

    loss: Loss
    rule: RuleLike
    guard: bool

    def __post_init__(self) -> None:
        if not (callable(self.rule) or isinstance(self.rule, FunctionRule)):
            check_choice("rule", self.rule, ("optimal", "efficient"))
        check_choice("guard", self.guard, (True, False))

    def guard_binds(self, robust: Array, restricted: Array) -> bool:
        """Whether there is a guard, and V₁ − V₂ is not positive semi-definite."""
        scale = np.sqrt(np.diag(robust))
        least = np.linalg.eigvalsh((robust - restricted) / np.outer(scale, scale))[0]
        return bool(self.guard and least < -TIE)

    def rule_for(self, robust: Array, restricted: Array, loss: Array) -> Rule:
        """The rule in force, given V₁, V₂ and H."""
        if self.guard_binds(robust, restricted):
            name = self.rule if isinstance(self.rule, str) else Rule.of(self.rule).name
            return SavedVariance(f"{name}, guarded", saved=0.0)
        if self.rule == "efficient":
            return SavedVariance("efficient", saved=float(np.sum(loss * (robust - restricted))))
        return Rule.of(self.rule)
