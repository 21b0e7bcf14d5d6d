"""The cells of a text file or a sheet, before anything is known about their meaning."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.files.options import Options

_BLANKS = " \t\r\n\xa0\u2009\u200b\u202f\u3000\ufeff"
_BATCH = 50_000


@dataclass(frozen=True)
class Grid:
    cells: Array  # rows × columns of trimmed text ("" if empty), or of a workbook's numbers
    numbers: Array  # each row's number in the file, from 1
    lengths: Array  # how many cells each row had in the file
    sep: str | None  # None for a workbook

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, rows: slice | Array) -> "Grid":
        return replace(
            self, cells=self.cells[rows], numbers=self.numbers[rows], lengths=self.lengths[rows]
        )

    @property
    def unit(self) -> str:
        return "line" if self.sep else "row"

    def place(self, row: int) -> str:
        """A row as the user finds it in an editor or a spreadsheet."""
        return f"{self.unit} {self.numbers[row]}"


def collect(rows: Iterable[tuple[int, Sequence[Any]]], sep: str | None, options: Options) -> Grid:
    """Numbered rows as a rectangle, without the empty and the skipped ones."""
    numbers, lengths = array("q"), array("q")
    batches: list[Array] = []
    batch: list[Any] = []
    width, skip = 0, set(options.skip_rows)
    for number, row in rows:
        if not row or number in skip:
            continue
        numbers.append(number)
        lengths.append(len(row))
        batch.extend(row)
        if len(row) > width or len(batch) >= _BATCH:
            width = max(width, len(row))
            options.check_size(len(numbers) * width, width)
            batches.append(trimmed(batch, sep))
            batch = []
    options.check_size(len(numbers) * width)
    cells = np.full((len(numbers), width), "", dtype=object)
    cells[np.arange(width) < np.array(lengths)[:, None]] = np.concatenate(
        [*batches, trimmed(batch, sep)]
    )
    grid = Grid(cells, np.array(numbers), np.array(lengths), sep)
    filled = np.any(cells != "", axis=1)
    return grid if filled.all() else grid[filled]


def trimmed(batch: list[Any] | Array, sep: str | None) -> Array:
    """Cells without stray spaces. Equal texts share one object, which saves most of the memory."""
    cells = np.array(batch, dtype=object)
    texts = slice(None) if sep else np.fromiter(map(isinstance, batch, repeat(str)), bool)
    codes, distinct = pd.factorize(cells[texts])
    stripped = [cell.strip(_BLANKS).replace("\xa0", " ") for cell in distinct]
    cells[texts] = np.array(stripped, dtype=object)[codes]
    return cells
