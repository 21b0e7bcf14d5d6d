"""Which row holds the names of the columns."""

import re

import numpy as np

from avgkit._checks import Array
from avgkit.errors import InputError
from avgkit.files.grid import Grid
from avgkit.files.numbers import is_number
from avgkit.files.options import Options, shown

_YEAR = re.compile(r"(1[89]|20)\d\d")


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
    if all(_YEAR.fullmatch(str(cell)) for cell in row[numeric[0]]):
        return False
    like_next = numeric[-1].any() and np.all(numeric[0] >= numeric[-1])
    return bool(like_next or 2 * numeric[0].sum() > np.sum(row != ""))
