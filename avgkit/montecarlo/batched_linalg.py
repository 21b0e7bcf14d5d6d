"""Linear algebra on many small matrices at once, with the batch on the last axis.

A loop over the few rows with long vector operations inside beats a loop over the matrices, and
a matrix that is singular gives NaN for its own replication instead of stopping the batch.
"""

import numpy as np

from avgkit._checks import Array


def cholesky(matrices: Array) -> Array:
    """Lower triangular L with LL' = A, for A of shape (k, k, reps)."""
    lower = np.zeros(matrices.shape)
    with np.errstate(invalid="ignore", divide="ignore"):
        for j in range(len(matrices)):
            column = matrices[j:, j] - np.einsum("ikr,kr->ir", lower[j:, :j], lower[j, :j])
            lower[j:, j] = column / np.sqrt(column[0])
    return lower


def forward(lower: Array, right: Array) -> Array:
    """L⁻¹B, for L of shape (k, k, reps) and B of shape (k, m, reps)."""
    solved = np.empty((*right.shape[:2], lower.shape[-1]))
    for j in range(len(lower)):
        solved[j] = (right[j] - np.einsum("kr,kmr->mr", lower[j, :j], solved[:j])) / lower[j, j]
    return solved


def largest_after_update(values: Array, squares: Array) -> Array:
    """λmax of diag(values) + uu', with values rising along axis 0 and squares = u².

    It is the top value plus the root x of the secular equation u²ₜ/x + Σ u²ⱼ/(gapⱼ + x) = 1.
    Each round replaces the sum by the single pole that matches its level and slope, and solves
    the quadratic that is left (Bunch, Nielsen and Sorensen, 1978).
    """
    size = values[-1] + squares.sum(axis=0) + np.finfo(float).tiny ** 0.25
    gaps, top, rest = values[-1] - values[:-1], squares[-1], squares[:-1]
    x = top + 1e-14 * size
    for _ in range(50):
        inverse = 1 / (gaps + x)
        terms = rest * inverse
        level = terms.sum(axis=0)
        reach = level / (np.einsum("j...,j...->...", terms, inverse) + 1e-30 / size)
        gap = np.maximum(reach - x, 0)
        middle = top + level * reach - gap
        step = (middle + np.sqrt(middle**2 + 4 * top * gap)) / 2 + 1e-14 * size - x
        x = x + step
        if not (np.abs(step) > 1e-6 * size).any():  # the error is about the step's square
            break
    return values[-1] + x
