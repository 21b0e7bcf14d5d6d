"""One legend for all of a figure's panels."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from avgkit.plots.style import SMALL, Style

Legend = dict[str, tuple[str, Style]]  # by label: the kind of mark, and its style


def draw_legend(figure: Figure, legend: Legend) -> int:
    """Along the top, in as few rows as fit. Returns how many."""
    figure.legends.clear()
    labels, width = list(legend), figure.get_figwidth()
    for rows in range(1, len(labels) + 1):
        columns = np.array_split([len(label) for label in labels], -(-len(labels) // rows))
        if sum(0.103 * column.max() + 0.66 for column in columns) <= width or len(columns) == 1:
            figure.legend(
                [_handle(*entry) for entry in legend.values()],
                labels,
                loc="upper center",
                ncols=len(columns),
                fontsize=SMALL,
                frameon=False,
                borderaxespad=0,
                columnspacing=1.1,
                handlelength=2.3,
                handletextpad=0.45,
            )
            return rows
    return 0


def entry_of(mark: Artist, legend: Legend) -> str:
    """The label that a mark goes by: its own, or else the first of its colour, or none."""
    name = str(mark.get_label() or "")[1:]
    alike = (label for label, (_, style) in legend.items() if style.color == name)
    return name if name in legend else next(alike, "")


def _handle(kind: str, style: Style) -> Artist:
    if kind in ("band", "bar"):
        return Patch(facecolor=style.color, alpha=0.25 if kind == "band" else 1)
    if kind == "points":
        return Line2D([], [], color=style.color, marker=style.marker, markersize=8, linestyle="")
    return Line2D([], [], color=style.color, linestyle=style.dash, linewidth=style.width)
