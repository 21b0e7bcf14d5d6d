"""Cautions on a formula's code that reads other rows: across units, or over a gap in time."""

import ast
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy

from avgkit._checks import Array
from avgkit.models.missing import SHIFTS, TESTS, TRUSTED, Tracer, called, gaps, has_rows
from avgkit.models.sample import Sample
from avgkit.notes import Note

SKIP_GAPS = TRUSTED | {"median", "min", "max", "std", "var", "count", "quantile", "rank", "len"}


def _across_units(code: str, unit: str | None) -> Note:
    return Note(
        "doubtful-lag",
        f"{code} takes values from the row before, across {unit!r} and over any gap in time.",
        "To stay within a unit, use lag() and give panel=(unit, time).",
    )


def _by_rows(code: str, unit: str) -> Note:
    return Note(
        "doubtful-lag",
        f"{code} goes by the order of the rows, but some of {unit!r} skip a period or are out of "
        "order.",
        "lag() goes by the panel's time.",
    )


def call_cautions(
    code: str, call: ast.Call, operands: list[Any], result: Any, sample: Sample
) -> list[Note]:
    """For one call within ``code``, judged by its name."""
    if operands and isinstance(operands[0], SeriesGroupBy | DataFrameGroupBy):
        return _group_cautions(call, operands, result, sample)
    if called(call) not in SHIFTS or not any(has_rows(x, len(sample.data)) for x in operands[:2]):
        return []
    if called(call) == "lag" and sample.panel:
        count = sample.panel.skipped
        if not count:
            return []
        places = "1 place" if count == 1 else f"{count} places"
        finding = (
            f"The panel's time jumps by more than 1 in {places}, and lag() counts the periods "
            "that no unit has."
        )
        return [Note("doubtful-lag", finding, "To lag by waves, number them 1, 2, 3 and so on.")]
    return [_across_units(code, sample.unit)] if sample.unit else []


def _group_cautions(call: ast.Call, operands: list[Any], result: Any, sample: Sample) -> list[Note]:
    """After ``groupby`` pandas works unwatched. The first of the ``operands`` is the groups."""
    groups, *arguments = operands
    nodes = [node for part in (*call.args, *call.keywords) for node in ast.walk(part)]
    inner = {called(node) for node in nodes} - {""}
    named = {called(call), *(each for each in arguments if isinstance(each, str))}
    code, rows, notes = ast.unparse(call), len(sample.data), []
    if (inner | named) & SHIFTS and sample.panel and not sample.panel.in_order:
        notes.append(_by_rows(code, sample.panel.unit))
    if any(map(callable, arguments)) and not inner & (TESTS | {"fillna", "dropna"}):
        compares = any(isinstance(node, ast.Compare) for node in nodes)
        seen = any(isinstance(node, ast.Lambda) for node in nodes) and inner <= SKIP_GAPS
        filled = np.any(gaps(groups.obj, rows) & np.logical_not(gaps(result, rows)))
        if (filled and (compares or not seen)) or (compares and inner & SHIFTS):
            finding = (
                f"{code} keeps rows in which its function meets a missing value, which a "
                "comparison counts as 0."
            )
            advice = (
                "To drop them, compare outside the function, as in "
                "I(x > x.groupby(g).transform('mean')). To keep them, use fillna inside it."
            )
            notes.append(Note("misread-formula", finding, advice))
    return notes


def hidden_shifts(code: str, tree: ast.expr, names: dict[str, Any], sample: Sample) -> list[Note]:
    """For code that calls the user's own functions, judged by how it behaves.

    Shuffling some rows among themselves leaves the others' values alone if the code works row by
    row, or through means and ranks. So does shuffling some units' rows, if it shifts within a unit.
    """
    rng, rows = np.random.default_rng(0), len(sample.data)
    names = names | {"lag": lambda values, offset=1: values}  # it has been judged by its name

    def values_in(order: Array) -> Any:
        moved = {name: x.take(order, 0) if has_rows(x, rows) else x for name, x in names.items()}
        return Tracer(tree, moved, sample.data.index[order]).evaluate().value

    def crosses(groups: Array) -> bool:
        half = rng.permutation(groups.max() + 1)[groups] % 2 == 0
        return _is_disturbed(values_in, half, rng) or _is_disturbed(values_in, ~half, rng)

    try:
        with warnings.catch_warnings(action="ignore"):
            if sample.units and all(map(crosses, sample.units.values())):
                return [_across_units(code, sample.unit)]
            if sample.panel and not sample.panel.in_order and crosses(np.arange(rows)):
                return [_by_rows(code, sample.panel.unit)]
    except Exception:  # the user's function need not work on shuffled rows
        pass
    return []


def _is_disturbed(
    values_in: Callable[[Array], Any], shuffled: Array, rng: np.random.Generator
) -> bool:
    """Whether shuffling the marked rows changes the others' values, and not just by chance."""
    places, order = np.arange(len(shuffled)), np.arange(len(shuffled))
    order[shuffled] = rng.permutation(order[shuffled])

    def others(order: Array) -> Array:
        values = values_in(order)
        return pd.DataFrame(getattr(values, "__wrapped__", values)).to_numpy()[~shuffled]

    def same(first: Array, second: Array) -> bool:
        if first.dtype.kind != "f":
            return pd.DataFrame(first).equals(pd.DataFrame(second))
        rounding = 1e-6 * np.abs(first[np.isfinite(first)]).max(initial=0)
        return np.allclose(first, second, atol=rounding, equal_nan=True)

    before = others(places)
    return not same(before, others(order)) and same(before, others(places))
