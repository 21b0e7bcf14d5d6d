"""One pair of axes: a frame that stays still, and marks that are drawn anew each time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.text import Text
from matplotlib.ticker import AutoLocator, LogLocator, NullLocator, ScalarFormatter
from numpy.typing import ArrayLike

from avgkit._checks import Array
from avgkit.plots.legend import Legend
from avgkit.plots.style import FONT, GUIDE, INK, SMALL, Style, readable

Ticks = Sequence[float] | Mapping[float, str] | None


def ceiling(value: float, steps: Sequence[float]) -> float:
    """The first step that holds the value. Limits that move in few steps let the eye follow."""
    return next((step for step in steps if value <= step), steps[-1])


@dataclass(frozen=True)
class Frame:
    """Everything about a panel that goes into the cached background."""

    xlim: tuple[float, float]
    ylim: tuple[float, float]
    title: str = ""
    xlabel: str = ""
    ylabel: str = ""
    xticks: Ticks = None  # positions, or labels by position
    yticks: Ticks = None
    xlog: bool = False
    ylog: bool = False
    bare: bool = False  # no spines, ticks or grid

    def holds(self, x: Array, y: Array) -> bool:
        """Whether every point is inside the limits or on them."""
        pairs = (x, self.xlim), (y, self.ylim)
        return all(np.all((min(ends) <= at) & (at <= max(ends))) for at, ends in pairs)

    def apply(self, axes: Axes) -> None:
        axes.set(xscale="log" if self.xlog else "linear", yscale="log" if self.ylog else "linear")
        for axis, ticks, log, label in [
            (axes.xaxis, self.xticks, self.xlog, self.xlabel),
            (axes.yaxis, self.yticks, self.ylog, self.ylabel),
        ]:
            axis.set_minor_locator(NullLocator())
            if ticks is not None:
                names = ticks if isinstance(ticks, Mapping) else {at: f"{at:g}" for at in ticks}
                axis.set_ticks(list(names), list(names.values()))
            elif log:
                axis.set_major_locator(LogLocator())
            else:
                locator = AutoLocator()
                locator.set_params(nbins=5)
                axis.set_major_locator(locator)
                axis.set_major_formatter(ScalarFormatter())
            axis.set_label_text(label, fontsize=FONT, color=INK)
            axis.set_visible(not self.bare)
        axes.set(xlim=self.xlim, ylim=self.ylim, frame_on=not self.bare)
        axes.set_title(self.title, fontsize=FONT, fontweight="bold", color=INK, loc="left")


class Panel:
    """Call `frame`, then add marks. Anything drawn straight on ``axes`` is a mark too."""

    def __init__(self, axes: Axes, legend: Legend) -> None:
        self.axes, self._legend = axes, legend
        self.setting = Frame((0, 1), (0, 1))
        self.slider = ""  # the one that a drag on this panel moves
        self.cell = (0.0, 0.0, 0.0, 0.0)  # with its title and labels: x, y, width, height in inches
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=SMALL, colors=INK)
        axes.grid(axis="y", color="#e6e6e6", linewidth=0.8)
        axes.set(axisbelow=True, autoscale_on=False)

    def frame(self, xlim: tuple[float, float], ylim: tuple[float, float], **options: Any) -> None:
        """Set limits, labels and ticks (see `Frame`). A new frame costs a full redraw."""
        self.set_frame(Frame(xlim, ylim, **options))

    def set_frame(self, wanted: Frame) -> None:
        if wanted != self.setting:
            self.setting = wanted
            wanted.apply(self.axes)

    def marks(self) -> list[Artist]:
        axes = self.axes
        found = [*axes.images, *axes.collections, *axes.patches, *axes.lines, *axes.texts]
        return sorted(found, key=lambda mark: mark.get_zorder())

    def line(self, x: ArrayLike, y: ArrayLike, style: Style, error: ArrayLike = 0) -> Line2D:
        """A curve, shaded ``error`` above and below."""
        if np.any(error):
            self.band(x, np.subtract(y, error), np.add(y, error), style.named(""))
        line = Line2D(x, y, color=style.color, linestyle=style.dash, linewidth=style.width)
        line.set_zorder(2 + style.width / 10)
        self._add(line, "line", style)
        return line

    def strokes(self, x: Sequence[ArrayLike], y: Sequence[ArrayLike], style: Style) -> Line2D:
        """Solid strokes, each from (x[0], y[0]) to (x[1], y[1]), all as one line."""
        x0, x1, y0, y1, gap = map(np.ravel, np.broadcast_arrays(*x, *y, np.nan))
        return self.line(
            np.c_[x0, x1, gap].ravel(), np.c_[y0, y1, gap].ravel(), style.but(dash="-")
        )

    def band(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, style: Style, alpha: float = 0.2
    ) -> None:
        x, low, high = np.broadcast_arrays(x, low, high)
        corners = np.column_stack([np.r_[x, x[::-1]], np.r_[low, high[::-1]]])
        self._add(Polygon(corners, facecolor=style.color, alpha=alpha, linewidth=0), "band", style)

    def points(
        self,
        x: ArrayLike,
        y: ArrayLike,
        style: Style,
        *,
        xerr: ArrayLike = 0,
        yerr: ArrayLike = 0,
        size: float = 8,
        alpha: float = 1,
    ) -> None:
        """Markers, with bars ``xerr`` or ``yerr`` to each side. One on the edge is drawn whole."""
        x, y, dx, dy = np.broadcast_arrays(np.atleast_1d(x), y, xerr, yerr)
        if not (len(x) or style.label):
            return
        if dx.any() or dy.any():
            self.strokes((x - dx, x + dx), (y - dy, y + dy), style.but(width=1.8, label=""))
        look: dict[str, Any] = {"color": style.color, "marker": style.marker, "markersize": size}
        if alpha < 1:  # a cloud, in which outlines would show
            look |= {"alpha": alpha, "markeredgewidth": 0}
        self._add(
            Line2D(x, y, linestyle="", zorder=3, clip_on=not self.setting.holds(x, y), **look),
            "points",
            style,
        )

    def bars(
        self,
        at: ArrayLike,
        length: ArrayLike,
        style: Style,
        *,
        width: float = 0.8,
        horizontal: bool = False,
    ) -> None:
        """Bars from zero."""
        at, length = np.broadcast_arrays(np.atleast_1d(at), length)
        across = at[:, None] + width * np.array([-0.5, -0.5, 0.5, 0.5])
        along = length[:, None] * np.array([0, 1, 1, 0])
        corners = np.stack([along, across] if horizontal else [across, along], axis=-1)
        self._add(PolyCollection(list(corners), facecolors=style.color, linewidths=0), "bar", style)

    def vline(self, x: float, style: Style = GUIDE) -> None:
        self.line([x, x], self.setting.ylim, style)

    def cursor(self, slider: str, x: float) -> None:
        """Where a slider stands, when it is the x axis. Dragging on the panel then moves it."""
        self.slider = slider
        self.axes.add_artist(
            Line2D([x, x], self.setting.ylim, color=GUIDE.color, linewidth=GUIDE.width)
        )

    def hline(self, y: float, style: Style = GUIDE) -> None:
        self.line(self.setting.xlim, [y, y], style)

    def text(self, x: float, y: float, words: str, **options: Any) -> Text:
        """Words at a point of the data. With a ``color`` they belong to that colour's curve."""
        owner = f"_{options['color']}" if "color" in options else ""
        options = {"fontsize": SMALL, "color": INK, "label": owner, **options}
        color = to_hex(options["color"])
        if color != "#ffffff" and readable(color) != color:  # white is for words on a bar
            options["color"] = readable(color)
        return self.axes.text(x, y, words, **options)

    def note(self, words: str, corner: str = "lower right", **options: Any) -> Text:
        """Words in a corner: ``"upper left"`` to ``"lower right"``."""
        high, side = corner.split()
        box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1.5}
        place = {"ha": side, "va": "top" if high == "upper" else "bottom", "bbox": box, "zorder": 5}
        x, y = 0.02 if side == "left" else 0.99, 0.98 if high == "upper" else 0.03
        return self.text(x, y, words, transform=self.axes.transAxes, **(place | options))

    def _add(self, mark: Artist, kind: str, style: Style) -> None:
        mark.set_label(f"_{style.label or style.color}")  # for `legend.entry_of`
        self.axes.add_artist(mark)
        if style.label:
            self._legend.setdefault(style.label, (kind, style))
