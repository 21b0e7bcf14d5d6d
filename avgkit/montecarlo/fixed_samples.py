"""Samples that figures share: a slider moves the same ones, and two lessons agree on a number."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from avgkit._checks import Array
from avgkit.montecarlo.runner import streams

RESAMPLES_AT_A_TIME = 100


@cache
def matched_normals() -> Array:
    """Normal draws, (2, 100), with exact means and covariance: a cloud then shows the risk."""
    draws = np.random.default_rng(6).standard_normal((2, 100))
    draws -= draws.mean(axis=1, keepdims=True)
    return np.linalg.solve(np.linalg.cholesky(np.cov(draws, bias=True)), draws)


def resamples(units: int, n: int, reps: int) -> Iterator[Array]:
    """Which units each sample draws, a few rows at a time. A larger n keeps the earlier ones."""
    for _, count, rng in streams(reps, 0, RESAMPLES_AT_A_TIME):
        yield rng.integers(units, size=(n, count)).T
