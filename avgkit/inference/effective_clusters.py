"""How many clusters an estimate really rests on.

If s holds each cluster's share of what identifies a coefficient, then (Σs)² / Σs² equal clusters
would be as informative. In a linear model s is a cluster's sum of squares of the first-stage fit,
net of the other regressors. The shares are MacKinnon, Nielsen and Webb's partial leverages, and
the count is after Carter, Schnepel and Steigerwald.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from avgkit._checks import Array
from avgkit.models.linalg import left_inverse, triangular_inverse
from avgkit.models.linear import LinearModel
from avgkit.models.sample import Sample


def effective_count(shares: Array, sample: Sample) -> float:
    """From each row's share, (n,). Two-way clusters give the smaller of their two numbers, and
    without clusters each row is its own."""
    totals = [np.bincount(sample.levels[name], shares) for name in sample.clusters] or [shares]
    scaled = [total / total.max() for total in totals]
    return min(float(s.sum() ** 2 / (s @ s)) for s in scaled)


def count_by_size(sample: Sample) -> float:
    """From the clusters' sizes alone: their rows, or the sums of their weights."""
    sizes = np.ones(sample.nobs) if sample.weights is None else sample.weights
    return effective_count(sizes, sample)


def first_stage_fits(model: LinearModel) -> Iterator[tuple[str, Array]]:
    """Each regressor of interest, with its first-stage fit net of the others' fits, (n,)."""
    to_orthonormal = triangular_inverse(model.basis, lower=False)
    # Row j is what 2SLS multiplies the orthonormal instruments by, to estimate coefficient j.
    levers = left_inverse(model.jacobian(model.start))
    for j in _of_interest(model):
        yield model.param_names[j], model.z @ (to_orthonormal @ levers[j])


def _of_interest(model: LinearModel) -> list[int]:
    """The endogenous regressors. In least squares, all but the constant and sets of dummies."""
    count = len(model.param_names)
    if model.n_controls < count:
        return list(range(model.n_controls, count))
    terms, incidental = model.regressors.terms, model.dummies | model.confined
    widths = Counter(terms)
    slopes = []
    for j in np.flatnonzero(~incidental).tolist():
        values = model.sample.unweighted(model.x[:, j])
        constant = np.ptp(values) <= 1e-12 * abs(values[0])
        if widths[terms[j]] == 1 and not constant:
            slopes.append(j)
    return slopes


def partialled_instruments(model: LinearModel) -> Iterator[tuple[str, Array]]:
    """Each excluded instrument, net of the controls, (n,)."""
    k = model.n_controls
    slopes = np.linalg.solve(model.basis[:k, :k], model.basis[:k, k:])
    for j, name in enumerate(model.moment_names[k:]):
        yield name, model.z[:, k + j] - model.z[:, :k] @ slopes[:, j]
