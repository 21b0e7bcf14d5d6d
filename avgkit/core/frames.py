"""The user's table as a pandas DataFrame, and its columns by name."""

from collections.abc import Sequence
from typing import Any

import narwhals
import numpy as np
import pandas as pd

from avgkit._checks import Array, unknown
from avgkit.errors import InputError

Names = str | Sequence[str] | None
NUMBERS = {"boolean", "decimal", "empty", "floating", "integer", "mixed-integer-float"}


def as_frame(data: Any) -> pd.DataFrame:
    """A frame of our own, from one of pandas, polars or Arrow. A pandas column is not copied."""
    if not isinstance(data, pd.DataFrame):
        table = narwhals.from_native(data, pass_through=True)
        table = table.collect() if isinstance(table, narwhals.LazyFrame) else table
        if not isinstance(table, narwhals.DataFrame):
            kind = type(data).__name__
            raise InputError(f"data must be a pandas DataFrame, or one of polars, not {kind}.")
        data = pd.DataFrame({name: _converted(table[name]) for name in table.columns}, copy=False)
    if not len(data):
        raise InputError("The data have no rows.")
    return data.copy(deep=False)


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


def label_codes(data: pd.DataFrame, name: str) -> Array:
    """A column of clusters or effects as numbers from 0, with −1 where it is missing."""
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
