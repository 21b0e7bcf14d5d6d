"""A canvas as two layers of SVG, drawn by matplotlib and labelled for the browser.

``data-panel`` numbers the panel that a group belongs to, and ``data-curve`` names its legend entry.
So that the browser can rearrange them, the background's panels and legend entries (``data-key``)
have a ``data-box``: x, y, width and height. ``data-axes`` is that of a panel's axes alone.
The footnote's group has its words in ``data-footnote``.
"""

import io
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, Bbox

from avgkit.plots.legend import Legend, entry_of
from avgkit.plots.panel import Panel

DPI = 72  # SVG is drawn in points
SETTINGS: Any = {
    "svg.fonttype": "none",  # text stays text
    "font.sans-serif": ["DejaVu Sans", "Verdana"],  # the second is as wide, and on most machines
    "svg.hashsalt": "avgkit",  # the same picture gets the same ids
    "svg.image_inline": True,
}
FOOTNOTE = "footnote"  # the gid of that mark
CLOUD = 6  # markers, from which on they are written as one element
_PATH = re.compile(r'(<path [^>]*?\bd=")([^"]*)')
_PAST_TENTHS = re.compile(r"(?<=\.\d)\d+|\n")


def background(figure: Figure, panels: Sequence[Panel]) -> str:
    """A whole <svg>: the frames, the legend, and the areas that answer the pointer."""

    def draw(renderer: _Renderer) -> None:
        for number, panel in enumerate(panels):
            cell = Bbox.from_bounds(*(DPI * inches for inches in panel.cell))
            axes = "" if panel.setting.bare else renderer.written(panel.axes.bbox)
            with renderer.group(panel=number, box=renderer.written(cell), axes=axes):
                _draw_frame(renderer, panel)
        for artist in figure.texts:
            artist.draw(renderer)
        for legend in figure.legends:
            _draw_legend(renderer, legend)

    width, height = figure.bbox.size
    size = f'viewBox="0 0 {width:g} {height:g}" stroke-linejoin="round"'
    spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return f"<svg {spaces} {size}>{_render(figure, draw)}</svg>"


def marks(figure: Figure, panels: Sequence[Panel], legend: Legend) -> str:
    """The elements that go on top of the background."""

    def labels(mark: Any) -> tuple[str, str]:
        return entry_of(mark, legend), mark.get_text() if mark.get_gid() == FOOTNOTE else ""

    def draw(renderer: _Renderer) -> None:
        for number, panel in enumerate(panels):
            for (entry, footnote), alike in groupby(panel.marks(), labels):
                with renderer.group(panel=number, curve=entry, footnote=footnote):
                    for mark in alike:
                        mark.draw(renderer)

    return _render(figure, draw)


def whole(background: str, marks: str) -> str:
    """Both layers as one SVG file."""
    return f"{background.removesuffix('</svg>')}{marks}</svg>"


def _draw_frame(renderer: "_Renderer", panel: Panel) -> None:
    with _hidden(panel.marks()):
        panel.axes.draw(renderer)
    if panel.slider:
        (low, high), scale = panel.setting.xlim, "log" if panel.setting.xlog else "linear"
        renderer.area(
            panel.axes.bbox, "avgkit-axis", slider=panel.slider, low=low, high=high, scale=scale
        )


def _draw_legend(renderer: "_Renderer", legend: Any) -> None:
    with _hidden([*legend.legend_handles, *legend.get_texts()]):
        legend.draw(renderer)  # which gives each entry its place
    for handle, words in zip(legend.legend_handles, legend.get_texts(), strict=True):
        box = Bbox.union([each.get_window_extent(renderer) for each in (handle, words)]).padded(3)
        with renderer.group(key=words.get_text(), box=renderer.written(box)):
            handle.draw(renderer)
            words.draw(renderer)
            renderer.area(box, "avgkit-entry", entry=words.get_text())


