"""The covariance of a weighted sum of rival estimates, as in Theorem 2."""

from collections.abc import Sequence

import numpy as np

from avgkit._checks import Array
from avgkit.methods.doubly_robust.candidates import dummies_of
from avgkit.models.linear import LinearModel
from avgkit.results.fit import GMMFit


def variance_of(weights: Array, fits: Sequence[GMMFit], names: list[str]) -> Array:
    """The covariance of a weighted sum of the fits' estimates, (p, p), from their influence."""
    covariance, sample = fits[0].covariance, fits[0].sample
    scale = max(covariance.correction(fit.model) for fit in fits) / sample.nobs
    if covariance.kind != "homoskedastic":
        rows = np.tensordot(weights, [fit.influence[names] for fit in fits], axes=1)
        return scale * covariance.of_rows(rows, sample, np.isin(names, dummies_of(fits)))
    levers, residuals = zip(*(_factors(fit, names) for fit in fits), strict=True)
    errors = np.column_stack(residuals) * weights
    errors = sample.centred(errors) if covariance.center else errors
    lever = np.hstack(levers)
    products = (lever.T @ lever).reshape((len(fits), len(names)) * 2)
    return scale * np.einsum("aibj,ab->ij", products, errors.T @ errors) / sample.nobs**2


def _factors(fit: GMMFit, shared: list[str]) -> tuple[Array, Array]:
    """A linear fit's influence is a function of the instruments, (n, p), times the residual."""
    assert isinstance(fit.model, LinearModel)
    sensitivity = fit.sensitivity[fit.params.index.get_indexer(shared)]
    return fit.model.orthonormal() @ sensitivity.T, fit.model.residuals(fit.params.to_numpy())
