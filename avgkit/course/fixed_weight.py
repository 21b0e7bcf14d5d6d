"""The start page: a weight set by hand, and the parabola of risk that it moves along.

The safe estimate is N(0, 1) around the truth. The bold one is N(bias, 1 − SAVED), and efficient
when it has no bias, so its covariance with the safe one is its own variance. The average
(1 − w)·safe + w·bold then has

    risk = 1 − SAVED·w(2 − w)  +  (w·bias)²,      least at w = SAVED / (SAVED + bias²).
           variance               squared bias
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Slider, Step
from avgkit.live.explorer import Explorer
from avgkit.live.wording import against
from avgkit.montecarlo.fixed_samples import matched_normals
from avgkit.plots.canvas import Canvas
from avgkit.plots.curves import Curve, draw_curves
from avgkit.plots.panel import Panel
from avgkit.plots.samples import draw_estimates
from avgkit.plots.style import AVERAGE, BOLD, GUIDE, SAFE, THIRD

SAVED = 0.75  # of the safe estimate's variance: the bold one has half its standard error
WEIGHT = Slider("weight", "Weight on the bold estimate", 0.1, 0, 1, 0.05)
BIAS = Slider("bias", "Bias of the bold estimate", 1.0, 0, 3, 0.1)
WEIGHTS = np.linspace(0, 1, 41)
MOST_RISK = 1.6
THE_AVERAGE = AVERAGE.named("Average")
CANDIDATES = ("Truth",)  # the safe and the bold cloud have no entry in the legend, and always show


class FixedWeightExplorer(Explorer):
    name = "fixed-weight"
    title = "Can a biased estimate help?"
    description = (
        "Left: three clouds of a hundred estimates. The safe cloud is wide and centred on the "
        "truth, the bold one is half as wide and off to the right, and the average tightens and "
        "drifts from the one to the other as the weight rises. Right: the average's risk against "
        "the weight, a parabola that first dips below the safe estimate's risk and then climbs. "
        "Under it, variance falls and squared bias grows. More bias moves its bottom to the left."
    )
    controls = (WEIGHT, BIAS)
    layout: ClassVar = {"widths": (1, 1), "margins": (0.3, 1.0)}
    scenes: ClassVar = {
        "No bias": {"bias": 0, "weight": 1},
        "The best mix": {"weight": 0.45},
        "Twice the bias": {"bias": 2, "weight": 0.45},
    }
    lecture = (
        Step(
            "A hundred samples. The safe estimate is noisy; the bold one is sharp, but off target.",
            panels=1,
            curves=CANDIDATES,
        ),
        Step(
            "By risk, or mean squared error, the bold one is worse. Can mixing some of it in help?",
            ask=True,
            panels=1,
            curves=CANDIDATES,
        ),
        Step(
            "Yes. The average is tighter than the safe estimate, and drifts only a little.",
            panels=1,
            curves=(*CANDIDATES, "Average"),
            settings=scenes["The best mix"],
        ),
        Step(
            "Here is every weight. Variance falls at once, while squared bias starts slowly.",
            settings=scenes["The best mix"],
        ),
        Step(
            "Now double the bias. Is this weight still better than none?",
            ask=True,
            settings=scenes["The best mix"],
        ),
        Step(
            "No. The bottom has moved left, though a smaller weight would still help.",
            settings=scenes["Twice the bias"],
        ),
        Step(
            "Nobody knows the bias, so the data must choose the weight. That is this course.",
            settings={"bias": 2, "weight": 0.15},
        ),
    )
    grid: ClassVar = {"weight": tuple(WEIGHT.values), "bias": tuple(BIAS.values)}

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        weight, bias, (left, right) = settings["weight"], settings["bias"], canvas.panels
        _draw_clouds(left, weight, bias)
        _draw_parabola(right, weight, bias)
        best = best_weight(bias)
        if abs(weight - best) <= WEIGHT.step / 2:
            advice = "You have found the bottom, for this bias."
        elif weight < best:
            advice = "More weight would do better."
        else:
            advice = "Less weight would do better."
        return (
            f"With {weight:.0%} of its weight on the bold estimate, the average has "
            f"{against(risk(weight, bias), 'the safe one')}: a variance of {variance(weight):.2f} "
            f"plus a squared bias of {(weight * bias) ** 2:.2f}. {advice}"
        )


def variance(weight: Any) -> Any:
    return 1 - SAVED * weight * (2 - weight)


def risk(weight: Any, bias: float) -> Any:
    return variance(weight) + (weight * bias) ** 2


def best_weight(bias: float) -> float:
    return SAVED / (SAVED + bias**2)


def errors(weight: float, bias: float) -> Array:
    """The average's error in each of a hundred samples."""
    shared, avoidable = matched_normals()
    safe = np.sqrt(1 - SAVED) * shared + np.sqrt(SAVED) * avoidable
    bold = np.sqrt(1 - SAVED) * shared + bias
    return (1 - weight) * safe + weight * bold


def _draw_clouds(panel: Panel, weight: float, bias: float) -> None:
    weights = {SAFE.named("Safe"): 0, THE_AVERAGE: weight, BOLD.named("Bold"): 1}
    draw_estimates(
        panel,
        0,
        {style: errors(each, bias) for style, each in weights.items()},
        (-3.5, 4.7),
        title="Each dot is one sample's estimate",
        xlabel="Error, in safe standard errors",
        xticks=(-2, 0, 2, 4),
    )
    for row, (style, each) in enumerate(weights.items()):
        words = f"risk {risk(each, bias):.2f}"
        panel.text(panel.setting.xlim[1], 0.33 - row, words, color=style.color, ha="right")


def _draw_parabola(panel: Panel, weight: float, bias: float) -> None:
    panel.frame(
        (0, 1),
        (0, MOST_RISK),
        title="Risk of the average",
        xlabel="Weight: 0 is all safe, 1 is all bold",
        ylabel="Mean squared error",
        xticks=(0, 0.25, 0.5, 0.75, 1),
        yticks=(0, 0.5, 1, 1.5),
    )
    risks = risk(WEIGHTS, bias)
    curve = Curve(THE_AVERAGE, risks, here=risk(weight, bias))
    draw_curves(panel, WEIGHTS, [curve], slider=WEIGHT.name, at=weight, marker_size=13)
    if risk(weight, bias) > MOST_RISK:
        panel.points(weight, MOST_RISK, AVERAGE.but(marker="^"), size=13)
    panel.band(WEIGHTS, 0, variance(WEIGHTS), GUIDE.named("Variance"), alpha=0.25)
    panel.band(WEIGHTS, variance(WEIGHTS), risks, THIRD.named("Squared bias"), alpha=0.3)
    panel.hline(1, SAFE)
    panel.text(0.5, 1.05, "Safe alone", color=SAFE.color, fontweight="bold")
    panel.text(0.98, 0.08, "Variance", ha="right")
    if bias >= 0.6:  # there is room for the words
        panel.text(0.98, 0.38, "Squared bias", ha="right")
