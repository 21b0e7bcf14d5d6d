"""One endogenous regressor with weak instruments: 2SLS intervals and Anderson-Rubin sets.

The model is y = θx + ε and x = β(z₁ + ... + zₖ) + v. All the z, v and ε are standard normal,
and only v and ε are correlated. Both intervals are homoskedastic, so each needs only the
second moments of [x, ε]: the part that the instruments explain, and the part left over.
Everything is measured from the true θ, and the replications are on the last axis.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from avgkit._checks import Array
from avgkit.montecarlo.batched_linalg import cholesky

LEVEL = 0.95


@dataclass(frozen=True, eq=False)
class WeakSamples:
    """``lower`` is the Cholesky factor of the second moments of k + 2 normals: the z, then two."""

    lower: Array
    n: int

    @classmethod
    def of(cls, grams: Array, n: int) -> Self:
        return cls(cholesky(grams), n)

    @property
    def instruments(self) -> int:
        return len(self.lower) - 2

    def loadings(self, strength: float, endogeneity: float) -> Array:
        """x and ε as combinations of the normals, (2, k + 2)."""
        k = self.instruments
        x = np.r_[np.full(k, strength), np.sqrt(1 - endogeneity**2), endogeneity]
        return np.array([x, np.eye(k + 2)[-1]])

    def usual(self, strength: float, endogeneity: float) -> Array:
        """2SLS ± 1.96 standard errors, as one interval for each sample: (1, 2, reps)."""
        explained, left = self._split(strength, endogeneity)
        error, total = explained[0, 1] / explained[0, 0], explained + left
        variance = total[1, 1] - 2 * error * total[0, 1] + error**2 * total[0, 0]
        margin = special.ndtri((1 + LEVEL) / 2) * np.sqrt(variance / (self.n * explained[0, 0]))
        return np.array([[error - margin, error + margin]])

    def anderson_rubin(self, strength: float, endogeneity: float) -> Array:
        """Each set as two intervals, (2, 2, reps). One that the set does not need is NaN.

        A value t passes if at² − 2bt + c ≤ 0: between the roots if a > 0, and outside them if not.
        """
        explained, left = self._split(strength, endogeneity)
        k = self.instruments
        (a, b), (_, c) = explained - special.chdtri(k, 1 - LEVEL) / (self.n - k) * left
        with np.errstate(invalid="ignore"):
            low, high = b / a + np.array([[-1], [1]]) * np.sqrt(b**2 - a * c) / np.abs(a)
        none, far = np.full(len(a), np.nan), np.full(len(a), np.inf)
        bounded = [[low, high], [none, none]]  # or empty, with no roots
        unbounded = np.where(np.isnan(low), [[-far, far], [none, none]], [[-far, low], [high, far]])
        return np.where(a > 0, bounded, unbounded)

    def first_stage_f(self, strength: float, endogeneity: float) -> Array:
        explained, left = self._split(strength, endogeneity)
        return explained[0, 0] / left[0, 0] * (self.n - self.instruments) / self.instruments

    def _split(self, strength: float, endogeneity: float) -> tuple[Array, Array]:
        parts = np.tensordot(self.loadings(strength, endogeneity), self.lower, 1)
        explained, left = (np.einsum("ikr,jkr->ijr", p, p) for p in (parts[:, :-2], parts[:, -2:]))
        return explained, left


def covers(intervals: Array) -> Array:
    """Whether any of each sample's intervals, (pieces, 2, reps), holds the truth."""
    return np.asarray(((intervals[:, 0] <= 0) & (intervals[:, 1] >= 0)).any(axis=0))
