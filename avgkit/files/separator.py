"""What stands between the cells of a text file, judged from its first lines."""

import csv
import io
import re
from contextlib import suppress
from itertools import islice
from statistics import mode

from avgkit.files.numbers import MISSING, is_number

GAP = re.compile(r"(?<=\S) {2,}(?=\S)")  # between aligned columns


def find_separator(start: str) -> str:
    best = max("\t;|,", key=lambda sep: _merit(first_rows(start, sep)))
    rows = first_rows(start, best)
    if best == "," and _is_one_column(rows):
        return ";"
    spaced = [row for row in first_rows(start, " ") if row[0] != "#"]
    widths = [len(row) for row in spaced]
    even = len(set(widths[1:])) == 1 and widths[1] - widths[0] in (0, 1)  # 1: R's row names
    if _merit(rows)[0] and not (even and len(rows[0]) == 1 and widths[0] > 1):
        return best
    if all(_merit(spaced)[:2]) and (_is_table(spaced, even) or _is_aligned(start)):
        return " "
    if splits_at_gaps(start):
        return " "
    return best if any(len(row) > 1 for row in rows) else ","


def _is_table(spaced: list[list[str]], even: bool) -> bool:
    """Whether single spaces part cells. In "address", "12 High St" they do not."""
    numeric = sum(all(is_number(cell) or cell in MISSING for cell in row) for row in spaced)
    grouped = all(is_number(" ".join(row)) for row in spaced[1:]) and len(spaced[0]) == 1
    return (even and len(spaced[0]) > 1) or (2 * numeric > len(spaced) and not grouped)


def _is_aligned(start: str) -> bool:
    lines = [line for line in start[:20_000].splitlines() if line.strip()]
    return 2 * sum(bool(GAP.search(line)) for line in lines) > len(lines)


def splits_at_gaps(start: str) -> bool:
    """Whether only the wider gaps give even rows, as when a cell holds "New York"."""
    tabbed = first_rows(GAP.sub("\t", start), "\t")
    widths = {len(row) for row in tabbed}
    if "\t" in start or len(tabbed) < 2 or len(widths) > 1 or widths == {1}:
        return False
    head, *rest = map(len, first_rows(start, " "))
    return set(rest) not in ({head}, {head + start.startswith(" ")})  # as R prints row names


def unpadded(row: list[str]) -> list[str]:
    return row[:-1] if row and row[-1] == "" else row


def first_rows(start: str, sep: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(start, newline=None), delimiter=sep, skipinitialspace=True)
    rows: list[list[str]] = []
    with suppress(csv.Error):  # the full reading reports it
        rows.extend(islice((row for row in reader if "".join(row).strip()), 100))
    return [unpadded(row) for row in rows] if sep == " " else rows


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
