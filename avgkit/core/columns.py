"""From terms and data to named columns of numbers, on the rows where all are known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.materializers import PandasMaterializer

from avgkit._checks import Array, quoted
from avgkit.core.formula import Terms, label
from avgkit.core.sample import Sample
from avgkit.core.variables import used_variables, without_unused_levels
from avgkit.errors import InputError


@dataclass(frozen=True, eq=False)
class Columns:
    """An (n, k) matrix, with each column's name and the term that it came from."""

    values: Array
    names: tuple[str, ...]
    terms: tuple[str, ...]

    def take(self, positions: Sequence[int]) -> "Columns":
        if list(positions) == list(range(len(self.names))):
            return self
        return Columns(
            self.values[:, list(positions)],
            tuple(self.names[j] for j in positions),
            tuple(self.terms[j] for j in positions),
        )


def materialise(parts: Sequence[Terms], sample: Sample) -> tuple[list[Columns], Sample]:
    """One matrix for each list of terms, and the sample less the rows with a missing value."""
    frame = used_variables([term for part in parts for term in part], sample.data)
    unused = np.ones(len(frame), dtype=bool)
    unused[sample.rows] = False
    dropped = set(np.flatnonzero(unused).tolist())
    matrices = _evaluate(parts, frame, dropped)  # adds the incomplete rows to `dropped`
    unused[list(dropped)] = True
    sample = sample.on_rows(sample.rows[~unused[sample.rows]])
    pruned = without_unused_levels(frame, sample.rows)
    if pruned is not frame:
        matrices = _evaluate(parts, pruned, dropped)
    if (np.diff(sample.rows) < 0).any():  # matched to another model's rows, in that model's order
        order = np.searchsorted(np.sort(sample.rows), sample.rows)
        matrices = [replace(matrix, values=matrix.values[order]) for matrix in matrices]
    for matrix in matrices:
        _refuse_infinite(matrix, sample)
    return matrices, sample


def _evaluate(
    parts: Sequence[Terms], frame: pd.DataFrame, dropped: set[int], output: str = "pandas"
) -> list[Columns]:
    formulas = {f"part{j}": SimpleFormula(part, _ordering="none") for j, part in enumerate(parts)}
    try:
        with np.errstate(all="ignore"):  # log(0) and its kind are reported by name below
            built = PandasMaterializer(frame).get_model_matrix(
                Formula(**formulas, _ordering="none"), drop_rows=dropped, output=output
            )
    except (FormulaicError, ValueError, TypeError, IndexError) as error:
        if len(dropped) < len(frame):
            raise InputError(f"Cannot build the model's columns: {error}") from None
    if len(dropped) == len(frame):
        gaps = frame.isna().sum().sort_values(ascending=False)
        where = f"{quoted(gaps.index[gaps > 0], 4)} or " if gaps.any() else ""
        raise InputError(
            f"No row is complete: each has a missing value in {where}a transformed column. "
            "Leave out the emptiest column, or drop its missing rows before center() or scale()."
        )
    matrices = [_named(built[key]) for key in formulas]
    if any(len(each.names) != each.values.shape[1] for each in matrices):
        # A frame is much faster to build, but it loses a column whose name is already taken.
        return _evaluate(parts, frame, dropped, "numpy")
    return matrices


def _named(matrix: Any) -> Columns:
    structure = matrix.model_spec.structure
    names = tuple(str(name) for item in structure for name in item.columns)
    terms = tuple(label(item.term) for item in structure for _ in item.columns)
    try:
        return Columns(np.asarray(matrix.__wrapped__, dtype=float), names, terms)
    except (TypeError, ValueError):
        raise InputError(f"One of {quoted(names)} is not numeric. Wrap it in C(...).") from None


def _refuse_infinite(matrix: Columns, sample: Sample) -> None:
    good = np.isfinite(matrix.values)
    if not good.all():
        row, position = np.argwhere(~good)[0]
        raise InputError(
            f"{matrix.names[position]!r} is infinite in row {sample.index[row]} (a division by "
            "zero, or the log of zero?). Correct the value, or set it to NaN to drop the row."
        )
