"""Evaluating an expression so that a missing value stays missing.

In numpy, ``nan > 0`` is False, and the row would be coded 0. So an expression is evaluated one
operation at a time, and each result carries the rows in which it rests on a missing value.
"""

import ast
import copy
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_scalar

from avgkit.models.functions import library_name, method_name
from avgkit.models.gaps import blanked, gaps, has_rows, is_array, union
from avgkit.models.groups import is_groups, unknown_in_groups

# Functions of numpy, pandas and formulas, by `library_name`. No other is ever trusted.
TESTS = {"isna", "isnull", "isnan", "isfinite", "notna", "notnull"}
SHIFTS = {"lag", "shift", "diff", "pct_change", "roll", "rolling", "expanding", "ewm"}
SHIFTS |= {"cumsum", "cumprod", "cummax", "cummin", "ffill", "bfill", "interpolate"}
FILLS = {"mean", "fmax", "fmin", "fillna", "combine_first", "replace"}
FILLS |= {name for name in np.__all__ if name.startswith("nan")}  # nansum, nan_to_num and so on
FILLING_OPTIONS = {"fill_value", "na", "na_value"}
LOGICAL = (ast.BitAnd, ast.BitOr, ast.BitXor, ast.Invert)
ADDITIVE = (ast.Add, ast.Sub, ast.USub)  # numpy takes True + True for True
CARRIERS = (ast.Attribute, ast.List, ast.Tuple)  # hand their operands on, like `x.str`
OPERATIONS = (*CARRIERS, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Call, ast.Subscript)


class Traced(NamedTuple):
    value: Any
    unknown: Any  # True or False for each row, or False for all
    items: tuple["Traced", ...] = ()  # of a list or a tuple that is written out

    def blanked(self) -> "Traced":
        """With NaN in the unknown rows. What is left ``unknown`` could not be shown that way."""
        if self.items:
            items = [item.blanked() for item in self.items]
            values = type(self.value)(item.value for item in items)
            return Traced(values, union(item.unknown for item in items))
        if not np.any(self.unknown):
            return self
        if not (is_array(self.value) or isinstance(self.value, dict | list | tuple)):
            return Traced(self.value, False)  # such as `x.str`, which has the gaps of x
        rows, value = len(self.unknown), blanked(self.value, self.unknown)
        if has_rows(value, rows) and np.ndim(value) == 1:
            return Traced(value, False)
        # Among several columns, it is not known which of a row's cells rest on the missing value.
        hides = np.any(self.unknown & np.logical_not(gaps(self.value, rows)))
        return Traced(value, self.unknown & hides)


class TracedCall(NamedTuple):
    """A call that was made. ``name`` is the function's `library_name`."""

    call: ast.Call
    name: str
    operands: list[Any]
    result: Any


