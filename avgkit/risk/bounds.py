"""The best and the worst risk over all directions of misspecification."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.risk.canonical import Canonical
from avgkit.risk.directions import sphere_minimum
from avgkit.risk.excess import rule_excess
from avgkit.risk.rules import Rule


@dataclass(frozen=True)
class RiskRange:
    """Risk relative to the safe estimator, at best and at worst, over every misspecification."""

    best: float
    worst: float
    guaranteed: bool  # whether the theorem rules out a loss

    def __str__(self) -> str:
        worst = "at worst no more"
        if self.worst > 1.00005:
            excess = 100 * (self.worst - 1)
            worst = f"at worst {excess:.{0 if excess >= 10 else 1 if excess >= 0.1 else 2}f}% more"
        verdict = "guaranteed" if self.guaranteed else "not guaranteed"
        return f"at best {1 - self.best:.0%} less error, {worst}; dominance is {verdict} here"


def risk_band(limit: Canonical, rule: Rule, radii: Array, to_means: Array) -> pd.DataFrame:
    """Extremes of the relative risk over μ = to_means @ d, for |d| equal to each radius."""
    forms = [np.eye(len(to_means)), np.diag(limit.eigenvalues), limit.cross + limit.cross.T]
    hints = np.vstack([np.linalg.eigh(to_means.T @ form @ to_means)[1].T for form in forms])

    def lowest(sign: int) -> Array:
        def signed(d: Array) -> Array:
            return sign * rule_excess(limit, d @ to_means.T, rule) / limit.baseline

        return 1 + sign * sphere_minimum(signed, radii, hints)[0]

    return pd.DataFrame({"best": lowest(1), "worst": lowest(-1)}, pd.Index(radii, name="radius"))


def distinct_axes(limit: Canonical) -> Array:
    """The axes of μ that the loss notices, and one for all the rest, which are alike."""
    noticed = np.abs(limit.cross).max(axis=0) > 1e-13 * limit.noise
    noticed |= limit.eigenvalues > 0
    noticed[np.argmin(noticed)] = True
    return np.eye(len(noticed))[:, noticed]


def risk_range(limit: Canonical, rule: Rule) -> RiskRange:
    """Extremes over every radius too. Far away every rule's relative risk tends to 1."""
    guaranteed = limit.dominates and rule.kind == "optimal"
    if not limit.noise:
        return RiskRange(1.0, 1.0, guaranteed)
    axes = distinct_axes(limit)
    band = risk_band(limit, rule, np.r_[0, np.geomspace(0.5, 300, 20)], axes)
    edges = np.r_[0, band.index, band.index[-1]]
    around = [
        np.linspace(edges[j], edges[j + 2], 25)
        for j in (band["best"].argmin(), band["worst"].argmax())
    ]
    band = pd.concat([band, risk_band(limit, rule, np.concatenate(around), axes)])
    best, worst = float(band["best"].min()), float(band["worst"].max())
    return RiskRange(min(best, 1.0), max(worst, 1.0), guaranteed)
