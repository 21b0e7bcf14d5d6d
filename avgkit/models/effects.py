"""Fixed effects, each given as its rows' levels, (n,), numbered from 0."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from avgkit._checks import Array
from avgkit.errors import ConvergenceError
from avgkit.models.effects_solver import solver_for

SOLVER_ERROR = 1e-8  # allowed for in the solver's answer, as a share of the column's length


def without_singletons(effects: Sequence[Array]) -> Array:
    """Positions of the rows left when those alone in a level are dropped, until none is."""
    rows = np.arange(len(effects[0]))
    while True:
        alone = np.any([(np.bincount(levels) == 1)[levels] for levels in effects], axis=0)
        if not alone.any():
            return rows
        rows, effects = rows[~alone], [levels[~alone] for levels in effects]


def is_nested(levels: Array, clusters: Array) -> bool:
    """Whether every level lies within one cluster."""
    return np.array_equal(_any_of(clusters, levels), clusters)


def rank(effects: Sequence[Array]) -> int:
    """How many dummies the effects amount to, the constant among them.

    Two effects share one dummy for each group of rows that their levels connect. That is
    exact for two effects; for more it may count too many, as reghdfe's rule does.
    """
    total = 0 if effects else 1
    for j, levels in enumerate(effects):
        shared = max((_connected_groups(levels, earlier) for earlier in effects[:j]), default=0)
        total += int(levels.max()) + 1 - shared
    return total


def _connected_groups(first: Array, second: Array) -> int:
    from scipy.sparse.csgraph import connected_components

    # A level of the larger effect links the levels of the smaller that it meets.
    few, many = sorted((first, second), key=np.max)
    size = int(few.max()) + 1
    pairs = pd.unique(few * size + _any_of(few, many))
    links = sparse.coo_array((np.ones(len(pairs)), np.divmod(pairs, size)), (size, size))
    return int(connected_components(links, directed=False)[0])


def _any_of(values: Array, levels: Array) -> Array:
    """For each row, the value in one chosen row of its level."""
    chosen = np.empty(levels.max() + 1, dtype=values.dtype)
    chosen[levels] = values
    return chosen[levels]


class Absorber:
    """Takes the effects out of one column after another, by weighted least squares."""

    def __init__(self, effects: Sequence[Array], weights: Array | None) -> None:
        self._levels, self._weights = max(effects, key=np.max), weights
        self._totals = np.bincount(self._levels, weights)
        self._solver = solver_for(effects, weights) if len(effects) > 1 else None

    def demean(self, column: Array, name: str) -> float:
        """Overwrite the column, (n,), and return the length of the error that may be left."""
        error = 1e-13 * self._length(column)
        # The effect with most levels goes first, exactly, so a large mean costs no accuracy.
        weighted = column if self._weights is None else column * self._weights
        column -= (np.bincount(self._levels, weighted) / self._totals)[self._levels]
        length = self._length(column)
        if self._solver is None or length <= error:
            return error
        demeaned = self._solver(column / length)
        if demeaned is None:
            raise ConvergenceError(
                f"The effects could not be taken out of {name!r}: too few rows link their "
                "levels. Absorb fewer or coarser effects."
            )
        np.multiply(demeaned, length, out=column)
        return error + SOLVER_ERROR * length

    def _length(self, column: Array) -> float:
        return np.sqrt(column @ (column if self._weights is None else column * self._weights))
