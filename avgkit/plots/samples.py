"""What happens in samples: estimates that land around the truth, and intervals that miss it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from avgkit._checks import Array
from avgkit.plots.panel import Panel
from avgkit.plots.style import GUIDE, TRUTH, Style

GOLDEN = (5**0.5 - 1) / 2  # multiples of it spread evenly, and a sample keeps its height
INTERVALS = 50  # as many as can be told apart
COVERS = GUIDE.but(width=1.5, label="Covers")
MISSES = Style("#C1121F", "-", 2.6, "X", "Misses")
_ON_WHITE = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}


def draw_estimates(
    panel: Panel,
    truth: float,
    rows: Mapping[Style, Array],
    xlim: tuple[float, float],
    *,
    joined: bool = True,
    **frame: Any,
) -> None:
    """A row for each estimator, from the top down, named by its style's label.

    ``rows`` holds each one's estimates in the samples drawn so far. The last is drawn large, and
    ``joined`` links those, so that an average in the middle row is seen between its candidates.
    An estimate beyond ``xlim`` is drawn at the edge. ``frame`` goes to `Panel.frame`.
    """
    panel.frame(xlim, (0.55 - len(rows), 0.7), yticks=(), **frame)
    panel.vline(truth, TRUTH)
    latest = np.clip([estimates[-1] for estimates in rows.values()], *xlim)
    if joined:
        # In the average's colour, so that a lecture step that hides the average hides this too.
        middle = list(rows)[len(rows) // 2]
        panel.line(latest, -np.arange(len(rows)), GUIDE.but(color=middle.color))
    for row, (style, estimates) in enumerate(rows.items()):
        earlier, unnamed = np.clip(estimates[:-1], *xlim), style.named("")
        heights = 0.5 * (np.arange(1, len(estimates)) * GOLDEN % 1 - 0.5) - row
        panel.points(earlier, heights, unnamed, size=6.5, alpha=0.3)
        beyond = {xlim[0]: "<", xlim[1]: ">"}.get(latest[row], style.marker)
        panel.points(latest[row], -row, unnamed.but(marker=beyond), size=14)
        place = xlim[0] + 0.02 * (xlim[1] - xlim[0]), 0.33 - row
        look: Any = {"color": style.color, "fontweight": "bold", "bbox": _ON_WHITE}
        panel.text(*place, style.label, zorder=2.2, **look)  # under the truth's line


def draw_intervals(
    panel: Panel, truth: float, lower: Array, upper: Array, xlim: tuple[float, float], **frame: Any
) -> int:
    """From the top down. Returns how many miss. ``frame`` goes to `Panel.frame`."""
    count, missed = len(lower), (upper < truth) | (truth < lower)
    panel.frame(xlim, (-count - 0.5, 0.14 * count), yticks=(), **frame)
    panel.vline(truth, TRUTH)
    heights = -np.arange(count)
    for style, rows in [(COVERS, ~missed), (MISSES, missed)]:
        panel.strokes((lower[rows], upper[rows]), [heights[rows]] * 2, style)
    middles = np.clip((lower + upper) / 2, *xlim)
    panel.points(middles[missed], heights[missed], MISSES.named(""), size=7)
    panel.note(f"{missed.sum()} of {count} miss", "upper right", color=MISSES.color, weight="bold")
    return int(missed.sum())
