"""Notes that any result may need. Each function returns its notes, which may be none.

Those that doubt the standard errors warn too.
"""

from collections.abc import Sequence

import numpy as np

from avgkit._checks import Array, quoted
from avgkit.errors import warn
from avgkit.inference.covariance import Covariance
from avgkit.inference.hypotheses import ChiSquaredTest
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model
from avgkit.models.sample import Sample

LEVEL = 0.05  # of the J test
CLUSTERS_PER_MOMENT = 5
FEW_CLUSTERS = {1: 20, 2: 100}  # one way and two; 50 by 50 cover about 90%
ROWS_PER_PARAMETER = 10
MANY_MOMENTS = 10  # beyond the parameters
DOMINATED = 0.25  # the share of Ω that a typical direction owes to one row
UNLIKE = 10  # moments whose sizes differ by more than this factor
COMPARED = 1000  # rows, evenly spread, that are enough to show a reordering


def note_if_rejected(test: ChiSquaredTest, what: str = "the moments") -> tuple[str, ...]:
    """For the J test of moments that the result takes as valid."""
    if test.pvalue >= LEVEL:
        return ()
    return (
        f"The J test rejects {what} (p = {test.pvalue:.2g}). If one is invalid, or effects differ "
        "from one instrument to another, the estimates and intervals do not hold.",
    )


def warn_if_thin(model: Model, covariance: Covariance) -> tuple[str, ...]:
    """Warn if the clusters are ignored or few, or the rows are few for the parameters."""
    sample = model.sample
    notes: list[str] = []
    parameters = len(model.param_names) + covariance.absorbed(sample)
    if covariance.clusters(sample):
        count = len(model.moment_names) - model.dummies.sum()
        notes += warn_if_few_clusters(sample, int(count), corrected=covariance.small_sample)
        parameters -= model.confined.sum()
    elif sample.clusters:
        notes.append(warn(f"cov={covariance.kind!r} ignores the clusters of {sample.cluster}."))
    if ROWS_PER_PARAMETER * parameters > sample.nobs and not covariance.small_sample:
        message = (
            f"{parameters:,} parameters{' and effects' * bool(sample.absorb)} are many for "
            f"{sample.nobs:,} rows: standard errors are about "
            f"{1 - np.sqrt(1 - parameters / sample.nobs):.0%} too small, and J too large. "
            "small_sample=True corrects the errors, as does clustering by a panel's unit."
        )
        notes.append(warn(message))
    if sample.weights is not None:
        effective = sample.nobs / np.mean(sample.weights**2)  # Kish's
        if effective < min(ROWS_PER_PARAMETER * (len(model.param_names) + 1), sample.nobs / 2):
            message = (
                f"The weights are so uneven that the {sample.nobs:,} rows count for about "
                f"{effective:.0f}: standard errors may be far too small."
            )
            notes.append(warn(message))
    return tuple(notes)


def warn_if_few_clusters(
    sample: Sample, moments: int, *, corrected: bool = False
) -> tuple[str, ...]:
    """Warn if the clusters are few: for so many moments or, unless ``corrected``, for any."""
    clusters, ways = sample.n_clusters, len(sample.clusters)
    enough = max(CLUSTERS_PER_MOMENT * moments, 0 if corrected else FEW_CLUSTERS.get(ways, 0))
    if not clusters or clusters >= enough:
        return ()
    message = (
        f"{clusters} clusters are few for {moments} moment{'s' * (moments > 1)}"
        f"{' clustered two ways' * (ways > 1)}: intervals cover less than they say, and weights "
        "and the J test are unreliable. Fewer moments help, and gmm with weighting='2sls' and "
        "small_sample=True suffers least."
    )
    return (warn(message),)


