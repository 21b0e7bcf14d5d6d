"""The user's columns that a model reads, checked and put in types that behave."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from formulaic.parser.types import Term
from pandas.api import types

from avgkit._checks import Array
from avgkit.core.sample import column
from avgkit.errors import InputError

NUMBERS = {"boolean", "decimal", "empty", "floating", "integer", "mixed-integer-float"}


def used_variables(terms: Sequence[Term], data: pd.DataFrame) -> pd.DataFrame:
    """The columns that the terms mention, with rows numbered from 0."""
    factors = [factor for term in terms for factor in term.factors]
    plain = [factor.expr for factor in factors if factor.eval_method.value == "lookup"]
    code = [factor.expr for factor in factors if factor.eval_method.value == "python"]
    levelled = _mentioned([text for text in code if text.startswith("C(")], data)
    columns = {}
    for name in dict.fromkeys(plain + _mentioned(code, data)):
        values = column(data, name).reset_index(drop=True)
        if name in plain:
            _refuse_misread(name, values, data.index)
        columns[name] = _tame(values, keep_whole=name in levelled)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(data)), copy=False)


def without_unused_levels(frame: pd.DataFrame, rows: Array) -> pd.DataFrame:
    """The frame less the categories that these rows never take; itself if there are none."""
    for name in frame.select_dtypes("category"):
        seen = frame[name].iloc[rows].cat.remove_unused_categories().cat.categories
        if len(seen) < len(frame[name].cat.categories):
            frame = frame.copy(deep=False)
            frame[name] = frame[name].cat.set_categories(seen)
    return frame


def _mentioned(code: list[str], data: pd.DataFrame) -> list[str]:
    text = " ".join(code)
    names = [name for name in data.columns if isinstance(name, str) and name and name in text]
    return [name for name in names if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text)]


def _tame(values: pd.Series, *, keep_whole: bool) -> pd.Series:
    """Floats for numbers and booleans, so that a square cannot overflow; categories for text."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values
    if keep_whole and isinstance(values.dtype, np.dtype) and values.dtype.kind in "iub":
        return values  # C(year) then names its levels 1980, not 1980.0
    if types.is_numeric_dtype(values) or types.infer_dtype(values) in NUMBERS:
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        return pd.Series(numbers, copy=False)
    if types.is_string_dtype(values.dtype):
        return values.astype(object).where(values.isna(), values.astype(str)).astype(object)
    return values


def _refuse_misread(name: str, values: pd.Series, index: pd.Index) -> None:
    """Refuse dates, and numbers stored as text: they would turn into a dummy for each value."""
    if values.dtype.kind in "mMc" or isinstance(values.dtype, pd.PeriodDtype | pd.IntervalDtype):
        raise InputError(f"{name!r} holds {values.dtype} values. Turn it into real numbers first.")
    if not types.is_string_dtype(values.dtype) or types.infer_dtype(values) in NUMBERS:
        return
    known = values.dropna()
    levels = pd.Series(known.unique())
    words = levels[pd.to_numeric(levels, errors="coerce").isna()]
    if len(levels) > 10 and len(words) < len(levels) / 4:
        stray = known[known.isin(words)]
        cause = f"row {index[stray.index[0]]} holds {stray.iloc[0]!r}" if len(stray) else "is text"
        raise InputError(
            f"{name!r} looks numeric but {cause}. Correct it and convert the column to numbers, "
            "or make it a categorical with C(...) or .astype('category')."
        )
