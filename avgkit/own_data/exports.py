"""An answer as files. In each of them the user's names stay text."""

import csv
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from avgkit.core.report import latex_table
from avgkit.own_data.answer import Answer


def csv_table(table: pd.DataFrame) -> bytes:
    """Every digit, and a byte-order mark so that Excel reads accents."""
    inert = table.rename(index=_inert, columns=_inert)
    text = inert.to_csv(index_label="parameter", quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    return text.encode("utf-8-sig")


def _inert(name: object) -> str:
    """A spreadsheet takes a cell for a formula by its first character, even within quotes."""
    text = str(name)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


class Download(NamedTuple):
    label: str
    name: str  # never avgkit.py, which would hide the package from the script
    content: Callable[[Answer], bytes]


DOWNLOADS = {
    "csv": Download("CSV", "estimates.csv", lambda answer: csv_table(answer.table)),
    "tex": Download("LaTeX", "estimates.tex", lambda answer: latex_table(answer.table).encode()),
    "pdf": Download("PDF", "estimates.pdf", lambda answer: answer.canvas.export("pdf")),
    "png": Download("PNG", "estimates.png", lambda answer: answer.canvas.export("png")),
    "py": Download("Script", "estimates.py", lambda answer: answer.script.encode()),
}
