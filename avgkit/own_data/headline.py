"""What the visitor reads first: the one answer to report, and under it the other estimate."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import pandas as pd

from avgkit.errors import AvgkitError
from avgkit.inference.anderson_rubin import AndersonRubinSet
from avgkit.methods.one_coefficient.estimator import adapt
from avgkit.methods.one_coefficient.result import Adapted
from avgkit.notes import of_kind
from avgkit.own_data.library_calls import Fitted
from avgkit.own_data.script import Script
from avgkit.results.report import shared_format
from avgkit.results.two_candidates import PairResult


@dataclass(frozen=True, eq=False)
class Headline:
    """The answer is the Anderson-Rubin set if the instruments are weak. Otherwise it is `adapt`'s
    estimate, where there are two candidates and one coefficient of interest, or else the average.
    """

    sentence: str
    beneath: list[str]
    printed: list[str]  # the script's expressions for it
    adapted: Adapted | None = None
    sets: Mapping[str, AndersonRubinSet] = field(default_factory=dict)  # by their labels


def headline(script: Script, fitted: Fitted, interval: pd.DataFrame | None) -> Headline:
    result, name = fitted.result, fitted.focus[0]
    average, sets = _average(fitted, interval), _robust_sets(fitted)
    if len(sets) == 1 and len(fitted.checks) <= 1:
        ((code, found),) = sets.items()
        sentence = (
            "The instruments are weak, so report no single estimate but the 95% Anderson-Rubin "
            f"set for {name}, which is {found.brief()}."
        )
        beneath = [average if interval is None else f"{average} That interval does not hold."]
        return Headline(sentence, beneath, [code], sets={"Anderson-Rubin set": found})

    if adapted := _adapted(script, fitted):
        estimate = _with_interval(adapted.estimate, adapted.conf_int().iloc[0])
        sentence = f"The adapted estimate of the coefficient of {name} is {estimate}."
        other = f"{average} Report that if several coefficients matter."
        beneath = [_why_adapted(adapted, result), other]
        return Headline(sentence, beneath, ["adapted.estimate", "adapted.conf_int()"], adapted)

    printed = [f"result.params[{name!r}]"]
    if interval is not None:
        printed.append(f"result.conf_int().loc[{name!r}]")
    captions = {f"{fit}.anderson_rubin()": caption for fit, (caption, _) in fitted.checks.items()}
    labelled = {f"Anderson-Rubin, {captions[code]}": found for code, found in sets.items()}
    return Headline(average, [], [*printed, *sets], sets=labelled)


def _average(fitted: Fitted, interval: pd.DataFrame | None) -> str:
    name = fitted.focus[0]
    value = fitted.result.params[name]
    if interval is None:
        written = shared_format([value])(value)
        return (
            f"The averaged coefficient of {name} is {written}; this method has no valid interval."
        )
    return f"The averaged coefficient of {name} is {_with_interval(value, interval.loc[name])}."


def _with_interval(value: float, limits: pd.Series) -> str:
    lower, upper = limits
    write = shared_format([upper - lower])
    return f"{write(value)}, with a 95% interval from {write(lower)} to {write(upper)}"


def _robust_sets(fitted: Fitted) -> dict[str, AndersonRubinSet]:
    """Of each fit whose instruments are weak, by the script's expression for the set."""
    fits = {name: fit for name, (_, fit) in fitted.checks.items()}
    if hasattr(fitted.result, "anderson_rubin"):
        fits["result"] = fitted.result
    sets = {}
    for name, fit in fits.items():
        trusted, *_ = fit.table_columns().values()  # an average's first is its safe candidate's
        if trusted.anderson_rubin:
            sets[f"{name}.anderson_rubin()"] = trusted.anderson_rubin
    return sets


def _adapted(script: Script, fitted: Fitted) -> Adapted | None:
    if isinstance(fitted.result, PairResult) and len(fitted.focus) == 1:
        with suppress(AvgkitError):  # the two estimates never differ
            return script.call("adapted", adapt, fitted.result, fitted.focus[0])
    return None


def _why_adapted(adapted: Adapted, result: PairResult) -> str:
    safe, restricted = result.candidates.index
    if of_kind(result.notes, "rejected"):
        return "Every estimate here needs the trusted instruments, which the J test rejects."
    return (
        f"The adapted estimate is tuned to {adapted.pair.name} alone, and puts weight "
        f"{adapted.weight:.2f} on the {restricted} one. However biased that "
        f"is, its mean squared error is at most {_excess(adapted.max_risk)} above the {safe} "
        f"estimate's, and {_excess(adapted.regret)} above what knowing the size of the bias "
        "would give."
    )


def _excess(ratio: float) -> str:
    return f"{max(ratio - 1, 0.01):.0%}"


def risk(fitted: Fitted) -> list[str]:
    result = fitted.result
    if not isinstance(result, PairResult):
        return []
    safe, own = result.candidates.index[0], result.risk_range_of(fitted.focus[0])
    return [f"Against the {safe} estimate, on these data: {own}."]
