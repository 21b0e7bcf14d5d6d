"""The user's columns, checked and put in types that behave."""

import numpy as np
import pandas as pd
from formulaic.materializers.types import FactorValues
from pandas.api import types

from avgkit._checks import Array
from avgkit.core.frames import NUMBERS, refuse_mixed
from avgkit.errors import InputError

DATES = {"date", "datetime", "datetime64", "time", "timedelta", "period"}
LONGEST = 2**53  # floats skip whole numbers beyond this


def tame(values: pd.Series, *, levels: bool = False, ids: bool = False) -> pd.Series:
    """Floats for numbers and booleans, so that a square cannot overflow; objects for text.

    levels: plain integers stay, so that C(year) names its levels 1980 and not 1980.0.
    ids: whole numbers stay if floats would merge them.
    """
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values
    if levels and isinstance(values.dtype, np.dtype) and values.dtype.kind in "iub":
        return values
    kind = types.infer_dtype(values)
    if types.is_numeric_dtype(values) or kind in NUMBERS:
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        if ids and kind in ("integer", "decimal") and (np.abs(numbers) >= LONGEST).any():
            return values.astype(object).where(values.notna(), np.nan)
        return pd.Series(numbers, values.index, name=values.name, copy=False)
    if types.is_string_dtype(values.dtype) or str(values.dtype).startswith("dictionary"):
        text = values.astype(object)
        return text.astype(str).astype(object).where(text.notna(), np.nan)
    return values


def is_plain(values: Array | pd.Series) -> bool:
    """Whether a column holds numpy's own numbers or booleans."""
    return isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf"


def is_single_precision(values: Array, rows: Array) -> bool:
    """Whether a column's rows were rounded to single precision, whatever its type is now."""
    some = values[rows[:: len(rows) // 1000 + 1]].astype(float)
    with np.errstate(over="ignore"):
        single = some.astype(np.float32)
    exact = (single == np.round(single)) & (np.abs(single) < 2**24)
    # Numbers such as 1980.25 fit with bits to spare, and were not rounded.
    return bool((single == some).all() and (single[~exact].view(np.uint32) & 3).any())


def date_cautions(name: str, values: object) -> tuple[str, ...]:
    """Python's own dates and times have no numeric type, so they are taken as categories."""
    if not isinstance(values, pd.Series) or isinstance(values, FactorValues) or values.dtype != "O":
        return ()
    message = (
        f"{name!r} holds dates or times, and gets a dummy for each. For a trend, turn it into "
        "numbers first. If dummies are meant, write C(...) or use absorb=."
    )
    return (message,) * (types.infer_dtype(values.dropna()) in DATES)


def refuse_misread(name: str, values: pd.Series) -> None:
    """Refuse dates, and numbers stored as text: they would turn into a dummy for each value."""
    if values.dtype.kind in "mMc" or isinstance(values.dtype, pd.PeriodDtype | pd.IntervalDtype):
        raise InputError(f"{name!r} holds {values.dtype} values. Turn it into real numbers first.")
    if not types.is_string_dtype(values.dtype) or types.infer_dtype(values) in NUMBERS:
        return
    refuse_mixed(name, values)
    known = tame(values).dropna()
    levels = pd.Series(known.unique())
    words = levels[pd.to_numeric(levels, errors="coerce").isna()]
    if len(levels) > 10 and len(words) < len(levels) / 4:
        stray = known[known.isin(words)]
        cause = f"row {stray.index[0]} holds {stray.iloc[0]!r}" if len(stray) else "is text"
        raise InputError(
            f"{name!r} looks numeric but {cause}. Correct it and convert the column to numbers, "
            "or make it a categorical with C(...) or .astype('category')."
        )