@contextmanager
def _hidden(artists: Sequence[Artist]) -> Iterator[None]:
    shown = [artist for artist in artists if artist.get_visible()]
    for artist in shown:
        artist.set_visible(False)
    yield
    for artist in shown:
        artist.set_visible(True)


def _render(figure: Figure, draw: Callable[["_Renderer"], None]) -> str:
    file = io.StringIO()
    with rc_context(SETTINGS):
        renderer = _Renderer(*figure.bbox.size, file, image_dpi=DPI, metadata={"Date": None})
        renderer.writer.flush()
        start = file.tell()  # past the header, whose style sheet would reach the whole page
        draw(renderer)
        renderer.finalize()
    body = file.getvalue()[start:].rstrip().removesuffix("</svg>")
    return _PATH.sub(lambda path: path[1] + _PAST_TENTHS.sub("", path[2]), body)


class _Renderer(RendererSVG):
    def open_group(self, s: str, gid: str | None = None) -> None:
        """Matplotlib's own groups only add ids, which would clash between figures."""

    def close_group(self, s: str) -> None:
        pass

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        """Matplotlib remembers a text's size only for one renderer, and each frame has its own."""
        if ismath:
            return super().get_text_width_height_descent(s, prop, ismath)
        return _text_size(s, prop.copy())

    @contextmanager
    def group(self, **data: object) -> Iterator[None]:
        self.writer.start("g", _data(data))
        yield
        self.writer.end("g")

    def written(self, box: Bbox) -> str:
        return f"{box.x0:.1f} {self.height - box.y1:.1f} {box.width:.1f} {box.height:.1f}"

    def area(self, box: Bbox, kind: str, **data: object) -> None:
        place = dict(zip(("x", "y", "width", "height"), self.written(box).split(), strict=True))
        looks = place | {"class": kind, "fill": "none"}
        self.writer.element("rect", attrib=looks | _data(data))

    def draw_markers(
        self,
        gc: Any,
        marker_path: Any,
        marker_trans: Any,
        path: Any,
        trans: Any,
        rgbFace: Any = None,
    ) -> None:
        """A cloud is one marker and a list of points: several times less to write and to parse."""
        if len(path.vertices) < CLOUD or rgbFace is None:
            return super().draw_markers(gc, marker_path, marker_trans, path, trans, rgbFace)
        points = trans.transform(path.vertices)
        box = gc.get_clip_rectangle() or Bbox.from_bounds(0, 0, self.width, self.height)
        low, high = box.padded(0.01).get_points()
        points = points[np.all((low <= points) & (points <= high), axis=1)]
        shape = marker_trans.transform(marker_path.vertices).round(2).tolist()
        look = shape, rgbFace, gc.get_rgb(), gc.get_alpha(), gc.get_linewidth()
        name = f"c{zlib.crc32(repr(look).encode()):x}"
        unclipped = self.new_gc()
        unclipped.copy_properties(gc)
        unclipped.set_clip_rectangle(None)
        unclipped.set_clip_path(None)
        self.writer.start("marker", id=name, markerUnits="userSpaceOnUse", overflow="visible")
        upright = marker_trans + Affine2D().translate(0, self.height)
        self.draw_path(unclipped, marker_path, upright, rgbFace)
        self.writer.end("marker")
        listed = " ".join(f"{x:.1f},{self.height - y:.1f}" for x, y in points.tolist())
        # Only the middle points get a marker, so that a single one is still a line.
        line = {"points": f"0,0 {listed} 0,0", "fill": "none", "marker-mid": f"url(#{name})"}
        self.writer.element("polyline", attrib=line)


@lru_cache(maxsize=1024)
def _text_size(words: str, font: FontProperties) -> Any:
    return text_to_path.get_text_width_height_descent(words, font, False)


def _data(values: dict[str, object]) -> dict[str, str]:
    return {f"data-{name}": str(value) for name, value in values.items() if value != ""}
