"""Lesson 1: averaging stops losing once its gain is spread over four directions."""

from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Slider, Step
from avgkit.live.explorer import Explorer
from avgkit.live.wording import compared
from avgkit.methods.doubtful_instruments.figures.shared import STYLES
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel
from avgkit.plots.style import GUIDE
from avgkit.risk import LimitExperiment

DIMENSIONS = range(1, 9)
BIAS = np.linspace(0, 12, 241)
DRAWN = slice(None, None, 4)
HUMP = ("Conservative", "Averaging", "Extra risk")  # the other k would give the answer away


class DimensionExplorer(Explorer):
    name = "dimension"
    title = "How many coefficients does the guarantee need?"
    description = (
        "Left: the averaging estimator's relative risk against the aggressive estimator's bias, "
        "with k coefficients. Right: the most extra risk for each k, which vanishes from k = 4."
    )
    controls = (Slider("k", "Number of coefficients k", 1, DIMENSIONS[0], DIMENSIONS[-1], 1),)
    scenes: ClassVar = {"Three is too few": {"k": 3}, "Four is enough": {"k": 4}}
    lecture = (
        Step(
            "With one coefficient at stake, can averaging lose?",
            ask=True,
            panels=1,
            curves=("Conservative",),
        ),
        Step(
            "Yes: by up to a quarter, when the bias is a few standard errors.",
            panels=1,
            curves=HUMP,
        ),
        Step(
            "How many coefficients does it take for the hump to vanish?",
            ask=True,
            panels=1,
            curves=HUMP,
        ),
        Step("Four. How many endogenous regressors does your thesis have?", settings={"k": 4}),
    )
    grid: ClassVar = {"k": tuple(DIMENSIONS)}

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        k, (left, right) = settings["k"], canvas.panels
        left.frame(
            (0, BIAS[-1]),
            (0.2, 1.35),
            title="Risk with k coefficients",
            xlabel="Bias, in standard errors",
            ylabel="Relative risk",
        )
        left.hline(1, STYLES["conservative"])
        bias, risk = BIAS[DRAWN], _risk(k)[DRAWN]
        left.line(bias, risk, STYLES["optimal"])
        left.band(bias, 1, np.maximum(risk, 1), STYLES["aggressive"].named("Extra risk"), 0.4)
        for other in DIMENSIONS:
            left.line(bias, _risk(other)[DRAWN], GUIDE.but(width=0.8, label="Other k"))
            if other != k:
                _name_curve(left, other)

        right.frame(
            (0.4, 8.6),
            (0, 30),
            title="Worst case",
            xlabel="Number of coefficients k",
            ylabel="Extra risk, %",
            xticks=DIMENSIONS,
        )
        for other in DIMENSIONS:
            loss = 100 * max(_risk(other).max() - 1, 0)
            right.bars(other, loss, STYLES["aggressive"].named("") if other == k else GUIDE)
            look = {"ha": "center", "fontweight": "bold" if other == k else "normal"}
            right.text(other, loss + 0.8, f"{loss:.1f}" if loss else "0", **look)

        risk = _risk(k)
        worst = f"at worst {compared(risk.max())}, at a bias of {BIAS[risk.argmax()]:.1f}"
        coefficients = "coefficients" if k > 1 else "coefficient"
        return (
            f"Summed over k = {k} {coefficients}, averaging has at best "
            f"{compared(risk.min())}, and {worst if risk.max() > 1 else 'it never loses'}."
        )


def _name_curve(panel: Panel, k: int) -> None:
    """On its rising part, each higher than the last so that the names stay apart."""
    height = 0.54 + 0.04 * k
    bias = BIAS[np.argmax(_risk(k) > height)]
    on_white = {"facecolor": "white", "linewidth": 0, "pad": 0.5}
    panel.text(bias, height, str(k), color=GUIDE.color, ha="center", va="center", bbox=on_white)


@cache
def _risk(k: int) -> Array:
    """The conservative estimate is N(θ, I). The aggressive one is a fixed guess, off by a bias."""
    identity = np.eye(k)
    limit = LimitExperiment.from_covariances(identity, 0 * identity, 0 * identity, identity)
    return limit.risk(np.outer(BIAS, identity[0]))
