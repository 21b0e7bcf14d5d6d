"""A shortcut through a long text file whose lines all have the same cells: pandas parses it.

Reading cell by cell spends its time making a Python string of every number. Here only the
*outline*, the first and last lines, is read that way. It shows where the table is, and stands in
for each column of plain numbers. The shortcut never decides anything: a column about which there
could be something to say is handed on as text, and any other file is read cell by cell.
"""

import csv
import io
import re
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.errors import InputError
from avgkit.files.codes import may_be_dotted_code
from avgkit.files.column_contents import Contents
from avgkit.files.delimited import Delimited, split_lines
from avgkit.files.grid import Grid, collect, trimmed
from avgkit.files.layout import find_table
from avgkit.files.numbers import INTEGER, MISSING
from avgkit.files.options import Options

EDGE = 250  # lines at each end of the outline
_SEEN = 150  # rows at either end of a table that any guess about its layout looks at
_NEWLINE, _QUOTE, _ZERO, _NINE, _MINUS = b'\n"09-'
_POWERS_OF_TEN = 10.0 ** np.arange(1, 16)
# Before 3.1, pandas' default could be wrong in the last digit.
_PANDAS = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


@dataclass(frozen=True)
class RegularTable:
    columns: list[Contents]  # of the outline alone, where the column is in `parsed`
    parsed: dict[str, Array]  # the columns of plain numbers
    lines: Array  # each row's


def read_regular(delimited: Delimited, options: Options) -> RegularTable | None:
    """None if the file is short or irregular. `options` then holds no new note."""
    text, sep = delimited.text, delimited.sep
    if sep not in ",;\t|" or delimited.has_comments:
        return None
    data = text.encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
    if not data.endswith(b"\n"):
        data += b"\n"
    line_ends = np.flatnonzero(np.frombuffer(data, np.uint8) == _NEWLINE)
    if len(line_ends) <= 2 * EDGE or b"\r" in data:
        return None
    starts = np.r_[0, line_ends + 1]
    trial = replace(options, notes=[], found={})
    if not (outline := _outline(data, starts, sep, trial)):
        return None
    names, body = outline
    options.check_names(names)
    lines = np.arange(body.numbers[0], body.numbers[-1] + 1)
    block = _Block(data[starts[lines[0] - 1] : starts[lines[-1]]], sep)
    if not block.find_cells(len(lines), len(names)):
        return None
    table = _typed(block, names, body, lines, options)
    if table:
        options.notes += trial.notes
        options.found |= trial.found
    return table


def _outline(
    data: bytes, starts: Array, sep: str, options: Options
) -> tuple[list[str], Grid] | None:
    """The names and the outline's rows, if they are the ends of an unbroken table."""
    count = len(starts) - 1
    top, bottom = data[: starts[EDGE]].decode(), data[starts[count - EDGE] :].decode()
    try:
        rows = [*split_lines(top, sep, options)]
        rows += [(count - EDGE + line, row) for line, row in split_lines(bottom, sep, options)]
        grid = collect(rows, sep, options)
        options.check_size(count * grid.cells.shape[1])
        names, body = find_table(grid, options)
    except InputError:  # the full reading words it
        return None
    if len(rows) < 2 * EDGE:  # a quoted cell holds several lines
        return None
    first, last = body.numbers[[0, -1]]
    deep = first <= EDGE - _SEEN and last >= count - EDGE + _SEEN
    unbroken = len(body) == last - first + 1 - (count - 2 * EDGE)
    skipped = any(first < line < last for line in options.skip_rows)
    widths = {len(names), grid.cells.shape[1], *grid.lengths[grid.numbers < first][-1:]}
    even = len(widths) == 1 and len(names) > 1
    return (names, body) if deep and unbroken and even and not skipped else None


