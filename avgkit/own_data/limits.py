"""How much work a request may cause. A model is checked before any matrix is built."""

from collections.abc import Iterable

import pandas as pd
from pandas.api import types

from avgkit.errors import InputError
from avgkit.files.options import size
from avgkit.files.reader import MAX_BYTES
from avgkit.own_data.choices import Choices

PIECE_BYTES = 2 * 2**20  # of an upload: far below any server's limit on a message
FILE_COLUMNS = 2_000
LEVELS = 100  # of a categorical column; clusters and fixed effects have no limit
EFFECTS = 4
FILTERS = 50
MENU = 1_000  # values that a filter's menu lists
FOCUS = 10  # endogenous regressors, or regressors of interest
DOUBTFUL = 40  # the search for the worst risk grows with the cube of their number
OPTIONAL = 10  # 1,024 models
MODEL_COLUMNS = 250
MODEL_CELLS = 15_000_000  # rows × the model's columns

SUMMARY = f"CSV, Excel, ods or Stata, up to {size(MAX_BYTES)}. Never stored."
TOO_LARGE = (
    f"The file is larger than the limit of {size(MAX_BYTES)}. "
    "Keep only the columns and rows that you need."
)


def is_categorical(values: pd.Series) -> bool:
    return not types.is_numeric_dtype(values)


def width(data: pd.DataFrame, names: Iterable[str], choices: Choices) -> int:
    """How many columns these become, with a dummy for every level but the first."""
    total = 0
    for name in set(names):
        categorical = name in choices.categories or is_categorical(data[name])
        levels = data[name].nunique() if categorical else 2
        if levels > LEVELS:
            raise InputError(
                f"{name!r} is categorical with {levels:,} levels, and the limit is {LEVELS}. "
                "For an effect of each level, list it under “Fixed effects” instead."
            )
        total += max(levels - 1, 1)
    return total


def check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"These choices give {count:,} {what}, and this page's limit is {limit:,}. "
            "Use fewer, or use the library itself, which has no such limit."
        )


def check_model(rows: int, columns: int) -> None:
    check(columns, MODEL_COLUMNS, "columns in the model (a categorical counts once for each level)")
    check(rows * columns, MODEL_CELLS, f"cells in the model ({rows:,} rows of {columns} columns)")
