"""Averaging two finished fits, or two published estimates."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from avgkit._checks import Array, Names, check_count, chosen, finite, grid, quoted
from avgkit.checks.notes import warn_if_data_differ, warn_if_few_clusters
from avgkit.errors import IdentificationError, InputError, warn
from avgkit.inference.clusters import MENDED, two_way
from avgkit.inference.covariance import Covariance
from avgkit.methods.semiparametric.result import CANDIDATES, AveragedFits
from avgkit.methods.semiparametric.weights import Weighting
from avgkit.models.sample import Sample
from avgkit.results.fit import Fit, GMMFit
from avgkit.risk.loss import Loss


def average_fits(
    robust: Fit,
    restricted: Fit,
    *,
    params: Names = None,
    loss: Loss = "precision",
    rule: str = "optimal",
    guard: bool = False,
) -> AveragedFits:
    """Average a fit that is consistent with one that is more precise and may be biased.

    Both come from `gmm` or `partially_linear`, on the same rows. Their influence functions give
    the joint covariance, by cluster if they have clusters. Their weights and absorbed effects
    may differ.

    params: the parameters to average; by default all that the fits share by name.
    loss: ``"precision"``, ``"identity"``, a list of parameter names, or a matrix.
    rule: ``"optimal"`` is Shi's (2.2). ``"efficient"`` is (2.3), which takes the restricted
        estimator to be efficient under its restrictions.
    guard: give weight 0 unless V₁ − V₂ is positive semi-definite, as in (3.23).
    """
    weighting, fits = Weighting(loss, rule, guard), (robust, restricted)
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
    notes = [*check_clusters(sample, len(names), fits), *warn_if_data_differ([sample, aligned])]
    rows = np.hstack([_influence(robust, names), _influence(restricted, names)[order]])
    covariance = _shared_covariance(fits)
    if len(sample.clusters) == 2:
        joint, mended = two_way(rows.__getitem__, sample, center=False)
        notes += [warn(MENDED)] if mended else []
    else:
        joint = covariance.of_rows(rows, sample)
    if any(fit.covariance.kind == "homoskedastic" for fit in fits):
        notes.append("The joint covariance is robust, though a fit assumed homoskedasticity.")
    return weighting.average(
        estimates,
        joint / sample.nobs,
        source=f"influence functions; {covariance.describe(sample)}",
        nobs=sample.nobs,
        sample=sample,
        notes=notes,
        fits=fits,
    )


def average_published(
    robust: ArrayLike | Mapping[str, float],
    restricted: ArrayLike | Mapping[str, float],
    cov: ArrayLike,
    *,
    nobs: int | None = None,
    loss: Loss = "precision",
    rule: str = "optimal",
    guard: bool = False,
) -> AveragedFits:
    """Average two estimates of k parameters, given ``cov``, their (2k, 2k) joint covariance.

    The robust estimates come first in ``cov``, and both blocks follow their order. Its diagonal
    holds squared standard errors, so ``nobs`` is only reported. The rest is `average_fits`'s.
    """
    weighting = Weighting(loss, rule, guard)
    if nobs is not None:
        check_count("nobs", nobs)
    first, second = labelled("robust", robust), labelled("restricted", restricted)
    if list(first.index) != list(second.index):
        raise InputError(
            f"The robust estimates ({quoted(first.index)}) and the restricted ones "
            f"({quoted(second.index)}) must name the same parameters, in the same order."
        )
    joint, size = finite("cov", cov), 2 * len(first)
    if joint.shape != (size, size):
        raise InputError(
            f"cov has shape {joint.shape}; it must be ({size}, {size}): [[V₁, C], [C', V₂]]. "
            "If the restricted estimator is efficient, C equals V₂."
        )
    scale = np.sqrt(np.abs(np.diag(joint)))
    if (np.diag(joint) < 0).any() or (
        np.abs(joint - joint.T) > 1e-6 * np.outer(scale, scale)
    ).any():
        raise InputError("cov must be symmetric, with variances on its diagonal.")
    estimates = side_by_side(first, second, None)
    return weighting.average(estimates, joint, source="as given", nobs=nobs or 0)


def labelled(what: str, estimates: object) -> pd.Series:
    """Estimates as a Series. Without names they are b1, b2 and so on."""
    if isinstance(estimates, pd.Series | Mapping):
        given = pd.Series(estimates)
        if not given.index.is_unique:
            raise InputError(f"{what} repeats a parameter's name. Rename one.")
        return pd.Series(grid(what, given), [str(name) for name in given.index])
    values = grid(what, estimates)
    return pd.Series(values, [f"b{j + 1}" for j in range(len(values))])


def side_by_side(
    robust: pd.Series, restricted: pd.Series, params: Names, fits: Sequence[Fit] = ()
) -> pd.DataFrame:
    """The two estimates of the parameters to be averaged, (2, k).

    Unless they are asked for, dummies to which the ``fits`` can give no covariance stay out.
    """
    shared = [name for name in robust.index if name in restricted.index]
    for fit in fits if params is None else ():
        if isinstance(fit, GMMFit):
            dummies = fit.params.index[fit.model.dummies]
            shared = [name for name in shared if name not in dummies] or shared
    if not shared:
        raise InputError(
            f"The robust ({quoted(robust.index)}) and restricted ({quoted(restricted.index)}) "
            "estimates share no parameter. Give the same parameter the same name in both."
        )
    names = chosen(params, shared, "shared parameter")
    return pd.DataFrame([robust[names].to_numpy(), restricted[names].to_numpy()], columns=names)


def check_clusters(sample: Sample, parameters: int, fits: Sequence[Fit]) -> tuple[str, ...]:
    """Refuse too few clusters, and warn of few, unless a GMM fit has judged them already."""
    count = sample.n_clusters or sample.nobs
    if count <= 2 * parameters:
        what = "rows" if sample.cluster is None else f"clusters of {sample.cluster!r}"
        raise IdentificationError(
            f"{count} {what} are too few for the joint covariance of {2 * parameters} estimates. "
            "Name fewer params, or use more rows or finer clusters."
        )
    judged = any(isinstance(fit, GMMFit) and fit.covariance.clusters(fit.sample) for fit in fits)
    return () if judged else warn_if_few_clusters(sample, parameters)


def _influence(fit: Fit, names: list[str]) -> Array:
    """The rows' influence, (n, k), with the fit's small-sample correction."""
    correction = fit.covariance.correction(fit.model) if isinstance(fit, GMMFit) else 1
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
