"""One look for each role that an estimator plays, in every lesson.

The hues are Okabe and Ito's, with a purple for the truth. Without red or green cones that purple is
a blue, so it is far darker than the average. Dashes and markers differ too.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

FONT = 15
SMALL = 13
INK = "#222222"
MUTED = "#5f6368"
LEAST_CONTRAST = 5.1  # with white, so that words have the 4.5 that WCAG 2 asks on a pale tint too


@dataclass(frozen=True)
class Style:
    """How a curve is drawn. One with a label gets an entry in the legend."""

    color: str
    dash: Any = "-"
    width: float = 2.6
    marker: str = "o"
    label: str = ""

    def named(self, label: str) -> "Style":
        return replace(self, label=label)

    def but(self, **changes: Any) -> "Style":
        return replace(self, **changes)


SAFE = Style(INK, (0, (6, 2)), 2.0, "s")  # the benchmark: conservative, series, full model, 2SLS
BOLD = Style("#C44A00", (0, (5, 1.5, 1, 1.5)), marker="^")  # sharp but perhaps biased
AVERAGE = Style("#0072B2", "-", 3.6)  # the lesson's own estimator
RIVAL = Style("#00845F", (0, (3, 1.3)), marker="D")  # another way to average
SELECT = Style("#E69F00", (0, (1, 1)), 3.2, "v")  # choosing one candidate: a pre-test
THIRD = Style("#CC79A7", (0, (4, 1.2, 1, 1.2, 1, 1.2)), marker="P")
FOURTH = Style("#56B4E9", (0, (8, 2)), marker="X")
GUIDE = Style("#8a8f94", "-", 1.4, ".")  # reference lines and bounds
TRUTH = Style("#50007A", "-", 2.4, "*", "Truth")  # what every estimator aims at


@lru_cache(maxsize=256)
def readable(color: str) -> str:
    """The colour for words on white: the same hue, darkened if it must be."""
    while _contrast_with_white(color) < LEAST_CONTRAST:
        red, green, blue = to_rgb(color)
        color = to_hex((0.97 * red, 0.97 * green, 0.97 * blue))
    return color


def _contrast_with_white(color: str) -> float:
    shares = np.array(to_rgb(color))
    light = np.where(shares <= 0.04045, shares / 12.92, ((shares + 0.055) / 1.055) ** 2.4)
    return 1.05 / (float(light @ [0.2126, 0.7152, 0.0722]) + 0.05)


def plain(text: object, most: int = 40) -> str:
    """A user's text as a label: one line, cut to length, and never read as mathematics."""
    line = " ".join(str(text).split())
    return (line if len(line) <= most else line[: most - 1] + "…").replace("$", r"\$")
