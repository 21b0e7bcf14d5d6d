"""From terms and data to named columns of numbers, on the rows where all are known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.parser.types import Factor, Term

from avgkit._checks import Array, quoted
from avgkit.core.encoding import encode
from avgkit.core.expressions import Evaluated, current_variables, evaluate
from avgkit.core.formula import INTERCEPT, Terms, label
from avgkit.core.sample import Sample
from avgkit.core.variables import is_plain, is_single_precision, tame
from avgkit.errors import InputError

SINGLE = 2 * float(np.finfo(np.float32).eps)  # allows for a few operations in single precision


@dataclass(frozen=True, eq=False)
class Columns:
    """An (n, k) matrix of its own, with each column's name and the term that it came from."""

    values: Array
    names: tuple[str, ...]
    terms: tuple[str, ...]
    rounded: frozenset[str] = frozenset()  # terms known to single precision only
    notes: tuple[str, ...] = ()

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
    return [
        _build(part, found, slice(None) if whole else sample.rows, sample) for part in parts
    ], sample


def _variables(terms: Terms) -> list[Factor]:
    return [f for term in terms for f in term.factors if f.eval_method.value != "literal"]


def _complete(found: Mapping[str, Evaluated], sample: Sample) -> Sample:
    unknown = np.zeros(len(sample.data), dtype=bool)
    for each in found.values():
        unknown |= each.unknown
    if unknown[sample.rows].all():
        counts = {name: np.sum(each.unknown) for name, each in found.items()}
        worst = sorted(filter(counts.__getitem__, counts), key=lambda name: -counts[name])
        lags = " In a panel, lag() goes back by 1 in the time column." * bool(sample.panel)
        raise InputError(
            f"No row is complete: each has a missing value in {quoted(worst, 4)}. Leave out the "
            f"emptiest column, or drop its missing rows before center() or scale().{lags}"
        )
    return sample.on_rows(sample.rows[~unknown[sample.rows]])


def _build(terms: Terms, found: Mapping[str, Evaluated], rows: Any, sample: Sample) -> Columns:
    used = {factor.expr: found[factor.expr] for factor in _variables(terms)}
    numbers = {name: _numbers(each.values) for name, each in used.items()}
    plain = {name: values for name, values in numbers.items() if values is not None}
    if all(term == INTERCEPT or all(f.expr in plain for f in term.factors) for term in terms):
        labels = tuple(map(label, terms))
        built = Columns(_products(terms, plain, rows, sample.nobs), labels, labels)
    else:
        built = Columns(
            *encode(terms, {name: each.values for name, each in used.items()}, sample.rows)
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
