"""Curves along a slider, such as risk against the bias, with a cursor where the slider stands.

panel.frame((0, 6), (0, 2), title="Risk", xlabel="Bias b")
curves = [Curve(AVERAGE.named("Average"), risks, here=risk_at_b, error=2 * std_errors)]
draw_curves(panel, biases, curves, slider="b", at=b)
"""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass

from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from avgkit.plots.panel import Panel
from avgkit.plots.style import Style

_ON_WHITE = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}


@dataclass(frozen=True, eq=False)
class Curve:
    """One estimator's risk, or its coverage or mean weight, at each point of a grid."""

    style: Style
    heights: ArrayLike
    _: KW_ONLY
    here: float | None = None  # its height at the cursor, which gets a marker
    error: ArrayLike = 0  # shaded this far above and below, such as two standard errors
    band: tuple[ArrayLike, ArrayLike] | None = None  # shaded between these, such as best and worst


def draw_curves(
    panel: Panel,
    grid: ArrayLike,
    curves: Iterable[Curve],
    *,
    slider: str,
    at: float,
    marker_size: float = 8,
) -> dict[Style, Line2D]:
    """On a panel that has its frame. The x axis is the ``slider``, which stands ``at`` a value.

    The legend lists the curves in this order. Returns their lines.
    """
    panel.cursor(slider, at)
    lines, marked = {}, {}
    for curve in curves:
        if curve.band is not None:
            panel.band(grid, *curve.band, curve.style.named(""))
        lines[curve.style] = panel.line(grid, curve.heights, curve.style, curve.error)
        if curve.here is not None:
            marked[curve.style] = curve.here
    draw_markers(panel, at, marked, marker_size)
    return lines


def draw_markers(panel: Panel, at: float, heights: Mapping[Style, float], size: float) -> None:
    """Where curves cross the cursor. A later marker covers an earlier one."""
    for style, height in heights.items():
        panel.points(at, height, style.named(""), size=size)


def write_height(panel: Panel, at: float, height: float, style: Style, *, above: bool) -> None:
    """A marker's number: to its right, or to its left near the end of the axis."""
    (left, right), (bottom, top) = panel.setting.xlim, panel.setting.ylim
    width = right - left
    if at < left + 0.75 * width:
        x, align = at + 0.04 * width, "left"
    else:
        x, align = at - 0.04 * width, "right"
    lift = 0.1 if above else -0.04
    y = min(height + lift * (top - bottom), top)
    panel.text(
        x,
        y,
        f"{height:.2f}",
        color=style.color,
        fontweight="bold",
        ha=align,
        va="top",
        bbox=_ON_WHITE,
    )
