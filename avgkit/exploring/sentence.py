"""What the figure says of the user's own coefficient."""

import numpy as np

from avgkit.exploring.controls import short
from avgkit.exploring.numbers import rule_risk
from avgkit.exploring.position import Position
from avgkit.inference.first_stage import WEAK
from avgkit.live.wording import compared
from avgkit.risk.bounds import what_counts

POINTS = 41  # across the range that the data cannot rule out


def sentence(position: Position) -> str:
    return " ".join(filter(None, [_at_d(position), _in_range(position), warning(position)]))


def _at_d(position: Position) -> str:
    study, scenario, j, d = position.study, position.scenario, position.shown, position.d
    safe, restricted = study.candidates
    bias = d * scenario.limit.loading[j] @ scenario.direction / study.root_n
    biased = f"is biased by {bias:.3g}" if bias else "has no bias"
    own = compared(rule_risk(scenario, position.own, j, d).item())
    words = (
        f"In large samples, at d = {d:.1f}, the {restricted} estimate of {short(study.names[j])} "
        f"{biased}. Against the {safe} estimate, your average has {own} for it"
    )
    if position.counted is None:
        counts = what_counts(scenario.limit, [short(name) for name in study.names])
        words += f", and {compared(position.risks[position.cast.average])} {counts}"
    return words + "."


def _in_range(position: Position) -> str:
    least, estimate, greatest = position.estimated
    span = np.linspace(least, greatest, POINTS)
    risks = rule_risk(position.scenario, position.own, position.counted, span)
    best, worst = compared(risks.min()), compared(risks.max())
    source = "Your data put d" if position.strength == 1 else "The fault in your data would put d"
    outcome = best if best == worst else f"anything from {best} to {worst}"
    words = (
        f"{source} at {estimate:,.1f}. The range not ruled out at 95%, {least:,.1f} to "
        f"{greatest:,.1f}, means {outcome}"
    )
    if position.counted is None:
        words += " in the loss"
    grid = position.curves.grid
    if position.settings.get("band") and least < grid[-1]:
        anywhere = np.interp(span, grid, position.band[1]).max()
        if anywhere > risks.max() + 0.005:
            words += f"; in the worst direction, {compared(anywhere)}"
    return words + "."


def warning(position: Position) -> str:
    """Where the limit is no guide to a real sample."""
    study = position.study
    if study.stage is None:
        cause = "this result's instruments are weak" if study.weak else ""
    else:
        f_stat = study.stage.f_stat * position.strength**2
        cause = f"a first-stage F of {f_stat:.3g} means weak instruments" if f_stat < WEAK else ""
    return cause and f"Warning: {cause}, so real samples may look very different."
