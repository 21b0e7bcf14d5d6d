"""An answer as files. In each of them the user's names stay text."""

from collections.abc import Callable
from typing import NamedTuple

from avgkit.own_data.answer import Answer


class Download(NamedTuple):
    label: str
    name: str  # never avgkit.py, which would hide the package from the script
    content: Callable[[Answer], bytes]


DOWNLOADS = {
    "csv": Download("CSV", "estimates.csv", lambda answer: answer.paper.csv().encode("utf-8-sig")),
    "tex": Download("LaTeX", "estimates.tex", lambda answer: answer.paper.latex().encode()),
    "pdf": Download("PDF", "estimates.pdf", lambda answer: answer.canvas.export("pdf")),
    "png": Download("PNG", "estimates.png", lambda answer: answer.canvas.export("png")),
    "py": Download("Script", "estimates.py", lambda answer: answer.script.encode()),
}
