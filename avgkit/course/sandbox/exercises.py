"""The sandbox's exercises. Each answer is a rule, and is judged by what it does."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from avgkit.errors import InputError
from avgkit.live.exercise import RIGHT
from avgkit.methods.doubtful_instruments.simulation.design import DoubtfulInstruments
from avgkit.risk import LimitExperiment, Rule, optimal_weight

DESIGN = DoubtfulInstruments(model=1)
ACCURACY = 0.001  # allowed for the error of a computed risk


@dataclass(frozen=True)
class RuleExercise:
    """An exercise whose answer is a function of (q, gain)."""

    shortfall: Callable[[Rule], str | None]  # what is wrong with a rule, if anything
    hint: str

    def verdict(self, answer: Any) -> str:
        fault = self._fault(answer)
        return RIGHT if fault is None else f"wrong. {fault}"

    def _fault(self, answer: Any) -> str | None:
        if not callable(answer):
            return f"The answer is a function of (q, gain), without brackets after it. {self.hint}"
        try:
            found = self.shortfall(Rule.of(answer))
        except InputError as error:
            return str(error)
        return found and f"{found} {self.hint}"


def _unlike_the_papers(rule: Rule) -> str | None:
    q, gain = (each.ravel() for each in np.meshgrid(np.geomspace(1e-3, 1e5, 81), [8, 0.5, 100]))
    given = rule.weight(gain=gain, noise=gain, largest=gain, distance=q)
    gaps = np.abs(given - optimal_weight(gain, gain, q))
    if gaps.max() < 1e-6:
        return None
    at = gaps.argmax()
    return (
        f"At q = {q[at]:.3g} and gain = {gain[at]:g} your weight is {given[at]:.3g}, and the "
        "paper's is not."
    )


def _no_better_than_the_papers(rule: Rule) -> str | None:
    limit = DESIGN.limit()
    yours, papers = (limit.risk(DESIGN.along(0), each).item() for each in (rule, "optimal"))
    if yours > papers - ACCURACY:
        return f"At d = 0 your risk is {yours:.3f}, which does not beat the paper's {papers:.3f}."
    return _loses_too_much(limit, rule, ceiling=1)


def _not_a_small_bet(rule: Rule) -> str | None:
    limit = DESIGN.limit(["x1"])
    yours = limit.risk(DESIGN.along(0), rule).item()
    if yours > 0.9 + ACCURACY:
        return f"At d = 0 your risk is {yours:.3f}, which is above 0.90."
    return _loses_too_much(limit, rule, ceiling=1.03)


def _loses_too_much(limit: LimitExperiment, rule: Rule, ceiling: float) -> str | None:
    worst = limit.risk_range(rule).worst
    if worst == np.inf:
        return "Your weight falls too slowly as q grows, so the risk rises without limit."
    if worst > ceiling + ACCURACY:
        return f"It gains enough at d = 0, but its worst risk is {worst:,.3f}, above {ceiling:g}."
    return None


EXERCISES = {
    "10.1": RuleExercise(
        _unlike_the_papers,
        hint="The best fixed weight is gain / (gain + squared bias). What estimates that bias?",
    ),
    "10.2": RuleExercise(
        _no_better_than_the_papers,
        hint="Give more weight than the paper where q is small, and about as much where it is "
        "large. The opening figure's sliders find such a rule.",
    ),
    "10.3": RuleExercise(
        _not_a_small_bet,
        hint="A smaller bet gains less and loses less. Scale a rule down until it just gains 10%.",
    ),
}
