"""Weights that minimise a quadratic over the simplex: w ≥ 0, Σw = 1."""

import daqp
import numpy as np

from avgkit._checks import Array
from avgkit.errors import ConvergenceError

TOLERANCES = (1e-11, 1e-9, 1e-7, 1e-5)  # as shares of the best single model's score
SETTINGS = {"eps_prox": 1, "eta_prox": 1e-10, "sing_tol": 1e-15}  # t has no curvature of its own
SMALLEST_UNIT = 1e-12  # a penalty is negligible below this share of the largest squared gap


def simplex_weights(gaps: Array, penalty: Array) -> Array:
    """The w, (..., M), that minimises |Σ wₘgₘ|² + 2 Σ wₘcₘ.

    ``gaps`` holds the gₘ, (..., M, k), and ``penalty`` the cₘ, (..., M).

    With more models than moments the M × M matrix of this program is singular. Its dual has
    only k + 1 unknowns: minimise |v|²/2 − t subject to t ≤ gₘ'v + cₘ for each m. The weights
    are the multipliers of those constraints, so at most k + 1 of them are not zero.
    """
    *batch, count, k = gaps.shape
    slopes, limits = _rescaled(gaps.reshape(-1, count, k), penalty.reshape(-1, count))
    curvature, cost = np.diag(np.r_[np.ones(k), 0]), np.r_[np.zeros(k), -1]
    constraints = np.ones((count, k + 1))
    weights = np.empty(limits.shape)
    for row, limit in enumerate(limits):
        constraints[:, :k] = -slopes[row]
        weights[row] = _multipliers(curvature, cost, constraints, limit)
    weights[weights < 1e-14] = 0
    return (weights / weights.sum(axis=-1, keepdims=True)).reshape(*batch, count)


def _multipliers(*program: Array) -> Array:
    """When many candidates tie, the solver can cycle among them until the tolerance is eased."""
    for tolerance in TOLERANCES:
        *_, status, details = daqp.solve(*program, primal_tol=tolerance, **SETTINGS)
        if status == 1:
            return np.asarray(details["lam"])
    raise ConvergenceError(
        f"The program for the weights was not solved (daqp's status {status}). "
        "Look for regressors that are nearly collinear, or use fewer candidates."
    )


def _rescaled(gaps: Array, penalty: Array) -> tuple[Array, Array]:
    """The same programs in units where the best single model scores 1."""
    penalty = penalty - penalty.min(axis=-1, keepdims=True)
    squares = np.einsum("...k,...k->...", gaps, gaps)
    unit = np.maximum((squares + 2 * penalty).min(axis=-1), SMALLEST_UNIT * squares.max(axis=-1))
    unit = np.where(unit > 0, unit, 1)[:, None]
    return gaps / np.sqrt(unit)[..., None], np.ascontiguousarray(penalty / unit)
