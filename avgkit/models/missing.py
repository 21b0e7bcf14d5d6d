"""Evaluating an expression so that a missing value stays missing.

In numpy, ``nan > 0`` is False, and the row would be coded 0. So an expression is evaluated one
operation at a time, and each result carries the rows in which it rests on a missing value.
"""

import ast
import copy
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.materializers.types import FactorValues
from pandas.api.types import is_bool_dtype

TESTS = {"isna", "isnull", "isnan", "isfinite", "notna", "notnull"}
SHIFTS = {"lag", "shift", "diff", "pct_change", "roll", "rolling", "expanding", "ewm"}
SHIFTS |= {"cumsum", "cumprod", "cummax", "cummin", "ffill", "bfill", "interpolate"}
# These fill gaps or read other rows, so only their own result says what is missing.
TRUSTED = SHIFTS | {"groupby", "mean", "sum", "fmax", "fmin", "fillna", "combine_first", "replace"}
FILLING_OPTIONS = {"fill_value", "na", "na_value"}
LOGICAL = (ast.BitAnd, ast.BitOr, ast.BitXor, ast.Invert)
ADDITIVE = (ast.Add, ast.Sub, ast.USub)  # numpy takes True + True for True
CARRIERS = (ast.Attribute, ast.List, ast.Tuple)  # hand their operands on, like `x.str`
OPERATIONS = (*CARRIERS, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Call, ast.Subscript)


class Traced(NamedTuple):
    value: Any
    unknown: Any  # True or False for each row, or False for all


def called(node: ast.AST) -> str:
    """The name of the function or method that a node calls, if it does."""
    function = getattr(node, "func", None)
    return getattr(function, "attr", None) or getattr(function, "id", "")


def gaps(value: Any, rows: int) -> Any:
    """Which rows of a value are missing: False, if it does not have a row for each of the data."""
    value = value.__wrapped__ if isinstance(value, FactorValues) else value
    if isinstance(value, dict):  # a spline's columns
        return _union(gaps(part, rows) for part in value.values())
    if not has_rows(value, rows):
        return False
    return np.asarray(pd.isna(value)).reshape(rows, -1).any(axis=1)


