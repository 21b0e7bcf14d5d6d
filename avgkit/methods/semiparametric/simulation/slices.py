"""A slice through Shi's eight regressors, along which a sample and its fits can be drawn.

x₁ and z₁ both take the value t, and the other six are averaged over the sample's rows. The
truth's tangent at the mean of t is taken off every height, which leaves the bend to be seen.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from avgkit._checks import Array
from avgkit.methods.semiparametric.regressors import Polynomial
from avgkit.methods.semiparametric.simulation.batch import K, NormalEquations
from avgkit.methods.semiparametric.simulation.design import MEAN, SPREAD, regression_function

MOVED = [0, K]  # x₁ and z₁
T = np.linspace(0, 3.5, 36)
ROWS = 120  # of each sample, to be drawn


@dataclass(frozen=True, eq=False)
class Slice:
    """Each height is linear in ρ: the last axis has its constant and its coefficient."""

    at: Array  # each row's t, the mean of its x₁ and z₁, (ROWS,)
    heights: Array  # the truth there, plus the row's own error, (ROWS, 2)
    fitted: Array  # the series and the line along `T`, (2, len(T), 2)

    @classmethod
    def of(
        cls, basis: Polynomial, regressions: Sequence[NormalEquations], x: Array, outcomes: Array
    ) -> Self:
        # A term is a power of t, in standard units, times a factor from the other six.
        others = basis.values(moved(x, MEAN + SPREAD)).mean(axis=0)
        degrees = [sum(j in MOVED for j in term) for term in basis.terms]
        along = ((T[:, None] - MEAN) / SPREAD) ** np.array(degrees) * others
        curves = [
            along[:, : each.columns.shape[1]] @ each.coefficients(outcomes) for each in regressions
        ]
        level = regression_function(moved(x, MEAN)).mean(axis=0)
        at, errors = x[:ROWS, MOVED].mean(axis=1), (outcomes - regression_function(x))[:ROWS]
        return cls(at, truth(at) + errors, np.array(curves) - level - _tangent(T))


def moved(x: Array, t: Array | float) -> Array:
    """The rows of x, (n, 8), moved onto the slice at t."""
    rows = x.copy()
    rows[:, MOVED] = np.reshape(t, (-1, 1))
    return rows


def truth(t: Array) -> Array:
    """(len(t), 2). The other regressors only add a constant, which the tangent takes off."""
    return _rise(t) - _tangent(t)


def _rise(t: Array) -> Array:
    centre = np.full((len(t), 2 * K), MEAN)
    return regression_function(moved(centre, t)) - regression_function(centre)


def _tangent(t: Array, step: float = 1e-5) -> Array:
    before, after = _rise(np.array([MEAN - step, MEAN + step]))
    return np.outer(t - MEAN, (after - before) / (2 * step))
