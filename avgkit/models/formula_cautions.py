"""Cautions on a formula's code that reads other rows: across units, or over a gap in time."""

import ast
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.models.gaps import gaps, has_rows
from avgkit.models.groups import calls_within, compares, hides_gaps, is_groups
from avgkit.models.missing import SHIFTS, TracedCall, Tracer
from avgkit.models.sample import Sample
from avgkit.notes import Note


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


def call_cautions(code: str, step: TracedCall, sample: Sample) -> list[Note]:
    """For one call within ``code`` to a function of numpy, pandas or formulas."""
    if step.operands and is_groups(step.operands[0]):
        return _group_cautions(step, sample)
    on_rows = any(has_rows(each, len(sample.data)) for each in step.operands[:2])
    if step.name == "lag":  # which takes splines too
        on_rows = not sample.panel
    if step.name in SHIFTS and on_rows and sample.unit:
        return [_across_units(code, sample.unit)]
    return []


def _group_cautions(step: TracedCall, sample: Sample) -> list[Note]:
    """After ``groupby`` pandas works unwatched. The first of the operands is the groups."""
    groups, *arguments = step.operands
    inner = calls_within(step.call)
    named = {step.name, *(each for each in arguments if isinstance(each, str))}
    code, notes = ast.unparse(step.call), []
    if (inner | named) & SHIFTS and sample.panel and not sample.panel.in_order:
        notes.append(_by_rows(code, sample.panel.unit))
    if hides_gaps(step.call, arguments):
        rows = len(sample.data)
        filled = np.any(gaps(groups.obj, rows) & np.logical_not(gaps(step.result, rows)))
        if filled or (compares(step.call) and inner & SHIFTS):
            finding = (
                f"The function in {code} meets a missing value. That row is dropped, but a "
                "comparison may count it as 0 for the rest of its group."
            )
            advice = (
                "Compare outside the function, as in I(x > x.groupby(g).transform('mean')), or "
                "use fillna inside it."
            )
            notes.append(Note("misread-formula", finding, advice))
    return notes


def hidden_shifts(code: str, tree: ast.expr, names: dict[str, Any], sample: Sample) -> list[Note]:
    """For code that calls the user's own functions, judged by how it behaves.

    Shuffling some rows among themselves leaves the others' values alone if the code works row by
    row, or through means and ranks. So does shuffling some units' rows, if it shifts within a unit.
    """
    rng, rows = np.random.default_rng(0), len(sample.data)
    names = names | {"lag": lambda values, k=1, offset=1: values}  # it has been judged already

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
