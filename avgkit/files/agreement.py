"""Whether a row holds a statistic of other rows, or agrees with one by chance."""

from collections.abc import Callable
from functools import partial
from math import comb, log
from typing import Any

import numpy as np

from avgkit._checks import Array

_STATISTICS: dict[str, Callable[..., Any]] = {
    "sums": np.nansum,
    "means": np.nanmean,
    "medians": np.nanmedian,
    "minima": np.nanmin,
    "maxima": np.nanmax,
    "standard deviations": partial(np.nanstd, ddof=1),
    "counts": lambda values, axis: np.isfinite(values).sum(axis=axis),
}
ODDS = log(10_000)  # against a row agreeing so well by chance
HINT = log(100)  # what a label, or a gap where other rows have a value, adds to them


def statistic_of(row: Array, above: Array, expected: bool, gapped: bool) -> str:
    """What `row` holds of the rows `above`, if anything. One that is `expected` to be a summary
    need only agree in most columns; any other must agree too well for chance."""
    needed = ODDS - HINT * (gapped or expected)
    if odds_of_sum(row, above) > needed:
        return "sums"
    unit, counts = _last_digit(row), np.isfinite(above).sum(axis=0)
    sums, some = np.nansum(above, axis=0), above[:1000]
    typical = np.nanmedian(np.abs(some - np.nanmedian(some, axis=0)), axis=0)
    spread = np.where(typical > 0, 2 * typical, np.nanstd(some, axis=0))
    agree = (np.abs(row - sums / counts) <= 0.51 * unit) & ((unit < 1) | gapped)
    if _odds(agree, spread / unit, row) > needed:
        return "means"
    for name, statistic in _STATISTICS.items() if expected else ():
        agree = np.abs(row - statistic(above, axis=0)) <= 0.51 * unit
        if 2 * agree.sum() > np.isfinite(row).sum():
            return name
    return ""


def odds_of_sum(row: Array, above: Array) -> float:
    """Terms with decimals may have been rounded after they were added up; counts were not."""
    terms = np.where(np.isfinite(above), above, 0)
    sums, largest = terms.sum(axis=0), np.abs(terms).max(axis=0)
    unit = np.maximum(_last_digit(row), _last_digit(terms[:50]).min(axis=0))
    rounded = (unit < 1) | (np.abs(sums) > 50 * len(terms))
    slack = unit * (0.51 + 0.6 * np.sqrt(len(terms)) * rounded) + 1e-12 * len(terms) * largest
    agree = (np.abs(row - sums) <= slack) & (np.count_nonzero(terms, axis=0) > 1)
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
