"""Rows that sum up other rows: totals, subtotals, means. They are told by label and by value."""

import re
import warnings
from collections.abc import Callable
from functools import partial
from math import comb, log
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.files.conventions import groups_of_countries
from avgkit.files.numbers import shapes
from avgkit.files.options import Options, shown

_TOTAL = (
    r"(grand |sub-? ?|sous-)?total(s|e|es|t)?|totaal|(gesamt|zwischen)?summe|(ins)?gesamt|"
    r"razem|ogółem|celkem|toplam|итого|всего|合计|总计|合計|小计|합계"
)
_SUMMARY = (
    rf"{_TOTAL}|sum|suma|soma|somme|overall|all|ensemble|mean|average|avg|median|moyenne|"
    r"mittelwert|durchschnitt|promedio|st(d|andard)?\.? ?dev\w*"
)
_SURELY = re.compile(rf"(?i)\W*({_TOTAL})\W*")  # wherever it stands
_AT_AN_END = re.compile(rf"(?i)\W*({_SUMMARY})\b.*|.*\b({_TOTAL}|mean|average)\W*")
_PERHAPS = re.compile(r"(?i)\W*(min|max|minimum|maximum|n|count|obs\w*|s\.?d)\W*")  # or a name
# Somme, All Saints and Total Energies are names, unless their values say otherwise.
_NAME = re.compile(rf"(?i:sum|suma|soma|somme)|(?i:{_SUMMARY}) [A-Z][a-z]+( \w+)*")
_LAST = 8  # rows at the foot of a table that may be its statistics
_COLUMNS = 40  # are enough to judge by
_STATISTICS: dict[str, Callable[..., Any]] = {
    "sums": np.nansum,
    "means": np.nanmean,
    "medians": np.nanmedian,
    "minima": np.nanmin,
    "maxima": np.nanmax,
    "standard deviations": partial(np.nanstd, ddof=1),
    "counts": lambda values, axis: np.isfinite(values).sum(axis=axis),
}
_ODDS = log(10_000)  # against a row agreeing so well by chance
_HINT = log(100)  # what a label, or a gap where other rows have a value, adds to them


def warn_of_summary_rows(frame: pd.DataFrame, places: Array, unit: str, options: Options) -> None:
    """They stay in the data, since only the user can be sure.

    ``places`` are the rows' numbers in the file, which calls each a ``unit``, such as "line".
    """
    rows = _Rows(frame)
    found = rows.labelled_totals()
    with warnings.catch_warnings(action="ignore"):  # of empty and infinite columns
        for step in (1, -1):
            found = rows.marked_subtotals(step) | rows.subtotals(step) | found
        found |= rows.at_the_end(1, found)
        found |= rows.at_the_end(-1, found)
        found = found or rows.among_the_rest()
    found = rows.country_groups() | found
    if not found:
        return
    first, numbers = min(found), places[sorted(found)].tolist()
    options.found["summary_rows"] = numbers
    more = f", as were {len(found) - 1:,} more like it" if len(found) > 1 else ""
    advice = options.advice_to_skip(numbers)
    if len(numbers) > 20:
        advice = 'skip_rows=attrs["summary_rows"]'
        if options.skip_rows:
            advice += ", beside the rows that are skipped now"
    options.warn(
        f"{unit.capitalize()} {places[first]} {found[first]}, and was read as data{more}. "
        f"To leave {'them' if more else 'it'} out, set {advice}."
    )


