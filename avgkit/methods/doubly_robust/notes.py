"""What the J tests say against an average of rival models. Each warning is returned as a note."""

from collections.abc import Mapping

from avgkit._checks import Names
from avgkit.checks.notes import LEVEL, note_if_rejected, warn_if_data_differ
from avgkit.errors import warn
from avgkit.methods.doubly_robust.result import (
    SETTLED_GAP,
    SETTLED_WEIGHT,
    DoublyRobust,
    RivalsResult,
)
from avgkit.results.fit import GMMFit


def notes_on_pair(result: DoublyRobust, tau: float | str, params: Names) -> tuple[str, ...]:
    pair = {name: result.fits[name] for name in "GH"}
    notes = warn_if_nested(result.fits) + warn_of_rivals(result, pair, _remedy(result, tau, params))
    return notes + result.warn_if_unsettled()


def _remedy(result: DoublyRobust, tau: float | str, params: Names) -> str:
    """What would take weight off a rejected model."""
    report = "Report each model's own estimate too."
    if "F" not in rejected(result.fits) or result.tau > 0.9:
        return report
    if tau == "wald" and params is None and result.wald.df > 1:
        return (
            f"The Wald rule compared all {len(result.compared)} shared parameters and chose "
            f"tau = {result.tau:.2f}. Name those on which the models can disagree in params=."
        )
    return f"A tau nearer 1 than {result.tau:.2f} takes weight off F. {report}"


def warn_of_rivals(
    result: RivalsResult, rivals: Mapping[str, GMMFit], remedy: str
) -> tuple[str, ...]:
    """Each model's own notes, and those on the ``rivals``, of which one is taken to be right.

    ``remedy`` is the advice for when a rejected model holds real weight.
    """
    rows = warn_if_data_differ([fit.sample for fit in rivals.values()])
    return (
        *_own_notes(result.fits),
        *rows,
        *(_all_rejected(rivals) or _rejected_with_weight(result, remedy)),
    )


def _own_notes(fits: Mapping[str, GMMFit]) -> list[str]:
    """Each note once. That a model is rejected is no fault in itself: one may well be wrong."""
    owners: dict[str, list[str]] = {}
    for name, fit in fits.items():
        for note in fit.notes:
            if note not in note_if_rejected(fit.j_test):
                owners.setdefault(note, []).append(name)
    return [
        f"Model{'s' * (len(names) > 1)} {', '.join(names)}: {note}"
        for note, names in owners.items()
    ]


def rejected(fits: Mapping[str, GMMFit]) -> list[str]:
    return [name for name, fit in fits.items() if fit.j_test.pvalue < LEVEL]


def _all_rejected(fits: Mapping[str, GMMFit]) -> tuple[str, ...]:
    if len(rejected(fits)) < len(fits):
        return ()
    found = ", ".join(f"{name}: p = {fit.j_test.pvalue:.2g}" for name, fit in fits.items())
    message = (
        f"The premise fails: the J tests reject {'both' if len(fits) == 2 else 'all the'} models "
        f"at {LEVEL:.0%} ({found}). The estimate is consistent only if one of them is right. "
        "Revise the models."
    )
    return (warn(message),)


def _rejected_with_weight(result: RivalsResult, remedy: str) -> tuple[str, ...]:
    """A weight is real if it is large, or if it moves the estimate, as a small one can."""
    names = rejected(result.fits)
    weights, leader = result.weights[names], result.fits[result.weights.idxmax()]
    pull = weights @ (result.candidates.loc[names] - result.params)
    moved = result.in_std_errors(pull, leader.std_errors)
    if weights.sum() <= 1 - SETTLED_WEIGHT and not moved > SETTLED_GAP:
        return ()
    found = "; ".join(
        f"{name} has weight {weights[name]:.2g} and p = {result.fits[name].j_test.pvalue:.2g}"
        for name in names
    )
    message = (
        f"A model that its J test rejects at {LEVEL:.0%} holds real weight ({found}), so the "
        f"estimate may carry its bias. {remedy}"
    )
    return (warn(message),)


def warn_if_nested(fits: Mapping[str, GMMFit]) -> tuple[str, ...]:
    for large, small in ("GH", "HG"):
        if len(fits[large].model.moment_names) == len(fits["F"].model.moment_names):
            message = (
                f"Model {large} contains all of {small}'s moments, so it cannot be right unless "
                f"{small} is: there is no second chance. average_gmm is made for nested models."
            )
            return (warn(message),)
    return ()
