"""What one column holds: missing values, numbers and words. Each distinct cell is seen once."""

import re
from dataclasses import replace
from itertools import repeat

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.files.grid import Grid
from avgkit.files.numbers import MISSING, TWO_WAYS, pattern, shapes, split_unit
from avgkit.files.options import Options, shown


class Contents:
    """`codes` tells which distinct cell each row holds. Every other array has one entry for each
    distinct cell, in order of appearance."""

    def __init__(self, name: str, column: Array, body: Grid, options: Options) -> None:
        if name in options.thousands_columns:  # the file's marks are not this column's
            options = replace(options, decimal=None, thousands=None)
        markers = options.missing.texts(name) | ({""} if name in options.text_columns else MISSING)
        codes, cells = pd.factorize(column)
        self.name, self.body, self.cells = name, body, cells
        self.codes = codes.astype(np.min_scalar_type(len(cells)))
        texts = np.fromiter(map(isinstance, cells, repeat(str)), bool, len(cells))
        self.stored = ~texts  # a workbook's own numbers
        self.absent = np.zeros_like(texts)
        self.absent[texts] = np.fromiter(map(markers.__contains__, cells[texts]), bool)
        self.texts, self.units = cells.copy(), np.full(len(cells), "", "U1")  # "5%": "5" and "%"
        self.fits = {mark: np.zeros_like(texts) for mark in ".,"}  # a number under this mark?
        self._find_numbers(options)
        dressed = np.flatnonzero(self.words)  # perhaps numbers, with a unit or an unusual sign
        which, distinct = shapes(cells[dressed].tolist())
        changes = np.array([split_unit(shape) != (shape, "") for shape in distinct], bool)
        for i in dressed[changes[which]]:
            self.texts[i], self.units[i] = split_unit(cells[i])
        if changes.any():
            self._find_numbers(options)

    @property
    def spelled(self) -> Array:
        return self.fits["."] | self.fits[","]

    @property
    def numbers(self) -> Array:
        return self.stored | self.spelled

    @property
    def words(self) -> Array:
        return ~(self.absent | self.numbers)

    def rows(self, which: Array) -> int:
        return int(which[self.codes].sum())

    def first_row(self, which: Array) -> int:
        return int(np.argmax(which[self.codes]))

    def example(self, which: Array) -> str:
        """The first such cell, and where it is."""
        row = self.first_row(which)
        return f"{shown(self.cells[self.codes[row]])} on {self.body.place(row)}"

    def only(self, decimal: str) -> Array:
        """The cells that are numbers under this decimal mark alone."""
        return self.fits[decimal] & ~self.fits["," if decimal == "." else "."]

    def two_ways(self) -> Array:
        both = self.fits["."] & self.fits[","]
        which, distinct = shapes(self.texts[both].tolist())
        both[both] = _match(TWO_WAYS, distinct)[which]
        return both

    def respell(self, texts: dict[int, str], options: Options) -> None:
        """Read some words, by position, as these texts; "" is a missing value."""
        for i, text in texts.items():
            self.texts[i], self.absent[i] = text, text == ""
        self._find_numbers(options)

    def _find_numbers(self, options: Options) -> None:
        """Among the cells that are still taken for words."""
        words = self.words
        which, distinct = shapes(self.texts[words].tolist())
        for mark in options.decimal or ".,":
            self.fits[mark][words] = _match(pattern(mark, options.thousands), distinct)[which]


def _match(regex: re.Pattern[str], texts: Array) -> Array:
    return np.fromiter(map(bool, map(regex.fullmatch, texts)), bool)
