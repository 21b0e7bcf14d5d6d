"""Numbers that are read together are written alike."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

USUAL, MOST = 4, 8  # decimals


def shared_format(values: ArrayLike) -> Callable[[float], str]:
    """Four decimals, or as many as give the smallest value two digits and the largest three.
    Powers of ten, for all alike, only where that would be too long."""
    sizes = np.abs(np.asarray(values, dtype=float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    sizes = sizes[sizes > 1e-14 * sizes.max(initial=0)]  # the rest are zeros, but for rounding
    style = f".{USUAL}f"
    if sizes.size:
        zeros = [-1 - int(np.floor(np.log10(size))) for size in (sizes.min(), sizes.max())]
        decimals = max(USUAL, zeros[0] + 2, zeros[1] + 3)
        style = f".{decimals}f" if decimals <= MOST and sizes.max() < 1e9 else ".3e"
    return lambda value: "" if np.isnan(value) else format(value, style)


def written(table: pd.DataFrame, *, as_one: bool = False) -> pd.DataFrame:
    """The table as text, with one format for each column or, ``as_one``, for all of them."""

    def column(values: pd.Series) -> pd.Series:
        if values.dtype.kind != "f":
            return values
        if str(values.name).lower() in ("p", "p-value", "pvalue", "weight", "share"):
            return values.map(shared_format([]))  # a tiny one is as good as zero
        return values.map(shared_format(table if as_one else values))

    return table.apply(column)
