"""The benchmark: an oracle that is told the size of the bias, but not its sign."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from avgkit._checks import Array
from avgkit._running import one_thread
from avgkit.methods.one_coefficient.least_favourable import TAIL, Priors
from avgkit.risk.gaussian import normal_density

TWO_POINTS = 1.05  # up to this bound, the least favourable prior is ±B (Casella and Strawderman)
SOLVED = (*np.arange(1.11, 2.2, 0.07), 2.35, 2.5, 2.8, 3.2, 3.6, 4.2, 5, 6.5, 9, 13, 20)


def oracle_risk(rho: float, bias: ArrayLike) -> Array:
    """The least worst-case risk, relative to the safe estimate's, if |b| is known to be at most
    ``bias``. Of the safe estimate's variance, the share 1 − ρ² is beyond any rule's reach."""
    return 1 - rho**2 + rho**2 * bounded_mean_risk(bias)


def bounded_mean_risk(bound: ArrayLike) -> Array:
    """m(B), the minimax risk for b from T ~ N(b, 1) when |b| ≤ B, to about 2e-4."""
    size = np.abs(np.atleast_1d(bound)).astype(float)
    risk = 1 - (np.pi / (size + np.interp(size, *_margins()))) ** 2
    small = size <= TWO_POINTS
    risk[small] = _two_point_risk(size[small])
    return risk.reshape(np.shape(bound))


def _two_point_risk(bound: Array) -> Array:
    """Of the rule B tanh(BT), at b = ±B."""
    noise, size = np.linspace(-TAIL, TAIL, 57), bound[:, None]
    errors = size * np.tanh(size * (size + noise)) - size
    return errors**2 @ normal_density(noise) * (noise[1] - noise[0])


@cache
def _margins() -> tuple[Array, Array]:
    """Bounds B, and the c for which m(B) = 1 − π²/(B + c)². It barely moves, so interpolates well.

    Solved on first use, and kept.
    """
    bounds = np.array([TWO_POINTS, *SOLVED])
    with one_thread():
        risks = np.r_[_two_point_risk(bounds[:1]), [_solved_risk(bound) for bound in SOLVED]]
    return bounds, np.pi / np.sqrt(1 - risks) - bounds


def _solved_risk(bound: float) -> float:
    priors = Priors(np.linspace(0, bound, min(int(bound / 0.15) + 2, 60)))
    ones = np.ones(len(priors.atoms))
    masses = priors.least_favourable(0 * ones, ones, ones)
    return float(masses @ priors.risks(masses))
