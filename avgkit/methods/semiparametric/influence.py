"""The joint covariance of two finished fits, from their influence functions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from avgkit._checks import Array, Names
from avgkit.checks.estimate import Estimate
from avgkit.checks.rows import data_differ
from avgkit.errors import InputError
from avgkit.inference.clusters import two_way
from avgkit.inference.covariance import Covariance
from avgkit.methods.semiparametric.candidates import (
    CANDIDATES,
    JointEstimates,
    check_clusters,
    side_by_side,
)
from avgkit.methods.semiparametric.cross_covariance import cross_factor, with_cross_scaled
from avgkit.methods.semiparametric.notes import reviewed
from avgkit.models.sample import Sample
from avgkit.notes import Note, announce
from avgkit.results.fit import Fit, GMMFit


def from_fits(robust: Fit, restricted: Fit, params: Names) -> JointEstimates:
    fits = robust, restricted
    for name, fit in zip(CANDIDATES, fits, strict=True):
        if not isinstance(fit, Fit):
            raise InputError(
                f"{name} must be a fit from gmm() or partially_linear(), not "
                f"{type(fit).__name__}. For other estimators use average_bootstrap()."
            )
    estimates = side_by_side(robust.params, restricted.params, params, fits)
    names, sample = list(estimates.columns), robust.sample
    order = _matched(sample, restricted.sample)
    aligned = restricted.sample.on_rows(restricted.sample.rows[order])
    check_clusters(sample, len(names))

    rows = np.hstack([_influence(robust, names), _influence(restricted, names)[order]])
    covariance = _shared_covariance(fits)
    if len(sample.clusters) == 2:
        joint, mended = two_way(rows.__getitem__, sample, center=False)
    else:
        joint, mended = covariance.of_rows(rows, sample), False
    cov = with_cross_scaled(joint, cross_factor(fits, [sample, aligned])) / sample.nobs

    checked = Estimate(
        sample=sample,
        covariance=covariance,
        parameters=len(names),
        moments=len(names),
        influence=rows,
        mended=mended,
    )
    named = dict(zip(CANDIDATES, fits, strict=True))
    notes, effective_clusters = reviewed(checked, named, unused=["ignored-clusters"])
    notes += announce(data_differ([sample, aligned]))
    if any(fit.covariance.kind == "homoskedastic" for fit in fits):
        finding = "The joint covariance is robust, though a fit assumed homoskedasticity."
        notes += (Note("remark", finding),)
    source = f"influence functions; {covariance.describe(sample)}"
    return JointEstimates(
        estimates, cov, source, sample.nobs, sample, notes, named, effective_clusters
    )


def _influence(fit: Fit, names: list[str]) -> Array:
    """The rows' influence, (n, k), with the fit's small-sample correction."""
    correction = 1.0
    if isinstance(fit, GMMFit):  # the joint covariance uses any clusters, even if the fit did not
        correction = replace(fit.covariance, kind="robust", lags=None).correction(fit.model)
    return np.sqrt(correction) * fit.influence[names].to_numpy()


def _matched(first: Sample, second: Sample) -> Array:
    """For each of the first sample's rows, its position in the second."""
    order = np.arange(first.nobs)
    same = first.index.equals(second.index)
    if same and not first.index.is_unique:
        same = np.array_equal(first.rows, second.rows)
    elif not same and first.nobs == second.nobs and first.index.is_unique & second.index.is_unique:
        order = second.index.get_indexer(first.index)
        same = bool((order >= 0).all())
    if not same:
        raise InputError(
            f"The fits use different rows: {first.describe()} against {second.describe()}. Drop "
            "the rows with a missing value in either model from the data, and fit both again."
        )
    ours = {pd.factorize(first.levels[name])[0].tobytes() for name in first.clusters}
    if ours != {pd.factorize(second.levels[name][order])[0].tobytes() for name in second.clusters}:
        raise InputError(
            f"The fits cluster differently ({first.cluster!r} and {second.cluster!r}). Give both "
            "the same cluster."
        )
    return order


def _shared_covariance(fits: Sequence[Fit]) -> Covariance:
    """HAC with the longer bandwidth if either fit is HAC, and otherwise robust."""
    lags = [fit.covariance.bandwidth(fit.nobs) for fit in fits if fit.covariance.kind == "hac"]
    small = any(fit.covariance.small_sample for fit in fits)
    return Covariance("hac" if lags else "robust", False, max(lags, default=None), small)
