"""Checks of the clusters: whether enough of them carry the estimate."""

import numpy as np

from avgkit._checks import quoted
from avgkit.checks.estimate import Estimate
from avgkit.inference.clusters import MENDED
from avgkit.inference.covariance import sensitivity
from avgkit.inference.effective_clusters import effective_count, partialled_instruments
from avgkit.models.linear import LinearModel
from avgkit.notes import Note

CLUSTERS_PER_MOMENT = 5
FEW_CLUSTERS = {1: 20, 2: 100}  # uncorrected, one way and two; 50 by 50 cover about 90%
# The effective clusters that an interval needs, with small_sample and without; and how many more
# for each spare moment whose weight is estimated. benchmarks/interval_coverage.py tests these.
ENOUGH_CORRECTED, ENOUGH, PER_WEIGHT = 9, 12, 3
NARROW = 3  # a moment that varies in fewer effective clusters has no usable variance


def ignored_clusters(estimate: Estimate) -> Note | None:
    sample, kind = estimate.sample, estimate.covariance.kind
    if not sample.clusters or estimate.clusters:
        return None
    return Note(
        "ignored-clusters",
        f"The {kind} covariance ignores the clusters of {sample.cluster}.",
        "cov='robust' uses them." if estimate.can_set("cov") else "",
    )


def few_clusters(estimate: Estimate) -> Note | None:
    """By their effective number, by their count, or for one moment."""
    if not estimate.clusters:
        return None
    cause = _too_few(estimate) or _too_unequal(estimate) or _narrow_moment(estimate)
    if cause is None:
        return None
    finding = f"{cause}: intervals cover less than they say"
    if estimate.weighted_moments:
        finding += ", and estimated weights are unreliable"
    if estimate.j_test is not None and estimate.j_test.df:
        finding += ". The J test is unreliable too"
    return Note("few-clusters", f"{finding}.", _advice(estimate))


def _too_few(estimate: Estimate) -> str | None:
    clusters, ways = estimate.clusters or 0, len(estimate.sample.clusters)
    enough = CLUSTERS_PER_MOMENT * estimate.moments
    if not estimate.covariance.small_sample:
        enough = max(enough, FEW_CLUSTERS[ways])
    if clusters >= enough:
        return None
    moments = "1 moment" if estimate.moments == 1 else f"{estimate.moments} moments"
    if ways > 1:
        moments += " clustered two ways"
    return f"{clusters} clusters are few for {moments}"


def _too_unequal(estimate: Estimate) -> str | None:
    name, count = estimate.thinnest
    enough = ENOUGH_CORRECTED if estimate.covariance.small_sample else ENOUGH
    if count >= enough + PER_WEIGHT * estimate.weighted_moments:
        return None
    counted = f"{estimate.clusters:,} clusters count for about {count:.0f}"
    if name is None:
        return f"By their sizes, the {counted}"
    return f"In estimating {name!r}, the {counted}"


def _narrow_moment(estimate: Estimate) -> str | None:
    """Efficient weighting trusts each moment's estimated variance, however little it adds."""
    model, sample = estimate.model, estimate.sample
    if isinstance(model, LinearModel):
        columns = partialled_instruments(model) if estimate.weighted_moments else ()
        shares = ((name, values**2) for name, values in columns)
    elif model is not None and estimate.theta is not None:
        used = 1.0 * (model.moments(estimate.theta) @ model.basis != 0).T
        pairs = zip(model.moment_names, used, strict=True)
        shares = (pair for j, pair in enumerate(pairs) if j >= model.n_controls)
    else:
        return None
    narrow = [name for name, s in shares if s.any() and effective_count(s, sample) < NARROW]
    return f"Only one or two clusters carry {quoted(narrow, 4)}" if narrow else None


def _advice(estimate: Estimate) -> str:
    helps = []
    if estimate.spare > 1:  # some methods cannot do without one
        helps.append("fewer moments")
    linear = isinstance(estimate.model, LinearModel)
    if estimate.weighted_moments and linear and estimate.can_set("weighting"):
        helps.append("weighting='2sls'")
    if not estimate.covariance.small_sample and estimate.can_set("small_sample"):
        helps.append("small_sample=True")
    return f"What helps, though it is no cure: {', '.join(helps)}." if helps else ""


def mended_covariance(estimate: Estimate) -> Note | None:
    model, theta, mended = estimate.model, estimate.theta, estimate.mended
    two_way = estimate.covariance.is_two_way(estimate.sample)
    if mended is None and two_way and model is not None and theta is not None:
        gamma = sensitivity(np.eye(len(model.basis)), model.jacobian(theta))
        mended = estimate.covariance.sandwich(model, theta, gamma)[1]
    return Note("mended-covariance", MENDED) if mended else None


def lone_dummy(estimate: Estimate) -> Note | None:
    """A dummy for one cluster or row, unless it is one of a set of effects for them all."""
    model = estimate.identifying
    if model is None or estimate.covariance.kind == "homoskedastic":
        return None
    names = [model.param_names[j] for j in np.flatnonzero(model.lone)]
    if not names:
        return None
    return Note(
        "lone-dummy",
        f"{quoted(names, 4)}: zero outside a single {'cluster' if estimate.clusters else 'row'}, "
        "so the standard error is too small. That does not affect the other regressors'.",
    )
