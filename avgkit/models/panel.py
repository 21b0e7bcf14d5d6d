"""The units and periods of a panel, and the gaps between its periods."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from avgkit._checks import Array
from avgkit.errors import InputError
from avgkit.notes import Note

DATES = ("datetime64", "datetime", "date")


@dataclass(frozen=True, eq=False)
class PanelIndex:
    """The unit and the period of those rows of the data that have both."""

    unit: str
    rows: Array
    keys: pd.MultiIndex

    @classmethod
    def of(cls, units: pd.Series, times: pd.Series) -> "PanelIndex":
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
    def periods(self) -> Array:
        """Those that any unit has, in order."""
        return np.sort(self.keys.unique(1))

    @property
    def in_order(self) -> bool:
        """Whether each of a unit's rows is one wave after the one before it."""
        wave = np.gcd.reduce(np.diff(self.periods))
        periods = pd.Series(self.keys.get_level_values(1))
        return bool(periods.groupby(self.keys.codes[0]).diff().dropna().eq(wave).all())

    def sources(self, rows: int, k: int) -> Array:
        """For each of the data's rows, that of its unit k periods before, or −1."""
        units, periods = (self.keys.get_level_values(level) for level in (0, 1))
        found = self.keys.get_indexer(pd.MultiIndex.from_arrays([units, periods - k]))
        sources = np.full(rows, -1)
        sources[self.rows[found >= 0]] = self.rows[found[found >= 0]]
        return sources

    def check_gaps(self, k: int) -> list[Note]:
        """A note if a lag of k lands on periods that no unit has; an error if it always does."""
        periods = self.periods
        if len(periods) < 2:
            return []
        wanted, jumps = periods - k, np.diff(periods)
        found = np.isin(wanted, periods)
        if (found | (wanted < periods[0]) | (wanted > periods[-1])).all():
            return []
        waves = "To lag by waves, number them 1, 2, 3 and so on."
        if not found.any():
            least, most = jumps.min(), jumps.max()
            apart = f"{least}" if least == most else f"{least} to {most}"
            raise InputError(
                f"The panel's periods are {apart} apart, so a lag of {k} always lands in a gap. "
                f"lag() counts in units of the time column: write lag(x, {np.sign(k) * least}). "
                f"{waves}"
            )
        wave = np.gcd.reduce(jumps)
        count = np.sum(jumps > wave)
        places = "1 place" if count == 1 else f"{count} places"
        finding = (
            f"The panel's time jumps by more than {wave} in {places}, and lag() counts the periods "
            "that no unit has."
        )
        return [Note("doubtful-lag", finding, waves)]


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
