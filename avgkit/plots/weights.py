"""The distribution of a weight: its density on (0, 1), and a labelled bar for each atom."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from avgkit._checks import Array
from avgkit.plots.panel import Panel
from avgkit.plots.style import Style

BAR = 0.085  # the width of an atom's bar
VISIBLE = 0.005  # smaller atoms would read "0%"


class Distribution(Protocol):
    @property
    def density(self) -> Array: ...
    @property
    def at_zero(self) -> float: ...
    @property
    def at_one(self) -> float: ...


def ceiling(value: float, steps: Sequence[float]) -> float:
    """The first step that holds the value. Limits that move in few steps let the eye follow."""
    return next((step for step in steps if value <= step), steps[-1])


def draw_density(
    panel: Panel,
    distribution: Distribution,
    style: Style,
    *,
    steps: bool = False,
    filled: bool = True,
) -> None:
    """The part inside (0, 1): a curve, or with ``steps`` the histogram of simulated weights."""
    density = distribution.density
    if not density.any():
        return
    edges = np.linspace(0, 1, len(density) + 1)
    if steps:
        x, y = np.repeat(edges, 2)[1:-1], np.repeat(density, 2)
    else:
        x, y = np.r_[0, (edges[1:] + edges[:-1]) / 2, 1], np.r_[density[0], density, density[-1]]
    if filled:
        panel.band(x, 0, y, style.named(""), alpha=0.3 if steps else 0.15)
    panel.line(x, y, style.but(width=1.4) if steps else style)


def draw_atoms(panel: Panel, distribution: Distribution, style: Style, slot: int = 0) -> None:
    """Mass at exactly 0 or 1, as bars beside the support. The panel's height is 100%."""
    top, offset = panel.setting.ylim[1], BAR * (slot + 0.55)
    for end, x, mass in [(0, -offset, distribution.at_zero), (1, 1 + offset, distribution.at_one)]:
        if mass >= VISIBLE:
            panel.bars(x, mass * top, style.named(""), width=0.92 * BAR)
            inside = mass > 0.5
            panel.text(
                x + 0.005,
                top * (0.03 if inside else mass + 0.03),
                f"{mass:.0%} at {end}",
                rotation=90,
                ha="center",
                va="bottom",
                **({"color": _ink_on(style.color), "fontweight": "bold"} if inside else {}),
            )


def _ink_on(color: str) -> str:
    red, green, blue = bytes.fromhex(color[1:])
    return "black" if 0.3 * red + 0.59 * green + 0.11 * blue > 140 else "white"
