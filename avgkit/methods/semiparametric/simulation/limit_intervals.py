"""Averaging one coefficient in the limit, where intervals can be judged without simulation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from avgkit._checks import Array
from avgkit.risk import LimitExperiment, Rule
from avgkit.risk.gaussian import normal_density, normal_points
from avgkit.risk.intervals import budget, naive_variance, variances
from avgkit.risk.sampling import CoefficientErrors, Errors, Observed

STEP = 0.02
Z = STEP * np.arange(-300, 701)  # the values of z that matter when 0 ≤ μ ≤ 8


@dataclass(frozen=True)
class OneCoefficient:
    """The robust estimator has standard error 1. The restricted one is efficient, with standard
    error ``ratio``, and has a bias of μ standard errors of the difference between the two."""

    ratio: float
    level: float = 0.95
    split: float = 0.5

    @cached_property
    def observed(self) -> Observed:
        limit = LimitExperiment.from_covariances(1, self.ratio**2, self.ratio**2, 1)
        return Observed.of(limit, Rule.of("optimal"), np.ones(1))  # so the difference rises with z

    @cached_property
    def _gap(self) -> float:
        """The standard error of the difference."""
        return float(self.observed.loading[0, 0])

    @cached_property
    def weights(self) -> Array:
        return self.observed.weight((self._gap * Z) ** 2)

    @cached_property
    def naive_errors(self) -> Array:
        """The naive standard error, at each z."""
        return np.sqrt(naive_variance(*variances(self.observed.limit), self.weights))

    @cached_property
    def margins(self) -> dict[str, Array]:
        """What each interval adds to the average for its two limits, (2, z)."""
        radius, share = budget(self.level, self.split, 1)
        errors = CoefficientErrors(Errors(self.observed, normal_points(3).T), 0)
        means = np.r_[0:7:0.125, 7:23]
        down, up = errors.tails(means[:, None], share)
        # Each z's ball is a stretch of the line, and turning μ round swaps the two tails.
        ball = np.linspace(-radius, radius, 2 * round(radius / STEP) + 1)
        line = np.linspace(Z[0] - radius, Z[-1] + radius, len(Z) + len(ball) - 1)
        reach = [
            np.interp(line, np.r_[-means[:0:-1], means], np.r_[other[:0:-1], own])
            for own, other in [(up, down), (down, up)]
        ]
        farthest = sliding_window_view(np.array(reach), len(ball), axis=1).max(axis=2)
        naive = special.ndtri((1 + self.level) / 2) * self.naive_errors
        return {"naive": naive * [[-1], [1]], "two-step": farthest * [[-1], [1]]}

    def density(self, mean: float, points: Array) -> Array:
        """Of the average's error. Given z it is normal, with standard deviation ``ratio``."""
        gaps = (points[:, None] - self._centres(np.array([mean]))) / self.ratio
        return normal_density(gaps) @ self.chances(np.array([mean]))[0] / self.ratio

    def performance(self, means: Array) -> pd.DataFrame:
        """Each interval's coverage, and its mean length relative to the robust estimator's."""
        chances, centres, table = self.chances(means), self._centres(means), {}
        for name, (lower, upper) in self.margins.items():
            below, above = (special.ndtr((-end - centres) / self.ratio) for end in (lower, upper))
            table["coverage", name] = np.vecdot(chances, below - above)
            usual = 2 * special.ndtri((1 + self.level) / 2)
            table["length", name] = chances @ (upper - lower) / usual
        return pd.DataFrame(table, means)

    def intervals(self, mean: float, normals: Array) -> dict[str, Array]:
        """Each interval's two limits less the truth, (2, samples), from ``normals``, (2, samples).

        The first normal is the noise in z, and the second that in the restricted estimate.
        """
        z = mean + normals[0]
        restricted = self.ratio * normals[1] + self._gap * mean
        errors = restricted - (1 - self.observed.weight((self._gap * z) ** 2)) * self._gap * z
        return {
            name: errors + np.array([np.interp(z, Z, end) for end in ends])
            for name, ends in self.margins.items()
        }

    def chances(self, means: Array) -> Array:
        """The probability of each z, (g, z)."""
        return STEP * normal_density(Z - means[:, None])

    def _centres(self, means: Array) -> Array:
        """The error's mean given z, (g, z)."""
        return self._gap * (self.weights * Z - (Z - means[:, None]))
