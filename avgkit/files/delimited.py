"""From text to cells: find the separator, drop the comments, and let `csv` split the lines."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from statistics import mode

from avgkit.errors import InputError
from avgkit.files.grid import Grid, collect
from avgkit.files.numbers import MISSING, YEAR, is_number
from avgkit.files.options import Options

Rows = Iterator[tuple[int, list[str]]]

_END = "\x01"  # a last line of our own, which only an open quote can swallow
_COMMENTS = re.compile(r"(?:[ \t]*(?:#[^\r\n]*)?(?:\r\n|\r|\n)){1,5000}")
_GAP = re.compile(r"(?<=\S) {2,}(?=\S)")  # between aligned columns
_START = 500_000  # characters that are enough to find the separator


@dataclass(frozen=True)
class Delimited:
    text: str  # with its opening comments emptied
    sep: str
    aligned: bool  # by runs of spaces

    @property
    def has_comments(self) -> bool:
        return "#" in self.text and ("\n#" in self.text or "\r#" in self.text)


def find_delimiters(text: str, options: Options) -> Delimited:
    declared = re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text)  # Excel's hint
    if declared:
        text = text[declared.end() :]
    comments = _COMMENTS.match(text)
    above = comments[0] if comments and "#" in comments[0] and comments.end() < len(text) else ""
    start = text[len(above) : len(above) + _START]
    sep = options.sep or (declared[1] if declared else _find_separator(start))
    if above:
        text = _without_comments(above, start, sep, options) + text[len(above) :]
    aligned = sep == " " and bool(_GAP.search(start))
    if aligned and not options.sep and _splits_at_gaps(start):
        text, sep, aligned = _GAP.sub("\t", text), "\t", False
    return Delimited(text, sep, aligned)


def read_delimited(delimited: Delimited, options: Options) -> Grid:
    text, sep = delimited.text, delimited.sep
    if sep != " ":
        options.check_size(text.count(sep))
    rows = split_lines(text, sep, options)
    if delimited.aligned:  # or the spaces that end a line would hide a blank cell within it
        rows = ((line, _unpadded(row)) for line, row in rows)
    if delimited.has_comments:
        rows = _without_later_comments(rows, options)
    return collect(rows, sep, options)


def _find_separator(start: str) -> str:
    """What stands between the cells, judged from the first lines."""
    best = max("\t;|,", key=lambda sep: _merit(_first_rows(start, sep)))
    rows = _first_rows(start, best)
    if best == "," and _is_one_column(rows):
        return ";"
    spaced = [row for row in _first_rows(start, " ") if row[0] != "#"]
    widths = [len(row) for row in spaced]
    even = len(set(widths[1:])) == 1 and widths[1] - widths[0] in (0, 1)  # 1: R's row names
    if _merit(rows)[0] and not (even and len(rows[0]) == 1 and widths[0] > 1):
        return best
    if all(_merit(spaced)[:2]) and (_is_table(spaced, even) or _is_aligned(start)):
        return " "
    if _splits_at_gaps(start):
        return " "
    return best if any(len(row) > 1 for row in rows) else ","


def _is_table(spaced: list[list[str]], even: bool) -> bool:
    """Whether single spaces part cells. In "address", "12 High St" they do not."""
    numeric = sum(all(is_number(cell) or cell in MISSING for cell in row) for row in spaced)
    grouped = all(is_number(" ".join(row)) for row in spaced[1:]) and len(spaced[0]) == 1
    return (even and len(spaced[0]) > 1) or (2 * numeric > len(spaced) and not grouped)


def _is_aligned(start: str) -> bool:
    lines = [line for line in start[:20_000].splitlines() if line.strip()]
    return 2 * sum(bool(_GAP.search(line)) for line in lines) > len(lines)


def _splits_at_gaps(start: str) -> bool:
    """Whether only the wider gaps give even rows, as when a cell holds "New York"."""
    tabbed = _first_rows(_GAP.sub("\t", start), "\t")
    widths = {len(row) for row in tabbed}
    if "\t" in start or len(tabbed) < 2 or len(widths) > 1 or widths == {1}:
        return False
    head, *rest = map(len, _first_rows(start, " "))
    return set(rest) not in ({head}, {head + start.startswith(" ")})  # as R prints row names


def _unpadded(row: list[str]) -> list[str]:
    return row[:-1] if row and row[-1] == "" else row


def _first_rows(start: str, sep: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(start, newline=None), delimiter=sep, skipinitialspace=True)
    rows: list[list[str]] = []
    with suppress(csv.Error):  # the full reading reports it
        rows.extend(islice((row for row in reader if "".join(row).strip()), 100))
    return [_unpadded(row) for row in rows] if sep == " " else rows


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


def _without_comments(above: str, start: str, sep: str, options: Options) -> str:
    """The opening lines that begin with #, emptied as far as they are not the table's own."""
    lines = io.StringIO(above, newline=None).read().split("\n")[:-1]
    own = [line.removeprefix("# ") if sep == " " else line for line in lines]  # as from savetxt
    if options.header:
        count = min(options.header - 1, len(lines))
    else:
        count = _count_comments(lines, own, _first_rows(start, sep), sep, options)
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
        i for i, line in enumerate(own) if [*map(len, _first_rows(line, sep))] == [len(below[0])]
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


def split_lines(text: str, sep: str, options: Options) -> Rows:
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
