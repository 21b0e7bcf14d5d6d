"""The covariance Ω of the moments: robust, clustered, homoskedastic or HAC."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf

from avgkit._checks import Array, check_choice, check_count
from avgkit.core.linalg import BLOCK_ROWS, triangular_inverse
from avgkit.core.linear import LinearModel
from avgkit.core.model import Model
from avgkit.core.sample import Sample
from avgkit.errors import IdentificationError, InputError

# A moment has no variance of its own if the moments before it leave less than this share.
SINGULAR = 1e-13


@dataclass(frozen=True)
class Covariance:
    """How Ω is estimated. No small-sample correction is made."""

    kind: str = "robust"
    center: bool = True
    lags: int | None = None

    def __post_init__(self) -> None:
        check_choice("cov", self.kind, ("robust", "homoskedastic", "hac"))
        check_choice("center", self.center, (True, False))
        if self.lags is not None:
            check_count("lags", self.lags, least=0)
            if self.kind != "hac":
                raise InputError("lags applies to cov='hac' only.")

    def of_moments(self, model: Model, theta: Array) -> Array:
        """Ω of the model's working moments at θ, (r, r)."""
        if self.kind != "homoskedastic":
            if isinstance(model, LinearModel):
                return self.of_products(model, model.residuals(theta))
            return self.of_rows(model.moments(theta), model.sample)
        if not isinstance(model, LinearModel):
            raise InputError("cov='homoskedastic' needs a linear model. Use cov='robust'.")
        residuals = model.residuals(theta)
        variance = residuals.var() if self.center else np.mean(residuals**2)
        return variance * np.eye(len(model.moment_names))

    def of_products(self, model: LinearModel, errors: Array) -> Array:
        """`of_rows` for the orthonormal instruments times ``errors``, (n,)."""
        if self.kind == "hac" or model.sample.groups is not None:
            return self.of_rows(model.products(errors), model.sample)
        # Independent rows can be taken a block at a time, which stays in the cache.
        r = len(model.moment_names)
        total, mean = np.zeros((r, r)), np.zeros(r)
        for start in range(0, model.nobs, BLOCK_ROWS):
            block = model.products(errors, slice(start, start + BLOCK_ROWS))
            total, mean = total + block.T @ block, mean + np.ones(len(block)) @ block
        return (total - self.center * np.outer(mean, mean) / model.nobs) / model.nobs

    def of_rows(self, rows: Array, sample: Sample) -> Array:
        """n times the variance of the average of ``rows``, (n, k). Overwrites ``rows``."""
        if self.center:
            rows -= rows.mean(axis=0)
        if sample.groups is not None:
            rows = self._cluster_sums(rows, sample)
        total = rows.T @ rows
        lags = self.bandwidth(sample.nobs)
        for lag in range(1, lags + 1):
            cross = rows[lag:].T @ rows[:-lag]
            total += (1 - lag / (lags + 1)) * (cross + cross.T)
        return total / sample.nobs

    def _cluster_sums(self, rows: Array, sample: Sample) -> Array:
        assert sample.groups is not None
        if self.kind == "hac":
            raise InputError("cov='hac' cannot be combined with cluster=. Choose one.")
        if sample.groups.max() == 0:
            raise IdentificationError(
                f"{sample.cluster!r} has a single cluster. Cluster by a column that varies."
            )
        return np.column_stack([np.bincount(sample.groups, column) for column in rows.T])

    def bandwidth(self, nobs: int) -> int:
        """Lags in the Bartlett kernel; by default Newey and West's 4(n/100)^(2/9)."""
        if self.kind != "hac":
            return 0
        if self.lags is not None and self.lags >= nobs:
            raise InputError(f"lags must be less than the {nobs} rows, not {self.lags}.")
        return int(4 * (nobs / 100) ** (2 / 9)) if self.lags is None else self.lags

    def describe(self, sample: Sample) -> str:
        kind = self.kind
        if kind == "hac":
            kind = f"HAC (Bartlett, {self.bandwidth(sample.nobs)} lags)"
        elif kind == "robust" and sample.cluster is not None:
            kind = "cluster-robust"
        return f"{kind}, {'centred' if self.center else 'uncentred'}"

    def weighting_root(self, model: Model, theta: Array) -> Array:
        """The lower triangular L⁻¹, (r, r), for which L⁻ᵀL⁻¹ is the efficient weighting Ω⁻¹.

        Its leading block is the root for the leading moments alone.
        """
        omega = self.of_moments(model, theta)
        self.check_clusters(model)
        lower, failed = dpotrf(omega, lower=True)
        size = np.diag(omega)
        if isinstance(model, LinearModel):  # its moments share the outcome's units
            size = np.maximum(size.max(), 1e-14 * np.mean(model.y**2))
        flat = np.diag(lower) ** 2 <= SINGULAR * size
        if failed:
            flat[failed - 1] = True
        if flat.any():
            raise IdentificationError(
                f"The moments' covariance is singular at {model.moment_names[flat.argmax()]!r}. "
                "The fit may be exact, or a dummy may pick out a single row or cluster. Drop "
                "that column or merge its level, or use weighting='2sls' or cov='homoskedastic'."
            )
        return triangular_inverse(lower, lower=True)

    def check_clusters(self, model: Model) -> None:
        groups, r = model.sample.groups, len(model.moment_names)
        if self.kind == "robust" and groups is not None and groups.max() + 1 <= r:
            raise IdentificationError(
                f"{groups.max() + 1} clusters of {model.sample.cluster!r} are too few to estimate "
                f"the covariance of {r} moments. Use finer clusters or fewer instruments."
            )
