"""Pictures of a fitted result: its estimates side by side, and its risk bounds."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel
from avgkit.plots.style import AVERAGE, BOLD, GUIDE, SAFE, Style, plain

COLUMNS = 3
Intervals = Sequence[tuple[float, float]]


class EstimatesToPlot(NamedTuple):
    """The tables have a row for each estimator, and a column for each parameter."""

    estimates: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    styles: Sequence[Style]
    xlabel: str


def plot_estimates(
    estimates: pd.DataFrame,
    lower: pd.DataFrame,
    upper: pd.DataFrame,
    styles: Sequence[Style],
    xlabel: str,
    sets: Mapping[str, Intervals] | None = None,
) -> Canvas:
    """A panel for each column and a marker for each row; a bar where the limits are known.

    ``sets`` are confidence sets for the first column, by their labels. Each gets a row below.
    """
    sets = sets or {}
    names = [*estimates.index, *sets]
    ends = [end for found in sets.values() for end in np.ravel(found) if np.isfinite(end)]
    count, columns = estimates.shape[1], min(estimates.shape[1], COLUMNS)
    rows = -(-count // columns)
    labels = {-j: plain(name, 30) for j, name in enumerate(names)}
    margin = 0.45 + 0.105 * max(map(len, labels.values()))
    canvas = Canvas(
        (1,) * columns,
        size=(11 if columns > 1 else 8, rows * (1.3 + 0.36 * len(names))),
        rows=rows,
        margins=[margin] + [0.45] * (columns - 1),
    )
    for j, panel in enumerate(canvas.panels):
        if j >= count:
            panel.frame((0, 1), (0, 1), bare=True)
            continue
        middle, low, high = (table.iloc[:, j].to_numpy() for table in (estimates, lower, upper))
        left, right = np.nanmin([middle, low]), np.nanmax([middle, high])
        if j == 0:
            left, right = min([left, *ends]), max([right, *ends])
        room = (0.15 if sets else 0.08) * (right - left) or 0.1 * abs(left) or 1
        panel.frame(
            (left - room, right + room),
            (0.4 - len(names), 0.6),
            title=plain(estimates.columns[j], 22),
            xlabel=xlabel if j % columns == (columns - 1) // 2 else "",
            yticks=labels if j % columns == 0 else dict.fromkeys(labels, ""),
        )
        panel.axes.locator_params(axis="x", nbins=3)
        panel.axes.ticklabel_format(axis="x", scilimits=(-3, 5))
        for row, style in enumerate(styles):
            panel.line([low[row], high[row]], [-row, -row], style.but(dash="-", width=2.2))
            panel.points(middle[row], -row, style, size=10)
        for row, found in enumerate(sets.values() if j == 0 else (), len(styles)):
            _draw_set(panel, found, -row, (left - 0.6 * room, right + 0.6 * room))
    return canvas


def _draw_set(
    panel: Panel, intervals: Intervals, height: float, edges: tuple[float, float]
) -> None:
    """Thick bars, with an arrow where one runs on for ever."""
    style = SAFE.but(dash="-", width=4)
    for interval in intervals:
        panel.line(np.clip(interval, *edges), [height, height], style)
        for end, edge, arrow in zip(interval, edges, "<>", strict=True):
            if np.isinf(end):
                panel.points(edge, height, style.but(marker=arrow), size=13)
    if not intervals:
        panel.text(float(np.mean(edges)), height, "empty", ha="center", va="center")


def plot_risk_band(band: pd.DataFrame, safe: str, xlabel: str, counts: str) -> Canvas:
    """The ``best`` and ``worst`` relative risk against the size of the misspecification.

    ``counts`` says whose errors the risk is made of.
    """
    canvas = Canvas(size=(9, 4))
    panel, radius = canvas.panels[0], band.index.to_numpy()
    low, high = min(band["best"].min(), 1), max(band["worst"].max(), 1)
    room = 0.1 * (high - low) or 0.01
    panel.frame(
        (radius.min(), radius.max() or 1),
        (low - room, high + room),
        title=plain(f"Mean squared error {counts}", 60),
        xlabel=xlabel,
        ylabel="Relative risk",
    )
    panel.band(radius, band["best"], band["worst"], GUIDE)
    panel.hline(1, SAFE.named(plain(safe).capitalize()))
    panel.line(radius, band["best"], AVERAGE.named("Best direction"))
    panel.line(
        radius, band["worst"], AVERAGE.but(dash=BOLD.dash, width=2.6, label="Worst direction")
    )
    return canvas
