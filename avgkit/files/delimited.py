"""From text to cells: drop the comments, and let the standard library split the lines."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

from avgkit.errors import InputError
from avgkit.files.grid import Grid, collect
from avgkit.files.numbers import MISSING, YEAR, is_number
from avgkit.files.options import Options
from avgkit.files.separator import GAP, find_separator, first_rows, splits_at_gaps, unpadded

Rows = Iterator[tuple[int, list[str]]]

_END = "\x01"  # a last line of our own, which only an open quote can swallow
_COMMENTS = re.compile(r"(?:[ \t]*(?:#[^\r\n]*)?(?:\r\n|\r|\n)){1,5000}")
_START = 500_000  # characters that are enough to find the separator


def read_delimited(text: str, options: Options) -> Grid:
    declared = re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text)  # Excel's hint
    if declared:
        text = text[declared.end() :]
    comments = _COMMENTS.match(text)
    above = comments[0] if comments and "#" in comments[0] and comments.end() < len(text) else ""
    start = text[len(above) : len(above) + _START]
    sep = options.sep or (declared[1] if declared else find_separator(start))
    if above:
        text = _without_comments(above, start, sep, options) + text[len(above) :]
    aligned = sep == " " and bool(GAP.search(start))
    if aligned and not options.sep and splits_at_gaps(start):
        text, sep, aligned = GAP.sub("\t", text), "\t", False
    if sep != " ":
        options.check_size(text.count(sep))
    rows = _rows(text, sep, options)
    if aligned:  # or the spaces that end a line would hide a blank cell within it
        rows = ((line, unpadded(row)) for line, row in rows)
    if "\n#" in text or "\r#" in text:
        rows = _without_later_comments(rows, options)
    return collect(rows, sep, options)


def _without_comments(above: str, start: str, sep: str, options: Options) -> str:
    """The opening lines that begin with #, emptied as far as they are not the table's own."""
    lines = io.StringIO(above, newline=None).read().split("\n")[:-1]
    own = [line.removeprefix("# ") if sep == " " else line for line in lines]  # as from savetxt
    if options.header:
        count = min(options.header - 1, len(lines))
    else:
        count = _count_comments(lines, own, first_rows(start, sep), sep, options)
    if any(lines[:count]):
        options.note(f"Skipped the comments, which begin with #, down to line {count}.")
    return "\n".join([*[""] * count, *own[count:], ""])


def _count_comments(
    lines: list[str], own: list[str], below: list[list[str]], sep: str, options: Options
) -> int:
    """All of them, unless the table has no other names: "#,wage" and "# of children" are names."""
    numeric = [any(is_number(c) and not YEAR.fullmatch(c) for c in row) for row in below]
    if not below or (not numeric[0] and any(numeric)):
        return len(lines)
    fitting = [
        i for i, line in enumerate(own) if [*map(len, first_rows(line, sep))] == [len(below[0])]
    ]
    unspaced = [i for i in fitting if not lines[i].startswith("# ")]
    if unspaced:
        return unspaced[0]
    last = numeric[0] and options.header is None and len(lines) - 1 in fitting
    return len(lines) - last


def _without_later_comments(rows: Rows, options: Options) -> Rows:
    """A line that begins with # is data if it looks like the one before, as "#N/A,3" does."""
    width, noted = 0, False
    for line, row in rows:
        if width > 1 and row and row[0].startswith("#") and row[0] not in MISSING:
            spaced = row[0] == "#" or row[0].startswith("# ")
            if len(row) == 1 or (spaced and (len(row) != width or not any(map(is_number, row)))):
                if not noted:
                    options.note(f"Skipped the comments among the rows, such as line {line}.")
                noted = True
                continue
        width = len(row) if line != options.header and any(map(is_number, row[:20])) else width
        yield line, row


def _rows(text: str, sep: str, options: Options) -> Rows:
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
