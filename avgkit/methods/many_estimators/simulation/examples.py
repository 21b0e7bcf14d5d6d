"""Three examples of Chen, Jacho-Chávez and Linton: 1P, heterogeneous effects (2.7), and 4."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from avgkit._checks import Array, check_count, grid
from avgkit.methods.many_estimators.weights import inverse_variance_weights
from avgkit.models.nonlinear import MomentModel, moments

MEAN_EFFECT = 2.0  # θ₀ under heterogeneity


class PowerEstimates(NamedTuple):
    """Example 1P: y = θx + ε with a normal x, and the instruments 1, x, x², ...

    The even powers are irrelevant. Each array is (estimators, reps), with own residuals.
    """

    errors: Array
    variances: Array
    f_stats: Array

    @classmethod
    def of(cls, x: Array, error: Array, count: int) -> "PowerEstimates":
        """From samples of x and ε, each (reps, n)."""
        n, z, rows = x.shape[1], np.ones_like(x), []
        for _ in range(count):
            zx, zz = np.vecdot(z, x), np.vecdot(z, z)
            miss = np.vecdot(z, error) / zx
            scores, first = z * (error - miss[:, None] * x), z * (x - (zx / zz)[:, None] * z)
            with np.errstate(divide="ignore"):  # x is a perfect instrument for itself
                f_stat = (n - 1) / n * zx**2 / np.vecdot(first, first)
            rows.append([miss, np.vecdot(scores, scores) / zx**2, f_stat])
            z = z * x
        return cls(*np.array(rows).transpose(1, 0, 2))

    def averages(self, tau: int, min_t: float) -> dict[str, Array]:
        """The errors of three averages of the first τ ≥ 2, each (reps,).

        The screened one keeps the instruments whose first-stage t exceeds ``min_t``.
        """
        errors, kept = self.errors[:tau], self.f_stats[:tau] > min_t**2
        return {
            "equal": errors.mean(axis=0),
            "screened": errors.mean(axis=0, where=kept),
            "inverse-variance": (inverse_variance_weights(self.variances[:tau]) * errors).sum(0),
        }


def heterogeneous_errors(effects: Array, noise: Array, *, linear: bool) -> dict[str, Array]:
    """Errors about θ₀ when outcome j has its own θⱼ, as in (2.7). Each is (reps,).

    The moments are yⱼ − exp θ or, if ``linear``, yⱼ − θ. ``effects`` holds the θⱼ and ``noise``
    the sample means of a multiplicative error with mean 1, both (τ, reps). GMM gives every
    moment the same weight.
    """
    forward, back = (np.asarray, np.asarray) if linear else (np.exp, np.log)
    means = forward(effects) * noise
    return {
        "estimates": back(means).mean(axis=0) - MEAN_EFFECT,
        "moments": back(means.mean(axis=0)) - MEAN_EFFECT,
    }


def quantile_models(
    values: ArrayLike, tau: int, inverse_cdf: Callable[[float], float] = special.ndtri
) -> dict[str, MomentModel]:
    """Example 4: τ models of a location, for `combine` with ``smooth=False``.

    Model j sets the sample's quantile at j / (τ + 1) to the location plus the error's own
    quantile there. The error is standard normal unless ``inverse_cdf`` says otherwise.
    """
    check_count("tau", tau)
    data = pd.DataFrame({"x": grid("values", values)})
    start = {"location": float(data["x"].median())}
    levels = np.arange(1, tau + 1) / (tau + 1)
    return {
        f"quantile {u:.6g}": moments(partial(_below, u, inverse_cdf(u)), data, start=start)
        for u in levels
    }


def _below(level: float, offset: float, theta: pd.Series, data: pd.DataFrame) -> Array:
    return (data["x"].to_numpy() <= theta["location"] + offset) - level
