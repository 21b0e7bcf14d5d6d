"""From text to cells: find the separator, and let the standard library split the lines."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from statistics import mode

from avgkit.errors import InputError
from avgkit.files.grid import Grid, collect
from avgkit.files.numbers import is_number
from avgkit.files.options import Options

_END = "\x01"  # a last line of our own, which only an open quote can swallow


def read_delimited(text: str, options: Options) -> Grid:
    declared = re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text)  # Excel's hint
    if declared:
        text = text[declared.end() :]
    sep = options.sep or (declared[1] if declared else _separator(text[:500_000]))
    if sep != " ":
        options.check_size(text.count(sep))
    return collect(_rows(text, sep, options), sep, options)


def _rows(text: str, sep: str, options: Options) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the line on which it starts."""
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8")
    reader = csv.reader(chain(lines, [_END]), delimiter=sep, skipinitialspace=True)
    line, noted = 1, False
    with suppress(csv.Error):  # raised for a cell of over 131,072 characters
        for row in reader:
            if row and row[-1].endswith(_END):
                if reader.line_num == line:
                    return
                break
            if reader.line_num > line and not noted:
                options.note(f"A quoted cell runs from line {line} to line {reader.line_num}.")
                noted = True
            yield line, row
            line = reader.line_num + 1
    raise InputError(
        f'Line {line} opens a quote (") that is never closed, or holds a huge cell. '
        "If the file is not cut off, mend that line or set sep."
    )


def _separator(start: str) -> str:
    best = max("\t;|,", key=lambda sep: _merit(_sample(start, sep)))
    rows = _sample(start, best)
    if best == "," and _is_one_column(rows):
        return ";"
    if _merit(rows)[0]:
        return best
    spaced = _sample(start, " ")
    if all(_merit(spaced)[:3]) and len({len(row) for row in spaced}) == 1:
        return " "
    return best if any(len(row) > 1 for row in rows) else ","


def _sample(start: str, sep: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(start, newline=None), delimiter=sep, skipinitialspace=True)
    rows: list[list[str]] = []
    with suppress(csv.Error):  # the full reading reports it
        rows.extend(islice((row for row in reader if "".join(row).strip()), 100))
    return rows


def _merit(rows: list[list[str]]) -> tuple[bool, bool, bool, int, int]:
    """The right separator splits most rows, leaves numbers whole and has names above them."""
    split = [row for row in rows if len(row) > 1]
    if not split:
        return False, False, False, 0, 0
    width = mode(map(len, split))
    first = next(row for row in split if len(row) == width)
    named = not any(is_number(cell.strip()) for cell in first)
    digits = sum(len(cell) for row in split for cell in row if is_number(cell.strip()))
    return 2 * len(split) > len(rows), digits > 0, named, digits, len(split)


def _is_one_column(rows: list[list[str]]) -> bool:
    """One name above numbers whose commas are decimal marks."""
    split = [",".join(row) for row in rows if len(row) > 1]
    return bool(split) and len(rows[0]) == 1 and all(map(is_number, split))
