"""The signs, in the data themselves, of a panel that was not declared."""

import re

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from avgkit._checks import Array
from avgkit.models.panel import DATES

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


def likely_units(data: pd.DataFrame, rows: Array) -> dict[str, Array]:
    """By name, a column and an index level that may split these rows into series, as numbers.

    Rows that the columns of time tell apart are one series, as with a year and a quarter. If
    times repeat, the unit is a column of labels that tells those rows apart.
    """
    index, found = data.index, {}
    levels = [pd.Series(index.get_level_values(j)) for j in range(index.nlevels)]
    columns = {str(x.name or ""): x for x in [*levels, *(x for _, x in data.items())]}
    times = {name: x.array[rows] for name, x in columns.items() if _is_time(name, x)}
    periods = _numbered(pd.DataFrame(times))
    one_series = periods is not None and periods.max() + 1 == len(rows)
    labels = [name for name, x in columns.items() if name and name not in times and _is_label(x)]
    named = [name for name in labels if _has_word(name, UNIT_WORDS)]
    for name in () if one_series else dict.fromkeys(named if periods is None else named + labels):
        codes = pd.factorize(columns[name], use_na_sentinel=False)[0]
        if _are_units(codes[rows], periods, name in named):
            found[name] = codes
            break
    first = str(index.names[0] or "")
    grouped = index.nlevels > 1 or (first and not index.is_unique)
    if grouped and levels[0].nunique() > 1 and not (one_series and first in times):
        found[first or "the index's first level"] = pd.factorize(levels[0])[0]
    return found


def _numbered(times: pd.DataFrame) -> Array | None:
    """Each row's period. A duration or a birthday is no clock: nearly always new, in no order."""
    clock = [name for name, x in times.items() if 2 * x.nunique() <= len(x) or _sorted(x)]
    return times.groupby(clock, dropna=False).ngroup().to_numpy() if clock else None


def _are_units(labels: Array, periods: Array | None, named: bool) -> bool:
    """Labels that are not ``named`` like units must fill half a grid, and not pass for seasons."""
    count = len(pd.unique(labels))
    if not 1 < count <= len(labels) / 2:
        return False
    if named and count > 2 and _in_blocks(labels):
        return True
    if periods is None or not pd.Index(periods * (labels.max() + 1) + labels).is_unique:
        return False
    seasons = count in CALENDAR and _in_blocks(periods)
    return named or (not seasons and count * (periods.max() + 1) <= 2 * len(labels))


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
