"""The values of a formula's factors: a column, or Python code among the columns."""

import ast
import inspect
import pickle
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS
from formulaic.utils.code import sanitize_variable_names

from avgkit.errors import AvgkitError, InputError
from avgkit.models.formula_cautions import call_cautions, hidden_shifts
from avgkit.models.frames import (
    column,
    date_cautions,
    has_column,
    is_marked,
    is_plain,
    mapped,
    refuse_misread,
    refuse_mixed,
    snapshot,
    tame,
)
from avgkit.models.functions import called
from avgkit.models.gaps import gaps
from avgkit.models.lags import Lag
from avgkit.models.missing import TracedCall, Tracer
from avgkit.models.sample import Sample
from avgkit.notes import Note

ARRAYS = (np.ndarray, pd.Series)
LABELLING = {"C", "groupby", "isin", "map", "astype"}  # these take numbers as labels


@dataclass(frozen=True, eq=False)
class Evaluated:
    """A factor on every row of the data, the rows in which it is unknown, and any cautions."""

    values: Any
    unknown: Any
    notes: tuple[Note, ...] = ()


class Scope(dict[str, Any]):
    """The caller's variables, and the factors that were ``evaluated`` among them.

    An average builds its model again. By then the variables may have been edited, so each
    factor is evaluated once.
    """

    def __init__(self, variables: dict[str, Any]) -> None:
        super().__init__(variables)
        self.evaluated: dict[str, tuple[pd.DataFrame, Evaluated]] = {}

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        """A variable that cannot be pickled must not stop a fit from being saved."""
        kept = {}
        for name, value in self.items():
            with suppress(Exception):
                pickle.dumps(value)
                kept[name] = value
        return type(self), (kept,)


def callers_variables(text: str) -> Scope:
    """Those variables of the code that called avgkit whose names are in the text."""
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("avgkit."):
        frame = frame.f_back
    words, scopes = set(re.findall(r"\w+", text)), (frame.f_globals, frame.f_locals)
    return Scope({word: scope[word] for scope in scopes for word in words if word in scope})


def evaluate(factor: Factor, sample: Sample) -> Evaluated:
    """A name from a list has no scope, and is only ever looked up in the data."""
    data, scope, name = sample.data, factor.metadata.get("scope", Scope({})), factor.expr
    is_code = factor.eval_method.value == "python"
    if not is_code and (has_column(data, name) or not isinstance(scope.get(name), ARRAYS)):
        return _looked_up(name, column(data, name))
    if name not in scope.evaluated or scope.evaluated[name][0] is not data:
        if is_code:
            found = _run(name, scope, sample)
        else:
            found = _looked_up(name, _aligned(name, scope[name], data))
        scope.evaluated[name] = data, replace(found, values=mapped(found.values, snapshot))
    return scope.evaluated[name][1]


def _looked_up(name: str, values: Any) -> Evaluated:
    notes = date_cautions(name, values)
    if isinstance(values, pd.Series):
        refuse_misread(name, values)
        values = values if is_plain(values) else tame(values)  # converted only when it is used
    return Evaluated(values, gaps(values, len(values)), notes)


def current_variables(term: Term, data: pd.DataFrame) -> set[str]:
    """The columns that a term reads in the row itself, and not through a lag."""
    found = {factor.expr for factor in term.factors if factor.eval_method.value == "lookup"}
    for factor in term.factors:
        if factor.eval_method.value == "python":
            tree, aliases = _parsed(factor.expr)
            pending: list[ast.AST] = [tree]
            while pending:
                node = pending.pop()
                if isinstance(node, ast.Name):
                    found.add(aliases.get(node.id, node.id))
                elif called(node) not in ("lag", "shift"):
                    pending += ast.iter_child_nodes(node)
    return {name for name in found if has_column(data, name)}


def _run(code: str, scope: dict[str, Any], sample: Sample) -> Evaluated:
    notes: list[Note] = []
    cautions: list[Note] = []
    marked: list[Any] = []

    def on_call(step: TracedCall) -> None:
        cautions.extend(call_cautions(code, step, sample))
        if step.name == "C":
            marked.append(step.result.__wrapped__)

    try:
        tree, aliases = _parsed(code)
        names = _names(tree, aliases, scope, sample, notes)
        with np.errstate(all="ignore"):  # log(0) and its kind are reported by name later
            values, unknown, _ = Tracer(tree, names, sample.data.index, on_call).evaluate()
    except AvgkitError:
        raise
    except Exception as error:  # the code is the user's, and may raise anything
        for name in re.findall(r"`([^`]+)`", code) + re.findall(r"\w+", code):
            if has_column(sample.data, name):
                refuse_mixed(name, column(sample.data, name))
        hint = " A power is written **, not ^." if "^" in code else ""
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"Cannot build the column {code} ({cause}).{hint}") from None
    _refuse_unmarked(code, tree, values, marked)
    if not cautions and any(_is_users(node, scope, names) for node in ast.walk(tree)):
        cautions = hidden_shifts(code, tree, names, sample)
    return Evaluated(values, unknown, (*notes, *cautions, *date_cautions(code, values)))


