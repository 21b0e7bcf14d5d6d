"""From a workbook (xlsx, xls, ods) to cells. Formulas are never computed: their saved results
are read."""

import marshal
import os
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from typing import Any

import numpy as np

from avgkit._checks import quoted, unknown
from avgkit.errors import InputError
from avgkit.files import sheet_process
from avgkit.files.extents import Range, letters
from avgkit.files.grid import Grid, collect
from avgkit.files.numbers import YEAR, is_number
from avgkit.files.options import Options, size
from avgkit.files.workbook_parts import damaged, inspect, protected

Rows = Iterable[tuple[int, list[Any]]]
_EUROSTAT_COVERS = {"Summary", "Structure"}
_BYTES_A_CELL = 160  # what calamine needs while it lays a sheet out
_OUT_OF_MEMORY = re.compile(rb"(?i)memory|alloc|limit")


def read_workbook(data: bytes, options: Options) -> Grid:
    parts = inspect(data, options)
    with closing(_Parser(options)) as parser:
        memory = 2**27 + 2 * parts.unpacked + _BYTES_A_CELL * options.max_cells
        visible = parser.ask((parts.data, memory))
        if not visible:
            raise InputError("The workbook has no sheet of cells. Save the table as CSV.")
        tried = []
        for title in _worth_trying(visible, options):
            parts.check_extent(title, options)
            merged, filled = parser.ask(title) or parts.merged.get(title, []), list[str]()
            rows = _filled_down(parser.rows(), merged, filled) if merged else parser.rows()
            grid = collect(rows, None, options)
            tried.append((_likeness(grid), title, grid, filled))
            if all(tried[-1][0]):
                break
    _, title, grid, filled = max(tried, key=lambda entry: entry[0])
    if len(visible) > 1 and options.sheet is None:
        options.note(f"Read sheet {title!r} of {quoted(visible)}. For another one, set sheet.")
    if filled:
        options.note(f"Cells merged down, such as {filled[0]}, gave their value to each row.")
    if parts.unsaved:
        options.warn(
            f"The workbook has formulas with no saved result, such as in cell {parts.unsaved}; "
            "they read as missing. Open it in a spreadsheet program and save it again."
        )
    if parts.error:
        row, column = parts.error
        options.warn(
            f"The workbook has errors like #DIV/0!, such as in cell {letters(column)}{row + 1}; "
            "they read as missing."
        )
    return grid


class _Parser:
    """Our end of `sheet_process`. However that fails, the caller gets an `InputError`."""

    def __init__(self, options: Options) -> None:
        self._options, self._received = options, 0
        # -S and -P: no start-up file runs, and nothing comes from the current or its own folder.
        command = [sys.executable, "-S", "-P", sheet_process.__file__, *_package_folders()]
        environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("PYTHON") or name == "PYTHONHOME"
        }
        pipe = subprocess.PIPE
        self._process: Any = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment
        )
        for line in (
            self._process.stdout or ()
        ):  # a script that stands in for Python may print first
            if line.endswith(sheet_process.READY):
                break

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process:  # closes the pipes, and waits
            pass

    def ask(self, request: object) -> Any:
        with suppress(OSError):  # it has ended, and `_answer` finds out why
            sheet_process.send(self._process.stdin, request)
        return self._answer()

    def rows(self) -> Rows:
        while batch := self._answer():
            yield from batch

    def _answer(self) -> Any:
        try:
            message = marshal.load(self._process.stdout)
        except (EOFError, ValueError):
            raise self._failure() from None
        self._received += len(message)  # a text that is stored once may fill every cell
        if self._received > self._options.max_unpacked_bytes:
            raise InputError(
                "The workbook's cells hold more than the limit of "
                f"{size(self._options.max_unpacked_bytes)} (max_unpacked_bytes)."
            )
        return marshal.loads(message)

    def _failure(self) -> InputError:
        complaint = self._process.stderr.read()
        if self._process.wait() == sheet_process.PASSWORD:
            return protected()
        if b"ModuleNotFoundError" in complaint:
            return InputError("Reading a workbook needs the package python-calamine. Install it.")
        if _OUT_OF_MEMORY.search(complaint):
            return InputError(
                f"The workbook needs more memory than the limit of {self._options.max_cells:,} "
                "cells (max_cells) allows. Look for a stray cell far from the table, or copy "
                "only the columns and rows that you need to a new file."
            )
        return damaged()


def _package_folders() -> list[str]:
    """Where this program finds its packages, less the current folder."""
    folders = [path for path in sys.path if isinstance(path, str) and os.path.isabs(path)]
    with suppress(OSError):  # the current folder may have been deleted
        here = os.path.realpath(os.getcwd())
        return [folder for folder in folders if os.path.realpath(folder) != here]
    return folders


def _worth_trying(visible: dict[str, bool], options: Options) -> list[str]:
    """The chosen sheet, or else the visible ones."""
    titles, sheet = list(visible), options.sheet
    if sheet is None:
        shown = [title for title in titles if visible[title]] or titles
        covers = _EUROSTAT_COVERS if set(shown) > _EUROSTAT_COVERS else set()
        return [title for title in shown if title not in covers]
    if sheet in titles:
        return [str(sheet)]
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
        return [titles[int(sheet) - 1]]
    raise unknown(sheet, titles, "sheet")


def _likeness(grid: Grid) -> tuple[bool, bool, bool, bool]:
    """A table has rows, columns, and numbers besides years; a cover sheet lacks one of them."""
    top = grid.cells[:100]
    wide = np.sum(top != "", axis=1) > 1
    numbers = [cell for cell in top.flat if is_number(cell)]
    measured = not all(YEAR.fullmatch(str(cell)) for cell in numbers)
    return len(grid) > 1, bool(numbers), bool(wide.sum() > 1), measured


def _filled_down(rows: Rows, merged: list[Range], filled: list[str]) -> Iterator[Any]:
    """The rows, with a merged cell's value in each that it spans. `filled` gets the first such."""
    starting = defaultdict(list)
    for (top, column), (bottom, _) in merged:
        if bottom > top:
            starting[top + 1].append((column, bottom + 1))
    spanning: dict[int, tuple[int, int, Any]] = {}  # by column: first row, last row, value
    for number, row in rows:
        spanning = {column: span for column, span in spanning.items() if span[1] >= number}
        for column, (first, last, value) in spanning.items():
            row += [""] * (column + 1 - len(row))
            row[column] = value
            if not filled:
                filled.append(f"{letters(column)}{first}:{letters(column)}{last}")
        for column, last in starting.get(number, ()):
            if column < len(row) and row[column] != "":
                spanning[column] = number, last, row[column]
        yield number, row
