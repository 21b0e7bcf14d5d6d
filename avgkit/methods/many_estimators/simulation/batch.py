"""`combine` on the first τ instruments, for many τ and many samples at once.

There is one endogenous regressor x and an intercept. With the error in place of y, each
estimate is its own estimation error.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from avgkit._checks import Array
from avgkit.methods.many_estimators.weights import inverse_variance_weights
from avgkit.montecarlo.batched_linalg import cholesky, forward
from avgkit.montecarlo.draws import Draws

ESTIMATORS = ("ols", "2sls", "optimal", "inverse-variance", "equal")
RIDGE = 1e-12  # on a unit diagonal: a pseudo-inverse, at the price of a plain solve


@dataclass(frozen=True, eq=False)
class Paths:
    """A failed sample is NaN in ``draws``, and is left out of the rest."""

    draws: Draws
    weights: dict[tuple[str, int], Array]  # by rule and τ, each (τ, reps)
    singles: Array  # each instrument's own error, (instruments, reps)


def paths(z: Array, x: Array, error: Array, taus: Sequence[int]) -> Paths:
    """z is (reps, n, instruments); x and the error are (reps, n).

    Optimal weights use 2SLS's residuals, and inverse-variance weights each estimator's own.
    A sample in which x does not vary gives NaN.
    """
    z, x, error = (v - v.mean(axis=1, keepdims=True) for v in (z[..., : max(taus)], x, error))
    failed = ~x.any(axis=1)
    x[failed] = z[failed, :, 0]
    z /= np.sqrt(np.einsum("rnl,rnl->rl", z, z))[:, None]
    zx, ze = (z.mT @ np.stack([x, error], axis=-1)).T  # each (instruments, reps)
    singles, tsls = ze / zx, _nested_2sls(z.mT @ z, zx, ze)

    # Ω at the residuals e − xb is a quadratic in b, with these coefficients.
    by_e, by_x = z * error[..., None], z * x[..., None]
    terms = np.stack([by_e.mT @ by_e, -2 * by_e.mT @ by_x, by_x.mT @ by_x], axis=1)
    own = np.einsum("rkjj,kjr->jr", terms, _powers(singles)) / zx**2

    ols = np.vecdot(x, error) / np.vecdot(x, x)
    rows, weights = [], {}
    for tau in taus:
        omega = np.einsum("rkjl,kr->rjl", terms[..., :tau, :tau], _powers(tsls[tau - 1]))
        weights["optimal", tau] = _optimal(omega, zx[:tau])
        weights["inverse-variance", tau] = inverse_variance_weights(own[:tau])
        sums = [(weights[rule, tau] * singles[:tau]).sum(axis=0) for rule in ESTIMATORS[2:4]]
        rows.append([ols, tsls[tau - 1], *sums, singles[:tau].mean(axis=0)])
    errors = np.where(failed, np.nan, np.array(rows).transpose(1, 0, 2))[:, None]
    causes = {"The regressor does not vary.": int(failed.sum())} if failed.any() else {}
    kept = {key: values[:, ~failed] for key, values in weights.items()}
    return Paths(Draws(errors, causes=causes), kept, singles[:, ~failed])


def _powers(b: Array) -> Array:
    return np.array([np.ones_like(b), b, b * b])


def _nested_2sls(gram: Array, zx: Array, ze: Array) -> Array:
    """2SLS on the first 1, 2, ... instruments, from one Cholesky factor."""
    lower = cholesky(np.ascontiguousarray((gram + RIDGE * np.eye(len(zx))).T))
    white_x, white_e = forward(lower, np.stack([zx, ze], axis=1)).transpose(1, 0, 2)
    return np.cumsum(white_x * white_e, axis=0) / np.cumsum(white_x**2, axis=0)


def _optimal(omega: Array, zx: Array) -> Array:
    """(6.1) in the form of the paper's Proposition 1: weights in proportion to Γⱼ (Ω⁻¹Γ)ⱼ."""
    np.einsum("rjj->rj", omega)[:] *= 1 + RIDGE
    shares = zx * np.linalg.solve(omega, zx.T[..., None])[..., 0].T
    return shares / shares.sum(axis=0)
