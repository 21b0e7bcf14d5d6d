"""Minimising a nonlinear GMM criterion: its derivatives, the search, and a check on the result."""

from collections.abc import Callable
from functools import cache

import numpy as np

from avgkit._checks import Array
from avgkit.errors import ConvergenceError
from avgkit.models.linalg import first_dependent, left_inverse
from avgkit.models.model import Model

TARGET_CHANGE = 1e-5  # about the cube root of machine precision, as suits central differences
MAX_EVALUATIONS = 500
MAX_STEPS = 60
SETTLED = 1e-6  # in standard errors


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


def minimise(model: Model, root: Array, start: Array) -> Array:
    """The θ that minimises |root @ mean moments|², by a trust-region method from ``start``."""
    from scipy.optimize import least_squares  # slow to import, and only needed here

    # The criterion starts at 1, so that the solver's tolerances carry no units.
    scale = np.linalg.norm(root @ model.mean(start))
    if scale == 0:
        return start
    with np.errstate(all="ignore"):
        found = least_squares(
            lambda step: root @ model.mean(start + step) / scale,
            np.zeros_like(start),
            jac=lambda step: root @ model.jacobian(start + step) / scale,
            x_scale="jac",
            ftol=1e-15,
            xtol=1e-15,
            gtol=None,
            max_nfev=MAX_EVALUATIONS,
        )
    theta = start + found.x
    _confirm(model, root, theta, solved=bool(np.linalg.norm(found.fun) < 1e-8))
    return theta


def _confirm(model: Model, root: Array, theta: Array, *, solved: bool) -> None:
    """Accept θ only if one more Gauss-Newton step would be lost in its sampling error or, where
    the moments were ``solved`` and may have no sampling error, in rounding."""
    values, slope = model.moments(theta), model.jacobian(theta)
    model.check_identified_at(theta, values, slope)
    with np.errstate(all="ignore"):  # a parameter that ran away leaves a slope near zero
        steps = values @ (left_inverse(root @ slope) @ root).T
        allowed = 1e-3 * steps.std(axis=0) / np.sqrt(model.nobs) + solved * 1e-10 * np.abs(theta)
        settled = np.isfinite(allowed) & (np.abs(steps.mean(axis=0)) <= allowed)
    if not settled.all() and not _exact(model, theta, values):
        raise ConvergenceError(
            f"The optimiser did not converge: it stopped at {describe(model, theta)}. Try another "
            "start, rescale the moments, and check that they are smooth and have a solution."
        )


def _exact(model: Model, theta: Array, values: Array) -> bool:
    """Whether every row's moments are zero, but for the rounding of their terms."""
    return bool((np.abs(values).sum(axis=0) <= 1e-6 * least_size(model.moments, theta)).all())


def describe(model: Model, theta: Array) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in model.labelled(theta).items())


def gauss_newton(model: Model, root: Array, start: Array) -> Array:
    """Solve the linearised moments over and over. A step that fails hands over to `minimise`."""
    noise = np.sqrt(np.mean((model.moments(start) @ root.T) ** 2) / model.nobs)
    theta, white = start, root @ model.mean(start)
    for _ in range(MAX_STEPS):
        slope = root @ model.jacobian(theta)
        if first_dependent(slope) is not None:
            break
        step = -left_inverse(slope) @ white
        if np.linalg.norm(slope @ step) < SETTLED * noise:
            return theta + step
        moved = root @ model.mean(theta + step)
        if not np.linalg.norm(moved) <= (1 + 1e-12) * np.linalg.norm(white):
            break
        theta, white = theta + step, moved
    return minimise(model, root, theta)