class Tracer:
    """Evaluates one expression among ``names``, for data with this ``index``."""

    def __init__(
        self,
        tree: ast.expr,
        names: dict[str, Any],
        index: pd.Index,
        on_call: Callable[[ast.Call, list[Any], Any], None] = lambda *_: None,
    ) -> None:
        """``on_call`` is told of each call, with its operands and its result."""
        self._tree, self._names, self._on_call = tree, names, on_call
        self._index, self._rows = index, len(index)
        # What the user tests for missing values, the user has dealt with.
        tests = [node for node in ast.walk(tree) if called(node) in TESTS]
        self._tested = {ast.dump(part) for node in tests for part in _operands(node)}

    def evaluate(self) -> Traced:
        value, unknown = self._trace(self._tree)
        value = self._in_order(value)
        if not (isinstance(value, dict) or has_rows(value, self._rows)):
            raise ValueError("it must have a value for each row of the data")
        return Traced(value, unknown | gaps(value, self._rows))

    def _trace(self, node: ast.expr) -> Traced:
        operands = [self._trace(part) for part in _operands(node)]
        name, options = called(node), {word.arg for word in getattr(node, "keywords", ())}
        trusted = name in TRUSTED | TESTS or name.startswith("nan") or options & FILLING_OPTIONS
        values = [self._blanked(each) if trusted else each.value for each in operands]
        values = _for_operator(node, values)
        if name in ("I", "C"):
            values = [self._in_order(value) for value in values]
        value = self._apply(node, values)
        if isinstance(node, ast.Call):
            self._on_call(node, values, value)
        if type(value) is list and len(value) == self._rows and not isinstance(node, CARRIERS):
            value = pd.Series(value, self._index)
        if isinstance(node, ast.ListComp):
            source = node.generators[0].iter  # a column, or something like zip(a, b)
            operands = [self._trace(part) for part in (source, *_operands(source))]
        if self._is_moved(value):  # it has to carry its own gaps to where it is put back
            if value.dtype == bool and name not in TESTS:
                for each in filter(self._is_moved, values):
                    value = value.astype(float).mask(each.isna())
            return Traced(value, False)
        shaped = isinstance(value, dict) or has_rows(value, self._rows)
        if ast.dump(node) in self._tested or not (shaped or isinstance(node, CARRIERS)):
            return Traced(value, False)
        if trusted or _picks_columns(node, values):
            return Traced(value, gaps(value, self._rows))
        inherited = _union(gaps(each, self._rows) for each in values)
        new = gaps(value, self._rows) & np.logical_not(inherited)
        return Traced(value, new | self._inherited(name, operands))

    def _inherited(self, name: str, operands: list[Traced]) -> Any:
        """Unknown where any operand is. In a choice, only the side that is chosen counts."""
        if name in ("where", "mask") and len(operands) >= 3:
            if operands[0].value is np:
                condition, yes, no = operands[1:]
            else:
                yes, condition, no = operands[:3]
            if np.shape(condition.value) == (self._rows,):
                chosen = np.asarray(condition.value, dtype=bool) == (name == "where")
                return condition.unknown | np.where(chosen, yes.unknown, no.unknown)
        return _union(each.unknown for each in operands)

    def _blanked(self, operand: Traced) -> Any:
        """The value, with NaN written into the rows that are unknown."""
        value, unknown = operand
        if not has_rows(value, self._rows) or np.ndim(value) != 1:
            return value
        column = pd.Series(value)
        if not np.any(unknown & column.notna().to_numpy()):
            return value
        column = (column.astype(float) if column.dtype == bool else column).mask(unknown)
        return column if isinstance(value, pd.Series) else column.to_numpy()

    def _is_moved(self, value: Any) -> bool:
        if type(value) is not pd.Series or len(value) != self._rows:
            return False
        return not (isinstance(value.index, pd.RangeIndex) or value.index.equals(self._index))

    def _in_order(self, value: Any) -> Any:
        """A result whose rows pandas has moved, as a grouped rolling mean's, put back by label."""
        if not self._is_moved(value):
            return value
        labels = value.index
        if labels.nlevels > self._index.nlevels:  # groupby puts its keys first
            labels = labels.droplevel(list(range(labels.nlevels - self._index.nlevels)))
        if labels.equals(self._index):
            return value.set_axis(labels)
        if not (labels.is_unique and self._index.isin(labels).all()):
            raise ValueError("its rows cannot be matched to the data's by their index")
        return value.set_axis(labels).reindex(self._index)

    def _apply(self, node: ast.expr, values: list[Any]) -> Any:
        """The node's own operation, on its operands' values."""
        known = {f"_operand_{j}": value for j, value in enumerate(values)}
        pairs = zip(_operands(node), known, strict=True)
        step = copy.deepcopy(node, {id(part): ast.Name(name, ast.Load()) for part, name in pairs})
        code = compile(ast.fix_missing_locations(ast.Expression(step)), "<formula>", "eval")
        return eval(code, self._names | known)


def _operands(node: ast.AST) -> list[ast.expr]:
    """What a node works on. A method's object comes first."""
    if not isinstance(node, OPERATIONS):
        return []
    parts = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call):
        owner = [node.func.value] if isinstance(node.func, ast.Attribute) else []
        parts = [*owner, *node.args, *(word.value for word in node.keywords)]
    return [p for p in parts if isinstance(p, ast.expr) and not isinstance(p, ast.Starred)]


def has_rows(value: Any, rows: int) -> bool:
    return getattr(value, "__array__", None) is not None and np.shape(value)[:1] == (rows,)


def _union(masks: Any) -> Any:
    return reduce(np.logical_or, masks, np.False_)


def _picks_columns(node: ast.expr, values: list[Any]) -> bool:
    """As ``data.wage`` does, which owes nothing to the gaps in the table's other columns."""
    picks = isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.value, ast.Name)
    return picks and getattr(values[0], "ndim", 0) == 2


def _for_operator(node: ast.expr, values: list[Any]) -> list[Any]:
    """Booleans for logic, and 0 and 1 for sums."""
    operator = getattr(node, "op", None)
    if isinstance(node, ast.Compare) and any(isinstance(v, float) and v != v for v in values):
        raise ValueError("it compares with NaN. For missing values, use isna() or np.nanmedian()")
    if isinstance(operator, ADDITIVE):
        return [v * 1 if is_bool_dtype(getattr(v, "dtype", None)) else v for v in values]
    return [_as_boolean(value) for value in values] if isinstance(operator, LOGICAL) else values


def _as_boolean(value: Any) -> Any:
    """Booleans are held as 0 and 1, so that they can be added. Logic needs them back."""
    floats = getattr(value, "dtype", None) in (float, object)
    return value == 1 if floats and ((value == 0) | (value == 1) | pd.isna(value)).all() else value
