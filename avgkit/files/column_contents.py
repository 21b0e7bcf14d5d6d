"""What one column holds: missing values, numbers and words. Each distinct cell is seen once."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.files.grid import Grid
from avgkit.files.numbers import MISSING, TWO_WAYS, pattern, split_unit
from avgkit.files.options import Options, shown


@dataclass
class Contents:
    """Every array but `codes` has one entry for each distinct cell, in order of appearance."""

    name: str
    body: Grid
    codes: Array  # for each row, which distinct cell it holds
    cells: Array
    texts: Array  # the cells without their units
    units: Array
    absent: Array
    stored: Array  # a workbook's own numbers
    fits: dict[str, Array]  # by decimal mark: is this text a number?

    @property
    def spelled(self) -> Array:
        return self.fits["."] | self.fits[","]

    @property
    def words(self) -> Array:
        return ~(self.absent | self.stored | self.spelled)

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
        return _matches(TWO_WAYS, self.texts, self.fits["."] & self.fits[","])

    def respell(self, texts: dict[int, str], options: Options) -> None:
        """Read some distinct cells, by position, as these texts; "" is a missing value."""
        changed = np.zeros_like(self.absent)
        changed[list(texts)] = True
        self.texts[list(texts)] = list(texts.values())
        self.absent |= changed & (self.texts == "")
        for mark, more in _fits(self.texts, changed, options).items():
            self.fits[mark] |= more


def contents_of(name: str, column: Array, body: Grid, options: Options) -> Contents:
    if name in options.thousands_columns:  # the file's marks are not this column's
        options = replace(options, decimal=None, thousands=None)
    codes, cells = pd.factorize(column)
    codes = codes.astype(np.min_scalar_type(len(cells)))
    markers = {"", *options.missing} | (set() if name in options.text_columns else MISSING)
    stored = ~np.fromiter(map(isinstance, cells, repeat(str)), bool, len(cells))
    absent = np.zeros_like(stored)
    absent[~stored] = np.fromiter(map(markers.__contains__, cells[~stored]), bool)
    texts, units, written = cells.copy(), np.full(len(cells), "", "U1"), ~(absent | stored)
    fits = _fits(texts, written, options)
    unusual = written & ~(fits["."] | fits[","])
    for i in np.flatnonzero(unusual):
        texts[i], units[i] = split_unit(cells[i])
    for mark, more in _fits(texts, unusual, options).items():
        fits[mark] |= more
    return Contents(name, body, codes, cells, texts, units, absent, stored, fits)


def missing_numbers(options: Options) -> list[float]:
    """The user's markers that are numbers, so that -99 also stands for -99.0."""
    numbers = []
    for marker in options.missing:
        with suppress(ValueError):
            numbers.append(float(marker))
    return numbers


def _fits(texts: Array, among: Array, options: Options) -> dict[str, Array]:
    return {
        mark: _matches(pattern(mark, options.thousands), texts, among)
        if options.decimal in (None, mark)
        else np.zeros_like(among)
        for mark in ".,"
    }


def _matches(regex: re.Pattern[str], texts: Array, among: Array) -> Array:
    found = np.zeros_like(among)
    found[among] = np.fromiter(map(bool, map(regex.fullmatch, texts[among])), bool)
    return found
