"""An average of two estimates, one safe and one restricted, with its limit experiment."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from avgkit.averaging.result import AveragingResult
from avgkit.risk import LimitExperiment, RiskRange, Rule

if TYPE_CHECKING:
    from avgkit.plots.canvas import Canvas
    from avgkit.plots.style import Style

RADII = np.linspace(0, 10, 41)
RADIUS_LABELS = {
    "standardised": "Misspecification, in standard errors",
    "euclidean": "Misspecification √Σd²",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PairResult(AveragingResult):
    """The safe candidate comes first. ``experiment`` is the limit at the estimated variances."""

    experiment: LimitExperiment
    rule: Rule
    loss_name: str

    @property
    def weight(self) -> float:
        """The weight on the second, restricted, candidate."""
        return float(self.weights.iloc[1])

    @property
    def dominates(self) -> bool:
        """Whether tr A ≥ 4 λmax(A), under which the optimal rule never loses in large samples."""
        return self.experiment.dominates

    def risk_bounds(self, radius: ArrayLike = RADII, *, norm: str = "standardised") -> pd.DataFrame:
        """The best and worst relative risk over all directions, for each size of misspecification.

        See `LimitExperiment.risk_bounds` for the two norms.
        """
        return self.experiment.risk_bounds(radius, self.rule, norm=norm)

    @cached_property
    def risk_range(self) -> RiskRange:
        """The best and worst relative risk over every misspecification. Prints as a sentence."""
        return self.experiment.risk_range(self.rule)

    def plot_risk(self, radius: ArrayLike = RADII, *, norm: str = "standardised") -> "Canvas":
        """Draw `risk_bounds`, as Figure 9 of Cheng, Liao and Shi does."""
        from avgkit.plots.results import plot_risk_band

        band = self.risk_bounds(radius, norm=norm)
        return plot_risk_band(band, self.candidates.index[0], RADIUS_LABELS[norm])

    def _styles(self) -> list["Style"]:
        from avgkit.plots.style import AVERAGE, BOLD, SAFE

        return [SAFE, BOLD, AVERAGE]

    def _facts(self) -> dict[str, object]:
        limit, rule = self.experiment, self.rule.name
        if self.rule.kind == "james-stein":
            rule += f" (James-Stein τ = {self.rule.constant(limit.gain, limit.largest):.4g})"
        verdict = "holds" if self.dominates else "does not hold"
        return super()._facts() | {
            f"Weight on {self.weights.index[1]}": f"{self.weight:.4f}",
            "Rule": rule,
            "Loss": self.loss_name,
            "Dominance condition tr A ≥ 4 λmax(A)": f"{verdict} (ratio {limit.dimension:.2f})",
        }
