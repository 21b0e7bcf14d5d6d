"""The notes on an average of rival models: each model's own, and what the tests say against it."""

from collections.abc import Mapping

import numpy as np

from avgkit._checks import Names
from avgkit.checks.moments import LEVEL
from avgkit.checks.rows import data_differ
from avgkit.methods.doubly_robust.candidates import independent_draws
from avgkit.methods.doubly_robust.result import (
    SETTLED_GAP,
    SETTLED_WEIGHT,
    DoublyRobust,
    MultiplyRobust,
    RivalsResult,
)
from avgkit.methods.doubly_robust.weights import Transform, doubt_in_g, gdr_weights
from avgkit.notes import Note, announce, merged
from avgkit.results.fit import GMMFit

WALD_LEVEL = LEVEL / 2  # so that this test and the J tests raise under one false alarm in ten
HARMLESS_PULL = 0.25  # in standard errors; past it, coverage falls under about 90%
REPORT_EACH = "Report each model's own estimate and interval too."


def notes_on_pair(
    result: DoublyRobust, tau: float | str, params: Names, transform: Transform | None
) -> tuple[Note, ...]:
    pair = {name: result.fits[name] for name in ("G", "H")}
    advice = _remedy(result, tau, params)
    doubt = (
        _all_rejected(pair)
        or _rejected_with_weight(result, advice)
        or _unresolved_conflict(result, transform, advice)
    )
    return _with_common_notes(result, pair, [*_nested(result.fits), *doubt])


def notes_on_many(result: MultiplyRobust) -> tuple[Note, ...]:
    doubt = _all_rejected(result.fits) or _rejected_with_weight(result, REPORT_EACH)
    return _with_common_notes(result, result.fits, doubt)


def _with_common_notes(
    result: RivalsResult, rivals: Mapping[str, GMMFit], own: list[Note]
) -> tuple[Note, ...]:
    """Each thing once. The user was warned of the ``rivals``' models when they were built."""
    known = merged({f"Model {name}": fit.model.notes for name, fit in rivals.items()})
    checked = merged({f"Model {name}": _checked(fit) for name, fit in result.fits.items()})
    rows = data_differ([fit.sample for fit in rivals.values()])
    return known + announce([*checked, *rows, *own])


def _checked(fit: GMMFit) -> list[Note]:
    """That a model is rejected is no fault in itself: one of them may well be wrong."""
    return [note for note in fit.notes if note not in fit.model.notes and note.kind != "rejected"]


def _rejected(fits: Mapping[str, GMMFit]) -> list[str]:
    return [name for name, fit in fits.items() if fit.j_test.pvalue < LEVEL]


def _all_rejected(fits: Mapping[str, GMMFit]) -> list[Note]:
    if len(_rejected(fits)) < len(fits):
        return []
    found = ", ".join(f"{name}: p = {fit.j_test.pvalue:.2g}" for name, fit in fits.items())
    finding = (
        f"The premise fails: the J tests reject {'both' if len(fits) == 2 else 'all the'} models "
        f"at {LEVEL:.0%} ({found}). The estimate is consistent only if one of them is right."
    )
    return [Note("all-rejected", finding, "Revise the models.")]


def _rejected_with_weight(result: RivalsResult, advice: str) -> list[Note]:
    """A weight is real if it is large, or if it moves the estimate, as a small one can."""
    names = _rejected(result.fits)
    weights, leader = result.weights[names], result.fits[result.weights.idxmax()]
    pull = weights @ (result.candidates.loc[names] - result.params)
    moved = result.in_std_errors(pull, leader.std_errors)
    if weights.sum() <= 1 - SETTLED_WEIGHT and not moved > SETTLED_GAP:
        return []
    found = "; ".join(
        f"{name} has weight {weights[name]:.2g} and p = {result.fits[name].j_test.pvalue:.2g}"
        for name in names
    )
    finding = (
        f"A model that its J test rejects at {LEVEL:.0%} holds real weight ({found}), so the "
        "estimate may carry its bias, which no standard error allows for."
    )
    return [Note("unsettled-weights", finding, advice)]


def _unresolved_conflict(
    result: DoublyRobust, transform: Transform | None, advice: str
) -> list[Note]:
    """G and H conflict, and the better one is too little ahead for the interval to hold.

    While they agree, any weights do. Otherwise the weight on the worse model is in proportion to
    the better one's Q, which is often near 0 by luck. So Q is taken to be at least its mean, 1/n.
    """
    if result.j_tests["F"].pvalue < LEVEL:
        evidence = f"the J test of their union has p = {result.j_tests['F'].pvalue:.2g}"
    elif result.wald.pvalue < WALD_LEVEL:
        evidence = f"the Wald test that they agree has p = {result.wald.pvalue:.2g}"
    else:
        return []
    q = result.objectives[["G", "H"]]
    better = q.idxmin()
    q_g, q_h = np.maximum(q, 1 / independent_draws(result.fits[better]))
    typical = gdr_weights(doubt_in_g(q_g, q_h, transform), np.asarray(result.w_f))
    gap = typical @ result.candidates - result.candidates.loc[better]
    pull = result.in_std_errors(gap, result.fits[better].std_errors)
    if pull <= HARMLESS_PULL:
        return []
    finding = (
        f"The weights have not settled. G and H conflict ({evidence}). {better} fits better, but "
        f"in samples like this the others pull the estimate about {pull:.1f} standard errors from "
        f"{better}'s, so an interval may cover far less often than it claims."
    )
    return [Note("unsettled-weights", finding, advice)]


def _remedy(result: DoublyRobust, tau: float | str, params: Names) -> str:
    """What would take weight off a rejected F."""
    if "F" not in _rejected(result.fits) or result.tau > 0.9:
        return REPORT_EACH
    if tau == "wald" and params is None and result.wald.df > 1:
        return (
            f"The Wald rule compared all {len(result.compared)} shared parameters and chose "
            f"tau = {result.tau:.2f}. Name those on which the models can disagree in params=."
        )
    option = "tau" if params is None else "tau, in place of params,"
    return f"A {option} nearer 1 than {result.tau:.2f} takes weight off F. {REPORT_EACH}"


def _nested(fits: Mapping[str, GMMFit]) -> list[Note]:
    for large, small in ("GH", "HG"):
        if len(fits[large].model.moment_names) == len(fits["F"].model.moment_names):
            finding = (
                f"Model {large} contains all of {small}'s moments, so it cannot be right unless "
                f"{small} is: there is no second chance."
            )
            return [Note("nested-models", finding, "average_gmm is made for nested models.")]
    return []
