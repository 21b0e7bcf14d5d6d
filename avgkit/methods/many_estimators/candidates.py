"""What `combine` needs of its estimators, linear or not."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np

from avgkit._checks import Array, quoted
from avgkit.errors import IdentificationError
from avgkit.inference.covariance import Covariance
from avgkit.inference.hypotheses import ChiSquaredTest, check_varies, standard_errors
from avgkit.models.linear import LinearModel
from avgkit.models.sample import Sample

VANISHED = 1e-12  # a variance under this share of the best single estimator's is zero


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidates(ABC):
    """τ estimates of the same p parameters, on the same rows.

    V is n times their joint covariance, the paper's (4.12). It is taken at one common
    estimate or, with ``own``, at each estimator's own.
    """

    names: tuple[str, ...]
    param_names: tuple[str, ...]
    estimates: Array  # (τ, p)
    sample: Sample
    covariance: Covariance
    own: bool
    focus: list[int]  # the parameters that screening tests: those in which the estimators differ
    dummies: tuple[str, ...] = ()  # those to which the clusters leave no variance of their own
    correction: float = 1.0  # the small-sample factor on a variance
    df: float = np.inf

    @property
    @abstractmethod
    def pilot(self) -> Array:
        """The common estimate that V is taken at, (p,)."""

    @property
    @abstractmethod
    def own_blocks(self) -> Array:
        """n times the covariance that each estimator has when fitted alone, (τ, p, p)."""

    @property
    @abstractmethod
    def spare(self) -> int:
        """In how many ways the estimates can disagree."""

    @abstractmethod
    def common_blocks(self) -> Array:
        """The same, at the common estimate."""

    @abstractmethod
    def stacked(self) -> tuple[Array, Array]:
        """V, (m, m), and R, (m, p), for (6.1). What the estimates share is counted once, so m
        may be less than τp."""

    @abstractmethod
    def unstacked(self, weights: Array) -> Array:
        """Weights on the `stacked` estimates, (p, m), as a matrix for each estimator, (τ, p, p)."""

    @abstractmethod
    def variance(self, weights: Array, theta: Array) -> Array:
        """ΣΣ Wⱼ Vⱼₗ Wₗ', the paper's (4.11), with θ as the common estimate."""

    @abstractmethod
    def j_test(self) -> ChiSquaredTest | str:
        """The test that all the estimators have one limit, or why there is none."""

    @abstractmethod
    def subset(self, kept: Array) -> Self:
        """These estimators alone, by position."""

    @property
    def pooled(self) -> LinearModel | None:
        """One linear model with all the estimators' instruments, if there is one."""
        return None

    @property
    def clustered(self) -> bool:
        return bool(self.covariance.clusters(self.sample))

    @property
    def units(self) -> int:
        """The independent draws behind V: clusters, or else rows."""
        return self.covariance.clusters(self.sample) or self.sample.nobs

    def own_covariances(self) -> Array:
        """What each estimator reports when it is fitted alone, (τ, p, p)."""
        return self.correction * self.own_blocks / self.sample.nobs

    def variances(self) -> Array:
        """The diagonal of V, (τ, p)."""
        return variances(self.own_blocks if self.own else self.common_blocks())

    def covariance_of(self, theta: Array, weights: Array, *, optimal: bool) -> Array:
        """The covariance, (p, p), of the sum θ that these weights, (τ, p, p), gave."""
        cov = self.correction * self.variance(weights, theta) / self.sample.nobs
        if optimal:
            self._check_not_overfitted(weights)
        try:
            check_varies("combined", self.param_names, theta, standard_errors(cov))
        except IdentificationError:
            self._check_each_varies()  # which may know the cause
            raise
        return (cov + cov.T) / 2

    def _check_each_varies(self) -> None:
        spread = self.variances()[:, self.focus]
        fixed = (spread < VANISHED * spread.max(axis=0)).any(axis=1)
        if self.clustered and fixed.any():
            raise IdentificationError(
                f"The clusters give {quoted(list(compress(self.names, fixed)))} no variance, as "
                "when an instrument varies in a single cluster, and so the average has none. "
                "Leave that estimator out."
            ) from None

    def _check_not_overfitted(self, weights: Array) -> None:
        """A singular V may give some combination no variance, and optimal weights will find it."""
        least = self.variances().min(axis=0)
        vanished = np.diag(self.variance(weights, self.pilot)) < VANISHED * least
        too_few = (self.clustered or self.own) and self.units <= len(self.names)
        if too_few or vanished[self.focus].any():
            what = f"clusters of {self.sample.cluster!r}" if self.clustered else "rows"
            raise IdentificationError(
                f"{self.units:,} {what} are too few for optimal weights on {len(self.names):,} "
                "estimators: the weights cancel the noise in this sample, and the standard error "
                "would mean nothing. Use weights='inverse-variance', or fewer estimators (see "
                "best, groups)."
            )


def variances(blocks: Array) -> Array:
    """The diagonals of (τ, p, p) covariance matrices."""
    return np.maximum(np.diagonal(blocks, axis1=1, axis2=2), 0)