def warn_if_confined(model: Model, covariance: Covariance) -> tuple[str, ...]:
    """Warn of a dummy for one cluster or row, unless it is one of a set of effects for them all."""
    clusters = covariance.clusters(model.sample)
    names = [model.param_names[j] for j in np.flatnonzero(model.lone)]
    if not names or covariance.kind == "homoskedastic":
        return ()
    message = (
        f"{quoted(names, 4)}: zero outside a single {'cluster' if clusters else 'row'}, so the "
        "standard error is too small. That does not affect the other regressors'."
    )
    return (warn(message),)


def warn_if_several_series(sample: Sample, covariance: Covariance) -> tuple[str, ...]:
    """HAC refuses a declared panel. Effects, the index or the columns only suggest one."""
    if covariance.kind != "hac" or sample.panel or not sample.unit:
        return ()
    message = (
        f"cov='hac' takes the rows as one series, across {sample.unit!r}. If they are a panel, "
        "the standard errors do not hold: cluster by its unit instead."
    )
    return (warn(message),)


def warn_if_persistent(influence: Array, covariance: Covariance) -> tuple[str, ...]:
    """Warn if the rows' influence, (n, p), is still correlated where the HAC kernel ends."""
    lags, rows = covariance.bandwidth(len(influence)), influence - influence.mean(axis=0)
    squares = np.sum(rows**2, axis=0)
    first = np.max(np.sum(rows[1:] * rows[:-1], axis=0) / np.where(squares > 0, squares, 1))
    # For an AR(1), the Bartlett kernel misses about this share of the long-run variance.
    if first < 0.3 or 2 * first / (1 - first**2) / (lags + 1) < 0.35:
        return ()
    message = (
        f"The moments are persistent (autocorrelation {first:.2f}) for {lags} lags: standard "
        "errors are too small. More lags help, but only a long series cures it."
    )
    return (warn(message),)


def warn_if_dominated(model: Model, root: Array, theta: Array) -> tuple[str, ...]:
    """Warn if a few independent rows set the efficient weighting, ``root``, of many moments."""
    r = len(model.moment_names)
    if model.sample.clusters or r - len(theta) < MANY_MOMENTS or model.nobs > 1000 * r:
        return ()
    # Each row's share of Ω, added up over the directions that the controls leave.
    shares = np.sum((model.moments(theta) @ root[model.n_controls :].T) ** 2, axis=1) / model.nobs
    if shares @ shares < DOMINATED * shares.sum():
        return ()
    message = (
        f"A few rows dominate the covariance of the {r} moments, as with skewed instruments: "
        "efficient GMM's intervals cover less than they say. Use fewer moments, or 2SLS."
    )
    return (warn(message),)


def warn_if_data_differ(samples: Sequence[Sample]) -> tuple[str, ...]:
    """Rows with equal labels may be different rows, as after sorting and resetting an index.

    The samples' rows are already matched. The warning is returned as a note.
    """
    frames = (each.data.iloc[each.rows[:: each.nobs // COMPARED + 1]] for each in samples)
    first = next(frames).reset_index(drop=True)
    for frame in frames:
        other = frame.reset_index(drop=True)
        if other.equals(first):
            continue
        for name in first.columns.intersection(other.columns):
            if not first[name].astype(object).equals(other[name].astype(object)):
                message = (
                    f"{name!r} differs between the candidates' data, whose rows are matched by "
                    "index label. If rows were reordered or renumbered, the weights and standard "
                    "errors are wrong: use one DataFrame for all."
                )
                return (warn(message),)
    return ()


def note_if_units_matter(model: Model, first_step: str | None) -> tuple[str, ...]:
    """For an estimate that rests on an identity first step, if the moments are unlike in size."""
    identity = first_step == "identity" or (not first_step and not isinstance(model, LinearModel))
    if not identity or len(model.moment_names) == len(model.param_names):
        return ()
    sizes = model.sizes()
    if sizes.max() <= UNLIKE * sizes.min():
        return ()
    return (
        f"The moments differ in size by a factor of {sizes.max() / sizes.min():,.0f}, and the "
        "identity first step favours the largest, so the estimates depend on their units. "
        "With first_step='scaled' they do not.",
    )
