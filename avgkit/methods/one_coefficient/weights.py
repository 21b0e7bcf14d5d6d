"""Rules for one coefficient, with their exact risk and coverage.

The two estimates disagree by T ~ N(b, 1) standard errors of their difference, where b is the
restricted one's bias in those units. A rule says how far to move from the safe estimate, given T:

    estimate = safe + (its standard error) × move(T).

With ρ the correlation of the safe estimate and T, the move −ρT gives the efficient combination. It
saves the share ρ² of the variance, and is the restricted estimate itself if that is efficient.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from avgkit._checks import Array
from avgkit.methods.one_coefficient.least_favourable import TAIL
from avgkit.methods.one_coefficient.oracle import oracle_risk
from avgkit.risk import optimal_weight, pretest_weight
from avgkit.risk.gaussian import normal_density

PRETEST_LEVEL = 0.05
NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(4)


def _peak(curve: Array) -> float:
    """A smooth curve's maximum, from even steps: the top of a parabola through each summit."""
    before, middle, after = curve[:-2], curve[1:-1], curve[2:]
    summit = (middle > before) & (middle >= after)
    rise, fall = (middle - before)[summit], (middle - after)[summit]
    return float(
        np.max(middle[summit] + (rise - fall) ** 2 / (8 * (rise + fall)), initial=max(curve))
    )


@dataclass(frozen=True, eq=False)
class MoveRule:
    """Never moving, which is the safe estimate. Every risk is relative to this one's."""

    rho: float

    def move(self, t: Array) -> Array:
        """An odd function of T."""
        return np.zeros_like(t)

    @property
    def kinks(self) -> tuple[float, ...]:
        """The positive t at which the move bends or jumps."""
        return ()

    @property
    def reach(self) -> float:
        """Beyond this t, nothing new happens."""
        return max(self.kinks, default=0)

    def risk(self, bias: ArrayLike) -> Array:
        """1 + E[move² + 2ρ(T − b) move], by Gauss-Legendre quadrature between the kinks."""
        b = np.abs(np.asarray(bias, dtype=float))[..., None]
        around = np.unique(b.round())[:, None] + np.arange(-TAIL - 1, TAIL + 1.1, 0.5)
        edges = np.unique([0, *around[around > 0], *self.kinks])
        half = np.diff(edges)[:, None] / 2
        t, dt = (edges[:-1, None] + half * (1 + NODES)).ravel(), (half * NODE_WEIGHTS).ravel()
        move, near, far = self.move(t), normal_density(t - b), normal_density(t + b)
        noise = (t - b) * near + (t + b) * far
        return 1 + (near + far) @ (dt * move**2) + 2 * self.rho * noise @ (dt * move)

    @cached_property
    def _everywhere(self) -> tuple[Array, Array]:
        """The risk and the oracle's, out to a bias at which the risk has settled."""
        biases = np.arange(0, np.clip(self.reach + TAIL, 20, 80), 0.05)
        return self.risk(biases), oracle_risk(self.rho, biases)

    @property
    def worst_risk(self) -> float:
        return _peak(self._everywhere[0])

    @property
    def worst_regret(self) -> float:
        """The largest ratio of the risk to the oracle's."""
        return _peak(np.divide(*self._everywhere))

    def critical_value(self, level: float, bound: float) -> float:
        """The least c for which estimate ± c × the safe standard error covers with probability
        ``level`` at every bias up to ``bound``, which is in the units of b and may be infinite."""
        top = min(bound, self.reach + TAIL)  # farther out, the estimate's error no longer changes
        biases = np.r_[np.arange(0, min(top, 6), 0.1), np.arange(6, top, 0.5), top]
        # Given its luck, T − b, the error is normal, with these means and this deviation.
        noise = np.sqrt(1 - self.rho**2)
        step = np.clip(noise / 2, 0.002, 0.05)
        luck = np.arange(step / 2 - TAIL, TAIL, step)
        means = self.rho * luck + np.array([self.move(b + luck) for b in biases])
        chances = step * normal_density(luck)
        low, high = 0.0, np.abs(means).max() + TAIL
        while high - low > 1e-6:
            middle = (low + high) / 2
            above, below = (special.ndtr((side - middle) / noise) for side in (means, -means))
            fails = (above + below) @ chances > 1 - level
            if fails.any():  # only these biases can fail a longer interval
                low, means = middle, means[fails]
            else:
                high = middle
        return float(high)


@dataclass(frozen=True, eq=False)
class SoftThreshold(MoveRule):
    """Follow the efficient combination until |T| reaches the threshold, and go no farther."""

    threshold: float

    def move(self, t: Array) -> Array:
        return soft_move(self.rho, self.threshold, t)

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.threshold,)

    def risk(self, bias: ArrayLike) -> Array:
        b = np.asarray(bias, dtype=float)
        return 1 + self.rho**2 * (soft_error(self.threshold, b) - 1)


def soft_move(rho: Array | float, threshold: Array | float, t: Array) -> Array:
    return -rho * np.clip(t, -threshold, threshold)


def soft_error(threshold: Array | float, b: Array) -> Array:
    """E(δ − b)² for δ = sign(T)(|T| − threshold)₊, as in Donoho and Johnstone (1994)."""
    below, above = threshold - b, threshold + b
    inside = special.ndtr(below) - special.ndtr(-above)
    edges = above * normal_density(below) + below * normal_density(above)
    return 1 + threshold**2 + (b**2 - 1 - threshold**2) * inside - edges


@dataclass(frozen=True, eq=False)
class Restricted(MoveRule):
    """``spread`` is the difference's standard error over the safe estimate's."""

    spread: float

    worst_risk = worst_regret = np.inf

    def move(self, t: Array) -> Array:
        return self.spread * t

    def risk(self, bias: ArrayLike) -> Array:
        return 1 + 2 * self.rho * self.spread + self.spread**2 * (1 + np.square(bias))


@dataclass(frozen=True, eq=False)
class PreTest(MoveRule):
    """The restricted estimate, unless Hausman's test on this coefficient rejects it at 5%."""

    spread: float

    def move(self, t: Array) -> Array:
        return self.spread * t * pretest_weight(t**2, 1, PRETEST_LEVEL)

    @property
    def kinks(self) -> tuple[float, ...]:
        return (float(special.ndtri(1 - PRETEST_LEVEL / 2)),)


@dataclass(frozen=True, eq=False)
class OptimalWeight(MoveRule):
    """The averaging methods' ``"optimal"`` rule, with this coefficient alone in the loss."""

    spread: float

    def move(self, t: Array) -> Array:
        return self.spread * t * optimal_weight(-self.rho, self.spread, self.spread * t**2)

    @property
    def kinks(self) -> tuple[float, ...]:
        """Where the weight falls below 1, if it starts above."""
        return (np.sqrt(-self.rho / self.spread - 1),) if -self.rho > self.spread else ()


def rivals(rho: float, spread: float) -> dict[str, MoveRule]:
    """The usual answers, by name."""
    return {
        "safe": MoveRule(rho),
        "restricted": Restricted(rho, spread),
        "pre-test": PreTest(rho, spread),
        "optimal weight": OptimalWeight(rho, spread),
    }
