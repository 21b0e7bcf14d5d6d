"""Which rules the figure draws, and how each looks."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import cycle

from avgkit.exploring.study import OwnStudy
from avgkit.plots.style import (
    AVERAGE,
    BOLD,
    FOURTH,
    RIVAL,
    SAFE,
    SELECT,
    THIRD,
    Style,
    plain,
)
from avgkit.risk import Rule
from avgkit.risk.rules import RuleLike
from avgkit.risk.survey import Survey

PRETEST = Rule.of("pretest-0.05")
MORE_STYLES = (
    THIRD,
    FOURTH,
    Style("#7B4F2C", (0, (2, 1, 6, 1)), marker="p"),
    Style("#5B6E14", (0, (2, 2)), marker="h"),
)
ESTIMATED = Style("#75693d", marker="d", label="Estimated d")
PLAUSIBLE = ESTIMATED.named("d not ruled out")
BOUND = Style("#3c4043", (0, (1, 1.5)), 2.6, label="Theorem 4.1(b)")
LONGEST_LABEL = 22


@dataclass(frozen=True, eq=False)
class Cast:
    """The result's own rule is the average. A James-Stein rule follows the slider for τ."""

    own: Rule
    safe: Style
    restricted: Style
    average: Style
    james_stein: Style  # the average, if that is the result's rule
    rivals: dict[Style, Rule]  # the pre-test, unless that is the result's rule
    added: dict[Style, Rule]

    @classmethod
    def of(cls, study: OwnStudy, rules: RuleLike | Iterable[RuleLike]) -> "Cast":
        own = study.rule
        safe, restricted = (name.capitalize() for name in study.candidates)
        average, james_stein = AVERAGE.named("Your average"), RIVAL.named("James-Stein")
        rivals = {SELECT.named("Pre-test, 5%"): PRETEST}
        if own.kind == "james-stein":
            average = james_stein = AVERAGE.named("Your James-Stein")
        elif own.kind == "pretest":
            average, rivals = AVERAGE.named("Your pre-test"), {}
        taken = [safe, restricted, average.label, james_stein.label, *(s.label for s in rivals)]
        listed = rules if isinstance(rules, Iterable) and not isinstance(rules, str) else [rules]
        added = {}
        for rule, style in zip(map(Rule.of, listed), cycle(MORE_STYLES)):
            if rule.kind == "function":  # one that fails at some q does so now, and not mid-drag
                Survey.of(study.experiment, rule)
            taken.append(_unlike(plain(rule.name, LONGEST_LABEL), taken))
            added[style.named(taken[-1])] = rule
        candidates = SAFE.named(safe), BOLD.named(restricted)
        return cls(own, *candidates, average, james_stein, rivals, added)

    def rules(self, tau: float) -> dict[Style, Rule]:
        """In the order of drawing, with the average last. ``tau`` is in the units of the loss."""
        shrinking = Rule.of("james-stein", tau=tau)
        rules = self.rivals | {self.james_stein: shrinking} | self.added
        own = rules.pop(self.average, self.own)
        return rules | {self.average: own}


def _unlike(label: str, taken: list[str]) -> str:
    """Two lambdas have one name."""
    numbered = (f"{label} ({count})" for count in range(2, len(taken) + 3))
    return next(each for each in (label, *numbered) if each not in taken)
