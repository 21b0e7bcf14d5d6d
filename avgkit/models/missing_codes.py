"""Numbers that may stand for "missing", such as 999999 or −99. This is a guess, and only warns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from avgkit._checks import Array
from avgkit.notes import Note

CODE = re.compile(r"9+[678]?|7{2,}|8{2,}")  # the digits of 99, 9998, 888 or 99.9
MOST_CODES = 4  # at one end of a column, as for refused, unknown and not asked
FAR = 20  # any other repeated value must lie this many times the rest's range from it
VARIED = 10  # distinct values, with which the rest is a quantity and not a few answers


@dataclass(frozen=True)
class SuspectCodes:
    column: str
    values: tuple[float, ...]
    rows: int
    rest: tuple[float, float]  # the least and the greatest of the other values

    @property
    def written(self) -> str:
        return " or ".join(f"{value:.10g}" for value in self.values)

    def note(self) -> Note:
        low, high = self.rest
        finding = (
            f"{self.column!r} is {self.written} in {self.rows:,} rows, far from its other values "
            f"({low:.6g} to {high:.6g}). If that is a code for missing data, the estimates "
            "are wrong."
        )
        codes = ", ".join(f"{value:.10g}" for value in self.values)
        advice = f"Make it NaN, or read the file with missing={{{self.column!r}: [{codes}]}}."
        return Note("missing-code", finding, advice)


def suspect_codes(name: str, values: Array) -> SuspectCodes | None:
    """Repeated values at either end of a column that stand well apart from the rest."""
    if not len(values) or not _may_have_codes(values):
        return None
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    distinct = distinct.astype(float)
    for low, high in _trimmings(len(distinct)):
        rest = distinct[low:high]
        ends = [(distinct[:low], counts[:low]), (distinct[high:], counts[high:])]
        if all(_are_codes(*end, rest) for end in ends if len(end[0])):
            codes = tuple(_rounded(value) for value in np.r_[distinct[:low], distinct[high:]])
            rows = int(counts.sum() - counts[low:high].sum())
            return SuspectCodes(name, codes, rows, (rest[0], rest[-1]))
    return None


def _may_have_codes(values: Array) -> bool:
    """A quick look, which spares most columns the sorting."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if not float(high) - float(low) > 1:  # as in a dummy
        return False
    return any(_looks_coded(end) or np.count_nonzero(values == end) > 1 for end in (low, high))


def _trimmings(count: int) -> Iterator[tuple[int, int]]:
    """The ways to take a few values off the ends and leave two or more, the most first."""
    ways = product(range(MOST_CODES + 1), repeat=2)
    for below, above in sorted(ways, key=sum, reverse=True):
        if 0 < below + above <= count - 2:
            yield below, count - above


def _are_codes(values: Array, counts: Array, rest: Array) -> bool:
    """Of the distinct ``values`` that lie beyond one end of the ``rest``."""
    if counts.sum() < 2:
        return False
    span = rest[-1] - rest[0]
    gap = max(values[0] - rest[-1], rest[0] - values[-1])
    if not all(map(_looks_coded, values)):
        lone = len(values) == 1 and values[0] != 0  # zero is a quantity, as in an interaction
        return bool(lone and len(rest) >= VARIED and gap >= FAR * span)
    if values[-1] < 0 <= rest[0] and len(rest) >= VARIED:  # in a column that is never negative
        return bool(gap > 1 or len(rest) >= 3 * VARIED)
    nearest = np.abs(values).min()
    if nearest < 10:  # a count may well reach 9, and a change -1
        return bool(gap >= max(4, span if counts.sum() >= VARIED else 2 * span))
    return bool(gap >= (span / 10 if nearest > 9000 else max(span, nearest / 10)))


def _looks_coded(value: float) -> bool:
    digits = f"{abs(_rounded(value)):.10g}".replace(".", "")
    return value in (-1, -2, -3, -4, -5, -6, -7, -8) or bool(CODE.fullmatch(digits))


def _rounded(value: float) -> float:
    """Single precision holds 99.9 as 99.90000153."""
    return float(value) if float(value).is_integer() else float(f"{value:.7g}")
