"""A family of rules to shape by hand, with its risk beside the paper's in Model 1."""

from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Slider, Step
from avgkit.live.explorer import Explorer
from avgkit.live.wording import compared
from avgkit.methods.doubtful_instruments.simulation.design import DoubtfulInstruments
from avgkit.plots.canvas import Canvas
from avgkit.plots.style import AVERAGE, BOLD, SAFE, THIRD
from avgkit.risk import LimitExperiment

DESIGN = DoubtfulInstruments(model=1)
D = np.linspace(0, 12, 49)
Q = np.linspace(0.001, 8, 161)  # in units of the gain
ACCURACY = 0.001  # of these risks: a smaller loss cannot be told from none

CONSERVATIVE, LOSS = SAFE.named("Conservative"), BOLD.named("Extra risk")
PAPERS, YOURS = AVERAGE.named("The paper's rule"), THIRD.but(width=3.2, label="Your rule")
KNOWN = (CONSERVATIVE.label, PAPERS.label)


class OwnRuleExplorer(Explorer):
    name = "own-rule"
    title = "Can you beat the paper's rule?"
    description = (
        "Left: two weights on the aggressive estimate, both falling as the disagreement q grows: "
        "the paper's, and yours, which is a × gain / (b × gain + q), cut off at 1. Right: their "
        "risks relative to the conservative estimate's, rising from about a half at d = 0 toward "
        "1. Wherever yours is above 1 it is shaded. The sentence below gives the numbers."
    )
    controls = (
        Slider("a", "Boldness a", 0.5, 0, 3, 0.1),
        Slider("b", "Damping b", 1.0, 0, 2, 0.1),
        Slider("k", "Coefficients in the loss k", 6, 1, 6, 1),
    )
    scenes: ClassVar = {
        "The paper's rule": {"a": 1},
        "A better rule": {"a": 1, "b": 0},
        "Too bold": {"a": 2.5, "b": 0},
        "One coefficient": {"a": 1, "b": 0, "k": 1},
    }
    lecture = (
        Step("A rule turns the disagreement into a weight.", panels=1, curves=KNOWN),
        Step("With six coefficients, the paper's rule never loses.", curves=KNOWN),
        Step("Can a rule gain more at d = 0, and still never lose?", ask=True, curves=KNOWN),
        Step("Yes: this one trusts a small disagreement fully.", settings=scenes["A better rule"]),
        Step("Why not be bolder still?", ask=True, settings=scenes["A better rule"]),
        Step("It then pays when the instruments are invalid.", settings=scenes["Too bold"]),
        Step("And the better rule, with one coefficient?", ask=True, settings={"a": 1, "b": 0}),
        Step("Now every gain has its price.", settings=scenes["One coefficient"]),
    )
    layout: ClassVar = {"widths": (2, 3)}
    grid: ClassVar = {"b": (0, 0.2, 0.5, 1, 2)}

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        def yours(q: Array, gain: Array) -> Array:
            return np.minimum(1, settings["a"] * gain / (settings["b"] * gain + q))

        limit, (left, right) = _limit(settings["k"]), canvas.panels
        papers_risk, your_risk = (limit.risk(DESIGN.along(D), rule) for rule in ("optimal", yours))

        left.frame(
            (0, Q[-1]),
            (0, 1.05),
            title="The rule",
            xlabel="Disagreement q / gain",
            ylabel="Weight on aggressive",
        )
        left.line(Q, 1 / (1 + Q), PAPERS)
        left.line(Q, yours(Q, np.ones_like(Q)), YOURS)

        right.frame(
            (0, D[-1]),
            (0.25, 2.15),
            title="Its risk",
            xlabel="Misspecification d",
            ylabel="Relative risk",
            xticks=(0, 3, 6, 9, 12),
        )
        right.hline(1, CONSERVATIVE)
        right.band(D, 1, np.maximum(your_risk, 1), LOSS, 0.3)
        right.line(D, papers_risk, PAPERS)
        right.line(D, your_risk, YOURS)

        worst = "No loss shows at any of these d."
        if your_risk.max() > 1 + ACCURACY:
            worst = (
                f"At worst it has {compared(your_risk.max())}, at d = {D[your_risk.argmax()]:g}."
            )
        return (
            f"At d = 0 your rule's relative risk is {your_risk[0]:.2f}, and the paper's is "
            f"{papers_risk[0]:.2f}. {worst}"
        )


@cache
def _limit(k: int) -> LimitExperiment:
    return DESIGN.limit(DESIGN.parameters[:k])
