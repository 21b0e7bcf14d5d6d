"""Minimising a nonlinear GMM criterion, and checking that the minimum was reached."""

import numpy as np

from avgkit._checks import Array
from avgkit.core.derivative import least_size
from avgkit.core.linalg import left_inverse
from avgkit.core.model import Model
from avgkit.errors import ConvergenceError

MAX_EVALUATIONS = 500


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
