"""Least squares for a few combinations of many coefficients, with HC0 to HC3."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from avgkit._checks import Array
from avgkit.core.linalg import independent_columns, triangle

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
    """The QR factors of those columns of a matrix that do not repeat earlier ones."""

    kept: list[int]
    q: Array  # (n, kept)
    upper: Array  # (kept, kept)

    @classmethod
    def on(cls, columns: Array) -> Self:
        kept = independent_columns(triangle(columns))
        return cls(kept, *linalg.qr(columns[:, kept], mode="economic", check_finite=False))

    @property
    def leverage(self) -> Array:
        return np.einsum("ij,ij->i", self.q, self.q)

    def residuals(self, y: Array) -> Array:
        return y - self.q @ (self.q.T @ y)

    def row_weights(self, contrasts: Array) -> Array:
        """A, (n, k): A'y estimates ``contrasts``, (k, columns), times the coefficients."""
        return self.q @ linalg.solve_triangular(self.upper, contrasts[:, self.kept].T, trans="T")

    def inflated(self, residuals: Array, cov: str, groups: Array | None) -> Array:
        """The residuals for a sandwich. With clusters HC1 to HC3 become CR1 to CR3."""
        n, terms = self.q.shape
        if groups is None or cov == "HC0":
            return residuals * inflation(cov, self.leverage, terms)
        count = groups.max() + 1
        if cov == "HC1":
            return residuals * np.sqrt(count / (count - 1) * (n - 1) / (n - terms))
        result = residuals.copy()
        for rows in np.split(np.argsort(groups), np.bincount(groups).cumsum()[:-1]):
            axes, sizes, _ = np.linalg.svd(self.q[rows], full_matrices=False)
            result[rows] += axes @ (
                (inflation(cov, sizes**2, terms) - 1) * (residuals[rows] @ axes)
            )
        return result
