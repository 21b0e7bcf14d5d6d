"""Where the table is among the cells: titles above, the header, the rows, remarks below."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace

import numpy as np

from avgkit._checks import Array, quoted
from avgkit.errors import InputError
from avgkit.files.conventions import without_eurostat_frame, without_qualtrics_rows
from avgkit.files.grid import Grid
from avgkit.files.numbers import MISSING, YEAR, is_number
from avgkit.files.options import Options, shown

_REMARK = re.compile(
    r"(?i)(data )?(sources?|notes?|quelle|fuente|fonte|bron|anmerkung\w*) ?:|[*©]+ ?\w"
)


def find_table(grid: Grid, options: Options) -> tuple[list[str], Grid]:
    """The names of the columns, and the rows of data."""
    if not len(grid):
        raise InputError("The file is empty: no cell holds a value. Save or upload it again.")
    grid = without_eurostat_frame(grid, options)
    if options.header == 0:
        head, body = [""] * grid.lengths[0], grid
    else:
        row = _given_header(grid, options) if options.header else find_header(grid, options)
        head, body = list(grid.cells[row, : grid.lengths[row]]), grid[row + 1 :]
    if not len(body):
        raise InputError(
            f"There are no rows of data below {grid.place(-1)}. Check header, sep and sheet."
        )
    body = _without_remarks(body, options)
    if body.sep:
        if _has_row_names(head, body):
            options.note("The header is one name short, so the first column holds row names.")
            head = ["", *head]
        _check_lengths(head, body, options)
    head += [""] * (body.cells.shape[1] - len(head))
    used = [j for j, name in enumerate(head) if name != "" or np.any(body.cells[:, j] != "")]
    names = _names({j: head[j] for j in used}, options)
    body = body if len(used) == len(head) else replace(body, cells=body.cells[:, used])
    return names, without_qualtrics_rows(names, body, options)


def _given_header(grid: Grid, options: Options) -> int:
    if options.header not in grid.numbers.tolist():
        raise InputError(
            f"header={options.header} is a row that is empty, skipped or past the end. "
            f"The first with a value is {grid.place(0)}."
        )
    return int(np.argmax(grid.numbers == options.header))


def _without_remarks(body: Grid, options: Options) -> Grid:
    """Drop last rows that hold one piece of text, such as a source, and cannot be data."""
    end = len(body)
    while end > max(1, len(body) - 50) and _may_be_remark(body.cells[end - 1]):
        end -= 1
    if np.sum(body.cells[:end][-50:] != "", axis=1).max() < 2:
        return body
    for row in range(end, len(body)):
        text = " ".join(map(str, body.cells[row])).strip()
        apart = body.numbers[row] > body.numbers[row - 1] + 1
        unsplit = body.sep and body.lengths[row] == 1
        under_numbers = body.cells[row, 0] != "" and is_number(body.cells[row - 1, 0])
        if apart or unsplit or under_numbers or _REMARK.match(text):
            options.note(
                f"Skipped the text below the table, from {body.place(row)}: {shown(text)}."
            )
            return body[:row]
    return body


def _may_be_remark(row: Array) -> bool:
    first, *rest = row[row != ""]
    if is_number(first) or first in MISSING:
        return False
    return not rest or (first[0] != "*" and bool(_REMARK.match(first)))


def _has_row_names(head: list[str], body: Grid) -> bool:
    """R's write.table names or numbers the rows, and leaves that column out of the header."""
    longer = np.all(body.lengths == len(head) + 1) and np.any(body.cells[:, len(head)] != "")
    if not longer or body.sep == ",":  # there, a split decimal comma looks the same
        return False
    names = body.cells[:, 0]
    if body.sep not in (" ", "\t"):
        return all(cell == str(i) for i, cell in enumerate(names, 1))
    return len(set(names)) == len(names) and all(n.isdecimal() or not is_number(n) for n in names)


