"""Pictures of many estimates: their spread, and their combination as more are added."""

import numpy as np
import pandas as pd
from scipy import special

from avgkit._checks import Array
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel
from avgkit.plots.style import AVERAGE, BOLD, GUIDE, SAFE, plain

Z = special.ndtri(0.975)
NAMED = 10  # with more estimators than this, their names would overlap
WILD = 30  # times the median standard error: such an estimate would flatten the rest
KINDS = {
    "sound": SAFE.but(marker="o", label="One estimator"),
    "flagged": BOLD.named("Weak or irrelevant"),
    "screened": GUIDE.but(marker="X", label="Screened out"),
}


def plot_spread(table: pd.DataFrame, combined: float, name: str) -> Canvas:
    """``table`` has a row for each estimator: its estimate, error, flag, and whether it is used."""
    canvas = Canvas(size=(10, 4.4), margins=[1.15])
    canvas.description = _spread_in_words(table, combined, name)
    wild = table["error"] > WILD * table["error"].quantile(0.5, interpolation="lower")
    table = table[~wild]
    panel, errors = canvas.panels[0], table["error"].to_numpy()
    errors = np.maximum(errors, 1e-12 * errors.max() or 1e-12)
    left, right = errors.min() / 1.3, errors.max() * 1.3
    half = max(np.abs(table["estimate"] - combined).max(), Z * np.median(errors))
    panel.frame(
        (left, right),
        (combined - 1.3 * half, combined + 1.3 * half),
        title=f"Each estimate of {plain(name, 30)}",
        xlabel="Its standard error (log scale)",
        ylabel="Estimate",
        xlog=True,
        xticks=[float(f"{at:.2g}") for at in np.geomspace(left, right, 11)[1::2]],
    )
    _draw_funnel(panel, combined)
    kinds = np.where(table["used"], np.where(table["flag"] == "", "sound", "flagged"), "screened")
    estimates = table["estimate"].to_numpy()
    for kind, style in KINDS.items():
        if (chosen := kinds == kind).any():
            panel.points(errors[chosen], estimates[chosen], style, size=9)
    if wild.any():
        which = plain(wild.idxmax(), 20) if wild.sum() == 1 else f"{wild.sum():,} estimates"
        panel.note(f"Too imprecise to show: {which}", "lower left")
    if len(table) <= NAMED:
        _name_points(panel, errors, estimates, list(table.index))
    return canvas


def _spread_in_words(table: pd.DataFrame, combined: float, name: str) -> str:
    inside = (table["estimate"] - combined).abs() <= Z * table["error"]
    best, worst = (
        f"{label}, at {row['estimate']:.3g} with a standard error of {row['error']:.2g}"
        for label, row in table.sort_values("error").iloc[[0, -1]].iterrows()
    )
    return (
        f"Each estimate of {name} is a point, against its standard error. A funnel opens to the "
        f"right, 1.96 standard errors either side of the combined estimate, {combined:.3g}. "
        f"It holds {inside.sum()} of the {len(table)}. The most precise is {best}. "
        f"The least precise is {worst}."
    )


def _draw_funnel(panel: Panel, centre: float) -> None:
    """A line at the centre, and the band that holds 95% of estimates that agree with it."""
    errors = np.geomspace(*panel.setting.xlim, 60)
    band = AVERAGE.named("± 1.96 standard errors")
    panel.hline(centre, AVERAGE.but(width=2.6, label="Combined"))
    panel.band(errors, centre - Z * errors, centre + Z * errors, band, alpha=0.13)


def plot_path(estimate: pd.Series, error: pd.Series, name: str) -> Canvas:
    """The combined estimate with its 95% interval, and its standard error, against τ."""
    canvas = Canvas((1, 1), size=(11, 4), margins=[1.15, 1.15])
    first, last = (
        f"{estimate.iloc[at]:.3g} and {error.iloc[at]:.2g} at τ = {estimate.index[at]}"
        for at in (0, -1)
    )
    canvas.description = (
        f"Two curves against the number of estimators τ. Left: the combined estimate of {name}, in "
        f"its 95% band. Right: its standard error. They start at {first}, and end at {last}."
    )
    taus, (left, right) = estimate.index.to_numpy(), canvas.panels
    low, high = (estimate - Z * error).min(), (estimate + Z * error).max()
    room = 0.08 * (high - low) or 0.1 * abs(low) or 1
    limits = (taus.min() - 0.03 * taus.max(), 1.03 * taus.max())
    ticks = np.unique(np.linspace(taus.min(), taus.max(), min(len(taus), 6)).round()).tolist()
    shared = {"xlabel": "Number of estimators τ", "xticks": ticks}
    title = f"Combined estimate of {plain(name, 14)}"
    left.frame(limits, (low - room, high + room), title=title, **shared)
    right.frame(limits, (0, 1.1 * error.max() or 1), title="Its standard error", **shared)
    left.band(taus, estimate - Z * error, estimate + Z * error, AVERAGE.named("95% interval"))
    for panel, values in [(left, estimate), (right, error)]:
        panel.line(taus, values, AVERAGE.named("The first τ estimators, combined"))
        panel.points(taus, values, AVERAGE, size=7)
    return canvas


def _name_points(panel: Panel, x: Array, y: Array, names: list[str]) -> None:
    """Each name goes at the nearest height, above or below its point, that is still free."""
    (left, right), (low, high) = panel.setting.xlim, panel.setting.ylim
    across, line = np.log(x / left) / np.log(right / left), 0.075 * (high - low)
    taken = [(at, height, 0.01) for at, height in zip(across, y, strict=True)]
    for j in np.argsort(x):
        name = plain(names[j], 16)
        half, away = 0.0065 * len(name), 1 if y[j] >= (low + high) / 2 else -1
        centre = np.clip(across[j], half, 1 - half)
        for rise in (1, -1, 2, -2, 3, -3, 4, -4):
            height = y[j] + away * rise * line
            near = (
                abs(centre - a) < half + w and abs(height - b) < 0.9 * line for a, b, w in taken
            )
            if not any(near):
                break
        taken.append((centre, height, half))
        panel.text(left * (right / left) ** centre, height, name, ha="center", va="center")
