"""Moments with jumps, such as a quantile's: their zero (2.4) and their derivative (4.14)."""

from collections.abc import Callable

import numpy as np

from avgkit._checks import Array
from avgkit.errors import ConvergenceError, InputError
from avgkit.models.model import Model
from avgkit.models.optimise import describe

# A default step changes the moments by WIDTH × n^(−1/5) of their size. A narrower one gives
# noisier slopes, which optimal weights mistake for precision.
WIDTH = 2.6


def secant_jacobian(model: Model, theta: Array, step: Array | None = None) -> Array:
    """Γ, (r, p), by the difference quotient (4.14) over a ``step`` δ, (p,), centred on θ.

    δ must shrink more slowly than 1/√n, so that many rows cross a jump within it. The default
    is found from the data, and so does not depend on the parameters' units.
    """
    sizes = [_default_step(model, theta, j) for j in range(len(theta))] if step is None else step
    moves = zip(np.diag(sizes) / 2, sizes, strict=True)
    return np.column_stack([(model.mean(theta + h) - model.mean(theta - h)) / d for h, d in moves])


def solve(model: Model) -> Array:
    """A θ at which the average moments are zero, but for the size of their jumps."""
    if len(model.moment_names) != len(model.start):
        raise InputError(
            f"With smooth=False each model needs as many moments as parameters; this one has "
            f"{len(model.moment_names)} for {len(model.start)}. Split or add to its moments."
        )
    theta = _crossing(model) if len(model.start) == 1 else _search(model)
    if not np.isfinite(model.moments(theta)).all():
        raise _no_zero(model, theta)
    return theta


def _crossing(model: Model) -> Array:
    """Where one moment changes sign: widen a bracket about the start, and then halve it."""
    start = model.start[0]

    def crossed(theta: float) -> bool:
        value = model.mean(np.array([theta]))[0]
        return bool(np.isfinite(value) and (value >= -rounding) != above)

    rounding = 1e-12 * np.median(np.abs(model.moments(model.start)))
    above = model.mean(model.start)[0] >= -rounding
    widths = (abs(start) or 1.0) * 4.0 ** np.arange(-10, 25)
    far = next((end for w in widths for end in (start + w, start - w) if crossed(end)), None)
    if far is None:
        raise _no_zero(model, model.start)
    near, far = _bisect(crossed, start, far, 70)
    return np.array([near if above else far])


def _search(model: Model) -> Array:
    """Newton's steps with secant slopes come near, and Nelder and Mead's simplex finishes."""
    from scipy.optimize import minimize  # slow to import, and only needed here

    def distance(theta: Array) -> float:
        """From zero, in standard errors."""
        value = np.linalg.norm(model.mean(theta) / scale) * np.sqrt(model.nobs)
        return float(value) if np.isfinite(value) else np.inf

    theta = model.start
    for _ in range(30):
        scale = _size(model.moments(theta))
        steps = np.array([_default_step(model, theta, j) for j in range(len(theta))])
        slope = secant_jacobian(model, theta, steps) * steps / scale[:, None]
        inverse = steps[:, None] * np.linalg.pinv(np.nan_to_num(slope))
        move = inverse @ (model.mean(theta) / scale)
        best = min((theta - share * move for share in 0.5 ** np.arange(8)), key=distance)
        if distance(best) >= distance(theta):
            break
        theta = best
    simplex = np.vstack([theta, theta + inverse.T / np.sqrt(model.nobs)])
    options = {"initial_simplex": simplex, "xatol": np.inf, "fatol": 1e-3}
    theta = minimize(distance, theta, method="Nelder-Mead", options=options).x
    jump = len(theta) * np.abs(model.moments(theta) / scale).max() / np.sqrt(model.nobs)
    if not distance(theta) <= max(0.5, jump):
        raise _no_zero(model, theta)
    return theta


def _default_step(model: Model, theta: Array, j: int) -> float:
    axis, size = np.eye(len(theta))[j], _size(model.moments(theta))

    def change(power: float) -> float:
        half = 2.0**power * axis / 2
        moved = np.abs(model.moments(theta + half) - model.moments(theta - half)).mean(axis=0)
        return float(np.nan_to_num((moved / size).max(), nan=np.inf))

    with np.errstate(all="ignore"):  # bounded moments can change only so much
        target = min(WIDTH * model.nobs**-0.2, change(64) / 2)
        return 2.0 ** _bisect(lambda power: change(power) >= target, -64, 64, 16)[1]


def _bisect(test: Callable[[float], bool], no: float, yes: float, rounds: int) -> tuple[float, ...]:
    for _ in range(rounds):
        middle = (no + yes) / 2
        no, yes = (no, middle) if test(middle) else (middle, yes)
    return no, yes


def _size(values: Array) -> Array:
    size = np.sqrt(np.mean(values**2, axis=0))
    return np.where(size > 0, size, 1)


def _no_zero(model: Model, theta: Array) -> ConvergenceError:
    return ConvergenceError(
        f"The moments did not reach zero: the search stopped at {describe(model, theta)}. "
        "Try another start, and check that they have a solution."
    )
