"""Dummies, splines and their interactions, which formulaic builds from factors' values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from formulaic import SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.materializers import PandasMaterializer
from formulaic.materializers.types import FactorValues
from formulaic.parser.types import Factor, Term

from avgkit._checks import Array, quoted
from avgkit.core.formula import Terms, label
from avgkit.core.variables import tame
from avgkit.errors import InputError

# formulaic holds several copies of what it builds, so it gets a block at a time.
BLOCK_ROWS, BLOCK_CELLS = 4096, 1_000_000  # the least rows, and the cells aimed at
Encoded = tuple[Array, tuple[str, ...], tuple[str, ...]]  # a matrix, its columns' names and terms


def encode(terms: Terms, values: Mapping[str, Any], rows: Array) -> Encoded:
    """The terms' columns in these rows. A category that the rows lack gets no dummy."""
    looked_up = [
        Term([Factor(f.expr, eval_method="lookup") if f.expr in values else f for f in t.factors])
        for t in terms
    ]
    formula = SimpleFormula(looked_up, _ordering="none")
    values = {name: _settled(each, rows) for name, each in values.items()}

    def block(part: Array) -> Encoded:
        return _block(formula, {name: _cut(each, part) for name, each in values.items()}, len(part))

    first, names, owners = block(rows[:BLOCK_ROWS])
    matrix = np.empty((len(rows), len(names)), order="F")
    matrix[:BLOCK_ROWS], step = first, max(BLOCK_ROWS, BLOCK_CELLS // (len(names) + 1))
    for start in range(BLOCK_ROWS, len(rows), step):
        matrix[start : start + step] = block(rows[start : start + step])[0]
    return matrix, names, owners


def _settled(values: Any, rows: Array, levels: bool = False) -> Any:
    """Text, and what C() marks, as the categories of these rows: the same in every block."""
    if isinstance(values, FactorValues):
        metadata = values.__formulaic_metadata__
        levels = metadata.kind is Factor.Kind.CATEGORICAL
        return FactorValues(_settled(values.__wrapped__, rows, levels), metadata)
    if isinstance(values, dict) or np.ndim(values) == 2:
        return values
    column = pd.Series(values, copy=False)
    if not levels and column.dtype not in ("object", "str", "category"):
        return column
    seen = column.iloc[rows].astype("category").cat.remove_unused_categories().cat.categories
    return column.astype("category").cat.set_categories(seen)


def _cut(values: Any, rows: Array) -> Any:
    """A factor's values in these rows, renumbered."""
    if isinstance(values, FactorValues):
        return FactorValues(_cut(values.__wrapped__, rows), values.__formulaic_metadata__)
    if isinstance(values, dict):
        return {key: _cut(part, rows) for key, part in values.items()}
    if not isinstance(values, pd.Series | pd.DataFrame):
        return np.asarray(values)[rows]
    kept = values.iloc[rows].reset_index(drop=True)
    return tame(kept) if kept.ndim == 1 and kept.dtype.kind in "biuf" else kept


def _block(formula: SimpleFormula, values: Mapping[str, Any], count: int) -> Encoded:
    try:
        # A frame is much faster to build, but it loses a column whose name is already taken.
        for output in ("pandas", "numpy"):
            materialiser = PandasMaterializer(pd.DataFrame(index=range(count)), context=values)
            with np.errstate(all="ignore"):
                matrix = materialiser.get_model_matrix(formula, output=output, na_action="ignore")
            structure = matrix.model_spec.structure
            names = tuple(str(name) for item in structure for name in item.columns)
            if len(names) == matrix.shape[1]:
                break
    except (FormulaicError, ValueError, TypeError, IndexError) as error:
        raise InputError(f"Cannot build the model's columns: {error}") from None
    owners = tuple(label(item.term) for item in structure for _ in item.columns)
    try:
        return np.asarray(matrix.__wrapped__, dtype=float), names, owners
    except (TypeError, ValueError):
        raise InputError(f"One of {quoted(names)} is not numeric. Wrap it in C(...).") from None
