"""Averaging any two estimators, with Shao's truncated bootstrap: Section 2.2 of Shi."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import Array, Names, check_count, finite
from avgkit._running import progress_bar
from avgkit.checks.estimate import Estimate
from avgkit.errors import ConvergenceError, InputError
from avgkit.inference.covariance import Covariance
from avgkit.methods.semiparametric.candidates import (
    CANDIDATES,
    JointEstimates,
    check_clusters,
    labelled,
    side_by_side,
)
from avgkit.methods.semiparametric.estimator import average
from avgkit.methods.semiparametric.notes import reviewed
from avgkit.methods.semiparametric.resampling import Identifiers, resamples
from avgkit.methods.semiparametric.result import AveragedFits
from avgkit.methods.semiparametric.weights import Weighting
from avgkit.models.sample import Sample
from avgkit.notes import Note, announce
from avgkit.results.fit import Fit
from avgkit.risk.loss import Loss, loss_matrix
from avgkit.risk.rules import RuleLike

Estimator = Callable[[pd.DataFrame], Any]
Cap = tuple[float, float] | None
PAPER_CAP = (1.0, 0.05)  # Shao's ν and c₀
RANGES = 5  # the default cap is never below this many interquartile ranges
MOST_FAILED = 0.1
# Notes on a fit's own standard errors, which the bootstrap replaces.
UNUSED = ("ignored-clusters", "many-parameters", "mended-covariance", "lone-dummy")


def truncated_covariance(estimate: Array, resampled: Array, cap: Cap = None) -> Array:
    """The covariance, (..., j, j), of bootstrap estimates, (..., B, j), whose distances from
    the ``estimate``, (..., j), are cut off at max(ν|estimate|, c₀) for ``cap`` = (ν, c₀)."""
    size = np.abs(estimate)[..., None, :]
    if cap is None:
        low, high = np.quantile(resampled, [0.25, 0.75], axis=-2, keepdims=True)
        bound = np.maximum(size, RANGES * (high - low))
    else:
        bound = np.maximum(cap[0] * size, cap[1])
    gaps = np.clip(resampled - estimate[..., None, :], -bound, bound)
    gaps -= gaps.mean(axis=-2, keepdims=True)
    return gaps.mT @ gaps / gaps.shape[-2]


def average_bootstrap(
    robust: Estimator,
    restricted: Estimator,
    data: pd.DataFrame,
    *,
    params: Names = None,
    loss: Loss = "precision",
    rule: RuleLike = "optimal",
    guard: bool = False,
    cluster: str | None = None,
    reps: int = 200,
    seed: int = 0,
    cap: Cap = None,
    progress: bool = True,
) -> AveragedFits:
    """Average two estimators of your own, resampling rows or whole clusters for their covariance.

    Each takes a DataFrame and returns a Series, a dict, numbers, or a fit with ``.params``.
    Each copy of a cluster reaches it with its rows in order, under a label of its own.

    cap: Shao's (ν, c₀); the paper uses (1, 0.05), which depends on units. By default ν is 1 and
        c₀ is five interquartile ranges of the bootstrap estimates.

    The other options are `average_fits`'s.
    """
    weighting, estimators = Weighting(loss, rule, guard), (robust, restricted)
    check_count("seed", seed, least=0)
    check_cap(cap)
    sample = Sample.of(data, cluster)
    sample.refuse_two_way("The bootstrap")
    results = _on_whole_sample(estimators, sample.data.iloc[sample.rows])
    first, second = map(_estimates, CANDIDATES, results)
    fits = {c: fit for c, fit in zip(CANDIDATES, results, strict=True) if isinstance(fit, Fit)}
    estimates = side_by_side(first, second, params, list(fits.values()))
    names = list(estimates.columns)
    check_clusters(sample, len(names))
    check_count("reps", reps, least=max(20, 2 * len(names) + 1))
    loss_matrix(loss, names, np.eye(len(names)))  # a slip should not wait for the resampling
    resampled, remarks = _resampled(estimators, estimates, sample, reps, seed, progress)
    cov = truncated_covariance(estimates.to_numpy().ravel(), resampled, cap)

    k = len(names)
    checked = Estimate(sample=sample, covariance=Covariance(), parameters=k, moments=k)
    notes, effective_clusters = reviewed(checked, fits, UNUSED)
    notes += announce([*_ignored_dependence(fits.values(), sample), *remarks])
    nobs = int(_attribute(results[0], "nobs", sample.nobs))
    source = _described(sample, nobs, len(resampled), seed)
    pair = JointEstimates(estimates, cov, source, nobs, sample, notes, fits, effective_clusters)
    return average(pair, weighting)


def check_cap(cap: Cap) -> None:
    if cap is not None and (finite("cap", cap).shape != (2,) or min(cap) <= 0):
        raise InputError(f"cap must be two positive numbers, like {PAPER_CAP}, not {cap!r}.")


def _on_whole_sample(estimators: Sequence[Estimator], data: pd.DataFrame) -> list[Any]:
    if not all(map(callable, estimators)):
        raise InputError(
            "robust and restricted must be functions of a DataFrame. For finished fits use "
            "average_fits()."
        )
    results = [estimator(data.copy()) for estimator in estimators]
    counts = [_attribute(result, "nobs", None) for result in results]
    if None not in counts and counts[0] != counts[1]:
        raise InputError(
            f"The estimators use different rows ({counts[0]:g} and {counts[1]:g}). Drop the rows "
            "with a missing value in either from the data."
        )
    return results


def _described(sample: Sample, nobs: int, reps: int, seed: int) -> str:
    unit = "clusters" if sample.clusters else "rows"
    source = f"truncated bootstrap, {reps:,} resamples of {unit}, seed {seed}"
    if nobs != sample.nobs:
        source += f"; the estimators use {nobs:,} of the rows"
    return source


def _ignored_dependence(fits: Iterable[Fit], sample: Sample) -> list[Note]:
    """Resampling single rows breaks up the clusters or the time series that a fit allows for."""
    dependent = any(fit.sample.clusters or fit.covariance.kind == "hac" for fit in fits)
    if sample.clusters or not dependent:
        return []
    finding = (
        "A fit takes its rows to be dependent, but single rows are resampled, so the weight and "
        "the intervals may be far off."
    )
    return [Note("ignored-clusters", finding, "Give cluster=, or use average_fits().")]


def _attribute(result: Any, name: str, default: Any) -> Any:
    return default if isinstance(result, pd.Series) else getattr(result, name, default)


def _estimates(name: str, result: Any) -> pd.Series:
    return labelled(f"The {name} estimator's result", _attribute(result, "params", result))


def _resampled(
    estimators: Sequence[Estimator],
    estimates: pd.DataFrame,
    sample: Sample,
    reps: int,
    seed: int,
    progress: bool,
) -> tuple[Array, list[Note]]:
    """Both estimates on each resample where both exist, (B, 2k), and notes."""
    groups = np.arange(sample.nobs) if sample.groups is None else sample.groups
    units = Identifiers(sample.data.iloc[sample.rows], groups, sample.cluster)

    def estimate(j: int, frame: pd.DataFrame) -> Array:
        return _estimates(CANDIDATES[j], estimators[j](frame))[estimates.columns].to_numpy()

    rows, causes, notes = [], [], []
    with progress_bar(reps, shown=progress, unit=" resamples") as bar, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the whole sample has already had its say
        renamed = [units.free(partial(estimate, j), estimates.iloc[j].to_numpy()) for j in (0, 1)]
        for resample in resamples(groups, reps, seed):
            try:
                both = [estimate(j, units.frame(*resample, renamed[j])) for j in (0, 1)]
                rows.append(np.concatenate(both))
            except Exception as error:  # the user's code may fail in any way on an odd resample
                causes.append(f"{type(error).__name__}: {error}")
            if len(causes) > MOST_FAILED * reps:
                raise ConvergenceError(
                    f"More than {MOST_FAILED:.0%} of the resamples failed, first with {causes[0]} "
                    "A rare category or a nearly singular model is the usual cause: simplify it."
                )
            bar.update()
    if causes:
        finding = f"{len(causes)} of {reps} resamples failed and are left out. First: {causes[0]}"
        notes.append(Note("resampling", finding))
    for name, free in zip(CANDIDATES, renamed, strict=True):
        if sample.cluster is not None and sample.cluster not in free:
            finding = (
                f"The {name} estimate depends on the labels in {sample.cluster!r}, so a cluster "
                "drawn twice keeps one label. If the estimator also groups or differences by "
                "that column, its variance is wrong."
            )
            notes.append(Note("resampling", finding, "Read the values from a copy of the column."))
    return np.array(rows), notes
