"""The covariance Ω of the moments: robust, clustered, homoskedastic or HAC."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf

from avgkit._checks import Array, check_choice, check_count
from avgkit.errors import IdentificationError, InputError
from avgkit.inference.clusters import Block, one_way, two_way
from avgkit.models.linalg import left_inverse, triangular_inverse
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model
from avgkit.models.sample import Sample

# A moment has no variance of its own if the moments before it leave less than this share.
SINGULAR = 1e-13
RIDGE = 1e-8  # the share of the moments' variance that is added to singular controls'


@dataclass(frozen=True)
class Covariance:
    """How Ω is estimated. Only `sandwich` makes the small-sample correction."""

    kind: str = "robust"
    center: bool = True
    lags: int | None = None
    small_sample: bool = False

    def __post_init__(self) -> None:
        check_choice("cov", self.kind, ("robust", "homoskedastic", "hac"))
        check_choice("center", self.center, (True, False))
        check_choice("small_sample", self.small_sample, (True, False))
        if self.lags is not None:
            check_count("lags", self.lags, least=0)
            if self.kind != "hac":
                raise InputError("lags applies to cov='hac' only.")

    def of_moments(self, model: Model, theta: Array) -> Array:
        """Ω of the model's working moments at θ, (r, r)."""
        if self.kind != "homoskedastic":
            if isinstance(model, LinearModel):
                return self.of_products(model, model.residuals(theta))
            return self.of_rows(model.moments(theta), model.sample, _controls(model))
        if not isinstance(model, LinearModel):
            raise InputError("cov='homoskedastic' needs a linear model. Use cov='robust'.")
        residuals = model.residuals(theta)
        residuals = model.sample.centred(residuals) if self.center else residuals
        return np.mean(residuals**2) * np.eye(len(model.moment_names))

    def sandwich(self, model: Model, theta: Array, sensitivity: Array) -> tuple[Array, bool]:
        """The sandwich ΓΩΓ'/n, (p, p), with the small-sample `correction`.

        The flag says if it, or the Ω behind the weights and the J test, had to be made positive.
        """
        sample, mended = model.sample, False
        if self.kind == "homoskedastic":
            middle = sensitivity @ self.of_moments(model, theta) @ sensitivity.T
        else:
            block = mixed_moments(model, theta, sensitivity)
            if self.is_two_way(sample):
                middle, mended = two_way(block, sample, self.center, model.dummies)
                if not mended and len(model.basis) > len(theta):
                    block = mixed_moments(model, theta, np.eye(len(model.basis)))
                    mended = two_way(block, sample, self.center, _controls(model))[1]
            else:
                middle = self.of_blocks(block, sample)
        variance = self.correction(model) * (middle + middle.T) / (2 * model.nobs)
        return variance, mended

    def of_products(self, model: LinearModel, errors: Array) -> Array:
        """`of_rows` for the orthonormal instruments times ``errors``, (n,)."""
        return self.of_blocks(model.products(errors), model.sample, _controls(model))

    def of_rows(self, rows: Array, sample: Sample, minor: Array | None = None) -> Array:
        """n times the variance of the average of ``rows``, (n, k). Overwrites ``rows``.

        With two-way clusters, columns marked ``minor`` cannot spoil the others' covariance.
        """
        if self.center:
            rows -= rows.mean(axis=0)
        return self.of_blocks(rows.__getitem__, sample, minor)

    def of_blocks(self, block: Block, sample: Sample, minor: Array | None = None) -> Array:
        """`of_rows` for rows that ``block`` gives a slice at a time, and are never all held."""
        if self.kind == "hac":
            return self._newey_west(block(slice(None)), sample)
        if len(sample.clusters) == 2:
            return two_way(block, sample, self.center, minor)[0]
        return one_way(block, sample, self.center)

    def _newey_west(self, rows: Array, sample: Sample) -> Array:
        if sample.clusters:
            raise InputError("cov='hac' cannot be combined with cluster=. Choose one.")
        if sample.panel and len(sample.panel.keys.unique(0)) > 1:
            raise InputError(
                f"cov='hac' is for one series. In a panel, cluster by {sample.unit!r}."
            )
        if self.center:
            rows -= rows.mean(axis=0)
        total, lags = rows.T @ rows, self.bandwidth(sample.nobs)
        for lag in range(1, lags + 1):
            cross = rows[lag:].T @ rows[:-lag]
            total += (1 - lag / (lags + 1)) * (cross + cross.T)
        return total / sample.nobs

    def is_two_way(self, sample: Sample) -> bool:
        return self.kind == "robust" and len(sample.clusters) == 2

    def clusters(self, sample: Sample) -> int | None:
        """How many clusters the covariance rests on, if it uses them."""
        return sample.n_clusters if self.kind == "robust" else None

    def absorbed(self, sample: Sample) -> int:
        """The degrees of freedom that the effects cost. Those nested in clusters are free."""
        return sample.absorbed_df if self.clusters(sample) else sample.absorbed

    def j_correction(self, sample: Sample) -> float:
        """The small-sample factor on J: the residuals have lost the effects' share of variance."""
        return 1 - self.absorbed(sample) / sample.nobs if self.small_sample else 1.0

    def correction(self, model: Model) -> float:
        """Stata's factor on a variance: n/(n − k), or G/(G − 1) · (n − 1)/(n − k) with clusters."""
        if not self.small_sample:
            return 1.0
        n, clusters = model.nobs, self.clusters(model.sample)
        spare = n - len(model.param_names) - self.absorbed(model.sample)
        return clusters / (clusters - 1) * (n - 1) / spare if clusters else n / spare

    def df(self, model: Model) -> float:
        """The degrees of freedom of t: G − 1 or n − k in a small sample, and otherwise infinite."""
        if not self.small_sample:
            return np.inf
        clusters = self.clusters(model.sample)
        spare = model.nobs - len(model.param_names) - model.sample.absorbed
        return clusters - 1 if clusters else spare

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
        elif self.is_two_way(sample):
            kind = "two-way cluster-robust"
        elif self.clusters(sample):
            kind = "cluster-robust"
        small = ", small-sample corrected" if self.small_sample else ""
        return f"{kind}, {'centred' if self.center else 'uncentred'}{small}"

    def weighting_root(self, model: Model, theta: Array) -> Array:
        """The lower triangular L⁻¹, (r, r), for which L⁻ᵀL⁻¹ is the efficient weighting Ω⁻¹.

        Its leading block is the root for the leading moments alone.
        """
        omega, k = self.of_moments(model, theta), model.n_controls
        self.check_clusters(model)
        size = np.diag(omega).copy()
        if isinstance(model, LinearModel):  # its moments share the outcome's units
            size[:] = max(size.max(), 1e-14 * (model.y @ model.y) / model.nobs)
        size[:k] = size[:k].max(initial=0)
        lower, flat = _cholesky(omega, (RIDGE / 10 if k else SINGULAR) * size)
        if k and flat.any():
            # The controls' own block of Ω has no effect on efficient estimates, or on J. So where
            # dummies make it singular, adding to it gives what partialling them out would.
            flat = np.r_[np.zeros(k, bool), _cholesky(omega[k:, k:], SINGULAR * size[k:])[1]]
            if not flat.any():
                lower, flat = _cholesky(omega + np.diag(RIDGE * size * _controls(model)), 0 * size)
        if flat.any():
            raise IdentificationError(
                f"The moments' covariance is singular at {model.moment_names[flat.argmax()]!r}. "
                "The fit may be exact, or instruments may vary in too few rows or clusters. Drop "
                "that moment, absorb= any dummies, or use weighting='2sls'."
            )
        return triangular_inverse(lower, lower=True)

    def check_clusters(self, model: Model) -> None:
        clusters, r = self.clusters(model.sample), len(model.moment_names) - model.dummies.sum()
        if clusters and clusters <= r:
            name = model.sample.clusters[model.sample.cluster_counts.index(clusters)]
            raise IdentificationError(
                f"{clusters} clusters of {name!r} are too few to estimate the covariance of "
                f"{r} moments. Use fewer instruments and controls, or more clusters."
            )


def sensitivity(root: Array, jacobian: Array) -> Array:
    """Γ = −(G'WG)⁻¹G'W, (p, r): how the estimate moves with the average moments."""
    return -left_inverse(root @ jacobian) @ root


def mixed_moments(model: Model, theta: Array, mix: Array) -> Block:
    """Gives any rows of the combinations ``mix``, (m, r), of the working moments."""
    if isinstance(model, LinearModel):
        return model.products(model.residuals(theta), mix)
    return (model.moments(theta) @ mix.T).__getitem__


def _controls(model: Model) -> Array:
    return np.arange(len(model.moment_names)) < model.n_controls


def _cholesky(matrix: Array, least: Array) -> tuple[Array, Array]:
    """The lower factor, and the rows that have no more than ``least`` variance of their own."""
    lower, failed = dpotrf(matrix, lower=True) if len(matrix) else (matrix, 0)
    flat = np.diag(lower) ** 2 <= least
    if failed:
        flat[failed - 1] = True
    return lower, flat