class Tracer:
    """Evaluates one expression among ``names``, for data with this ``index``."""

    def __init__(
        self,
        tree: ast.expr,
        names: dict[str, Any],
        index: pd.Index,
        on_call: Callable[[TracedCall], None] = lambda _: None,
    ) -> None:
        self._tree, self._names, self._on_call = tree, names, on_call
        self._index, self._rows = index, len(index)
        # What the user tests for missing values, the user has dealt with.
        tests = filter(self._is_test, ast.walk(tree))
        self._tested = {ast.dump(part) for node in tests for part in _operands(node)}
        self._selectors = {n.slice for n in ast.walk(tree) if isinstance(n, ast.Subscript)}

    def evaluate(self) -> Traced:
        value, unknown, _ = self._trace(self._tree)
        value = self._in_order(value)
        if not (isinstance(value, dict) or has_rows(value, self._rows)):
            raise ValueError("it must have a value for each row of the data")
        return Traced(value, unknown | gaps(value, self._rows))

    def _trace(self, node: ast.expr) -> Traced:
        operands = [self._trace(part) for part in _operands(node)]
        name = self._function(node, operands)
        trusted = _is_trusted(node, name)
        if trusted:
            operands = [each.blanked() for each in operands]
        values = _for_operator(node, [each.value for each in operands])
        if name in ("I", "C", "lag"):
            values = [self._in_order(value) for value in values]
        value = self._apply(node, values)
        if isinstance(node, ast.Call):
            self._on_call(TracedCall(node, name, values, value))
        if type(value) is list and len(value) == self._rows and not isinstance(node, CARRIERS):
            value = pd.Series(value, self._index)
        if self._is_moved(value):  # it has to carry its own gaps to where it is put back
            if value.dtype == bool and name not in TESTS:
                for each in filter(self._is_moved, values):
                    value = value.astype(float).mask(each.isna())
            return Traced(value, False)
        if ast.dump(node) in self._tested:
            return Traced(value, False)
        if is_scalar(value) or (is_array(value) and self._rows not in np.shape(value)):
            return Traced(value if trusted else self._off_rows(node, operands, value), False)
        unknown = self._unknown(node, name, operands, value)
        return Traced(value, unknown, tuple(operands) if _is_written_out(node) else ())

    def _unknown(self, node: ast.expr, name: str, operands: list[Traced], value: Any) -> Any:
        """The rows in which the node's value rests on a missing one."""
        own = gaps(value, self._rows)
        if name in SHIFTS or name in TESTS:  # only their own result says what is missing
            return own
        if _picks_columns(node, operands):
            return own | union(each.unknown for each in operands[1:])
        if not isinstance(node, OPERATIONS):  # such as a lambda, a comprehension or a dict
            return own | union(self._unknown_within(node))
        if not _is_trusted(node, name):  # a gap that was passed on counts as its operand's does
            passed_on = union(gaps(each.value, self._rows) for each in operands)
            own = own & np.logical_not(passed_on)
        if isinstance(node, ast.Call) and operands and is_groups(operands[0].value):
            own = own | unknown_in_groups(node, [each.value for each in operands], self._rows)
        return own | self._inherited(node, name, operands)

    def _inherited(self, node: ast.expr, name: str, operands: list[Traced]) -> Any:
        """Unknown where any operand is. In a choice, only the side that is chosen counts."""
        options = [word.arg for word in getattr(node, "keywords", ())]
        if name in ("where", "mask") and len(operands) >= 3 and options[:2] != ["other", "cond"]:
            assert isinstance(node, ast.Call)
            if len(operands) > len(node.args) + len(options) and is_array(operands[0].value):
                yes, condition, no = operands[:3]
            elif name == "where":
                condition, yes, no = operands[-3:]
            else:
                yes, condition, no = operands[-3:]
            if np.shape(condition.value) == (self._rows,):
                chosen = np.asarray(condition.value, dtype=bool) == (name == "where")
                return condition.unknown | np.where(chosen, yes.unknown, no.unknown)
        return union(each.unknown for each in operands)

    def _unknown_within(self, node: ast.expr) -> Iterator[Any]:
        """For code that cannot be followed step by step, the gaps of all that it reads."""
        local = {n.arg for n in ast.walk(node) if isinstance(n, ast.arg)}
        local |= {n.id for n in ast.walk(node) if isinstance(n, ast.Name) and _is_assigned(n)}
        pending = list(ast.iter_child_nodes(node))
        while pending:
            part = pending.pop()
            if _stands_alone(part, local):
                with suppress(Exception):  # a branch that was not taken need not work
                    yield self._trace(part).unknown  # type: ignore[arg-type]
            else:
                pending += ast.iter_child_nodes(part)

    def _off_rows(self, node: ast.expr, operands: list[Traced], value: Any) -> Any:
        """A summary or a slice has no row to drop, so its unknown values have to be NaN."""
        shown = [each.value for each in operands]
        for j, each in enumerate(operands[:1] if isinstance(node, ast.Subscript) else operands):
            shown[j] = each.blanked().value if np.any(each.unknown) else each.value
        changed = any(new is not old.value for new, old in zip(shown, operands, strict=True))
        if changed and isinstance(node, ast.Call | ast.Subscript):
            with suppress(Exception):  # the function may need booleans
                value = self._apply(node, shown)
        if type(value) is np.ndarray and value.ndim == 1 and node not in self._selectors:
            alike = (
                each for each in shown if type(each) is np.ndarray and each.shape == value.shape
            )
            if value.dtype.kind in "biu" and isinstance(node, OPERATIONS):
                value = blanked(value, union(map(pd.isna, alike)))
        return value

    def _function(self, node: ast.AST, operands: list[Traced]) -> str:
        """The `library_name` of what a node calls."""
        function = getattr(node, "func", None)
        if isinstance(function, ast.Attribute):
            return method_name(operands[0].value, function.attr)
        return library_name(self._names.get(function.id)) if isinstance(function, ast.Name) else ""

    def _is_test(self, node: ast.AST) -> bool:
        function = getattr(node, "func", None)
        if not isinstance(function, ast.Attribute):
            return self._function(node, []) in TESTS
        if function.attr in TESTS:
            with suppress(Exception):  # its object may be a lambda's own variable
                return method_name(self._value(function.value, {}), function.attr) in TESTS
        return False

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
        return self._value(step, known)

    def _value(self, node: ast.expr, known: dict[str, Any]) -> Any:
        code = compile(ast.fix_missing_locations(ast.Expression(node)), "<formula>", "eval")
        return eval(code, self._names | known)


def _operands(node: ast.AST) -> list[ast.expr]:
    """What a node works on. A method's object comes first."""
    if not isinstance(node, OPERATIONS):
        return []
    parts = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call):
        parts = [*node.args, *(word.value for word in node.keywords)]
        if not isinstance(node.func, ast.Name):
            parts.insert(0, node.func.value if isinstance(node.func, ast.Attribute) else node.func)
    parts = [part.value if isinstance(part, ast.Starred) else part for part in parts]
    return [part for part in parts if isinstance(part, ast.expr)]


def _is_trusted(node: ast.expr, name: str) -> bool:
    """Whether a call is meant to meet missing values: to test, move, group, skip or fill them."""
    if name in TESTS | SHIFTS | FILLS | {"groupby"}:
        return True
    words = getattr(node, "keywords", ())
    given = {word.arg for word in words if getattr(word.value, "value", True) is not None}
    if name == "sum":  # across columns, pandas counts a gap as 0 unasked
        return bool(given & {"skipna", "min_count"})
    return bool(name and given & FILLING_OPTIONS)


def _is_written_out(node: ast.expr) -> bool:
    if not isinstance(node, ast.List | ast.Tuple):
        return False
    return not any(isinstance(item, ast.Starred) for item in node.elts)


def _is_assigned(name: ast.Name) -> bool:
    return isinstance(name.ctx, ast.Store)


def _stands_alone(node: ast.AST, local: set[str]) -> bool:
    """Whether a node is an expression that needs none of these local variables."""
    words = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
    return isinstance(node, ast.expr) and not words & local


def _picks_columns(node: ast.expr, operands: list[Traced]) -> bool:
    """As ``data.wage`` does, which owes nothing to the gaps in the table's other columns."""
    if not isinstance(node, ast.Attribute | ast.Subscript):
        return False
    source = node.value
    if isinstance(source, ast.Attribute) and source.attr == "T":
        source = source.value
    if not isinstance(source, ast.Name):
        return False
    table = operands[0].value
    return isinstance(table, dict | list | tuple) or getattr(table, "ndim", 0) == 2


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
