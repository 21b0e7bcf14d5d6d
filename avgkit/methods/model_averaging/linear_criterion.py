"""Zhang's criterion for linear moments: every candidate's fit, and the quadratic in the weights.

Moments are whitened here: multiplied by the root of the weighting matrix Ω, so that GMM is
least squares of ``target`` (the sample moments μ̂) on ``slope`` (μ(θ) = slope @ θ).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from avgkit._checks import Array
from avgkit.methods.model_averaging.weights import simplex_weights


@dataclass(frozen=True, eq=False)
class LinearCriterion:
    """C(w) = misfit + |Σ wₘgₘ|² + 2 Σ wₘcₘ, the paper's (3.22), over any leading batch axes."""

    full: Array  # GMM with every parameter, (..., p)
    estimates: Array  # each candidate's, with zeros for what it leaves out, (..., M, p)
    misfit: Array  # the full model's GMM criterion, (...)
    gaps: Array  # gₘ: the full model's fitted moments less the candidate's, (..., M, p)
    penalty: Array  # cₘ: the noise that the candidate fits; σ²dₘ/n if homoskedastic, (..., M)

    def __call__(self, weights: Array) -> Array:
        gap = average(weights, self.gaps)
        return self.misfit + _dot(gap, gap) + 2 * _dot(weights, self.penalty)

    def scores(self) -> Array:
        """C with all the weight on one candidate, (..., M). Selection takes the lowest."""
        return self.misfit[..., None] + _dot(self.gaps, self.gaps) + 2 * self.penalty

    def minimise(self) -> Array:
        return simplex_weights(self.gaps, self.penalty)

    def __getitem__(self, index: Any) -> "LinearCriterion":
        """Part of a batch."""
        return LinearCriterion(*(values[index] for values in vars(self).values()))

    def between(self, shares: Array) -> "LinearCriterion":
        """From two outcomes, on the second axis, to y₀ + share × (y₁ − y₀) for each share.

        y₁ − y₀ must be a combination of the regressors, so that the residuals are the same.
        """
        mix = np.column_stack([1 - shares, shares])
        return LinearCriterion(
            *(
                (mix @ values.reshape(len(values), 2, -1)).reshape(-1, len(mix), *values.shape[2:])
                for values in vars(self).values()
            )
        )


def average(weights: Array, values: Array) -> Array:
    """Σ wₘ valuesₘ, for weights (..., M) and values (..., M, k)."""
    return (weights[..., None, :] @ values)[..., 0, :]


def linear_criterion(slope: Array, target: Array, noise: Array, included: Array) -> LinearCriterion:
    """Fit the candidates that ``included``, (M, p), marks out.

    ``slope`` is (..., r, p), ``target`` is (..., r), and ``noise`` is its variance, (..., r, r).
    Each candidate comes from a larger one by setting one more coefficient to zero, which
    costs far less than a regression of its own.
    """
    basis, upper = np.linalg.qr(slope)
    fitted, noise = average(target, basis), basis.mT @ noise @ basis
    full = _Fit(np.linalg.inv(upper), fitted, np.trace(noise, axis1=-2, axis2=-1))
    count, p = included.shape
    estimates, gaps = np.empty((2, *fitted.shape[:-1], count, p))
    penalty = np.empty((*full.penalty.shape, count))
    pending = [(full, np.arange(count), np.flatnonzero(~included.all(axis=0)))]
    while pending:
        fit, models, undecided = pending.pop()
        if not len(undecided):
            for m in models:
                estimates[..., m, :], penalty[..., m] = fit.estimate(), fit.penalty
                gaps[..., m, :] = fitted - fit.fitted
            continue
        keep = included[models, undecided[-1]]
        if keep.any():
            pending.append((fit, models[keep], undecided[:-1]))
        if not keep.all():
            pending.append((fit.without(undecided[-1], noise), models[~keep], undecided[:-1]))
    left = target - average(fitted, basis.mT)
    estimates = np.where(included, estimates, 0)
    return LinearCriterion(full.estimate(), estimates, _dot(left, left), gaps, penalty)


class _Fit(NamedTuple):
    """One candidate, in an orthonormal basis of the moments that the full model can fit."""

    solver: Array  # takes the fitted moments to the coefficients, (..., p, p)
    fitted: Array  # (..., p)
    penalty: Array  # the trace of the noise in the directions that are fitted, (...)

    def estimate(self) -> Array:
        return average(self.fitted, self.solver.mT)

    def without(self, column: int, noise: Array) -> "_Fit":
        """Set a coefficient to zero: stop fitting the one direction that moves it."""
        row = self.solver[..., column, :]
        direction = row / np.sqrt(_dot(row, row))[..., None]
        return _Fit(
            self.solver - (self.solver @ direction[..., None]) * direction[..., None, :],
            self.fitted - _dot(self.fitted, direction)[..., None] * direction,
            self.penalty - _dot(average(direction, noise), direction),
        )


def _dot(left: Array, right: Array) -> Array:
    """Faster than `np.vecdot` for many short vectors."""
    return np.asarray(np.einsum("...k,...k->...", left, right))
