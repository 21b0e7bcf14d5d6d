"""One linear equation and its instruments, with the controls taken out of everything else.

The working columns are the k controls made orthonormal, and then the instruments, the q
endogenous regressors and the outcome, each net of the controls. Any other column is a
combination of these, and is held as its coefficients: only covariances go back to the rows.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from avgkit._checks import Array
from avgkit.estimation.stacking import linear_model, named
from avgkit.inference.covariance import Covariance
from avgkit.models.linalg import RANK_TOLERANCE, triangle, triangular_inverse
from avgkit.models.linear import LinearModel


class PartialledEquation:
    """``models`` differ in their instruments alone. An instrument in several counts once."""

    def __init__(self, models: Sequence[LinearModel]) -> None:
        self.model = first = models[0]
        self.k = k = first.n_controls
        self.q = len(first.param_names) - k
        excluded, self.instrument_names, self.positions = _distinct_instruments(models)
        self._parts = (first.x[:, :k], excluded, first.x[:, k:], first.y[:, None])
        self._edges = np.cumsum([part.shape[1] for part in self._parts])
        if len(models) == 1:
            r = len(first.moment_names)
            upper = triangle(first.compact[:, np.r_[r : r + k, k:r, -self.q - 1 : 0]])
        else:
            upper = triangle(*self._parts) / np.sqrt(first.nobs)
        self._lengths = np.linalg.norm(upper[:, k:], axis=0)
        # The working columns in a few rows, with the same second moments.
        self.compact = block_diag(np.eye(k), upper[k:, k:])
        controls, each = triangular_inverse(upper[:k, :k], lower=False), np.eye(len(upper))
        self._to_data = np.block([[controls, -controls @ upper[:k, k:]], [each[k:]]])
        self.controls, self.instruments, self.endogenous, self.outcome = np.hsplit(
            each, self._edges[:-1]
        )
        # θ is shifted to (the controls' part of the fit, β). Every estimator has the same part.
        self.shared = upper[:k, -1]
        self.shift = np.eye(k + self.q)
        self.shift[:k] = upper[:k, np.r_[:k, -self.q - 1 : -1]]
        self.unshift = triangular_inverse(self.shift, lower=False)

    def products(self, left: Array, right: Array) -> Array:
        """The mean products of two sets of columns."""
        return (self.compact @ left).T @ (self.compact @ right)

    def span(self, group: list[int]) -> Array:
        """Orthonormal columns for what the controls leave of these instruments."""
        lengths = self._lengths[group]
        columns = self.instruments[:, group] / np.where(lengths > 0, lengths, 1)
        _, values, directions = np.linalg.svd(self.compact @ columns, full_matrices=False)
        kept = values > RANK_TOLERANCE
        return columns @ directions[kept].T / values[kept]

    def parameters(self, betas: Array) -> Array:
        """θ, (..., p), from β, (..., q), for an estimator that fits the controls' moments."""
        shared = np.broadcast_to(self.shared, (*betas.shape[:-1], self.k))
        return np.concatenate([shared, betas], axis=-1) @ self.unshift.T

    def residuals(self, theta: Array) -> Array:
        """y − x'θ, as one column."""
        part, beta = np.split(self.shift @ theta, [self.k])
        return (
            self.outcome + (self.controls @ (self.shared - part) - self.endogenous @ beta)[:, None]
        )

    def covariance(
        self, levers: Array, errors: Array, covariance: Covariance, minor: Array | None = None
    ) -> Array:
        """`Covariance.of_rows` for each lever times its error, or the one error that all have."""
        sample = self.model.sample
        if covariance.kind == "homoskedastic":
            spread = self.products(errors, errors)
            if covariance.center:
                mean = self._means @ errors
                spread = spread - np.outer(mean, mean)
            return self.products(levers, levers) * spread
        levers, errors = self._to_data @ levers, self._to_data @ errors
        return covariance.of_blocks(
            lambda rows: self._values(levers, rows) * self._values(errors, rows), sample, minor
        )

    def values(self, columns: Array) -> Array:
        """The columns' values in every row, (n, columns)."""
        return self._values(self._to_data @ columns, slice(None))

    def with_instruments(self, group: list[int]) -> LinearModel:
        """The model that has these instruments together."""
        model, k = self.model, self.k
        if group == self.positions[0]:
            return model
        return linear_model(
            model.sample,
            model.y,
            controls=named(model.param_names[:k], model.x[:, :k]),
            endogenous=named(model.param_names[k:], model.x[:, k:]),
            instruments=[(self.instrument_names[j], self._parts[1][:, j]) for j in group],
            outcome=str(model.outcome),
        )

    @cached_property
    def _means(self) -> Array:
        constant = self.model.sample.weighted(np.ones(self.model.nobs)) / self.model.nobs
        return np.concatenate([constant @ part for part in self._parts]) @ self._to_data

    def _values(self, coefficients: Array, rows: slice) -> Array:
        """These rows of combinations of the data's own columns."""
        total = np.zeros((len(self._parts[-1][rows]), coefficients.shape[1]))
        for part, each in zip(self._parts, np.split(coefficients, self._edges[:-1]), strict=True):
            if len(used := np.flatnonzero(each.any(axis=1))):
                columns = slice(used[0], used[-1] + 1)
                total += part[rows, columns] @ each[columns]
        return total


def _distinct_instruments(
    models: Sequence[LinearModel],
) -> tuple[Array, list[str], list[list[int]]]:
    """The excluded instruments, (n, l), their names, and the positions of each model's own."""
    k = models[0].n_controls
    if len(models) == 1:
        names = list(models[0].moment_names[k:])
        return models[0].z[:, k:], names, [list(range(len(names)))]
    columns: list[Array] = []
    names, positions = [], []
    for model in models:
        own = []
        for name, z in zip(model.moment_names[k:], model.z[:, k:].T, strict=True):
            alike = (j for j, each in enumerate(names) if each == name and _same(columns[j], z))
            own.append(next(alike, len(names)))
            if own[-1] == len(names):
                columns.append(z)
                names.append(name)
        positions.append(own)
    return np.column_stack(columns), names, positions


def _same(first: Array, second: Array) -> bool:
    """But for the tolerance to which fixed effects are taken out."""
    return bool(np.linalg.norm(first - second) <= 1e-6 * np.linalg.norm(first))
