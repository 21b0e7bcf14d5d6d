"""Two estimates of one coefficient, reduced to what the rules need."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from avgkit.errors import IdentificationError, InputError
from avgkit.methods.one_coefficient.weights import MoveRule
from avgkit.results.two_candidates import PairResult

ROUNDING = 1e-7  # in a correlation, or in a standard error relative to the safe estimate's
LARGEST = 1e30  # of a typed number, so that no square overflows


@dataclass(frozen=True)
class Pair:
    """``rho`` is the correlation of the safe estimate with the difference, restricted − safe."""

    name: str
    safe: float
    restricted: float
    std_error: float  # of the safe estimate
    difference_std_error: float
    rho: float
    df: float = np.inf  # of the t distribution behind the safe estimate's interval
    effective_clusters: float | None = None

    @classmethod
    def of_result(cls, result: PairResult, name: str) -> Self:
        limit, j = result.experiment, result.candidates.columns.get_loc(name)
        assert result.candidate_std_errors is not None
        variance = limit.variance[j, j]
        pair = cls._checked(
            name,
            result.candidates[name].iloc[0],
            result.candidates[name].iloc[1],
            result.candidate_std_errors[name].iloc[0],
            gain=limit.coupling[j] @ limit.loading[j] / variance,
            noise=limit.loading[j] @ limit.loading[j] / variance,
        )
        return replace(pair, df=result.df, effective_clusters=result.effective_clusters)

    @classmethod
    def of_numbers(
        cls, estimates: tuple[float, float], errors: tuple[float, float], covariance: float | None
    ) -> Self:
        """The safe estimate comes first. No covariance means that the other is efficient."""
        if not (np.abs([*estimates, *errors, covariance or 0]) < LARGEST).all():
            raise InputError(f"Each entry must be a number, of a size under {LARGEST:g}.")
        if min(errors) < 1 / LARGEST:
            raise InputError("Both standard errors must be above zero.")
        ratio = errors[1] / errors[0]
        if covariance is None and ratio >= 1:
            raise InputError(
                "An efficient restricted estimate must have the smaller standard error. Put the "
                "safe estimate first, or give the covariance."
            )
        shared = ratio * ratio if covariance is None else covariance / errors[0] / errors[0]
        if abs(shared) > ratio * (1 + ROUNDING):
            raise InputError(
                "That covariance is impossible: its size cannot exceed the product of the two "
                f"standard errors, {errors[0] * errors[1]:.6g}."
            )
        noise = 1 + ratio * ratio - 2 * shared
        return cls._checked("coefficient", *estimates, errors[0], gain=1 - shared, noise=noise)

    @classmethod
    def _checked(
        cls, name: str, safe: float, restricted: float, error: float, *, gain: float, noise: float
    ) -> Self:
        """V₁ − C and the difference's variance come as shares of V₁."""
        if noise <= ROUNDING**2:
            raise IdentificationError(
                f"The difference of the two estimates of {name!r} has no sampling variance, so "
                "there is nothing to adapt to. Report the safe estimate."
            )
        rho = -gain / np.sqrt(noise)
        if not 1 - rho**2 > ROUNDING:
            raise IdentificationError(
                f"The two estimates of {name!r} are perfectly correlated, or the restricted one "
                "is a constant, so some combination of them has no variance. Every rule's regret "
                "is then unbounded. Check the covariance, or report the safe estimate."
            )
        if abs(rho) <= ROUNDING:
            rho = 0.0
        numbers = safe, restricted, error, error * np.sqrt(noise), rho
        return cls(name, *map(float, numbers))

    @property
    def spread(self) -> float:
        return self.difference_std_error / self.std_error

    @property
    def statistic(self) -> float:
        """T, the disagreement in standard errors. Its square is Hausman's statistic."""
        return (self.restricted - self.safe) / self.difference_std_error

    def weight(self, rule: MoveRule) -> float:
        """The weight on the restricted estimate; where the two agree, its limit."""
        t = max(abs(self.statistic), ROUNDING)
        return float(rule.move(np.array([t]))[0] / (self.spread * t)) + 0.0

    def estimate(self, rule: MoveRule) -> float:
        """safe + σ₁ move(T). The soft rule's move is −ρ clip(T, −λ, λ)."""
        return self.safe + self.std_error * float(rule.move(np.array([self.statistic]))[0])
