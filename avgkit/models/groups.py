"""Missing values after ``groupby``, where pandas works unwatched."""

import ast
from collections.abc import Iterator
from typing import Any

import numpy as np
from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy

from avgkit.models.functions import called, library_name
from avgkit.models.gaps import gaps

# Methods of a column: those that deal with its gaps, and those that skip them or pass them on.
DEAL_WITH_GAPS = {"isna", "isnull", "isnan", "isfinite", "notna", "notnull", "fillna", "dropna"}
SKIP_GAPS = {"mean", "median", "sum", "min", "max", "std", "var", "count", "quantile", "rank"}
SKIP_GAPS |= {"shift", "diff", "pct_change", "rolling", "expanding", "ewm", "ffill", "bfill"}
SKIP_GAPS |= {"cumsum", "cumprod", "cummax", "cummin", "interpolate", "replace", "len", "lag"}
SKIP_GAPS |= {name for name in np.__all__ if name.startswith("nan")}
TOTALS = {"sum", "prod", "any", "all"}  # these give a number even for a group with no value


def is_groups(value: Any) -> bool:
    return isinstance(value, SeriesGroupBy | DataFrameGroupBy)


def unknown_in_groups(call: ast.Call, operands: list[Any], rows: int) -> Any:
    """The rows that a method of groups may fill though nobody asked it to."""
    groups, *arguments = operands
    missing = gaps(groups.obj, rows)
    if not np.any(missing) or hides_gaps(call, arguments):
        return missing
    named = {each if isinstance(each, str) else library_name(each) for each in arguments}
    inner = calls_within(call)
    if (named | inner) & TOTALS and not inner & DEAL_WITH_GAPS:
        return missing & np.asarray(groups.transform("count") == 0).reshape(rows, -1).any(axis=1)
    return False


def hides_gaps(call: ast.Call, arguments: list[Any]) -> bool:
    """Whether the groups are handed to a function that may turn a missing value into a number."""
    functions = [each for each in arguments if callable(each)]
    if all(library_name(each) in SKIP_GAPS for each in functions):
        return False
    inner = calls_within(call)
    if inner & DEAL_WITH_GAPS:
        return False
    in_view = any(isinstance(node, ast.Lambda) for node in _arguments(call))
    return compares(call) or not in_view or not inner <= SKIP_GAPS


def calls_within(call: ast.Call) -> set[str]:
    """What a call's lambdas call, of their column's or of numpy's. Anything else is there as ""."""
    nodes, names = list(_arguments(call)), set()
    owners = {"np", "pd", "len", "lag"} | {node.arg for node in nodes if isinstance(node, ast.arg)}
    for node in nodes:
        if isinstance(node, ast.Call):
            words = (part.id for part in ast.walk(node.func) if isinstance(part, ast.Name))
            names.add(called(node) if owners.intersection(words) else "")
    return names


def compares(call: ast.Call) -> bool:
    return any(isinstance(node, ast.Compare) for node in _arguments(call))


def _arguments(call: ast.Call) -> Iterator[ast.AST]:
    for part in (*call.args, *call.keywords):
        yield from ast.walk(part)
