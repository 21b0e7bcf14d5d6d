"""The rules with the least worst-case regret: among soft thresholds, and among all rules.

With r(b) the squared error in estimating b and m(b) the oracle's, the regret is
1 + ρ²(r − m)/(the oracle's risk). Both searches minimise that last ratio, which stays well
scaled as ρ goes to 0. ``cap`` is a ceiling on the risk, or infinity.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from avgkit._checks import Array
from avgkit._running import one_thread
from avgkit.methods.one_coefficient.least_favourable import Priors, likelihoods
from avgkit.methods.one_coefficient.oracle import bounded_mean_risk, oracle_risk
from avgkit.methods.one_coefficient.weights import MoveRule, SoftThreshold, soft_error

LARGEST_THRESHOLD = 8  # the best is far below this even at 1 − ρ² = 1e-8
REACH = (16, 64)  # the least and the most |T| beyond which the rule stops changing


@lru_cache(maxsize=256)
def best_soft_threshold(rho: float, cap: float = np.inf) -> SoftThreshold:
    """The worst risk is 1 + ρ²λ², so a cap is a limit on the threshold λ."""
    if rho == 0:
        return SoftThreshold(0.0, 0.0)
    biases = np.arange(0, 12, 0.025)  # farther out the risk is flat, and the oracle's still rises
    floor, unit = bounded_mean_risk(biases), oracle_risk(rho, biases)
    low, high = 0.0, float(LARGEST_THRESHOLD)
    while high - low > 1e-5:  # the regret falls and then rises, so close in on the turn
        tried = np.linspace(low, high, 9)
        best = np.max((soft_error(tried[:, None], biases) - floor) / unit, axis=1).argmin()
        low, high = tried[max(best - 1, 0)], tried[min(best + 1, 8)]
    return SoftThreshold(rho, float(min((low + high) / 2, np.sqrt(cap - 1) / abs(rho))))


@dataclass(frozen=True, eq=False)
class PosteriorMean(MoveRule):
    """The best rule for one prior, scaled by ``share``. No rule within the cap has a worst
    regret under ``regret_floor``, since none can beat this prior's Bayes risk."""

    priors: Priors
    masses: Array
    regret_floor: float
    share: float = 1.0

    def move(self, t: Array) -> Array:
        inside = np.abs(t) < self.reach
        g = np.full(np.shape(t), self.priors.correction(self.masses)[-1])
        chance, slope = likelihoods(np.abs(t[inside]), self.priors.atoms)
        g[inside] = (slope @ self.masses) / (chance @ self.masses)
        return self.share * self.rho * np.sign(t) * g

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.priors.reach,)

    @property
    def duality_gap(self) -> float:
        """By what share this rule's worst regret may exceed the least possible."""
        return self.worst_regret / self.regret_floor - 1


@lru_cache(maxsize=64)
def best_rule(rho: float, cap: float = np.inf) -> PosteriorMean:
    """The minimax-regret rule."""
    with one_thread():
        rule = _solved(rho, cap) if cap == np.inf else best_rule(rho)
        if rule.worst_risk > cap:
            rule = _solved(rho, cap)
        if rule.worst_risk <= cap:
            return rule
    # Between the atoms the cap is passed by a hair. Risk is convex, so a shorter move obeys it.
    return replace(rule, share=(cap - 1) / (rule.worst_risk - 1))


def _solved(rho: float, cap: float) -> PosteriorMean:
    decay = np.sqrt(cap - 1) / abs(rho)  # of the prior's tail: the tighter the cap, the longer
    reach = float(np.clip(np.ceil(7 / decay), *REACH))
    step = 0.1 if 0.7 < decay < np.inf else 0.25  # a loose cap lets the risk ripple between atoms
    atoms = np.r_[np.arange(0, 6, 0.1), np.arange(6, 21, step), np.arange(21, reach + 5.1, 0.5)]
    allowed, unit = bounded_mean_risk(atoms), oracle_risk(rho, atoms)
    start = np.exp(-5 * atoms / reach) / unit
    if cap < np.inf:  # a second mass on each atom answers for the cap there
        far = atoms[atoms >= 1]
        allowed = np.r_[allowed, np.full(len(far), 1 + decay**2)]
        start = np.r_[start, np.exp(-5 * far / reach) / unit[0]]
        atoms, unit = np.r_[atoms, far], np.r_[unit, 0 * far]
    priors = Priors(atoms, reach)
    masses = priors.least_favourable(allowed, unit, start)
    floor = 1 + rho**2 * masses @ (Priors(atoms).risks(masses) - allowed)
    return PosteriorMean(rho, priors, masses, max(float(floor), 1.0))
