"""A deck as a PDF: a page for each slide, drawn by matplotlib."""

import io
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, Bbox

from avgkit.live.controls import Step
from avgkit.live.deck import formulas
from avgkit.live.deck.outline import Line, TextSlide
from avgkit.live.deck.slides import Deck, Presentable
from avgkit.live.sketch import LOCK, Sketch
from avgkit.plots.canvas import Canvas
from avgkit.plots.legend import entry_of
from avgkit.plots.style import INK, MUTED

WIDTH, HEIGHT = 792, 445.5  # points: as wide as a figure is drawn, at 16 to 9
MARGIN = 22
HEADER = 82  # above a figure, for its title and the step's words
WORDS = 48  # of which the words may take this much
LEADING = 1.3
QUESTION_BAND = "#fff3d6"


def write(deck: Deck) -> bytes:
    file = io.BytesIO()
    total = sum(1 if isinstance(part, TextSlide) else len(_steps(part)) for part in deck)
    page = Bbox.from_bounds(0, 0, WIDTH / 72, HEIGHT / 72)
    with (
        LOCK,
        rc_context({"pdf.fonttype": 42}),  # so that its words can be searched and copied
        PdfPages(file, metadata={"CreationDate": None}) as pages,
    ):
        for number, figure in enumerate(_pages(deck), 1):
            _put(figure, WIDTH - MARGIN, HEIGHT - 20, f"{number} of {total}", 10, MUTED, ha="right")
            pages.savefig(figure, bbox_inches=page, dpi=200)
    return file.getvalue()


def _pages(deck: Deck) -> Iterator[Figure]:
    for part in deck:
        if isinstance(part, TextSlide):
            yield _text_page(part)
        else:
            yield from (_step_page(part, step) for step in _steps(part))


def _steps(figure: Presentable) -> list[Step]:
    return list(figure.lecture) or [Step("")]


class StepCanvas(Canvas):
    """A figure's canvas at the size of a slide, whose first ``shown`` panels take all the room."""

    def __init__(self, layout: Mapping[str, Any], shown: int | None) -> None:
        widths = list(layout.get("widths", (1,)))
        margins = list(layout.get("margins") or [0.9] * len(widths))
        for later in range(shown or len(widths), len(widths)):
            widths[later], margins[later] = 1e-3, 0
        size = WIDTH / 72, (HEIGHT - HEADER) / 72
        super().__init__(**{**layout, "widths": widths, "margins": margins, "size": size})

    def reveal(self, step: Step) -> None:
        """Take away what comes in later steps, and lay out the rest."""
        legend, drawn = self.drawing().legend, set()
        for number, panel in enumerate(self.panels):
            panel.axes.set_visible(step.panels is None or number < step.panels)
            for mark in panel.marks():
                entry = entry_of(mark, legend)
                if entry and step.curves is not None and entry not in step.curves:
                    mark.remove()
                elif panel.axes.get_visible():
                    drawn.add(entry)
        kept = {entry: look for entry, look in legend.items() if entry in drawn}
        self.restore(self.drawing()._replace(legend=kept))
        self._arrange()
        for key in self.figure.legends:  # or it would go to the top of the page
            key.set_bbox_to_anchor((0, 0, 1, 1), self.figure.transFigure)


def _step_page(source: Presentable, step: Step) -> Figure:
    canvas = StepCanvas(source.layout, step.panels)
    sketch = Sketch(source.draw, canvas, source.changed(step.settings)).finish()
    canvas.restore(sketch.canvas.drawing())
    canvas.reveal(step)
    figure = canvas.figure
    _put(figure, MARGIN, HEIGHT - 20, source.title, 12, MUTED)
    if step.ask:
        band = Rectangle((0, HEIGHT - HEADER + 6), WIDTH, WORDS, color=QUESTION_BAND, linewidth=0)
        band.set_transform(_points(figure))
        figure.add_artist(band)
    for size in range(18, 8, -1):
        rows = _rows([step.words], size, WIDTH - 2 * MARGIN, bold=step.ask)
        if _height(rows) <= WORDS:
            break
    _draw(figure, rows, MARGIN, HEIGHT - HEADER + 6 + (WORDS + _height(rows)) / 2)
    return figure


