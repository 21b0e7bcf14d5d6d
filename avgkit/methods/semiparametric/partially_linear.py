"""The partially linear model: a series estimator, and its parametric rival."""

from collections.abc import Iterable, Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from avgkit._checks import Names, check_choice, check_count
from avgkit.errors import IdentificationError, InputError
from avgkit.inference.covariance import Covariance
from avgkit.methods.semiparametric.least_squares import COVARIANCES, EXACT
from avgkit.methods.semiparametric.regressors import Point, Regressors, SlopeRegression
from avgkit.methods.semiparametric.result import SeriesAndRival, SeriesFit
from avgkit.methods.semiparametric.series_notes import notes_on_fit, to_check
from avgkit.models.sample import Sample
from avgkit.notes import Note, announce, merged

HIGHEST_DEGREE = 20
MAX_DEGREE = 5  # of cross-validation, by default
SANDWICH = Covariance("robust", center=False)


def partially_linear(
    data: pd.DataFrame,
    *,
    outcome: str,
    focus: str | Sequence[str],
    series: str | Sequence[str],
    controls: str | Sequence[str] = (),
    degree: int | str = "cv",
    max_degree: int = MAX_DEGREE,
    interactions: int | None = None,
    at: Point = "mean",
    cov: str = "HC0",
    cluster: Names = None,
    weights: str | None = None,
    absorb: Names = None,
) -> SeriesAndRival:
    """Regress the outcome on a polynomial in ``series``, and again on those variables alone.

    Names are looked up in the data, and never evaluated. Text columns become dummies.

    focus: the variables whose slopes are wanted. They enter linearly unless also in ``series``.
    controls: enter both fits linearly. A square of a series variable thus enriches the rival only.
    degree: 2 or more, or ``"cv"`` to choose from 2 to ``max_degree`` by leaving out one
        row at a time, or one cluster if there are clusters.
    interactions: the highest degree of products of different variables; 1 for none.
    at: where slopes are taken: ``"mean"``, ``"origin"``, or a dict of series variables' values.
    cov: ``"HC0"`` to ``"HC3"``. With many terms for the rows, HC0 is too small.
    cluster, weights, absorb: as in `iv`. The effects enter both fits.
    """
    check_choice("cov", cov, COVARIANCES)
    crossed = HIGHEST_DEGREE if interactions is None else interactions
    check_count("interactions", crossed)
    roles = _names("focus", focus), _names("series", series), _names("controls", controls, 0)
    sample = Sample.of(data, cluster, weights=weights, absorb=absorb)
    columns = Regressors(sample, outcome, *roles, at)
    _check_covariance(cov, columns.sample)
    idle = {
        "max_degree has no effect beside a given degree.": max_degree != MAX_DEGREE
        and isinstance(degree, Integral),
        "interactions has no effect with one series variable.": interactions is not None
        and len(columns.series) == 1,
        "at has no effect, since no focus variable is in series.": at != "mean"
        and not set(roles[0]) & set(roles[1]),
    }
    columns.notes += announce(Note("idle-option", text) for text, holds in idle.items() if holds)
    scores = None
    if isinstance(degree, str) and degree == "cv":
        scores = _cross_validation(columns, _degree("max_degree", max_degree), crossed)
        degree = int(scores.loc[2:].idxmin())
    degree = _degree("degree (unless 'cv')", degree)
    flexible = columns.flexible(degree, crossed)
    linear = columns.linear(flexible)
    if len(flexible.projection.kept) == len(linear.projection.kept):
        raise IdentificationError(
            "The series adds nothing to the linear fit: its variables take two values only, or "
            "its terms are already controls. Name other series variables, or raise the degree."
        )
    pair = SeriesAndRival(
        _fit(columns, flexible, degree, cov, scores), _fit(columns, linear, 1, cov, None)
    )
    found = merged({"Series fit": pair.series.notes, "Parametric fit": pair.parametric.notes})
    announce(note for note in found if note not in columns.notes)
    return pair


def _check_covariance(cov: str, sample: Sample) -> None:
    if sample.n_clusters == 1:
        raise IdentificationError(
            f"{sample.cluster!r} has a single cluster. Cluster by one that varies."
        )
    if cov in ("HC2", "HC3"):
        sample.refuse_two_way(f"cov={cov!r}")
        if sample.absorbed_df > 1 if sample.clusters else len(sample.absorb) > 1:
            raise InputError(
                f"cov={cov!r} needs each row's leverage on the effects, which is known for one "
                "effect, or for effects nested in the clusters. Use cov='HC1', or give the "
                "other effects as categorical controls."
            )


def _names(role: str, names: object, least: int = 1) -> list[str]:
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if len(listed) < least or not all(isinstance(name, str) for name in listed):
        raise InputError(f"{role} must be a column's name or a list of names, not {names!r}.")
    return list(dict.fromkeys(map(str, listed)))


def _degree(name: str, value: int | str) -> int:
    check_count(name, value, least=2)
    if int(value) > HIGHEST_DEGREE:
        raise InputError(f"{name} must be at most {HIGHEST_DEGREE}, not {value}.")
    return int(value)


def _cross_validation(columns: Regressors, max_degree: int, interactions: int) -> pd.Series:
    """Leaving a row out divides its residual by 1 − leverage, so each degree needs one fit.

    Leaving a cluster out is the same correction by blocks, which is that of HC3.
    """
    scores = {}
    for degree in range(1, max_degree + 1):
        try:
            projection = columns.flexible(degree, interactions).projection
        except IdentificationError:
            if degree <= 2:
                raise
            break
        free = 1 - projection.leverage
        if degree == 1:
            usable = free > EXACT  # a row with a dummy of its own can never be predicted
        errors = projection.inflated(projection.residuals(columns.y), "HC3")[usable]
        scores[degree] = np.mean(errors**2) if free[usable].min() > EXACT else np.inf
    return pd.Series(scores, name="leave-one-out error").rename_axis("degree")


def _fit(
    columns: Regressors,
    regression: SlopeRegression,
    degree: int,
    cov: str,
    scores: pd.Series | None,
) -> SeriesFit:
    sample, names, projection = columns.sample, columns.names, regression.projection
    y = sample.centred(columns.y)
    residuals = projection.inflated(projection.residuals(y), cov)
    influence = sample.nobs * regression.weights * residuals[:, None]
    checked = to_check(columns, regression, SANDWICH, influence)
    notes = (*columns.notes, *notes_on_fit(checked, cov, residuals, columns.y))
    if scores is not None and scores.idxmin() == 1:
        notes += (Note("remark", "Cross-validation prefers the linear fit to every series."),)
    return SeriesFit(
        params=pd.Series(y @ regression.weights, names),
        cov=pd.DataFrame(SANDWICH.of_rows(influence, sample) / sample.nobs, names, names),
        sample=sample,
        covariance=SANDWICH,
        notes=notes,
        outcome=columns.outcome,
        effective_clusters=checked.effective_clusters,
        degree=degree,
        terms=len(projection.kept),
        correction=cov,
        at=pd.Series(columns.point, columns.series),
        cross_validation=scores,
        _influence=influence,
    )
