"""Checks of the rows: whether enough of them carry the estimate, and whether they match."""

from collections.abc import Sequence

import numpy as np

from avgkit._checks import Array, quoted
from avgkit.checks.estimate import Estimate
from avgkit.errors import IdentificationError
from avgkit.inference.covariance import Covariance, mixed_moments
from avgkit.inference.first_stage import WEAK, first_stage, smallest_f
from avgkit.models.linalg import BLOCK_ROWS
from avgkit.models.model import Model
from avgkit.models.sample import Sample
from avgkit.notes import Note

ROWS_PER_PARAMETER = 10
ENOUGH_ROWS = 6  # effective ones, counted as clusters are
ENOUGH_WEIGHTED = 50
MANY_MOMENTS = 10  # beyond the parameters
DOMINATED = 0.22
COMPARED = 1000  # rows, evenly spread, that are enough to show a reordering


def many_parameters(estimate: Estimate) -> Note | None:
    sample, covariance = estimate.sample, estimate.covariance
    parameters = estimate.parameters + covariance.absorbed(sample)
    if estimate.clusters and estimate.identifying:
        parameters -= int(estimate.identifying.confined.sum())
    if covariance.small_sample or ROWS_PER_PARAMETER * parameters <= sample.nobs:
        return None
    what = "parameters and effects" if covariance.absorbed(sample) else "parameters"
    short = 1 - np.sqrt(max(1 - parameters / sample.nobs, 0))
    finding = (
        f"{parameters:,} {what} are many for {sample.nobs:,} rows: standard errors are about "
        f"{short:.0%} too small"
    )
    if estimate.j_test is not None and estimate.j_test.df:
        finding += ", and J too large"
    advice = []
    if estimate.can_set("small_sample"):
        advice.append("small_sample=True corrects the errors.")
    if sample.absorb and not sample.clusters and covariance.kind == "robust":
        advice.append("In a panel, clustering by its unit corrects them.")
    return Note("many-parameters", f"{finding}.", " ".join(advice))


def uneven_weights(estimate: Estimate) -> Note | None:
    sample = estimate.sample
    if sample.weights is None:
        return None
    effective = sample.nobs / np.mean(sample.weights**2)  # Kish's
    enough = max(ENOUGH_WEIGHTED, ROWS_PER_PARAMETER * (estimate.parameters + 1))
    if effective >= min(enough, sample.nobs / 2):
        return None
    return Note(
        "uneven-weights",
        f"The weights are so uneven that the {sample.nobs:,} rows count for about "
        f"{effective:.0f}: standard errors may be far too small.",
    )


def dominant_rows(estimate: Estimate) -> Note | None:
    """A few independent rows carry a coefficient, or set the weights of many moments."""
    if estimate.sample.clusters or estimate.covariance.kind == "homoskedastic":
        return None
    name, count = estimate.thinnest
    if name is not None and count < ENOUGH_ROWS:
        return Note(
            "dominant-rows",
            f"A few rows dominate: in estimating {name!r}, the {estimate.sample.nobs:,} rows count "
            f"for about {count:.0f}. Intervals cover less than they say.",
        )
    if not _rows_set_the_weights(estimate):
        return None
    return Note(
        "dominant-rows",
        f"A few rows dominate the covariance of the {estimate.moments} moments, as with skewed "
        "instruments: intervals from efficient weights cover less than they say.",
        "Use fewer moments, or weighting='2sls'."
        if estimate.can_set("weighting")
        else "Use fewer moments.",
    )


def _rows_set_the_weights(estimate: Estimate) -> bool:
    if estimate.weighted_moments < 2:
        return False
    model, theta = estimate.model, estimate.theta
    if model is None or theta is None:
        if estimate.moment_rows is None:
            return False
        shares = np.sum(np.linalg.qr(estimate.moment_rows)[0] ** 2, axis=1)
        return _dominated(shares, estimate.weighted_moments)
    if model.nobs > 1000 * len(model.moment_names):
        return False
    try:
        root = estimate.covariance.weighting_root(model, theta)
    except IdentificationError:
        return True
    # Each row's share of Ω, added up over the directions that the controls leave.
    block = mixed_moments(model, theta, root[model.n_controls :])
    parts = (block(slice(row, row + BLOCK_ROWS)) for row in range(0, model.nobs, BLOCK_ROWS))
    shares = np.concatenate([np.sum(part**2, axis=1) for part in parts]) / model.nobs
    return _dominated(shares, estimate.weighted_moments)


def _dominated(shares: Array, spare: int) -> bool:
    """From each row's share of Ω, (n,). The shares add up to the number of directions."""
    typical = shares @ shares / shares.sum()  # what a typical direction owes to one row
    if spare >= MANY_MOMENTS:
        return bool(typical >= DOMINATED)
    # A few moments in a small sample do no harm unless their tails are heavy.
    if_normal = 3 * (shares.sum() + 2) / len(shares)
    return bool(typical >= max(DOMINATED, 2 * if_normal))


def lost_rows(whole: Model, cut: Model, covariance: Covariance) -> tuple[Note, ...]:
    """For a model that was ``cut`` to the rows of another candidate: what that cost it."""
    if cut.nobs == whole.nobs:
        return ()
    own = dict(whole.sample.gaps)
    names = [name for name, _ in cut.sample.gaps if name not in own]
    finding = (
        f"Gaps in {quoted(names, 4) or 'the other moments'} cost {whole.nobs - cut.nobs:,} of "
        f"{whole.nobs:,} rows, since every candidate must use the same ones."
    )
    before, after = (first_stage(model, covariance) for model in (whole, cut))
    if before is None or after is None:
        return (Note("lost-rows", finding),)
    if smallest_f(after).min() < WEAK <= smallest_f(before).min():
        instruments = quoted(whole.moment_names[whole.n_controls :], 4)
        finding += (
            f" That is why the instruments are weak: on all {whole.nobs:,} rows, the first-stage "
            f"F of {instruments} is {before['f_stat'].min():.0f}."
        )
    return (Note("lost-rows", finding),)


def data_differ(samples: Sequence[Sample]) -> tuple[Note, ...]:
    """For candidates fitted apart, whose rows are already matched by label. Rows with equal
    labels may be different rows, as after sorting and resetting an index."""
    frames = (each.data.iloc[each.rows[:: each.nobs // COMPARED + 1]] for each in samples)
    first = next(frames).reset_index(drop=True)
    for frame in frames:
        other = frame.reset_index(drop=True)
        if other.equals(first):
            continue
        for name in first.columns.intersection(other.columns):
            if not first[name].astype(object).equals(other[name].astype(object)):
                finding = (
                    f"{name!r} differs between the candidates' data, whose rows are matched by "
                    "index label. If rows were reordered or renumbered, the weights and standard "
                    "errors are wrong."
                )
                return (Note("data-differ", finding, "Use one DataFrame for all."),)
    return ()
