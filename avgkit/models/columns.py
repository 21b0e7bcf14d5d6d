"""From terms and data to named columns of numbers, on the rows where all are known."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.materializers import PandasMaterializer
from formulaic.materializers.types import FactorValues
from formulaic.parser.types import Factor, Term

from avgkit._checks import Array, quoted
from avgkit.errors import InputError
from avgkit.models.expressions import Evaluated, current_variables, evaluate
from avgkit.models.formula import INTERCEPT, Terms, label
from avgkit.models.frames import column, is_marked, is_plain, is_single_precision, tame
from avgkit.models.missing_codes import suspect_codes
from avgkit.models.sample import Sample
from avgkit.notes import Note

SINGLE = 2 * float(np.finfo(np.float32).eps)  # allows for a few operations in single precision
# formulaic holds several copies of what it builds, so it gets a block at a time.
BLOCK_ROWS, BLOCK_CELLS = 4096, 1_000_000  # the least rows, and the cells aimed at
Encoded = tuple[Array, tuple[str, ...], tuple[str, ...]]  # a matrix, its columns' names and terms


@dataclass(frozen=True, eq=False)
class Columns:
    """An (n, k) matrix of its own, with each column's name and the term that it came from."""

    values: Array
    names: tuple[str, ...]
    terms: tuple[str, ...]
    rounded: frozenset[str] = frozenset()  # terms known to single precision only
    notes: tuple[Note, ...] = ()

    def take(self, positions: Sequence[int]) -> "Columns":
        chosen = list(positions)
        if chosen == list(range(len(self.names))):
            return self
        run = bool(chosen) and chosen == list(range(chosen[0], chosen[-1] + 1))  # needs no copy
        return replace(
            self,
            values=self.values[:, slice(chosen[0], chosen[-1] + 1) if run else chosen],
            names=tuple(self.names[j] for j in chosen),
            terms=tuple(self.terms[j] for j in chosen),
        )

    def precision(self) -> Array:
        """Each column's rounding error beyond a double's, as a share of its length, (k,)."""
        return SINGLE * np.array([term in self.rounded for term in self.terms], dtype=float)


def materialise(parts: Sequence[Terms], sample: Sample) -> tuple[list[Columns], Sample]:
    """One matrix for each list of terms, and the sample less its incomplete rows and singletons.

    The columns are neither weighted nor demeaned.
    """
    factors = dict.fromkeys(factor for part in parts for factor in _variables(part))
    found = {factor.expr: evaluate(factor, sample) for factor in factors}
    sample = _complete(found, sample).without_singletons()
    whole = np.array_equal(sample.rows, np.arange(len(sample.data)))
    rows = slice(None) if whole else sample.rows
    first, *others = (_build(part, found, rows, sample) for part in parts)
    codes = _coded(factors, found, rows, sample)
    return [replace(first, notes=first.notes + codes), *others], sample


def _coded(
    factors: Iterable[Factor], found: Mapping[str, Evaluated], rows: Any, sample: Sample
) -> tuple[Note, ...]:
    """Notes on the columns, used as quantities, that seem to hold a code for missing values."""
    if sample.is_derived:  # the columns that they were made of have been looked at
        return ()
    names = [sample.weight] if sample.weight else []
    for factor in factors:
        values = found[factor.expr].values
        if not is_marked(values) and getattr(values, "dtype", None) != np.bool_:
            names += sorted(current_variables(Term([factor]), sample.data))
    columns = {name: _numbers(column(sample.data, name)) for name in dict.fromkeys(names)}
    suspects = (suspect_codes(name, x[rows]) for name, x in columns.items() if x is not None)
    return tuple(suspect.note() for suspect in suspects if suspect)


def _variables(terms: Terms) -> list[Factor]:
    return [f for term in terms for f in term.factors if f.eval_method.value != "literal"]


def _complete(found: Mapping[str, Evaluated], sample: Sample) -> Sample:
    unknown = np.zeros(len(sample.data), dtype=bool)
    for each in found.values():
        unknown |= each.unknown
    if unknown[sample.rows].all():
        counts = {name: np.sum(each.unknown) for name, each in found.items()}
        worst = sorted(filter(counts.__getitem__, counts), key=lambda name: -counts[name])
        lags = " In a panel, lag() goes back by 1 in the time column." if sample.panel else ""
        raise InputError(
            f"No row is complete: each has a missing value in {quoted(worst, 4)}. Leave out the "
            f"emptiest column, or drop its missing rows before center() or scale().{lags}"
        )
    if not unknown[sample.rows].any():
        return sample
    gaps = {name: each.unknown for name, each in found.items() if np.any(each.unknown)}
    return sample.on_rows(sample.rows[~unknown[sample.rows]]).with_gaps(
        {name: int(np.count_nonzero(rows[sample.rows])) for name, rows in gaps.items()}
    )


def _build(terms: Terms, found: Mapping[str, Evaluated], rows: Any, sample: Sample) -> Columns:
    used = {factor.expr: found[factor.expr] for factor in _variables(terms)}
    numbers = {name: _numbers(each.values) for name, each in used.items()}
    plain = {name: values for name, values in numbers.items() if values is not None}
    if all(term == INTERCEPT or all(f.expr in plain for f in term.factors) for term in terms):
        labels = tuple(map(label, terms))
        built = Columns(_products(terms, plain, rows, sample.nobs), labels, labels)
    else:
        built = Columns(
            *_encode(terms, {name: each.values for name, each in used.items()}, sample.rows)
        )
    _refuse_infinite(built, sample)
    single = {name for name, values in plain.items() if is_single_precision(values, sample.rows)}
    # A column and its own square, worked out here, carry the same rounding: none between them.
    worked = [f for f in _variables(terms) if f.eval_method.value == "python"]
    single -= current_variables(Term([f for f in worked if f.expr not in single]), sample.data)
    return replace(
        built,
        rounded=frozenset(label(t) for t in terms if any(f.expr in single for f in t.factors)),
        notes=tuple(note for each in used.values() for note in each.notes),
    )


def _numbers(values: Any) -> Array | None:
    """A factor that is one column of numbers, as an array."""
    if type(values) in (pd.Series, np.ndarray) and values.ndim == 1 and values.dtype.kind in "biuf":
        return np.asarray(values if is_plain(values) else tame(values))
    return None


def _products(terms: Terms, plain: Mapping[str, Array], rows: Any, nobs: int) -> Array:
    """Terms of numbers alone need no encoding, and are written straight into their matrix."""
    matrix = np.empty((nobs, len(terms)), order="F")
    for target, term in zip(matrix.T, terms, strict=True):
        first, *others = [plain[factor.expr][rows] for factor in _variables((term,))] or [1.0]
        target[:] = first
        with np.errstate(all="ignore"):
            for values in others:
                target *= values
    return matrix


def _refuse_infinite(matrix: Columns, sample: Sample) -> None:
    for name, values in zip(matrix.names, matrix.values.T, strict=True):
        good = np.isfinite(values)
        if not good.all():
            raise InputError(
                f"{name!r} is infinite in row {sample.index[good.argmin()]} (a division by zero, "
                "or the log of zero?). Correct the value, or set it to NaN to drop the row."
            )


def _encode(terms: Terms, values: Mapping[str, Any], rows: Array) -> Encoded:
    """Dummies, splines and their interactions in these rows, which formulaic builds.

    A category that the rows lack gets no dummy.
    """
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
        inner = _settled(values.__wrapped__, rows, is_marked(values))
        return FactorValues(inner, values.__formulaic_metadata__)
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
