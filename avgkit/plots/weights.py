"""Distributions of the weight, one above the other, with a labelled bar for each atom."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from avgkit._checks import Array
from avgkit.plots.panel import Panel
from avgkit.plots.style import Style

HEIGHT = 0.52  # of a row, which a bar of 100% fills
LANE = (-0.1, 0.83)  # a row's bottom and top, from its baseline
LOWEST_PEAK = 3.0  # a lower density is not stretched to fill its row
BAR = 0.06  # half the width of a bar
VISIBLE = 0.005  # a smaller mass would read "0%"
APART = 0.22  # labels on nearer weights would overlap


class Distribution(Protocol):
    @property
    def density(self) -> Array: ...
    @property
    def at_zero(self) -> float: ...
    @property
    def at_one(self) -> float: ...
    @property
    def inner_atoms(self) -> tuple[tuple[float, float], ...]: ...


def draw_weights(
    panel: Panel,
    rows: Mapping[Style, Distribution],
    latest: Mapping[Style, float],
    xlabel: str,
) -> None:
    """A row for each style, named by its label. ``latest`` marks one sample's weights."""
    panel.frame(
        (-0.48, 1.48),
        (0.87 - len(rows), 0.87),
        title="Weight",
        xlabel=xlabel,
        xticks=(0, 0.5, 1),
        yticks=(),
    )
    for row, (named, weights) in enumerate(rows.items()):
        style, density = named.named(""), weights.density
        # A tinted lane holds each row with its name, which could else be read as the row above's.
        panel.band(panel.setting.xlim, LANE[0] - row, LANE[1] - row, style, alpha=0.07)
        heights = HEIGHT * density / max(density.max(), LOWEST_PEAK) - row
        centres = (np.arange(len(density)) + 0.5) / len(density)
        x, y = np.r_[0, centres, 1], np.r_[heights[0], heights, heights[-1]]
        if density.any():
            panel.band(x, -row, y, style, alpha=0.25)
        panel.line(x, y, style.but(dash="-", width=2))
        words = {"color": style.color, "ha": "center"}
        panel.text(0.5, HEIGHT + 0.07 - row, named.label, fontweight="bold", **words)
        for at, mass, side in [(0, weights.at_zero, -1), (1, weights.at_one, 1)]:
            if mass >= VISIBLE:
                panel.band([at - BAR, at + BAR], -row, HEIGHT * mass - row, style, alpha=1)
                share = f"{mass:.0%}\nat {at}"
                panel.text(at + 0.27 * side, 0.06 - row, share, fontsize=11, **words)
        _draw_inner_atoms(panel, weights, style, -row)
        if named in latest:
            panel.points(latest[named], -row, style, size=11)


def _draw_inner_atoms(panel: Panel, weights: Distribution, style: Style, base: float) -> None:
    """Thin bars where a user's rule is flat. The likeliest get labels, where there is room."""
    labelled: list[float] = []
    for at, mass in sorted(weights.inner_atoms, key=lambda atom: -atom[1]):
        if mass < VISIBLE:
            break
        top = base + HEIGHT * mass
        panel.band([at - 0.02, at + 0.02], base, top, style, alpha=1)
        if all(abs(at - other) > APART for other in labelled):
            labelled.append(at)
            x, align = (at + 0.04, "left") if at <= 0.6 else (at - 0.04, "right")
            y = max(top - 0.12, base + 0.05)  # beside the bar, clear of the row's name
            panel.text(x, y, f"{mass:.0%}", fontsize=12, color=style.color, ha=align)
