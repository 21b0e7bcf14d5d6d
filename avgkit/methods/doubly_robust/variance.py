"""The covariance of a weighted sum of rival estimates, as in Theorem 2."""

from collections.abc import Sequence

import numpy as np

from avgkit._checks import Array
from avgkit.models.linear import LinearModel
from avgkit.results.fit import GMMFit


def variance_of(
    weights: Array, fits: Sequence[GMMFit], names: list[str], dummies: list[str]
) -> Array:
    """The covariance of a weighted sum of the fits' estimates, (p, p), from their influence.

    The ``dummies``, which have no covariance, leave the residuals as they would if absorbed.
    """
    covariance, sample = fits[0].covariance, fits[0].sample
    scale = max(covariance.correction(fit.model) for fit in fits) / sample.nobs
    if covariance.kind != "homoskedastic":
        rows = np.tensordot(weights, [_influence(fit, names, dummies) for fit in fits], axes=1)
        return scale * covariance.of_rows(rows, sample, np.isin(names, dummies))
    levers, residuals = zip(*(_factors(fit, names, dummies) for fit in fits), strict=True)
    errors = np.column_stack(residuals) * weights
    errors = sample.centred(errors) if covariance.center else errors
    lever = np.hstack(levers)
    products = (lever.T @ lever).reshape((len(fits), len(names)) * 2)
    return scale * np.einsum("aibj,ab->ij", products, errors.T @ errors) / sample.nobs**2


def _influence(fit: GMMFit, names: list[str], dummies: list[str]) -> Array:
    """Each row's, (n, p)."""
    if not (dummies and isinstance(fit.model, LinearModel)):
        return np.asarray(fit.influence[names])
    lever, residuals = _factors(fit, names, dummies)
    return lever * residuals[:, None]


def _factors(fit: GMMFit, names: list[str], dummies: list[str]) -> tuple[Array, Array]:
    """A linear fit's influence is a function of the instruments, (n, p), times the residual."""
    assert isinstance(fit.model, LinearModel)
    sensitivity = fit.sensitivity[fit.params.index.get_indexer(names)]
    residuals = fit.model.residuals(fit.params.to_numpy())
    if dummies:
        columns = fit.model.x[:, fit.params.index.isin(dummies)]
        residuals = residuals - columns @ np.linalg.solve(
            columns.T @ columns, columns.T @ residuals
        )
    return fit.model.orthonormal() @ sensitivity.T, residuals
