"""Both fits of Shi's design for every ρ, from one factorisation of each sample, and Table 1's
intervals for the first coefficient.

The outcome is linear in ρ, so estimates and influence functions are too, and their covariance
is quadratic. A replication keeps the coefficients of those polynomials.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, special

from avgkit._checks import Array
from avgkit.methods.semiparametric.least_squares import inflation
from avgkit.methods.semiparametric.weights import blocks, gain_and_noise
from avgkit.risk import LimitExperiment, Rule, optimal_weight
from avgkit.risk.intervals import naive_variance, two_step_margins
from avgkit.risk.sampling import Observed

K = 4  # coefficients of interest in Shi's design; the classes here take any number
DRAWS = 2000  # in the two-step interval's second step; the paper uses 1,000


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """Least squares. The design's terms are well conditioned, so this is accurate enough."""

    columns: Array  # (n, terms)
    contrasts: Array  # (K, terms): from coefficients to slopes at the origin

    @cached_property
    def _lower(self) -> Array:
        return np.linalg.cholesky(self.columns.T @ self.columns)

    def coefficients(self, outcomes: Array) -> Array:
        return linalg.cho_solve((self._lower, True), self.columns.T @ outcomes, check_finite=False)

    def fit(self, outcomes: Array, cov: str) -> tuple[Array, Array]:
        """Slopes, (2, K), and influence functions, (n, 2, K), for two outcomes, (n, 2)."""
        x, (n, terms), k, lower = self.columns, self.columns.shape, len(self.contrasts), self._lower
        right = np.hstack([self.contrasts.T, x.T @ outcomes])
        fitted = x @ linalg.cho_solve((lower, True), right, check_finite=False)
        weights, residuals, leverage = fitted[:, :k], outcomes - fitted[:, k:], np.zeros(n)
        if cov in ("HC2", "HC3"):
            leverage = np.sum(linalg.solve_triangular(lower, x.T, lower=True) ** 2, axis=0)
        residuals *= n * inflation(cov, leverage, terms)[:, None]
        return outcomes.T @ weights, residuals[:, :, None] * weights[:, None]

    def refit(self, outcomes: Array, times: Array) -> Array:
        """Slopes, (2, K), on a resample that holds each row so many ``times``."""
        rows = np.flatnonzero(times)
        root = np.sqrt(times[rows])[:, None]
        x = self.columns[rows] * root
        factor = linalg.cho_factor(x.T @ x, check_finite=False)
        return (self.contrasts @ linalg.cho_solve(factor, x.T @ (outcomes[rows] * root))).T


@dataclass(frozen=True, eq=False)
class Replications:
    """The series estimates come before the parametric ones on each axis of length 2K."""

    n: int
    slopes: Array  # (reps, 2, 2K): the constant and the coefficient of ρ
    joint: Array  # (reps, 3, 2K, 2K): n times the covariance, by power of ρ

    @classmethod
    def of_sample(cls, regressions: Sequence[NormalEquations], outcomes: Array, cov: str) -> Self:
        slopes, influence = zip(*(each.fit(outcomes, cov) for each in regressions), strict=True)
        level, rise = np.concatenate(influence, axis=-1).transpose(1, 0, 2)
        cross, n = level.T @ rise, len(outcomes)
        joint = np.array([level.T @ level, cross + cross.T, rise.T @ rise]) / n
        return cls(n, np.hstack(slopes)[None], joint[None])

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        slopes = np.concatenate([part.slopes for part in parts])
        return cls(parts[0].n, slopes, np.concatenate([part.joint for part in parts]))

    def estimates(self, rho: Array) -> Array:
        """(reps, settings, 2K)."""
        return powers(rho, 2) @ self.slopes

    def covariances(self, rho: Array) -> Array:
        """(reps, settings, 2K, 2K)."""
        return np.einsum("sp,rpij->rsij", powers(rho, 3), self.joint)

    def weights(self, rho: Array) -> Array:
        """Shi's (2.2) under the identity loss, (reps, settings)."""
        traces = gain_and_noise(self.joint, np.eye(self.joint.shape[-1] // 2))
        gain, noise = (trace @ powers(rho, 3).T for trace in traces)
        return optimal_weight(gain, noise, distance(self.estimates(rho), self.n))


def powers(rho: Array, count: int) -> Array:
    return np.vander(rho, count, increasing=True)


def distance(estimates: Array, n: int) -> Array:
    series, parametric = np.split(estimates, 2, axis=-1)
    return n * np.sum((parametric - series) ** 2, axis=-1)


def weights_from(estimates: Array, joint: Array, n: int) -> Array:
    """The same weight as `Replications.weights`, from any estimate of the covariance."""
    return optimal_weight(*gain_and_noise(joint, np.eye(K)), distance(estimates, n))


def averaged(estimates: Array, weights: Array) -> Array:
    """(..., K), from both estimates, (..., 2K), and the weight on the second, (...)."""
    series, parametric = np.split(estimates, 2, axis=-1)
    return series + weights[..., None] * (parametric - series)


def rejections(
    estimates: Array, joint: Array, n: int, truth: float, rng: np.random.Generator | None
) -> dict[str, Array]:
    """Sizes and powers of 5% tests, and lengths relative to the series estimator's interval,
    each (settings, reps). The two-step interval is slow, and is left out without an ``rng``."""
    weights = weights_from(estimates, joint, n)
    series, parametric, cross = (part[..., 0, 0] for part in blocks(joint))
    average, normal = averaged(estimates, weights)[..., 0], special.ndtri([0.025, 0.975])
    naive = naive_variance(series, parametric, cross, weights)
    margins = {
        "series": np.sqrt(series)[..., None] * normal,
        "naive": np.sqrt(naive)[..., None] * normal,
    }
    if rng is not None:
        margins["two-step"] = _two_step(estimates, joint, n, rng)
    table = {"naive s.e.": np.sqrt(naive / n).T}
    for name, margin in margins.items():
        centre = estimates[..., 0] if name == "series" else average
        lower, upper = np.moveaxis(centre[..., None] + margin / np.sqrt(n), -1, 0)
        for what, value in [("size", truth), ("power", 0)]:
            table[f"{name} {what}"] = ((value < lower) | (value > upper)).T.astype(float)
        table[f"{name} length"] = (np.diff(margin) / np.diff(margins["series"]))[..., 0].T
    return table


def _two_step(estimates: Array, joint: Array, n: int, rng: np.random.Generator) -> Array:
    margins = np.empty((*estimates.shape[:2], 2))
    seeds = rng.integers(2**32, size=len(estimates)).tolist()
    for at in np.ndindex(*estimates.shape[:2]):
        limit = LimitExperiment.from_covariances(*blocks(joint[at]), np.eye(K))
        difference = np.sqrt(n) * (estimates[at][K:] - estimates[at][:K])
        observed = Observed.of(limit, Rule.of("optimal"), difference)
        margins[at] = two_step_margins(observed, [0], draws=DRAWS, seed=seeds[at[0]])[0]
    return margins