def _text_page(slide: TextSlide) -> Figure:
    figure = Figure(figsize=(WIDTH / 72, HEIGHT / 72))
    left, indent = 2 * MARGIN, MARGIN if slide.kind == "ideas" else 0
    width, question = WIDTH - 2 * left, slide.kind == "question"
    for size in range(20, 5, -1):  # the largest type that fits
        heading = _rows(slide.heading, (2 if question else 1.35) * size, width, bold=True)
        lines = [_rows(line, size, width - indent) for line in slide.lines]
        height = sum(_height(rows) + 0.6 * size for rows in [heading, *lines])
        if height <= HEIGHT - 2 * MARGIN:
            break
    top = (HEIGHT + height) / 2
    _draw(figure, heading, left, top, centred=question)
    top -= _height(heading) + 0.6 * size
    for line, rows in zip(slide.lines, lines, strict=True):
        if indent:
            _put(figure, left, top - rows[0].ascent, "•", size)
        displayed = any(not isinstance(run, str) and run.display for run in line)
        _draw(figure, rows, left + indent, top, centred=displayed)
        top -= _height(rows) + 0.6 * size
    return figure


class Piece(NamedTuple):
    """Some words or a formula, with its measures in points."""

    content: str | Path
    width: float
    ascent: float
    descent: float


class TextRow(NamedTuple):
    pieces: list[Piece]
    size: float
    bold: bool

    @property
    def width(self) -> float:
        return sum(piece.width for piece in self.pieces)

    @property
    def ascent(self) -> float:
        return max(piece.ascent for piece in self.pieces)

    @property
    def height(self) -> float:
        return self.ascent + max(piece.descent for piece in self.pieces)


def _rows(line: Line, size: float, width: float, bold: bool = False) -> list[TextRow]:
    """Broken at spaces. Matplotlib's own wrapping would break formulas."""
    rows: list[TextRow] = []
    for piece in _pieces(line, size, width, bold):
        attached = isinstance(piece.content, str) and piece.content[0] in ",.;:) "
        if not rows or (rows[-1].width + piece.width > width and not attached):
            rows.append(TextRow([], size, bold))
        rows[-1].pieces.append(piece)
    return rows


def _pieces(line: Line, size: float, most: float, bold: bool) -> Iterator[Piece]:
    font = FontProperties(size=size, weight="bold" if bold else "normal")

    def measure(words: str) -> float:
        return text_to_path.get_text_width_height_descent(words, font, ismath=False)[0]

    for run in line:
        if isinstance(run, str):
            for word in re.findall(r"\S+ ?| ", run):
                advance = measure(f"|{word}|") - measure("||")
                yield Piece(word, advance, size, (LEADING - 1) * size)
        else:
            path = formulas.typeset(*run).path
            left, bottom, right, top = formulas.extent(path)
            scale = min(1.6 * size if run.display else size, most / (right - left))
            path = path.transformed(Affine2D().translate(-left, 0).scale(scale))
            room = size / 2 if run.display else 0
            yield Piece(path, scale * (right - left), scale * top + room, room - scale * bottom)


def _height(rows: list[TextRow]) -> float:
    return sum(row.height for row in rows)


def _draw(
    figure: Figure, rows: list[TextRow], left: float, top: float, centred: bool = False
) -> None:
    for row in rows:
        x, y = (WIDTH - row.width) / 2 if centred else left, top - row.ascent
        for piece in row.pieces:
            if isinstance(piece.content, str):
                _put(figure, x, y, piece.content, row.size, weight="bold" if row.bold else "normal")
            else:
                place = Affine2D().translate(x, y) + _points(figure)
                figure.add_artist(PathPatch(piece.content, transform=place, color=INK, linewidth=0))
            x += piece.width
        top -= row.height


def _put(
    figure: Figure, x: float, y: float, words: str, size: float, color: str = INK, **look: Any
) -> None:
    place = _points(figure)
    figure.text(x, y, words, transform=place, fontsize=size, color=color, parse_math=False, **look)


def _points(figure: Figure) -> Any:
    """From points on the page, whose lower left corner is the figure's."""
    return Affine2D().scale(1 / 72) + figure.dpi_scale_trans
