"""Averaging any two estimators, with Shao's truncated bootstrap: Section 2.2 of Shi."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import Array, check_count, finite
from avgkit._running import progress_bar
from avgkit.core.sample import Sample
from avgkit.errors import ConvergenceError, InputError, warn
from avgkit.methods.semiparametric.estimator import check_clusters, labelled, side_by_side
from avgkit.methods.semiparametric.weights import CANDIDATES, AveragedFits, Weighting
from avgkit.results.average import Names
from avgkit.risk.loss import Loss, loss_matrix

Estimator = Callable[[pd.DataFrame], Any]
Cap = tuple[float, float] | None
PAPER_CAP = (1.0, 0.05)  # Shao's ν and c₀
RANGES = 5  # the default cap is never below this many interquartile ranges
MOST_FAILED = 0.1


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
    rule: str = "optimal",
    guard: bool = False,
    cluster: str | None = None,
    reps: int = 200,
    seed: int = 0,
    cap: Cap = None,
    progress: bool = True,
) -> AveragedFits:
    """Average two estimators of your own, resampling rows or whole clusters for their covariance.

    Each takes a DataFrame and returns a Series, a dict, numbers, or a fit with ``.params``.

    cap: Shao's (ν, c₀); the paper uses (1, 0.05), which depends on units. By default ν is 1 and
        c₀ is five interquartile ranges of the bootstrap estimates.

    The other options are `average_fits`'s.
    """
    weighting, estimators = Weighting(loss, rule, guard), (robust, restricted)
    check_count("seed", seed, least=0)
    check_cap(cap)
    sample = Sample.of(data, cluster)
    used = data.iloc[sample.rows]
    first, second = _on_whole_sample(estimators, used)
    estimates = side_by_side(first, second, params)
    names = list(estimates.columns)
    check_clusters(sample, len(names))
    check_count("reps", reps, least=max(20, 2 * len(names) + 1))
    loss_matrix(loss, names, np.eye(len(names)))  # a slip should not wait for the resampling
    frames = (used.iloc[rows].reset_index(drop=True) for rows in resamples(sample, reps, seed))
    resampled, notes = _resampled(estimators, frames, names, reps, progress)
    unit = "rows" if cluster is None else "clusters"
    return weighting.average(
        estimates,
        truncated_covariance(estimates.to_numpy().ravel(), resampled, cap),
        source=f"truncated bootstrap, {len(resampled):,} resamples of {unit}, seed {seed}",
        nobs=sample.nobs,
        sample=sample,
        notes=notes,
    )


def check_cap(cap: Cap) -> None:
    if cap is not None and (finite("cap", cap).shape != (2,) or min(cap) <= 0):
        raise InputError(f"cap must be two positive numbers, like {PAPER_CAP}, not {cap!r}.")


def resamples(sample: Sample, reps: int, seed: int) -> Iterator[Array]:
    """Positions within the sample, drawn with replacement, a cluster at a time if it has any."""
    rng = np.random.default_rng(seed)
    groups = np.arange(sample.nobs) if sample.groups is None else sample.groups
    count = groups.max() + 1
    for _ in range(reps):
        times = np.bincount(rng.integers(count, size=count), minlength=count)
        yield np.repeat(np.arange(sample.nobs), times[groups])


def _on_whole_sample(estimators: Sequence[Estimator], data: pd.DataFrame) -> list[pd.Series]:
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
    return [_estimates(name, result) for name, result in zip(CANDIDATES, results, strict=True)]


def _attribute(result: Any, name: str, default: Any) -> Any:
    return default if isinstance(result, pd.Series) else getattr(result, name, default)


def _estimates(name: str, result: Any) -> pd.Series:
    return labelled(f"The {name} estimator's result", _attribute(result, "params", result))


def _resampled(
    estimators: Sequence[Estimator],
    frames: Iterator[pd.DataFrame],
    names: list[str],
    reps: int,
    progress: bool,
) -> tuple[Array, list[str]]:
    """Both estimates on each resample where both exist, (B, 2k), and a note on the rest."""
    rows, causes = [], []
    with progress_bar(reps, shown=progress, unit=" resamples") as bar, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the whole sample has already had its say
        for frame in frames:
            try:
                pairs = zip(CANDIDATES, estimators, strict=True)
                both = [_estimates(name, each(frame.copy()))[names] for name, each in pairs]
                rows.append(np.concatenate(both))
            except Exception as error:  # the user's code may fail in any way on an odd resample
                causes.append(f"{type(error).__name__}: {error}")
            if len(causes) > MOST_FAILED * reps:
                raise ConvergenceError(
                    f"More than {MOST_FAILED:.0%} of the resamples failed, first with {causes[0]} "
                    "A rare category or a nearly singular model is the usual cause: simplify it."
                )
            bar.update()
    failed = f"{len(causes)} of {reps} resamples failed and are left out."
    return np.array(rows), [warn(f"{failed} First: {causes[0]}")] if causes else []
