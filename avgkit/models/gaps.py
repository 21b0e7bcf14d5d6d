"""The rows in which a value of any shape is missing."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers.types import FactorValues

from avgkit.models.frames import mapped


def has_rows(value: Any, rows: int) -> bool:
    return is_array(value) and np.shape(value)[:1] == (rows,)


def is_array(value: Any) -> bool:
    return getattr(value, "__array__", None) is not None


def union(masks: Iterable[Any]) -> Any:
    return reduce(np.logical_or, masks, np.False_)


def gaps(value: Any, rows: int) -> Any:
    """Which rows of a value are missing: False, if it does not have a row for each of the data."""
    value = value.__wrapped__ if isinstance(value, FactorValues) else value
    if isinstance(value, dict):  # a spline's columns
        return union(gaps(part, rows) for part in value.values())
    if isinstance(value, list | tuple) and value and is_array(value[0]):
        return union(gaps(part, rows) for part in value)
    if not is_array(value) or rows not in np.shape(value):
        return False
    missing = np.moveaxis(np.asarray(pd.isna(value)), np.shape(value).index(rows), 0)
    return missing.reshape(rows, -1).any(axis=1)


def blanked(value: Any, unknown: Any) -> Any:
    """The value, with NaN written into the ``unknown`` rows that do not show it."""
    if not np.any(unknown):
        return value

    def blank(part: Any) -> Any:
        if not has_rows(part, len(unknown)) or np.ndim(part) > 2:
            return part
        hidden = unknown & ~gaps(part, len(unknown))
        if not hidden.any():
            return part
        table = pd.DataFrame(part) if np.ndim(part) == 2 else pd.Series(part)
        if np.all(table.dtypes == np.dtype(bool)):
            table = table.astype(float)
        table = table.mask(np.broadcast_to(hidden, table.shape[::-1]).T)
        return table if isinstance(part, pd.Series | pd.DataFrame) else table.to_numpy()

    return mapped(value, blank)