class _Rows:
    """Each search returns {position: reason}. A `step` of -1 reads the table from the bottom."""

    def __init__(self, frame: pd.DataFrame) -> None:
        kinds = np.array([dtype.kind for dtype in frame.dtypes])
        numeric = np.flatnonzero(np.isin(kinds, ["i", "f"]))[:_COLUMNS]
        self.values = frame.iloc[:, numeric].to_numpy(float)
        self.texts = [frame.iloc[:, j] for j in np.flatnonzero(kinds == "O")[:4]]
        gaps = frame.iloc[:, :_COLUMNS].isna().to_numpy()
        self.gapped = gaps[:, gaps.mean(axis=0) < 0.35].any(axis=1)
        self.measured = np.flatnonzero(np.isfinite(self.values).any(axis=1))
        self.shapes = [_Shapes(column) for column in self.texts]
        self.marks = [  # that a subtotal may bear
            marked
            for column, shaped in zip(self.texts, self.shapes, strict=True)
            for marked in (shaped.match(_AT_AN_END), column.isna().to_numpy())
        ]

    def labelled_totals(self) -> dict[int, str]:
        found: dict[int, str] = {}
        for column, shaped in zip(self.texts, self.shapes, strict=True):
            rows = np.flatnonzero(shaped.match(_SURELY)).tolist()
            if 2 * len(rows) <= len(column):
                found |= {row: f"is labelled {shown(column.iloc[row])}" for row in rows}
        return found

    def country_groups(self) -> dict[int, str]:
        """Their values cannot tell: they may be weighted means, and groups overlap."""
        found: dict[int, str] = {}
        for column in self.texts[::-1]:
            rows = np.flatnonzero(column.isin(groups_of_countries(_labels(column))))
            for row, label in zip(rows.tolist(), column.iloc[rows], strict=True):
                found[row] = f"is labelled {shown(label)}, a group of countries"
        return found

    def _label(self, row: int, pattern: re.Pattern[str]) -> str:
        """The row's label, if it has such a one and no other row shares it."""
        for column in self.texts:
            text = column.iloc[row]
            if isinstance(text, str) and pattern.fullmatch(text[:80]):
                return text if (column == text).sum() == 1 else ""
        return ""

    def at_the_end(self, step: int, known: dict[int, str]) -> dict[int, str]:
        """Statistics of the whole table: in its last rows or, read upwards, in its first."""
        order, found = self.measured[::step], dict[int, str]()
        start = max(len(order) - (_LAST if step > 0 else 1), 2)
        ordinary = np.ones(len(self.values), bool)
        ordinary[list(known)] = False
        above = _Terms(self.values, order[:start][ordinary[order[:start]]])
        for place in range(start, len(order)):
            row = order[place]
            if len(above.rows) >= 2:
                last = step > 0 and self._only_summaries(order[place + 1 :], known)
                if reason := self._why_summary(row, above, step, last, bool(found)):
                    found[row] = reason
            if ordinary[row] and not found:
                above.add(row)
        return found

    def _only_summaries(self, rows: Array, known: dict[int, str]) -> bool:
        return all(
            row in known or self._label(row, _AT_AN_END) or self._label(row, _PERHAPS)
            for row in rows
        )

    def _why_summary(self, row: int, above: "_Terms", step: int, last: bool, follows: bool) -> str:
        """`last`: no ordinary row comes after it. `follows`: a summary comes before it."""
        label, values = self._label(row, _AT_AN_END), self.values[row]
        expected = bool(label or follows or self._label(row, _PERHAPS))
        statistic = _statistic_of(values, above, expected, self.gapped[row])
        towers = 2 * np.sum(np.abs(values) > 2 * above.largest) > np.isfinite(values).sum()
        if label and (statistic or follows or (last and (towers or not _NAME.fullmatch(label)))):
            return f"is labelled {shown(label)}"
        return _holds(statistic, step) if statistic else ""

    def subtotals(self, step: int) -> dict[int, str]:
        """Rows that each add up those since the last such row."""
        order, found = self.measured[::step], dict[int, str]()
        start, reach = 0, 32
        while start + 2 < len(order):
            rows = order[start : start + reach]
            block = self.values[rows]
            terms = np.nan_to_num(block)
            sums, counts = np.cumsum(terms, axis=0) - terms, np.cumsum(terms != 0, axis=0)
            agree = np.isclose(block, sums, rtol=1e-9, atol=0) & (counts > 2)
            most = 2 * agree.sum(axis=1) >= np.isfinite(block).sum(axis=1)
            for end in np.flatnonzero(most)[:5]:
                odds = _odds_of_sum(block[end], _Terms(block, np.arange(end))) + (
                    _HINT if found else 0
                )
                if odds > _ODDS + _HINT:  # there are many places for a coincidence
                    found[rows[end]] = _holds("sums", step)
                    start, reach = start + end + 1, 32
                    break
            else:
                if start + reach >= len(order) or reach > 10_000:
                    break
                reach *= 4
        return found

    def marked_subtotals(self, step: int) -> dict[int, str]:
        """Rows with a label such as "Spain total", or with none, if most of them add up the
        rows between them. Their terms may be rounded, or alone."""
        order, found = self.measured[::step], dict[int, str]()
        for marked in self.marks:
            ends = np.flatnonzero(marked[order])
            if not len(ends) or 2 * len(ends) > len(order):
                continue
            terms, values = np.nan_to_num(self.values[order]), self.values[order[ends]]
            terms[ends] = 0
            sums = np.add.reduceat(terms[: ends[-1] + 1], np.r_[0, ends[:-1] + 1])
            agree = np.isclose(values, sums, rtol=0.005, atol=0) & (values != 0)
            most = 2 * agree.sum(axis=1) > np.isfinite(values).sum(axis=1)
            if most.sum() > 1 and 3 * most.sum() >= 2 * len(ends):
                found |= dict.fromkeys(order[ends[most]], _holds("sums", step))
        return found

    def among_the_rest(self) -> dict[int, str]:
        """A row, or the few with one label, holding half of most columns' sums: "World", sorted
        in among the countries."""
        terms = np.where(np.isfinite(self.values), self.values, 0)
        if terms.shape[1] < 2:
            return {}
        halves, suspects = terms.sum(axis=0) / 2, np.abs(terms).argmax(axis=0)
        whole = (terms[:1000] == np.round(terms[:1000])).all(axis=0)  # small counts agree by chance
        for labels in [np.arange(len(terms)), *(pd.factorize(text)[0] for text in self.texts)]:
            for label in np.unique(labels[suspects]):
                rows = np.flatnonzero(labels == label)
                if 4 * len(rows) > len(terms):
                    continue
                agree = np.isclose(terms[rows].sum(axis=0), halves, rtol=0.001, atol=0)
                agree &= np.abs(halves) > 10 * whole * len(rows)
                if agree.sum() >= max(2, len(agree) / 2):
                    return dict.fromkeys(rows.tolist(), "holds the sums of other rows")
        return {}


