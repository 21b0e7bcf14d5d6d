"""Reading the marks back off a panel."""

import numpy as np

from avgkit.plots.samples import COVERS, MISSES


def lines(panel, style):
    return [line for line in panel.axes.lines if line.get_color() == style.color]


def drawn_points(panel, style):
    """The x and y of the markers of that colour, in the order drawn."""
    marked = [line.get_xydata() for line in lines(panel, style) if line.get_marker() != "None"]
    return np.vstack(marked).T


def drawn_intervals(panel):
    """The limits from the top down, (count, 2), and which are marked as misses."""
    rows = [
        (-height, lower, upper, style is MISSES)
        for style in (COVERS, MISSES)
        for (lower, height), (upper, _), _ in lines(panel, style)[0].get_xydata().reshape(-1, 3, 2)
    ]
    table = np.array(sorted(rows))
    return table[:, 1:3], table[:, 3].astype(bool)
