"""Confidence intervals from many samples, one above another, with the misses marked."""

from typing import Any

import numpy as np

from avgkit._checks import Array
from avgkit.plots.panel import Panel
from avgkit.plots.style import GUIDE, TRUTH, Style

INTERVALS = 50  # as many as can be told apart
COVERS = GUIDE.but(width=1.5, label="Covers")
MISSES = Style("#C1121F", "-", 2.6, "X", "Misses")


def draw_intervals(
    panel: Panel, truth: float, lower: Array, upper: Array, xlim: tuple[float, float], **frame: Any
) -> int:
    """From the top down. Returns how many miss. ``frame`` goes to `Panel.frame`."""
    count, missed = len(lower), (upper < truth) | (truth < lower)
    panel.frame(xlim, (-count - 0.5, 0.14 * count), yticks=(), **frame)
    panel.vline(truth, TRUTH)
    heights = -np.arange(count)
    for style, rows in [(COVERS, ~missed), (MISSES, missed)]:
        ends = np.column_stack([lower, upper, np.full(count, np.nan)])[rows]
        panel.line(ends.ravel(), np.repeat(heights[rows], 3), style)
    middles = np.clip((lower + upper) / 2, *xlim)
    panel.points(middles[missed], heights[missed], MISSES.named(""), size=7)
    panel.note(f"{missed.sum()} of {count} miss", "upper right", color=MISSES.color, weight="bold")
    return int(missed.sum())
