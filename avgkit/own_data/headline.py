"""What the visitor reads first: the estimate, what undermines it, and which number to report."""

from contextlib import suppress

import pandas as pd

from avgkit.errors import AvgkitError
from avgkit.methods.one_coefficient.estimator import adapt
from avgkit.notes import of_kind
from avgkit.own_data.library_calls import Fitted
from avgkit.own_data.preparation import Preparation
from avgkit.own_data.script import Script
from avgkit.results.report import shared_format
from avgkit.results.two_candidates import PairResult


def estimate(fitted: Fitted, interval: pd.DataFrame | None) -> str:
    name = fitted.focus[0]
    value = fitted.result.params[name]
    if interval is None:
        written = shared_format([value])(value)
        return (
            f"The averaged coefficient of {name} is {written}; this method has no valid interval."
        )
    lower, upper = interval.loc[name, ["lower", "upper"]]
    write = shared_format([upper - lower])
    return (
        f"The averaged coefficient of {name} is {write(value)}, with a 95% interval from "
        f"{write(lower)} to {write(upper)}."
    )


def rows_used(fitted: Fitted, preparation: Preparation) -> str:
    """Each row that was lost is counted once, under the first cause that it met."""
    sample, lost = fitted.result.sample, dict(preparation.lost)
    lost["alone in a fixed effect"] = sample.singletons
    lost["for a missing value"] = preparation.rows - sample.nobs - sum(lost.values())
    if sample.nobs == preparation.rows:
        return f"It uses all {sample.nobs:,} rows."
    causes = ", ".join(f"{count:,} {cause}" for cause, count in lost.items() if count)
    return f"It uses {sample.nobs:,} of {preparation.rows:,} rows (left out: {causes})."


def most_rows_dropped(fitted: Fitted, data: pd.DataFrame) -> list[str]:
    """``data`` has the model's columns, on the rows that the visitor chose to keep."""
    used = fitted.result.nobs
    if 2 * used >= len(data):
        return []
    gaps = data.isna().sum()
    cause = f" {gaps.idxmax()!r} is missing in {gaps.max():,}." if gaps.max() else ""
    return [
        f"Most rows were dropped: only {used:,} of {len(data):,} are used.{cause} "
        "Those that remain may be unlike the rest."
    ]


def risk(fitted: Fitted) -> list[str]:
    result = fitted.result
    if not isinstance(result, PairResult):
        return []
    safe, own = result.candidates.index[0], result.risk_range_of(fitted.focus[0])
    return [f"Against the {safe} estimate, on these data: {own}."]


def which_to_report(script: Script, fitted: Fitted) -> list[str]:
    """`adapt`'s answer, where there are two candidates and one coefficient of interest."""
    result, name = fitted.result, fitted.focus[0]
    if not isinstance(result, PairResult) or len(fitted.focus) > 1:
        return []
    with suppress(AvgkitError):  # the two estimates never differ
        adapted = script.call("adapted", adapt, result, name)
        safe, restricted = result.candidates.index
        write = shared_format([adapted.pair.std_error * 4])
        first = f"Adapted to {name} alone, the estimate is {write(adapted.estimate)}."
        if of_kind(result.notes, "rejected"):
            return [first, "Both estimates need the trusted instruments, which the J test rejects."]
        if of_kind(result.notes, "weak-instruments"):
            return [
                first,
                "With weak instruments, report the Anderson-Rubin set and neither estimate.",
            ]
        lower, upper = map(write, adapted.conf_int().iloc[0])
        return [
            f"{first[:-1]}, with a 95% interval from {lower} to {upper}.",
            f"Report this one if only {name} matters, and the average if several coefficients do. "
            f"However biased the {restricted} estimate is, this one has at most "
            f"{_excess(adapted.regret)} more mean squared error than if the size of that bias were "
            f"known, and at most {_excess(adapted.max_risk)} more than the {safe} estimate, whose "
            "interval it cannot shorten.",
        ]
    return []


def _excess(ratio: float) -> str:
    return f"{max(ratio - 1, 0.01):.0%}"
