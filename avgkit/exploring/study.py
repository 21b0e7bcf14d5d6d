"""What the figure knows of a result: a few small matrices, and never its rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from avgkit._checks import Array
from avgkit.exploring.strength import TrustedStage
from avgkit.risk import LimitExperiment, Rule
from avgkit.risk.sampling import FLAT

LEVEL = 0.95  # of the range that the data cannot rule out


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnStudy:
    """A safe and a restricted estimate, with their limit experiment."""

    experiment: LimitExperiment
    rule: Rule
    names: tuple[str, ...]
    dummies: tuple[str, ...]  # whose standard errors do not hold
    candidates: tuple[str, str]
    difference: Array  # D, restricted less safe, times `root_n`
    root_n: float
    df: float  # of the covariance; infinite unless it is corrected for a small sample
    stage: TrustedStage | None
    weak: bool  # whether the result has a note of weak instruments

    @cached_property
    def disagreement(self) -> tuple[Array, int]:
        """D in the experiment's coordinates, (m,), and in how many directions it can lie.

        Its squared length is Hausman's statistic, and the count is the degrees of freedom.
        """
        scale = np.sqrt(np.diag(self.experiment.variance))
        left, sizes, turn = np.linalg.svd(self.experiment.loading / scale[:, None])
        rank = int(np.sum(sizes > FLAT))
        return left[:, :rank].T @ (self.difference / scale) / sizes[:rank] @ turn[:rank], rank

    @cached_property
    def direction(self) -> Array:
        """Of the disagreement, with length 1. If there is none, the one that costs most."""
        z = self.disagreement[0]
        return z / np.linalg.norm(z) if z.any() else np.eye(len(z))[0]

    @cached_property
    def estimated(self) -> tuple[float, float, float]:
        """The least d that the data cannot rule out, its estimate, and the greatest.

        They are where the line of the disagreement crosses the confidence ellipsoid of the bias.
        """
        z, rank = self.disagreement
        d, count = float(np.linalg.norm(z)), max(rank, 1)
        critical = special.chdtri(count, 1 - LEVEL)
        if np.isfinite(self.df):
            critical = count * special.fdtri(count, self.df, LEVEL)
        margin = float(np.sqrt(critical))
        return max(d - margin, 0.0), d, d + margin

    def usual_param(self) -> str:
        """The coefficient that the restriction moves most, in its own standard errors. One that
        is in the loss comes first, and then a slope: an endogenous one, if that is known."""
        limit, controls = self.experiment, self.stage.controls if self.stage else 0

        def rank(j: int) -> tuple[bool, bool, float]:
            moved = limit.loading[j] @ limit.loading[j] / limit.variance[j, j]
            slope = j >= controls and self.names[j] != "Intercept"
            return bool(limit.loss[j, j] > 0), slope, round(moved, 9)

        return max(self.choices, key=lambda name: rank(self.names.index(name)))

    @property
    def choices(self) -> list[str]:
        return [name for name in self.names if name not in self.dummies] or list(self.names)

    def at(self, strength: float) -> "Scenario":
        first = self.experiment
        if self.stage is None or strength == 1:
            return Scenario(first, self.direction, np.eye(len(self.direction)), stretch=1.0)
        limit = self.stage.experiment(first, strength)
        carried = np.linalg.solve(first.to_means.T, limit.to_means.T).T  # the same fault's new μ
        left, _, right = np.linalg.svd(carried)
        moved = carried @ self.direction
        stretch = float(np.linalg.norm(moved))
        return Scenario(limit, moved / stretch, left @ right, stretch)


@dataclass(frozen=True, eq=False)
class Scenario:
    """The study at one strength. The misspecification is μ = d · ``direction``."""

    experiment: LimitExperiment
    direction: Array  # (m,)
    turn: Array  # (m, m): from the coordinates at strength 1, so that the same draws glide
    stretch: float  # the d, here, of a fault in the moments whose d is 1 as estimated

    @cached_property
    def limit(self) -> LimitExperiment:
        """The experiment, with μ itself for its misspecification."""
        return replace(self.experiment, to_means=np.eye(len(self.direction)), reach=None)

    def means(self, d: Array | float) -> Array:
        """μ, (g, m)."""
        return np.outer(d, self.direction)

    def misspecification(self, d: float) -> Array:
        """As the ``experiment`` takes it: the doubtful moments' mean or the bias, times √n."""
        to_means, mean = self.experiment.to_means, d * self.direction
        if self.experiment.reach is not None:
            return self.experiment.reach @ mean
        return np.linalg.solve(to_means, mean)

    @property
    def tau_unit(self) -> float:
        """λmax(A). Where nothing can be gained it is not positive, and the noise's stands in."""
        largest = self.limit.largest
        return largest if largest > 0 else float(self.limit.eigenvalues[0])
