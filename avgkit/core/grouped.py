"""Cautions on a formula's calls after ``groupby``, inside which pandas works unwatched."""

import ast
from typing import Any

import numpy as np

from avgkit.core.missing import SHIFTS, TESTS, TRUSTED, called, gaps
from avgkit.core.sample import Sample

SKIP_GAPS = TRUSTED | {"median", "min", "max", "std", "var", "count", "quantile", "rank", "len"}


def group_cautions(call: ast.Call, operands: list[Any], result: Any, sample: Sample) -> list[str]:
    """The first of the ``operands`` is the groups, and the others are the call's arguments."""
    groups, *arguments = operands
    nodes = [node for part in (*call.args, *call.keywords) for node in ast.walk(part)]
    inner = {called(node) for node in nodes} - {""}
    named = {called(call), *(each for each in arguments if isinstance(each, str))}
    code, rows, notes = ast.unparse(call), len(sample.data), []
    if (inner | named) & SHIFTS and sample.panel and not sample.panel.in_order:
        notes.append(
            f"{code} goes by the order of the rows, but some of {sample.panel.unit!r} skip a "
            "period or are out of order. lag() goes by the panel's time."
        )
    if any(map(callable, arguments)) and not inner & (TESTS | {"fillna", "dropna"}):
        compares = any(isinstance(node, ast.Compare) for node in nodes)
        seen = any(isinstance(node, ast.Lambda) for node in nodes) and inner <= SKIP_GAPS
        filled = np.any(gaps(groups.obj, rows) & np.logical_not(gaps(result, rows)))
        if (filled and (compares or not seen)) or (compares and inner & SHIFTS):
            notes.append(
                f"{code} keeps rows in which its function meets a missing value, which a "
                "comparison counts as 0. To drop them, compare outside the function, as in "
                "I(x > x.groupby(g).transform('mean')). To keep them, use fillna inside it."
            )
    return notes