def _refuse_unmarked(code: str, tree: ast.expr, values: Any, marked: list[Any]) -> None:
    """Refuse code that turns what C() ``marked`` back into one column of codes."""
    if not marked or is_marked(values) or any(isinstance(n, ast.Compare) for n in ast.walk(tree)):
        return
    numbers = np.ndim(values) == 1 and values.dtype.kind in "iuf"
    if numbers and any(pd.Series(each).nunique() > 2 for each in marked):
        raise InputError(
            f"{code} would be one column of numbers, and not dummies: only lag() keeps what C() "
            "marks. Put C(...) outermost, and write an interaction as C(a):b."
        )


def _is_users(node: ast.AST, scope: dict[str, Any], names: dict[str, Any]) -> bool:
    """Whether a node is a lambda or one of the caller's objects, and so may hold any code."""
    word = getattr(node, "id", "")
    value = scope.get(word, np)
    own = names.get(word) is value and value is not np and not np.isscalar(value)
    return own or isinstance(node, ast.Lambda)


def _parsed(code: str) -> tuple[ast.expr, dict[str, str]]:
    """The code's tree, and the columns that names in it stand for."""
    aliases: dict[str, str] = {}
    code = re.sub(r"""\bQ\((['"])(.+?)\1\)""", r"`\2`", code)
    text = sanitize_variable_names(code, {}, aliases, template="_column_{}")
    return ast.parse(text, mode="eval").body, aliases


def _names(
    tree: ast.expr,
    aliases: dict[str, str],
    scope: dict[str, Any],
    sample: Sample,
    notes: list[Note],
) -> dict[str, Any]:
    """What each name means: a column, else one of formulaic's functions, else the caller's."""
    nodes, data = list(ast.walk(tree)), sample.data
    functions = {n.func.id for n in nodes if isinstance(n, ast.Call) and hasattr(n.func, "id")}
    outermost = tree
    while isinstance(outermost, ast.Call) and called(outermost) == "lag" and outermost.args:
        outermost = outermost.args[0]
    levels = called(outermost) == "C"
    labelling = [n for n in nodes if isinstance(n, ast.Compare) or called(n) in LABELLING]
    ids = {part.id for node in labelling for part in _bare_names(node)}
    names = TRANSFORMS | {"lag": Lag(sample.panel, notes)}
    for word in {node.id for node in nodes if isinstance(node, ast.Name)}:
        name, own = aliases.get(word, word), scope.get(word)
        if word in functions and word in names:
            if inspect.isfunction(own) and not own.__module__.startswith(("formulaic", "patsy")):
                finding = f"{word}() in a formula is formulaic's, not yours."
                notes.append(Note("misread-formula", finding, "Rename yours."))
        elif word in aliases or (word not in functions and has_column(data, name)):
            names[word] = tame(column(data, name), levels=levels, ids=word in ids)
        elif word in scope and word not in ("np", "contr"):
            labelled = isinstance(own, pd.Series) and len(own) >= len(data)
            names[word] = _aligned(word, own, data) if labelled else own
    return names


def _bare_names(node: ast.AST) -> Iterator[ast.Name]:
    """The names that reach a node as they are, and not through a function or arithmetic."""
    for part in ast.iter_child_nodes(node):
        if isinstance(part, ast.Name):
            yield part
        elif isinstance(part, ast.Attribute | ast.List | ast.keyword):
            yield from _bare_names(part)


def _aligned(name: str, values: Any, data: pd.DataFrame) -> Any:
    """One of the caller's arrays on the data's rows: a Series by label, any other by position."""
    if isinstance(values, pd.Series) and not values.index.equals(data.index):
        if values.index.is_unique and data.index.isin(values.index).all():
            return values.reindex(data.index)
        raise InputError(f"{name!r} is not a column, and its index is not the data's. Make it one.")
    if np.shape(values)[:1] != (len(data),):
        raise InputError(f"{name!r} is not a column, and has no value for each row of the data.")
    return pd.Series(values, data.index, copy=True) if np.ndim(values) == 1 else values
