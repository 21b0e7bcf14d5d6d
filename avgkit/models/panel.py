"""Lags within the units of a panel."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from avgkit._checks import Array
from avgkit.errors import InputError

DATES = ("datetime64", "datetime", "date")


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
