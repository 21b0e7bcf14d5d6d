"""The ways in which τ estimates of the same parameters can disagree.

Estimators that share a moment agree in some direction, up to terms of order 1/n. Unless V is
taken at one common point, its variance in that direction is estimation noise and not zero.
Optimal weights would chase the noise, and be inconsistent. So a contrast counts only if it has
more variance than n^(−1/2) of one estimator's: noise falls under that bound, and a real
contrast does not, as n grows (Andrews, 1987, on generalised inverses of estimated matrices).
"""

import numpy as np
from scipy.linalg import block_diag

from avgkit._checks import Array
from avgkit.core.inference import ChiSquaredTest
from avgkit.methods.many_estimators.weights import standardised


class Contrasts:
    """``joint`` is V, (τp, τp), from ``units`` independent rows or clusters."""

    def __init__(self, joint: Array, p: int, units: int) -> None:
        self._joint = joint
        blocks = [joint[j : j + p, j : j + p] for j in range(0, len(joint), p)]
        roots = [_inverse_root(block) for block in blocks]
        white = block_diag(*roots)
        basis, upper = np.linalg.qr(np.vstack(roots), mode="complete")
        self._by_precision = np.linalg.solve(upper[:p], basis[:, :p].T @ white)
        differences = basis[:, p:].T @ white
        variances, directions = np.linalg.eigh(differences @ joint @ differences.T)
        bound = units**-0.5
        real, least = variances > bound, np.maximum(variances, bound)
        # Uncorrelated, and each real one with variance 1: (contrasts, τp).
        self._every = (directions / np.sqrt(least)).T @ differences
        self._kept = self._every[real]
        self._df = max(round(np.sum(variances / least)), 1) if len(real) else 0
        self.all_real = bool(real.all())
        self.rank = p + len(self._kept)

    def weights(self) -> Array:
        """(6.1), (p, τp): the precision-weighted average, less its regression on the contrasts."""
        return self._by_precision - self._by_precision @ self._joint @ self._kept.T @ self._kept

    def test(self, estimates: Array, nobs: int) -> ChiSquaredTest:
        """That the estimates, (τ, p), have one limit.

        A contrast under the bound is given the bound as its variance. It then adds nothing if it
        is noise, and still shows estimators that move together but aim apart.
        """
        gaps = self._every @ estimates.ravel()
        return ChiSquaredTest(nobs * float(gaps @ gaps), self._df)


def _inverse_root(variance: Array) -> Array:
    correlation, scale = standardised(variance)
    values, vectors = np.linalg.eigh(correlation)
    return (vectors / np.sqrt(np.maximum(values, 1e-14))).T / scale
