"""The weights of Chen, Jacho-Chávez and Linton. Those of all the estimators sum to the identity."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import Array, finite, quoted
from avgkit.errors import InputError
from avgkit.methods.many_estimators.candidates import Candidates

RULES = ("optimal", "inverse-variance", "equal")


def weight_matrices(candidates: Candidates, rule: Any) -> Array:
    """A matrix for each estimator, (τ, p, p), by a rule's name or from the user's own weights."""
    tau, p = candidates.estimates.shape
    if not isinstance(rule, str):
        given = given_weights(rule, candidates.names, candidates.param_names)
        return diagonal(given, p) if given.ndim == 1 else given
    if rule == "equal":
        return diagonal(np.full(tau, 1 / tau), p)
    if rule == "inverse-variance":
        return diagonal(inverse_variance_weights(candidates.variances()), p)
    variance, design = candidates.stacked()  # V and R
    return candidates.unstacked(optimal_weights(variance, design))  # (R'V⁻¹R)⁻¹R'V⁻¹


def optimal_weights(variance: Array, design: Array) -> Array:
    """(R'V⁻¹R)⁻¹R'V⁻¹, their (6.1): weights (..., p, m) for m estimates of Rθ.

    ``variance`` V is (..., m, m), and ``design`` R is (m, p): a stack of identity matrices in
    the paper. Adding a multiple of RR' to V leaves the weights as they are. It makes them right
    for a singular V too, with a pseudo-inverse for the inverse (Rao's device).
    """
    correlation, scale = standardised(variance)
    design = design / scale[..., None]
    basis, upper = np.linalg.qr(design)
    values, vectors = np.linalg.eigh(correlation + basis @ basis.mT)
    inverse = np.where(_positive(values), 1 / np.where(values > 0, values, 1), 0)
    half = (basis.mT @ vectors * inverse[..., None, :]) @ vectors.mT
    return np.linalg.solve(upper, np.linalg.solve(half @ basis, half)) / scale[..., None, :]


def rank(variance: Array) -> int:
    """The rank of V, (m, m), whatever the estimates' units."""
    return int(_positive(np.linalg.eigvalsh(standardised(variance)[0])).sum())


def inverse_variance_weights(variances: Array) -> Array:
    """Shares in proportion to 1 / variance. The estimators are along the first axis."""
    least = variances.min(axis=0)
    precision = np.where(variances > least, least / np.where(variances > 0, variances, 1), 1)
    return precision / precision.sum(axis=0)


def diagonal(shares: Array, p: int) -> Array:
    """Shares, (τ,) or (τ, p), as weight matrices, (τ, p, p)."""
    return shares.reshape(len(shares), -1, 1) * np.eye(p)


def given_weights(weights: Any, names: Sequence[str], params: Sequence[str]) -> Array:
    """The user's weights, checked: (τ,) if they are numbers, (τ, p, p) if matrices."""
    count, p = len(names), len(params)
    if isinstance(weights, pd.DataFrame):
        rows = _by_name(weights, pd.MultiIndex.from_product([names, params]))
        weights = _by_name(rows.T, pd.Index(params)).T.to_numpy().reshape(count, p, p)
    elif isinstance(weights, Mapping | pd.Series):
        weights = _by_name(pd.Series(weights), pd.Index(names)).tolist()
    values = finite("weights", weights)
    if values.shape not in [(count,), (count, p, p)]:
        raise InputError(
            f"weights has shape {values.shape}. Give one of {quoted(RULES)}, or a number or a "
            f"{p} × {p} matrix for each of the {count} estimators ({quoted(names)})."
        )
    target = 1 if values.ndim == 1 else np.eye(p)
    if (np.abs(values.sum(axis=0) - target) > 1e-7 * np.maximum(np.abs(values).sum(0), 1)).any():
        what = f"1, not {values.sum():.8g}" if values.ndim == 1 else "the identity matrix"
        raise InputError(f"The weights must sum to {what}. Divide them by their sum.")
    return values


def are_numbers(rule: Any, names: Sequence[str], params: Sequence[str]) -> bool:
    """Whether each estimator's weight is one number, for all the parameters."""
    if isinstance(rule, str):
        return rule == "equal"
    return given_weights(rule, names, params).ndim == 1


def _by_name(table: Any, labels: pd.Index) -> Any:
    if len(table) != len(labels) or set(table.index) != set(labels):
        raise InputError(
            f"The weights must be labelled {quoted(labels)}, not {quoted(table.index)}."
        )
    return table.loc[labels]


def standardised(variance: Array) -> tuple[Array, Array]:
    """The correlations, and the standard deviations."""
    scale = np.sqrt(np.maximum(np.diagonal(variance, axis1=-2, axis2=-1), 0))
    scale = np.where(scale > 0, scale, 1)
    return variance / scale[..., None] / scale[..., None, :], scale


def _positive(values: Array) -> Array:
    """Which of the rising eigenvalues are more than rounding."""
    return values > 4 * values.shape[-1] * np.finfo(float).eps * values[..., -1:]
