"""A figure that redraws fast: new marks on a background that is kept."""

import io
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from avgkit.plots import svg
from avgkit.plots.legend import Legend, draw_legend
from avgkit.plots.panel import Frame, Panel
from avgkit.plots.style import MUTED

SCREEN_DPI = 150  # 1.5 device pixels for each CSS pixel
BACKGROUNDS = 32  # kept, so that a slider can cross a change of limits and come back cheaply
LEGEND_ROW = 0.3  # inches


class Drawing(NamedTuple):
    panels: list[tuple[Frame, str, list[Artist]]]  # each one's frame, slider and marks
    legend: Legend


class Canvas:
    """Panels under one legend, which lists every labelled style that was drawn.

    ``widths`` gives the panels' relative widths, and ``margins`` the inches left of each for
    its labels. ``stacked`` sets them one above the other.
    ``footer`` leaves room for a `footnote`. Shows itself in a notebook.
    """

    def __init__(
        self,
        widths: Sequence[float] = (1,),
        *,
        size: tuple[float, float] = (11, 4.1),
        rows: int = 1,
        margins: Sequence[float] = (),
        stacked: bool = False,
        footer: bool = False,
    ) -> None:
        self.description = ""  # the picture in words, for someone who cannot see it
        self._footer = 0.0  # inches
        if footer:
            self._footer = 0.66 if stacked else 0.27
        self._margins = list(margins) or [0.9] * len(widths)
        if stacked:
            widths, rows, self._margins = (1,), rows * len(widths), [max(self._margins)]
            size = (5.6, 3.3 * rows + 1)
        self._widths, self._rows = widths, rows
        self.figure = Figure(figsize=size, dpi=SCREEN_DPI, facecolor="white")
        self._agg = FigureCanvasAgg(self.figure)
        self._legend: Legend = {}
        self._backgrounds: dict[str, Any] = {}
        self.panels = [
            Panel(self.figure.add_axes((0, 0, 1, 1)), self._legend)
            for _ in range(rows * len(widths))
        ]

    def footnote(self, words: str) -> None:
        """Small print under the panels, such as the number of replications."""
        lines = textwrap.fill(words, int(11.3 * self.figure.get_figwidth()))
        place = {"transform": self.figure.transFigure, "ha": "center", "va": "bottom"}
        self.panels[-1].text(0.5, 0.008, lines, color=MUTED, fontsize=12, gid=svg.FOOTNOTE, **place)

    def clear(self) -> None:
        """Remove the marks. The frames stay."""
        self._legend.clear()
        for panel in self.panels:
            panel.slider = ""
            for mark in panel.marks():
                mark.remove()

    def drawing(self) -> Drawing:
        """What the canvas holds now, for `restore`."""
        panels = [(panel.setting, panel.slider, panel.marks()) for panel in self.panels]
        return Drawing(panels, dict(self._legend))

    def restore(self, drawing: Drawing) -> None:
        if drawing == self.drawing():
            return
        self.clear()
        self._legend.update(drawing.legend)
        for panel, (frame, slider, marks) in zip(self.panels, drawing.panels, strict=True):
            panel.set_frame(frame)
            panel.slider = slider
            for mark in marks:
                panel.axes.add_artist(mark)

    def layers(self) -> tuple[str, str]:
        """The picture as SVG: its background, which seldom changes, and the marks on it."""
        self.figure.set_dpi(svg.DPI)
        key = repr(([(panel.setting, panel.slider) for panel in self.panels], self._legend))
        if key not in self._backgrounds:
            if len(self._backgrounds) == BACKGROUNDS:
                del self._backgrounds[next(iter(self._backgrounds))]
            boxes = self._arrange()
            self._backgrounds[key] = svg.background(self.figure, self.panels), boxes
        background, boxes = self._backgrounds[key]
        self._place(boxes)
        return background, svg.marks(self.figure, self.panels, self._legend)

    def png(self) -> bytes:
        """The picture at a screen's resolution."""
        self.figure.set_dpi(SCREEN_DPI)
        self._arrange()
        file = io.BytesIO()
        self._agg.print_png(file)
        return file.getvalue()

    def export(self, format: str) -> bytes:
        """The picture as a ``"pdf"``, ``"svg"`` or ``"png"`` file."""
        self._arrange()
        file = io.BytesIO()
        self.figure.savefig(file, format=format, dpi=200)
        return file.getvalue()

    def savefig(self, path: str | Path) -> None:
        """Write the picture, in the format of the path's ending."""
        Path(path).write_bytes(self.export(Path(path).suffix[1:] or "png"))

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self.png(), {"width": round(100 * self.figure.get_figwidth())}

    def __repr__(self) -> str:
        """A page uses this as the picture's alternative text."""
        if self.description:
            return self.description
        return f"<Figure: {'; '.join(filter(None, (p.setting.title for p in self.panels)))}>"

    def _arrange(self) -> list[tuple[float, float, float, float]]:
        """Put the legend on top and share out the rest. Automatic layouts are too slow."""
        width, height = self.figure.get_size_inches()
        top = LEGEND_ROW * draw_legend(self.figure, self._legend)
        cell = (height - top - 0.08 - self._footer) / self._rows
        free = (width - sum(self._margins) - 0.25) / sum(self._widths)
        boxes, cells = [], []
        for row in reversed(range(self._rows)):
            left = 0.0
            for share, margin in zip(self._widths, self._margins, strict=True):
                bottom = self._footer + row * cell + 0.68
                box = np.array([left + margin, bottom, free * share, cell - 1.04])
                boxes.append(tuple(box / [width, height, width, height]))
                cells.append((left, bottom - 0.68, margin + free * share + 0.12, cell + 0.04))
                left += margin + free * share
        for panel, whole in zip(self.panels, cells, strict=True):
            panel.cell = whole
        self._place(boxes)
        return boxes

    def _place(self, boxes: list[Any]) -> None:
        for panel, box in zip(self.panels, boxes, strict=True):
            if not np.allclose(panel.axes.get_position().bounds, box):
                panel.axes.set_position(box)