def _check_lengths(head: list[str], body: Grid, options: Options) -> None:
    """A line with too many or too few cells has its values under the wrong names."""
    named = max((j + 1 for j, name in enumerate(head) if name), default=len(head))
    long = np.any(body.cells[:, len(head) :] != "", axis=1)
    short = (body.lengths < named) & (options.short_rows == "refuse")
    if not np.any(long | short):
        return
    row = int(np.argmax(long | short))
    if long[row]:
        cause = f"A cell may hold an unquoted {body.sep!r}, or sep or header may be wrong."
    elif body.sep == " ":  # padding would move the values after a blank cell to the left
        cause = "Spaces cannot show which cell is empty: write NA in it."
    else:
        cause = 'The file may be cut off; if only empty cells are left out, set short_rows="pad".'
    broken = body.numbers[long | short]
    if len(broken) == 1:
        remedy = f"To leave the line out, set {options.advice_to_skip(broken)}."
    elif len(broken) <= min(20, len(body) / 2):
        remedy = f"To lose all {len(broken)} such lines, set {options.advice_to_skip(broken)}."
    else:
        remedy = f"{len(broken):,} of the {len(body):,} lines do not fit the header."
    raise InputError(
        f"Split at {body.sep!r}, {body.place(row)} has {body.lengths[row]} cell(s) where the "
        f"header has {named}. {cause} {remedy}"
    )


def _names(head: dict[int, str], options: Options) -> list[str]:
    """A distinct name for each column. `head` maps positions to what the header holds."""
    names = {j: re.sub(r"[\r\n]+", " ", str(name)) for j, name in head.items()}
    names = {j: unicodedata.normalize("NFC", name) for j, name in names.items()}
    repeated = [name for name, count in Counter(names.values()).items() if name and count > 1]
    if repeated and options.duplicates == "refuse":
        places = ", ".join([str(j + 1) for j in names if names[j] in repeated][:12])
        raise InputError(
            f"The header has duplicate names: {quoted(repeated)} (columns {places}). "
            'Give each column its own name, or set duplicates="rename".'
        )
    taken, seen, new = set(names.values()), Counter[str](), []
    for j, name in names.items():
        seen[name] += 1
        if not name or seen[name] > 1:
            names[j] = f"{name}_{seen[name]}" if name else f"column_{j + 1}"
            while names[j] in taken:
                names[j] += "_"
            taken.add(names[j])
            new.append(names[j])
    if new:
        options.note(f"Columns without a name of their own were named {quoted(new)}.")
    return list(names.values())


def find_header(grid: Grid, options: Options) -> int:
    """The position of the first row that is about as full as the data, and is not data."""
    top = grid.cells[:100]
    filled = np.sum(top != "", axis=1)
    numeric = np.vectorize(is_number, otypes=[bool])(top)
    usual = np.median(filled[len(top) // 2 :])
    row = int(np.argmax(filled > usual / 2))
    if row and numeric[row].any() and top[row - 1, 0] == "" and filled[row - 1] == filled[row] - 1:
        row -= 1  # one name, beside a nameless index
    row = _past_wide_titles(row, filled, numeric)
    if _is_data(top[row], numeric[row : row + 2]):
        raise InputError(
            f"The header should be on {grid.place(row)}, but that holds numbers such as "
            f"{shown(top[row][numeric[row]][0])}. Set header=0 if the columns have no names, or "
            f"to the row that holds them (header={grid.numbers[row]} for this one)."
            + (" If decimal commas were split, quote them or check sep." if grid.sep == "," else "")
        )
    if row:
        title = shown(top[0][top[0] != ""][0])
        options.note(
            f"The header was found on {grid.place(row)}, and the text above it ({title}) was "
            "skipped. If that is wrong, set header."
        )
    return row


def _past_wide_titles(row: int, filled: Array, numeric: Array) -> int:
    """Move down to a fuller row of words, if that one stands right above the numbers."""
    for below in range(row + 1, len(filled) - 1):
        if filled[below] > filled[row:below].max() and not numeric[below].any():
            return below if numeric[below + 1].any() and numeric[-1].any() else row
        if numeric[below].any() and filled[below] >= filled[-1]:
            break
    return row


def _is_data(row: Array, numeric: Array) -> bool:
    """Whether a row has numbers, years aside, in most cells or wherever the next row has."""
    if all(YEAR.fullmatch(str(cell)) for cell in row[numeric[0]]):
        return False
    like_next = numeric[-1].any() and np.all(numeric[0] >= numeric[-1])
    return bool(like_next or 2 * numeric[0].sum() > np.sum(row != ""))
