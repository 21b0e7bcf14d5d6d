"""The user's table as a pandas DataFrame, and its columns, checked and in types that behave."""

import re
from collections.abc import Callable
from typing import Any

import narwhals
import numpy as np
import pandas as pd
from formulaic.materializers.types import FactorValues
from formulaic.parser.types import Factor
from pandas.api import types

from avgkit._checks import Array, Names, unknown
from avgkit.errors import InputError
from avgkit.notes import Note

NUMBERS = {"boolean", "decimal", "empty", "floating", "integer", "mixed-integer-float"}
DATES = {"date", "datetime", "datetime64", "time", "timedelta", "period"}
LONGEST = 2**53  # floats skip whole numbers beyond this
COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


def as_frame(data: Any) -> pd.DataFrame:
    """A frame of our own, from one of pandas, polars or Arrow, which later edits leave alone."""
    if not isinstance(data, pd.DataFrame):
        table = narwhals.from_native(data, pass_through=True)
        table = table.collect() if isinstance(table, narwhals.LazyFrame) else table
        if not isinstance(table, narwhals.DataFrame):
            kind = type(data).__name__
            raise InputError(f"data must be a pandas DataFrame, or one of polars, not {kind}.")
        data = pd.DataFrame({name: _converted(table[name]) for name in table.columns}, copy=False)
    if not len(data):
        raise InputError("The data have no rows.")
    return snapshot(data)


def snapshot(values: Any) -> Any:
    """Values that the user's later edits cannot reach. pandas 3 copies only when one is made."""
    if isinstance(values, pd.DataFrame | pd.Series):
        return values.copy(deep=not COPIES_ON_WRITE)
    return values.copy() if isinstance(values, np.ndarray) else values


def is_marked(values: Any) -> bool:
    """Whether these are values that C() has marked as categories."""
    wrapped = isinstance(values, FactorValues)
    return wrapped and values.__formulaic_metadata__.kind is Factor.Kind.CATEGORICAL


def mapped(values: Any, change: Callable[[Any], Any]) -> Any:
    """A factor with each of its arrays changed, which is still what C() or a spline made it."""
    if isinstance(values, FactorValues):
        inner = values.__wrapped__
        if is_marked(values) and np.ndim(inner) == 1:  # so that a gap turns no level into a float
            inner = pd.Series(inner).astype("category")
        return FactorValues(mapped(inner, change), values.__formulaic_metadata__)
    if isinstance(values, dict):
        return {key: mapped(part, change) for key, part in values.items()}
    return change(values)


def _converted(values: Any) -> Any:
    """Column by column, since converting a whole polars frame needs pyarrow."""
    if values.dtype.is_integer() and values.null_count():
        return pd.array(values.to_list())  # floats would merge long ids
    if values.dtype == narwhals.Enum:
        return pd.Categorical(values.to_list(), list(values.dtype.categories))
    return values.to_list() if values.dtype == narwhals.Categorical else values.to_numpy()


def has_column(data: pd.DataFrame, name: str) -> bool:
    return name in data.columns or name in data.index.names


def column(data: pd.DataFrame, name: str) -> pd.Series:
    """The one column of that name or, failing that, the index level."""
    if not has_column(data, name):
        raise unknown(name, [*data.columns, *filter(None, data.index.names)], "column")
    if name not in data.columns and data.index.names.count(name) == 1:
        return pd.Series(data.index.get_level_values(name), data.index, name=name)
    if name not in data.columns or isinstance(data[name], pd.DataFrame):
        raise InputError(f"The data have more than one column named {name!r}. Rename one.")
    return data[name]


def column_names(option: str, given: Names, counts: range, wanted: str) -> tuple[str, ...]:
    """An option's names, of which there may be any number in ``counts``."""
    if given is None:
        return ()
    names = tuple(given) if isinstance(given, list | tuple | pd.Index) else (given,)
    if not all(isinstance(name, str) for name in names) or len(names) not in counts:
        raise InputError(f"{option} must name {wanted} of the data.")
    if len(set(names)) < len(names):
        raise InputError(f"{option} names the same column twice. Name each once.")
    return names  # type: ignore[return-value]


def refuse_mixed(name: str, values: pd.Series) -> None:
    """Refuse a column in which `read_table` found stray words among numbers, if it still is."""
    message = values.attrs.get("mixed_columns", {}).get(name)
    if message and pd.api.types.infer_dtype(values) == "string":
        raise InputError(message)


def group_codes(data: pd.DataFrame, name: str, option: str) -> Array:
    """Clusters or effects as numbers from 0, with −1 where they are missing.

    Unless a column has that name, ``"state:year"`` has a level for each pair that occurs.
    """
    if has_column(data, name):
        return _label_codes(data, name)
    words = [word.strip() for word in re.split(r"[:+^*#]+", name)]
    if re.search(r"[+^*#]", name) and all(has_column(data, word) for word in words):
        apart = [re.sub(r"\s*[:^*#]+\s*", ":", term.strip()) for term in name.split("+")]
        advice = f"{option}={apart!r}" if len(apart) > 1 else f"{option}={apart[0]!r}"
        raise InputError(
            f"There is no column {name!r}. Write {advice}: a list keeps columns apart, and ':' "
            "gives a level to each combination of them."
        )
    parts = [_label_codes(data, part.strip() if ":" in name else part) for part in name.split(":")]
    known, codes = np.min(parts, axis=0) >= 0, np.full(len(data), -1)
    codes[known] = 0
    for part in parts:
        codes[known] = pd.factorize(codes[known] * (part.max() + 1) + part[known])[0]
    return codes


def _label_codes(data: pd.DataFrame, name: str) -> Array:
    codes, labels = pd.factorize(column(data, name))
    if labels.dtype.kind in "fO":
        plain = np.asarray(labels, dtype=object)
        if ((plain == np.inf) | (plain == -np.inf)).any():
            raise InputError(f"The column {name!r} has an infinite label. Recode it.")
        for code in np.flatnonzero(plain != plain)[::-1]:  # Arrow takes NaN for a value
            codes = np.where(codes == code, -1, codes - (codes > code))
    if codes.max() < 0:
        raise InputError(f"The column {name!r} is empty, so it cannot group the rows.")
    return codes


def weight_values(data: pd.DataFrame, name: str) -> Array:
    """A column of weights as floats, with NaN where it is missing."""
    given = column(data, name)
    refuse_mixed(name, given)
    if pd.api.types.infer_dtype(given) not in NUMBERS:
        raise InputError(f"The weights, {name!r}, must be numbers, not {given.dtype} values.")
    values = given.to_numpy(dtype=float, na_value=np.nan, copy=True)
    bad = (values < 0) | np.isinf(values)
    if bad.any():
        raise InputError(
            f"The weight {name!r} is {values[bad][0]:g} in row {data.index[bad.argmax()]}. "
            "Weights cannot be negative or infinite. A weight of 0 drops its row."
        )
    if not (values > 0).any():
        raise InputError(f"The weights, {name!r}, are all zero or missing.")
    return values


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


def date_cautions(name: str, values: object) -> tuple[Note, ...]:
    """Python's own dates and times have no numeric type, so they are taken as categories."""
    if not isinstance(values, pd.Series) or isinstance(values, FactorValues) or values.dtype != "O":
        return ()
    if types.infer_dtype(values.dropna()) not in DATES:
        return ()
    finding = (
        f"{name!r} holds dates or times, and gets a dummy for each. For a trend, turn it into "
        "numbers first."
    )
    return (Note("misread-formula", finding, "If dummies are meant, write C(...) or use absorb=."),)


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
