"""Lags within the units of a panel, and the signs of a panel that was not declared."""

import re
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from avgkit._checks import Array
from avgkit.core.frames import column
from avgkit.errors import InputError

DATES = ("datetime64", "datetime", "date")
PLAIN = ("integer", "floating", "string", "categorical")
TIME_WORDS = (
    "t|time|date|period|wave|year|fyear|yr|half|season|quarter|qtr|month|week|day|weekday|dow"
    "|hour|minute"
)
UNIT_WORDS = (
    "i|id|unit|entity|firm|company|bank|ticker|industry|country|state|region|county|city|school"
    "|person|individual|household|(firm|person|hh|p)id"
)
CALENDAR = {2, 4, 5, 7, 12, 24, 48, 52, 53, 96, 365, 366}  # the parts of a year, a week or a day


@dataclass(frozen=True, eq=False)
class Panel:
    """The unit and the period of those rows of the data that have both."""

    unit: str
    rows: Array
    keys: pd.MultiIndex

    @classmethod
    def of(cls, units: pd.Series, times: pd.Series) -> "Panel":
        rows = np.flatnonzero(units.notna().to_numpy() & times.notna().to_numpy())
        keys = pd.MultiIndex.from_arrays([pd.factorize(units)[0][rows], _periods(times.iloc[rows])])
        if not keys.is_unique:
            row = rows[keys.duplicated().argmax()]
            raise InputError(
                f"{units.name} {units.iloc[row]} has more than one row for {times.name} "
                f"{times.iloc[row]}. A panel has one row for each unit and period."
            )
        return cls(str(units.name), rows, keys)

    @property
    def skipped(self) -> int:
        """How many periods follow one that no unit has, as in a survey that turns biennial."""
        return int(np.sum(np.diff(np.sort(self.keys.unique(1))) > 1))

    @property
    def in_order(self) -> bool:
        """Whether each of a unit's rows is one period after the one before it."""
        periods = pd.Series(self.keys.get_level_values(1))
        return bool(periods.groupby(self.keys.codes[0]).diff().dropna().eq(1).all())

    def lag(self, values: Any, offset: int = 1) -> pd.Series:
        """Each row's value ``offset`` periods before, or NaN if its unit has no such row."""
        if not isinstance(offset, Integral):
            raise InputError(f"A lag must be a whole number of periods, not {offset!r}.")
        values = pd.Series(values)
        units, periods = (self.keys.get_level_values(level) for level in (0, 1))
        found = self.keys.get_indexer(pd.MultiIndex.from_arrays([units, periods - offset]))
        sources = np.full(len(values), -1)
        sources[self.rows[found >= 0]] = self.rows[found[found >= 0]]
        return values.iloc[sources].set_axis(values.index).where(sources >= 0)


def _periods(times: pd.Series) -> Array:
    """Whole numbers. Dates count in the longest calendar period that keeps them apart."""
    if isinstance(times.dtype, pd.CategoricalDtype):
        times = times.astype(times.cat.categories.dtype)
    if infer_dtype(times) in DATES:
        dates = pd.DatetimeIndex(times).tz_localize(None)
        for length in ("Y", "Q", "M", "W", "D"):
            if dates.unique().to_period(length).is_unique:
                return dates.to_period(length).asi8
    if isinstance(times.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(times).asi8
    if pd.api.types.is_numeric_dtype(times):
        numbers = times.to_numpy(dtype=float)
        if np.isfinite(numbers).all() and (numbers == np.round(numbers)).all():
            return times.to_numpy(dtype=np.int64)
    raise InputError(
        f"The panel's time, {times.name!r}, must hold whole numbers, dates or periods. "
        "Give panel=(unit, time) in that order, and number the periods 1, 2, 3 and so on."
    )


def unit_column(data: pd.DataFrame, rows: Array) -> str | None:
    """The column whose values these rows seem to be separate series for, if there is one.

    Rows that the columns of time tell apart are one series, as with a year and a quarter. If
    times repeat, the unit is a column of labels that tells those rows apart.
    """
    names = pd.Index([*data.columns, *data.index.names], dtype=object).drop_duplicates(keep=False)
    columns = {name: column(data, name) for name in names if isinstance(name, str)}
    if data.index.names == [None]:
        columns[""] = data.index.to_series()
    times = {name: x.array[rows] for name, x in columns.items() if _is_time(name, x)}
    labels = [name for name, x in columns.items() if name and name not in times and _is_label(x)]
    # A duration or a birthday is no clock: it is nearly always new, yet in no order.
    clock = pd.DataFrame(times, range(len(rows)))
    clock = clock[[name for name, x in clock.items() if 2 * x.nunique() <= len(x) or _sorted(x)]]
    periods = clock.groupby(list(clock), dropna=False).ngroup().to_numpy() if clock.size else None
    if periods is not None and periods.max() + 1 == len(rows):
        return None
    for name in sorted(labels, key=lambda name: not _has_word(name, UNIT_WORDS)):
        units = pd.factorize(columns[name], use_na_sentinel=False)[0][rows]
        count, named = len(pd.unique(units)), _has_word(name, UNIT_WORDS)
        if not 1 < count <= len(rows) / 2:
            continue
        if named and count > 2 and _in_blocks(units):
            return name
        if periods is not None and pd.Index(periods * len(data) + units).is_unique:
            season = count in CALENDAR and _in_blocks(periods)
            if named or (not season and count * (periods.max() + 1) <= 2 * len(rows)):
                return name
    return None


def is_clock(index: pd.Index) -> bool:
    """Whether an index tells the rows apart by time alone, as (year, quarter) does."""
    levels = (index.get_level_values(j).to_series() for j in range(index.nlevels))
    return index.is_unique and all(_is_time(str(level.name), level) for level in levels)


def _is_time(name: str, values: pd.Series) -> bool:
    """By its type, by its name, or for holding nothing but years."""
    some = _some(values)
    kind = infer_dtype(some)
    if kind in (*DATES, "period") or (_has_word(name, TIME_WORDS) and kind in PLAIN):
        return True
    years = some.dtype.kind in "iuf" and some.isin(range(1800, 2101)).all()
    return years and not _has_word(name, UNIT_WORDS)


def _is_label(values: pd.Series) -> bool:
    some = _some(values)
    return (some == some.round()).all() if some.dtype.kind == "f" else infer_dtype(some) in PLAIN


def _some(values: pd.Series) -> pd.Series:
    return values.iloc[:: len(values) // 1000 + 1].dropna()


def _has_word(name: str, words: str) -> bool:
    return any(re.fullmatch(words, word, re.I) for word in re.findall("[A-Z]?[a-z]+|[A-Z]+", name))


def _sorted(values: pd.Series) -> bool:
    return values.is_monotonic_increasing or values.is_monotonic_decreasing


def _in_blocks(codes: Array) -> bool:
    """Whether equal values always stand together."""
    return np.count_nonzero(np.diff(codes)) + 1 == len(pd.unique(codes))
