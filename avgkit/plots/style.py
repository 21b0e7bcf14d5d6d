"""One look for each role that an estimator plays, in every lesson.

The colours are Okabe and Ito's, safe for colour-blind readers. Dashes and markers differ too.
"""

from dataclasses import dataclass, replace
from typing import Any

FONT = 15
SMALL = 13
INK = "#222222"
MUTED = "#5f6368"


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
BOLD = Style("#D55E00", (0, (5, 1.5, 1, 1.5)), marker="^")  # sharp but perhaps biased
AVERAGE = Style("#0072B2", "-", 3.6)  # the lesson's own estimator
RIVAL = Style("#009E73", (0, (3, 1.3)), marker="D")  # another way to average
SELECT = Style("#E69F00", (0, (1, 1)), 3.2, "v")  # choosing one candidate: a pre-test
THIRD = Style("#CC79A7", (0, (4, 1.2, 1, 1.2, 1, 1.2)), marker="P")
FOURTH = Style("#56B4E9", (0, (8, 2)), marker="X")
GUIDE = Style("#8a8f94", "-", 1.4, ".")  # reference lines and bounds
TRUTH = Style("#6A3D9A", "-", 2.4, "*", "Truth")  # what every estimator aims at


def plain(text: object, most: int = 40) -> str:
    """A user's text as a label: one line, cut to length, and never read as mathematics."""
    line = " ".join(str(text).split())
    return (line if len(line) <= most else line[: most - 1] + "…").replace("$", r"\$")
