"""Least squares for a few combinations of many coefficients, with HC0 to HC3."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from avgkit._checks import Array
from avgkit.models.linalg import independent_columns, triangle
from avgkit.models.sample import Sample

COVARIANCES = ("HC0", "HC1", "HC2", "HC3")
EXACT = 1e-9  # a row whose leverage is this close to 1 is fitted exactly


def inflation(cov: str, leverage: Array, terms: int) -> Array:
    """What each residual is multiplied by, to make up for the fit having chased it."""
    if cov in ("HC0", "HC1"):
        n = len(leverage)
        return np.full(n, np.sqrt(n / (n - terms)) if cov == "HC1" else 1.0)
    free = np.where(1 - leverage > EXACT, 1 - leverage, np.inf)
    return free ** (-0.5 if cov == "HC2" else -1.0)


@dataclass(frozen=True, eq=False)
class Projection:
    """The QR factors of those columns of a matrix that do not repeat earlier ones.

    The columns are already net of the ``sample``'s effects, and times the root of its weights.
    """

    kept: list[int]
    q: Array  # (n, kept)
    upper: Array  # (kept, kept)
    sample: Sample

    @classmethod
    def on(cls, columns: Array, sample: Sample, errors: Array | None = None) -> Self:
        """``errors`` has the length of the error that absorbing has left in each column."""
        kept = independent_columns(triangle(columns), errors=errors)
        q, upper = linalg.qr(columns[:, kept], mode="economic", check_finite=False)
        return cls(kept, q, upper, sample)

    @property
    def leverage(self) -> Array:
        """Each row's, (n,). That on its own effects is exact for one effect, or two balanced."""
        sample = self.sample
        weights = np.ones(sample.nobs) if sample.weights is None else sample.weights
        rest = [1 - weights / np.bincount(levels, weights)[levels] for levels in sample.effects]
        return np.einsum("ij,ij->i", self.q, self.q) + (1 - np.prod(rest, axis=0))

    def residuals(self, y: Array) -> Array:
        return y - self.q @ (self.q.T @ y)

    def row_weights(self, contrasts: Array) -> Array:
        """A, (n, k): A'y estimates ``contrasts``, (k, columns), times the coefficients."""
        return self.q @ linalg.solve_triangular(self.upper, contrasts[:, self.kept].T, trans="T")

    @property
    def spent(self) -> int:
        """The degrees of freedom that the fit costs. Effects nested in the clusters are free."""
        return len(self.kept) + self.sample.absorbed_df

    def inflated(self, residuals: Array, cov: str) -> Array:
        """The residuals for a sandwich. With clusters HC1 to HC3 become CR1 to CR3."""
        n, count = len(residuals), self.sample.n_clusters
        if count is None or cov == "HC0":
            return residuals * inflation(cov, self.leverage, self.spent)
        if cov == "HC1":
            return residuals * np.sqrt(count / (count - 1) * (n - 1) / (n - self.spent))
        groups = self.sample.levels[self.sample.clusters[self.sample.cluster_counts.index(count)]]
        result, order, sizes = residuals.copy(), np.argsort(groups), np.bincount(groups)
        for size in np.unique(sizes):  # clusters of one size at a time
            rows = order[sizes[groups[order]] == size].reshape(-1, size)
            axes, lengths, _ = np.linalg.svd(self.q[rows], full_matrices=False)
            extra = (inflation(cov, lengths**2, 0) - 1)[:, None] * (residuals[rows][:, None] @ axes)
            result[rows] += (extra @ axes.mT)[:, 0]
        return result