class _Terms:
    """Some rows of `values`, with what their sums and means need, worked out once."""

    def __init__(self, values: Array, rows: Array) -> None:
        self.values, self.rows = values, rows
        self.sums, self.largest, self.counts, self.nonzero = np.zeros((4, values.shape[1]))
        self._count(rows)

    def add(self, row: int) -> None:
        self.rows = np.append(self.rows, row)
        self._count(self.rows[-1:])

    def _count(self, rows: Array) -> None:
        for j, column in enumerate(self.values.T):
            terms = column[rows]
            terms = terms[np.isfinite(terms)]
            self.sums[j] += terms.sum()
            self.largest[j] = np.abs(terms).max(initial=self.largest[j])
            self.counts[j] += len(terms)
            self.nonzero[j] += np.count_nonzero(terms != 0)

    def first(self, count: int | None = None) -> Array:
        return self.values[self.rows[:count]]


def _labels(column: pd.Series) -> list[str]:
    return column.dropna().unique().tolist()


class _Shapes:
    """A column of labels, judged by shape: ids that differ only in their digits are many."""

    def __init__(self, column: pd.Series) -> None:
        self._label_of_row, labels = pd.factorize(column)  # -1 for a gap
        self._shape_of_label, self._shapes = shapes(labels.tolist())

    def match(self, pattern: re.Pattern[str]) -> Array:
        matches = np.array([bool(pattern.fullmatch(shape[:80])) for shape in self._shapes], bool)
        return np.append(matches[self._shape_of_label], False)[self._label_of_row]


def _holds(statistic: str, step: int) -> str:
    return f"holds the {statistic} of the rows {'above' if step > 0 else 'below'}"


def _statistic_of(row: Array, above: _Terms, expected: bool, gapped: bool) -> str:
    """What `row` holds of the rows `above`, if anything. One that is `expected` to be a summary
    need only agree in most columns; any other must agree too well for chance."""
    needed = _ODDS - _HINT if gapped or expected else _ODDS
    if _odds_of_sum(row, above) > needed:
        return "sums"
    unit, some = _last_digit(row), above.first(1000)
    typical = np.nanmedian(np.abs(some - np.nanmedian(some, axis=0)), axis=0)
    spread = np.where(typical > 0, 2 * typical, np.nanstd(some, axis=0))
    off = np.abs(row - above.sums / above.counts) / unit
    agree = (off <= 0.51) & ((unit < 1) | gapped)
    imputed = not expected and np.any(off > 1)  # a real row, whose gaps were filled with means
    if not imputed and _odds(agree, spread / unit, row) > needed:
        return "means"
    for name, statistic in _STATISTICS.items() if expected else ():
        agree = np.abs(row - statistic(above.first(), axis=0)) <= 0.51 * unit
        if 2 * agree.sum() > np.isfinite(row).sum():
            return name
    return ""


def _odds_of_sum(row: Array, above: _Terms) -> float:
    """Terms with decimals may have been rounded after they were added up; counts were not."""
    sums, largest, count, some = above.sums, above.largest, len(above.rows), above.first(50)
    unit = np.maximum(_last_digit(row), _last_digit(np.where(np.isfinite(some), some, 0)).min(0))
    rounded = (unit < 1) | (np.abs(sums) > 50 * count)
    slack = unit * (0.51 + 0.6 * np.sqrt(count) * rounded) + 1e-12 * count * largest
    agree = (np.abs(row - sums) <= slack) & (above.nonzero > 1)
    agree &= np.abs(sums) > 2 * slack  # or anything small would do
    towering = np.where(np.abs(sums) > 3 * largest, 1000, 1)  # no ordinary row is so large
    return _odds(agree, towering * np.maximum(np.abs(sums), largest) / (2 * slack), row)


def _odds(agree: Array, odds: Array, row: Array) -> float:
    """The log of the odds against these columns agreeing, whichever of the row's they are."""
    agree = agree & (odds > 1) & (row != 0)  # residuals add up to 0, and so does nothing
    choices = comb(int(np.isfinite(row).sum()), int(agree.sum()))
    return float(np.log(odds[agree]).sum() - log(max(choices, 1)))


def _last_digit(values: Array) -> Array:
    """The value of each number's last decimal place: 0.01 for 3.25, and 1 for 300."""
    unit = np.maximum(1e-9 * np.abs(np.nan_to_num(values)), 1e-300)
    for decimals in range(8, -1, -1):
        unit = np.where(np.round(values, decimals) == values, 10.0**-decimals, unit)
    return unit
