"""Many samples of the problem, each condensed to eight rows, and 2SLS on all of them at once.

With homoskedastic errors, every method needs only the cross products of the eight base variables
about their means. Eight rows with the same cross products serve as well as the n rows, for any
setting. Taking out the means takes care of the intercept.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from avgkit._checks import Array

INSTRUMENTS = ("z1", "z2", "z3", "q1", "q2", "q3")
BASE = len(INSTRUMENTS) + 2  # with u and v
SETS = {"trusted": slice(0, 3), "doubtful": slice(3, 6), "all": slice(0, 6)}


@dataclass(frozen=True, eq=False)
class CondensedSamples:
    """``rows`` is upper triangular, so the instruments span exactly the first six of them."""

    n: int
    rows: Array  # (reps, 8 rows, 8 base variables)

    @classmethod
    def of(cls, base: Array) -> Self:
        """From whole samples of the base variables, (reps, n, 8)."""
        centred = base - base.mean(axis=1, keepdims=True)
        return cls(base.shape[1], np.linalg.qr(centred).R)

    @classmethod
    def drawn(cls, n: int, reps: int, seed: int) -> Self:
        """Normal samples, drawn in condensed form by Bartlett's decomposition of the Wishart."""
        rng, diagonal = np.random.default_rng(seed), np.arange(BASE)
        rows = np.triu(rng.standard_normal((reps, BASE, BASE)))
        rows[:, diagonal, diagonal] = np.sqrt(rng.chisquare(n - 1 - diagonal, (reps, BASE)))
        return cls(n, rows)

    @cached_property
    def projections(self) -> dict[str, Array]:
        """On each set of instruments, (reps, 8, 8)."""
        bases = {name: np.linalg.qr(self.rows[..., columns]).Q for name, columns in SETS.items()}
        return {name: basis @ basis.mT for name, basis in bases.items()}


@dataclass(frozen=True, eq=False)
class SlopeFits:
    """2SLS in each sample. With ε in place of y, an estimate is its own error."""

    n: int
    errors: Array  # (reps,)
    solver: Array  # takes y to the slope, (reps, 8)
    residuals: Array  # (reps, 8)
    misfit: Array  # the part of the residuals' sum of squares that the instruments explain

    @classmethod
    def of(cls, n: int, projection: Array, x: Array, error: Array) -> Self:
        fitted = np.einsum("rij,rj->ri", projection, x)
        solver = fitted / dot(fitted, fitted)[:, None]
        errors = dot(solver, error)
        residuals = error - errors[:, None] * x
        explained = np.einsum("rij,rj->ri", projection, residuals)
        return cls(n, errors, solver, residuals, dot(explained, explained))

    @property
    def sigma2(self) -> Array:
        return dot(self.residuals, self.residuals) / self.n

    @property
    def j_stat(self) -> Array:
        return self.misfit / self.sigma2

    def covariance(self, other: Self) -> Array:
        """Of the two slopes, each with its own residuals. With itself, the slope's variance."""
        return dot(self.residuals, other.residuals) / self.n * dot(self.solver, other.solver)


def dot(left: Array, right: Array) -> Array:
    """Over the rows of each sample."""
    return np.asarray(np.einsum("ri,ri->r", left, right))
