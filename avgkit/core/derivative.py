"""Numerical derivatives of moment functions, whatever the parameters' units."""

from collections.abc import Callable
from functools import cache

import numpy as np

from avgkit._checks import Array

TARGET_CHANGE = 1e-5  # about the cube root of machine precision, as suits central differences


def numerical_jacobian(moments: Callable[[Array], Array], theta: Array) -> Array:
    """The derivative of the average of ``moments(theta)``, (r, p), by central differences."""
    floor = cache(lambda: least_size(moments, theta))
    return np.column_stack([_partial(moments, theta, j, floor) for j in range(len(theta))])


def least_size(moments: Callable[[Array], Array], theta: Array) -> Array:
    """About a millionth of the terms that make up each moment, (r,).

    They cancel where the fit is exact, as in a row with a dummy of its own. Any step is then
    large next to the moment itself, and would shrink until it was lost in rounding.
    """
    nudged = theta * (1 + 1e-11 * np.sqrt(np.arange(2, len(theta) + 2)))
    return 1e5 * np.nan_to_num(np.abs(moments(nudged) - moments(theta)), posinf=0).sum(axis=0)


def _partial(
    moments: Callable[[Array], Array], theta: Array, j: int, floor: Callable[[], Array]
) -> Array:
    """One column, with the step rescaled until it moves the moments by a set share."""
    axis = np.eye(len(theta))[j]
    step = TARGET_CHANGE * (abs(theta[j]) or 1.0)
    slope = None
    for _ in range(12):
        up, down = moments(theta + step * axis), moments(theta - step * axis)
        if not (np.isfinite(up).all() and np.isfinite(down).all()):
            step /= 1000
            continue
        slope = (up - down).mean(axis=0) / (2 * step)
        size = np.abs(up).sum(axis=0) + np.abs(down).sum(axis=0)
        moved = np.abs(up - down).sum(axis=0)
        if (moved > 100 * TARGET_CHANGE * size).any():
            size = np.maximum(size, floor())
        change = np.max(moved / np.where(size > 0, size, 1))
        if 0.01 < change / TARGET_CHANGE < 100:
            break
        step *= TARGET_CHANGE / change if change > 0 else 1000
    return np.full(up.shape[1], np.nan) if slope is None else slope
