"""A notebook as a page, through nbconvert: its text, its stored outputs, and its live figures."""

import ast
import re
from pathlib import Path
from typing import Any

import nbformat
from jupyter_core.paths import jupyter_path
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from avgkit import explorers
from avgkit.live import view
from avgkit.serving import lessons
from avgkit.serving.site import decks, homework
from avgkit.serving.site.formulas import mathml
from avgkit.serving.site.grid import FrameGrid

STATIC = Path(__file__).with_name("static")
FONT_FILES = ("avgkit-math.woff", "avgkit-math-licence.txt")  # see tools/make_math_font.py


def page_name(notebook: str) -> str:
    return "index.html" if notebook == lessons.START else notebook.replace(".ipynb", ".html")


def assets() -> dict[str, bytes]:
    """The served pages' own script and styles, with the site's additions."""
    template = _template()
    figures = [view.STATIC / f"{name}.css" for name in view.STYLES]
    styles = [template / "lesson.css", template / "answers.css", *figures]
    styles += [STATIC / "site.css", template / "print.css"]
    scripts = [template / f"{name}.js" for name in ("print", "scrolling", "answers")]
    scripts.append(STATIC / "site.js")
    return {
        "avgkit.js": view.script(*_texts(scripts)).encode(),
        "avgkit.css": "\n".join(_texts(styles)).encode(),
        **{name: (STATIC / name).read_bytes() for name in FONT_FILES},
    }


def _texts(paths: list[Path]) -> list[str]:
    return [path.read_text(encoding="utf-8") for path in paths]


class Page:
    def __init__(self, path: Path, *, solutions: bool = True) -> None:
        self.name, self._source = page_name(path.name), path.name
        self._notebook = nbformat.read(path, as_version=4)
        if not solutions:
            self._notebook.cells = [c for c in self._notebook.cells if not lessons.is_solution(c)]
        self.grids = []
        for cell in self._notebook.cells:
            if cell.cell_type == "code" and (grid := _grid_of(cell.source)):
                self.grids.append(grid)
                cell.metadata["figure"] = grid.describe() | {"deck": decks.address(path.name)}
        kinds = [grid.kind for grid in self.grids]
        self.deck = decks.DeckFiles(path.name, self._notebook.cells, kinds)

    def html(self, live: str | None, version: str) -> str:
        """``live`` is the live course's address, in which ``{notebook}`` stands for this one."""
        homework.add_answer_boxes(self._notebook.cells)
        exporter = HTMLExporter(
            template_file="page.html.j2",
            extra_template_paths=[str(STATIC), str(_template())],
            exclude_input=True,
            exclude_input_prompt=True,
            exclude_output_prompt=True,
            filters={"markdown_with_mathml": _markdown},
        )
        live = live and live.replace("{notebook}", self._source)
        page, _ = exporter.from_notebook_node(self._notebook, {"live": live, "version": version})
        return page


def _grid_of(code: str) -> FrameGrid | None:
    """Of the figure that a cell ends with, if it does."""
    match ast.parse(code).body[-1:]:
        case [ast.Expr(ast.Call(ast.Name(name), keywords=keywords))] if name in explorers.__all__:
            if issubclass(kind := getattr(explorers, name), explorers.Explorer):
                return FrameGrid(
                    kind, {str(each.arg): ast.literal_eval(each.value) for each in keywords}
                )
    return None


def _template() -> Path:
    found = (Path(folder) for folder in jupyter_path("voila", "templates", "avgkit"))
    return next(folder for folder in found if folder.is_dir())


class _MathMLRenderer(IPythonRenderer):
    """Formulas become MathML, which browsers typeset with no script, and links lead to pages."""

    def inline_math(self, body: str) -> str:
        return mathml(body)

    def block_math(self, body: str) -> str:
        return mathml(body, display="block")

    def link(self, text: str, url: str, title: str | None = None) -> str:
        url = re.sub(r"^\w+\.ipynb", lambda name: page_name(name[0]), url)
        return super().link(text, url, title)


def _markdown(cell: Any) -> str:
    renderer = _MathMLRenderer(escape=False, attachments=cell.get("attachments", {}))
    return MarkdownWithMath(renderer=renderer).render(cell.source)
