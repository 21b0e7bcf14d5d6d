"""From the user's names to the columns that the ready-made models need."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from avgkit._checks import Array, quoted
from avgkit.errors import IdentificationError, InputError
from avgkit.models.columns import Columns, materialise
from avgkit.models.formula import INTERCEPT, Terms, terms_of
from avgkit.models.linalg import independent_columns, left_inverse, triangle
from avgkit.models.sample import Sample
from avgkit.notes import Note, announce

Names = str | Sequence[str]  # a formula fragment, or a list of column names
Clusters = str | Sequence[str] | None  # one column, or two


def with_constant(names: Names) -> Terms:
    return (INTERCEPT, *terms_of(names))


def read(
    sample: Sample, single: Sequence[str], sets: Sequence[Terms]
) -> tuple[list[Array], list[Columns], Sample]:
    """Single numeric columns, (n,), and sets of columns, on the rows where all are known."""
    alone = [terms_of([name]) for name in single]
    for name, (term,) in zip(single, alone, strict=True):
        if list(single).count(name) > 1 or any(term in terms for terms in sets):
            raise InputError(f"{name!r} is given in two roles. Keep it in one.")
    matrices, sample = materialise([*alone, *sets], sample)
    for name, matrix in zip(single, matrices, strict=False):
        if matrix.names != (name,):
            raise InputError(f"{name!r} must be one column of numbers, not of text or categories.")
    widest = max(len(matrix.names) for matrix in matrices)
    if sample.nobs <= widest:
        raise IdentificationError(
            f"{sample.nobs} complete rows are too few for {widest} columns. Use more rows."
        )
    return [each.values[:, 0] for each in matrices[: len(alone)]], matrices[len(alone) :], sample


def independent(columns: Columns) -> Columns:
    """Less the columns that repeat earlier ones, which are named in its notes."""
    kept = independent_columns(triangle(columns.values))
    gone = [name for j, name in enumerate(columns.names) if j not in kept]
    notes = columns.notes
    if gone:
        finding = f"Dropped {quoted(gone)}: collinear with the other columns."
        notes = (*notes, Note("dropped-column", finding))
    return replace(columns.take(kept), notes=notes)


def notes_of(*sets: Columns) -> tuple[Note, ...]:
    """What there is to say of these columns, each thing once, with its warning."""
    return announce(note for columns in sets for note in columns.notes)


def over_identifying(regressors: Sequence[Columns], checks: Columns | None) -> Array:
    """The paper's r(X): both models' regressors and the checks, by default their squares."""
    x = np.hstack([each.values for each in regressors])
    x = x[:, independent_columns(triangle(x))]
    varying = x[:, np.ptp(x, axis=0) > 0]
    extra = (varying - varying.mean(axis=0)) ** 2 if checks is None else checks.values
    return np.hstack([x, extra])


def least_squares(x: Array, y: Array, sample: Sample) -> Array:
    """With the sample's weights."""
    return left_inverse(sample.weighted(x)) @ sample.weighted(y)


def labelled(values: Array, prefix: str, names: Sequence[str]) -> pd.Series:
    """One model's own parameters, under names that no other model shares by accident."""
    return pd.Series(values, [f"{prefix}: {name}" for name in names], dtype=float)
