"""Samples, risk and weight."""

import numpy as np

from avgkit.exploring import numbers
from avgkit.exploring.cast import BOUND, ESTIMATED, PLAUSIBLE
from avgkit.exploring.position import Position
from avgkit.plots.curves import Curve, draw_curves, draw_markers, write_height
from avgkit.plots.panel import Panel, ceiling
from avgkit.plots.samples import draw_estimates
from avgkit.plots.style import Style, plain
from avgkit.plots.weights import draw_weights

CLOUD = 4.5  # standard errors that hold a cloud
FURTHEST = 14.0  # and to which the axis follows a bias
TOPS = (1.1, 1.25, 1.5, 2, 3, 5, 8)  # of the risk axis
DEPTHS = (0.1, 0.25, 0.4, 0.6, 1)  # of that axis, below 1
MOST_WEIGHTS = 4  # rows that can be read


def draw_samples(panel: Panel, position: Position) -> dict[Style, float]:
    """Returns each rule's weight in the latest sample."""
    cast, count, j = position.cast, position.settings["samples"], position.shown
    rules = list(position.rules.values())
    safe, restricted, weights = numbers.draws(position.scenario, rules, j, position.d)
    average = safe + weights[position.own] * (restricted - safe)
    rows = {cast.safe: safe, cast.average: average, cast.restricted: restricted}
    estimated = position.curves.scenario(1)
    bias = estimated.limit.loading[j] @ estimated.direction * position.curves.grid[-1]
    bias /= np.sqrt(estimated.limit.variance[j, j])
    reach = float(np.clip(np.ceil(abs(bias)) + 2, CLOUD, FURTHEST))
    draw_estimates(
        panel,
        0,
        {style: errors[:count] for style, errors in rows.items()},
        (-reach, reach if bias >= 0 else CLOUD),  # the names stand left of zero
        title="Estimates",
        xlabel=f"Error in {plain(position.study.names[j], 14)}, in s.e.",
    )
    return {style: weights[rule][count - 1] for style, rule in position.rules.items()}


def draw_risk(panel: Panel, position: Position) -> None:
    cast, grid, j = position.cast, position.curves.grid, position.counted
    title = "Risk, summed" if j is None else f"Risk of {plain(position.study.names[j], 18)}"
    panel.frame(
        (0, float(grid[-1])),
        _risk_limits(position),
        title=title,
        xlabel="Misspecification d, in s.e.",
        ylabel="Relative risk",
    )
    panel.hline(1, cast.safe)
    curves = [Curve(cast.restricted, numbers.restricted_risk(position.scenario, j, grid))]
    curves += [Curve(style, position.curve(rule)) for style, rule in position.rules.items()]
    draw_curves(panel, grid, curves, slider="d", at=position.d)
    if position.settings.get("band"):
        best, worst = position.band
        panel.band(grid, best, worst, cast.average.named("All directions"))
    _draw_estimated(panel, position)
    if position.settings.get("bound"):
        _draw_bound(panel, position)
    risks, (bottom, top) = position.risks, panel.setting.ylim
    marked = (cast.restricted, *cast.added, cast.average)
    inside = {style: risks[style] for style in marked if bottom <= risks[style] <= top}
    draw_markers(panel, position.d, inside, size=11)
    write_height(panel, position.d, risks[cast.average], cast.average, above=False)


def _risk_limits(position: Position) -> tuple[float, float]:
    """At least those of the study as estimated, so that more strength is seen to flatten it."""
    bottoms, tops = zip(*map(_limits_at, (position, position.as_estimated())), strict=True)
    return min(bottoms), max(tops)


def _limits_at(position: Position) -> tuple[float, float]:
    """They hold every rule but a rival James-Stein, so that d and its τ leave them alone."""
    cast, j = position.cast, position.counted
    rules = [*cast.rivals.values(), *cast.added.values(), position.own]
    heights = np.array([position.curve(rule) for rule in rules])
    if position.settings.get("band"):
        heights = np.vstack([heights, position.band])
    lowest = min(heights.min(), *numbers.restricted_risk(position.scenario, j, 0))
    return 1 - ceiling(1.1 * (1 - lowest), DEPTHS), ceiling(1 + 1.1 * (heights.max() - 1), TOPS)


def _draw_estimated(panel: Panel, position: Position) -> None:
    least, estimate, greatest = position.estimated
    end, (bottom, top) = panel.setting.xlim[1], panel.setting.ylim
    panel.band([min(least, end), min(greatest, end)], bottom, top, PLAUSIBLE, alpha=0.16)
    panel.points(min(estimate, end), bottom, ESTIMATED, size=13)
    if estimate > end:
        panel.note(f"Estimated d: {estimate:,.0f} →  ", color=ESTIMATED.color)


def _draw_bound(panel: Panel, position: Position) -> None:
    limit, grid = position.scenario.limit, position.curves.grid
    in_loss = np.flatnonzero(np.diag(limit.loss)).tolist()
    if position.counted is None or in_loss == [position.counted]:
        line = panel.line(grid, limit.theorem_bound(position.scenario.means(grid)), BOUND)
        line.set_zorder(2.9)  # with one direction it is exact, and lies on the average's curve
    else:
        panel.note("The theorem's bound is for\nthe summed loss: choose that")


def draw_weight(panel: Panel, position: Position, latest: dict[Style, float]) -> None:
    strength, d = position.strength, position.d
    shown = list(reversed(position.rules.items()))[:MOST_WEIGHTS]
    rows = {style: position.curves.weights(strength, rule, d) for style, rule in shown}
    draw_weights(panel, rows, latest, f"Weight on {position.study.candidates[1]}")