class _Block:
    """The bytes of the table's rows, and where each cell lies among them."""

    def __init__(self, data: bytes, sep: str) -> None:
        self.data, self.sep, self.bytes = data, sep, np.frombuffer(data, np.uint8)
        self._no_break_spaces = b"\xa0" in data  # its last byte, which is found faster

    def find_cells(self, rows: int, width: int) -> bool:
        """Whether each line has `width` cells, and quotes stand only around whole cells."""
        breaks = (self.bytes == ord(self.sep)) | (self.bytes == _NEWLINE)
        if b'"' in self.data:
            is_quote = self.bytes == _QUOTE
            quotes = np.flatnonzero(is_quote)
            outside = np.r_[quotes[::2] - 1, quotes[1::2] + 1]
            if len(quotes) % 2 or not np.all(breaks[outside] | is_quote[outside]):
                return False
            breaks &= ~np.logical_xor.accumulate(is_quote)
        ends = np.flatnonzero(breaks)
        if len(ends) != rows * width or np.any(self.bytes[ends[width - 1 :: width]] != _NEWLINE):
            return False
        starts = np.r_[0, ends[:-1]]
        starts[1:] += 1
        if b'"' in self.data:
            quoted = self.bytes[starts] == _QUOTE
            starts += quoted
            ends -= quoted
        ends -= 1  # from the separator to the cell's last byte
        self._first, self._last, self._width = self.bytes[starts], self.bytes[ends], width
        ends -= starts
        self._lengths = ends.astype(np.int32) + 1
        return bool(self._lengths.max() < csv.field_size_limit())

    def spelling(self, j: int) -> list[Array]:
        """The first byte, the last byte and the length of each cell of a column, less quotes."""
        return [each[j :: self._width].copy() for each in (self._first, self._last, self._lengths)]

    def may_have_blanks(self, j: int) -> bool:
        """Whether a cell of this column may need trimming."""
        first, last, lengths = self.spelling(j)
        visible = (np.minimum(first, last) > ord(" ")) & (np.maximum(first, last) <= ord("~"))
        return self._no_break_spaces or not np.all(visible | (lengths == 0))

    def parse(self, texts: list[int], numbers: list[int], decimal: str) -> pd.DataFrame:
        """These columns, by position. One of `numbers` that holds a word comes back as objects."""
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(
                io.BytesIO(self.data),
                sep=self.sep,
                decimal=decimal,
                header=None,
                usecols=[*texts, *numbers],
                dtype=dict.fromkeys(texts, object),
                na_values={j: list(MISSING) for j in numbers},
                keep_default_na=False,
                skip_blank_lines=False,
                **_EXACT,
            )


def _typed(
    block: _Block, names: list[str], outline: Grid, lines: Array, options: Options
) -> RegularTable | None:
    """None if a row is empty, since the full reading drops it."""
    columns = [Contents(n, outline.cells[:, j], outline, options) for j, n in enumerate(names)]
    commas = block.sep != "," and any(column.only(",").any() for column in columns)
    decimal = options.decimal or ("," if commas else ".")
    hopeful = [j for j, column in enumerate(columns) if _looks_plain(column, decimal, options)]
    texts = sorted(set(range(len(names))) - set(hopeful))
    frame = block.parse(texts, hopeful, decimal)

    parsed, failed, empty = {}, [], np.ones(len(lines), bool)
    for j in hopeful:
        values, (first, last, lengths) = frame[j].to_numpy(), block.spelling(j)
        codes = options.missing.numbers(names[j], decimal)
        if _is_plain(values, first, last, lengths, _is_whole(columns[j]), codes):
            parsed[names[j]] = values
            empty &= lengths == 0
        else:
            failed.append(j)
    again = block.parse(failed, [], decimal) if failed else frame
    body = Grid(np.empty((len(lines), 0)), lines, np.full(len(lines), len(names)), block.sep)
    for j in texts + failed:
        cells = (again if j in failed else frame)[j].to_numpy()
        if block.may_have_blanks(j):
            cells = trimmed(cells, block.sep)
        empty[empty] = cells[empty] == ""
        columns[j] = Contents(names[j], cells, body, options)
    return None if empty.any() else RegularTable(columns, parsed, lines)


def _is_whole(column: Contents) -> bool:
    return all(map(INTEGER.fullmatch, column.cells[column.numbers]))


def _looks_plain(outline: Contents, decimal: str, options: Options) -> bool:
    """Whole numbers; or decimals that show their mark, and cannot be codes such as 2020.11."""
    listed = options.text_columns + options.number_columns + options.thousands_columns
    if outline.name in listed or outline.words.any():
        return False
    if _is_whole(outline):
        return True
    dotted = all(map(may_be_dotted_code, outline.cells[outline.numbers]))
    return bool(outline.only(decimal).any()) and not dotted


def _is_plain(
    values: Array, first: Array, last: Array, lengths: Array, whole: bool, codes: list[float]
) -> bool:
    """Whether all of a column bears its outline out."""
    if values.dtype.kind not in "if" or np.isinf(values).any() or np.isin(values, codes).any():
        return False
    if not (present := ~np.isnan(values)).all():
        values, first, last, lengths = (each[present] for each in (values, first, last, lengths))
    elif whole and values.dtype.kind == "f":
        return False
    if np.any((last < _ZERO) | (last > _NINE) | (first <= _QUOTE)):  # as with stray spaces
        return False
    if whole:  # each is spelled as Python would: no 007, 1.0, or digits that a float loses
        sizes = np.abs(values.astype(float))
        digits = 1 + np.searchsorted(_POWERS_OF_TEN, sizes, side="right")
        exact = np.all((sizes < 2**53) & (sizes == np.round(sizes)))
        return bool(exact and np.all(lengths == digits + (first == _MINUS)))
    padded = last == _ZERO  # 2020.10 beside 2020.1 gets a note
    return not np.intersect1d(values[padded], values[~padded]).size
