"""Lesson 6: truncated risk against the number of estimators, and the weights' distribution."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Choice, Slider, Steps
from avgkit.live.explorer import Explorer
from avgkit.methods.many_estimators.simulation.design import EndogenousDummy, ManyInstruments
from avgkit.methods.many_estimators.simulation.live_study import ManyStudy
from avgkit.montecarlo.simulation import Simulation
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel
from avgkit.plots.style import AVERAGE, BOLD, GUIDE, RIVAL, SAFE, THIRD, Style
from avgkit.plots.weights import ceiling

REPS = 1000
TRUNCATION = 1.0  # ζ: an error as large as the true slope
STYLES = {
    "ols": BOLD.named("OLS"),
    "2sls": SAFE.named("2SLS"),
    "optimal": AVERAGE.named("Optimal weights"),
    "inverse-variance": RIVAL.named("Inverse-variance"),
    "equal": THIRD.named("Equal weights"),
}
DESIGNS = {
    "a": "30 instruments, equally strong",
    "b": "30 instruments, one strong",
    "c": "30 instruments, fading",
    "dummy": "a dummy regressor, 8 powers",
}
BASES = {"power": "powers of u", "bounded": "powers of u / (1 + |u|)"}
SHOWN = {"optimal": "optimal", "inverse-variance": "inverse-variance"}
TAU_LABEL = "Number of estimators τ"


class ManyEstimatorsExplorer(Explorer):
    name = "many"
    description = (
        "Left: the truncated risk of OLS, 2SLS and three weighted averages of single-instrument "
        "estimates, against the number of estimators τ. Right: the distribution of each "
        "estimator's weight at the chosen τ. The sentence below gives the numbers."
    )
    controls = (
        Slider("tau", TAU_LABEL, 8, 1, 30, 1),
        Steps("strength", "Instrument strength R²", 0.3, (0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7)),
        Slider("endogeneity", "Endogeneity φ", 0.8, 0, 0.9, 0.1),
        Steps("n", "Sample size n", 100, (15, 25, 50, 100, 200)),
        Choice("design", "Design", "c", DESIGNS, drawer=True),
        Choice("basis", "Basis (dummy regressor only)", "power", BASES, drawer=True),
        Choice("weight", "Weights shown", "optimal", SHOWN, drawer=True),
    )
    layout: ClassVar = {"widths": (3, 2), "size": (11, 4.2), "footer": True, "margins": (1, 1)}
    scenes: ClassVar = {
        "No endogeneity": {"endogeneity": 0},
        "More instruments than rows": {"tau": 30, "n": 15},
        "Powers of one instrument": {"design": "dummy", "strength": 0.5, "n": 200, "tau": 4},
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Iterator[str]:
        shared = {"r2": settings["strength"], "endogeneity": settings["endogeneity"]}
        design = (
            EndogenousDummy(basis=settings["basis"], **shared)
            if settings["design"] == "dummy"
            else ManyInstruments(model=settings["design"], **shared)
        )
        for study in _study(design, settings["n"], REPS, TRUNCATION).stages():
            yield _draw(canvas, study, settings)


_study = lru_cache(maxsize=1)(ManyStudy)  # each holds 11 MB


def _draw(canvas: Canvas, study: ManyStudy, settings: Mapping[str, Any]) -> str:
    (left, right), result, rule = canvas.panels, study.result, settings["weight"]
    count = study.design.count
    tau = min(settings["tau"], count)
    axis = {"xlim": (0.3, count + 0.7), "xticks": (1, 10, 20, 30) if count > 8 else (1, 2, 4, 6, 8)}
    _draw_risk(left, result, tau, axis)
    weights = study.weights(rule, tau)
    _draw_weights(right, weights, STYLES[rule], axis)
    canvas.footnote(
        f"{weights.shape[1]:,} replications. Risk: mean squared error cut off at {TRUNCATION:g}, "
        "±2 s.e. Weights: median, middle 50% and 90%."
    )
    risk = result.risk
    at, best = risk.loc[tau], risk["optimal"].round(5).idxmin()
    return (
        f"{f'This design has only {count} estimators. ' * (settings['tau'] > count)}"
        f"At τ = {tau} the risk is {at['optimal']:#.2g} with optimal weights and "
        f"{at['equal']:#.2g} with equal ones, against {at['2sls']:#.2g} for 2SLS and "
        f"{at['ols']:#.2g} for OLS. Optimal weights do best at τ = {best}. "
        f"Here {np.mean(weights < 0):.0%} of the {rule} weights are negative."
    )


def _draw_risk(panel: Panel, result: Simulation, tau: int, axis: Mapping[str, Any]) -> None:
    risk, error = result.risk, result.risk_se
    bottom = 1 / ceiling(1.1 / risk.min().min(), (10, 100, 1000, 10_000))
    ticks = [at for at in (1e-4, 1e-3, 0.01, 0.1, 1) if at >= bottom]
    panel.frame(
        ylim=(bottom, 1.15 * TRUNCATION),
        title="Risk as estimators are added",
        xlabel=TAU_LABEL,
        ylabel="Truncated risk (log scale)",
        ylog=True,
        yticks=sorted(ticks + [3 * at for at in ticks[:-1] if len(ticks) < 4]),
        **axis,
    )
    panel.vline(tau)
    for name, style in STYLES.items():
        panel.line(risk.index, risk[name], style, 2 * error[name])
        if name == "2sls":  # on top, since it runs along the optimal weights' wider curve
            panel.axes.lines[-1].set_zorder(2.5)
        panel.points(tau, risk[name][tau], style.named(""))


def _draw_weights(panel: Panel, weights: Array, style: Style, axis: Mapping[str, Any]) -> None:
    low, lower, median, upper, high = np.quantile(weights, [0.05, 0.25, 0.5, 0.75, 0.95], axis=1)
    top = ceiling(max(high.max(), -low.min()), (0.6, 1.5, 3, 10, 30, 100, 1000, 1e4, 1e6))
    panel.frame(
        ylim=(-top if low.min() < -top / 3 else -top / 3, top),
        title=f"{style.label.split()[0]} weights",
        xlabel="Estimator j",
        ylabel="Its weight",
        **axis,
    )
    panel.hline(0, GUIDE)
    at, gap = np.arange(1, len(weights) + 1), np.full(len(weights), np.nan)
    for ends, width in [((low, high), 1.3), ((lower, upper), 5.5)]:
        x, y = np.column_stack([at, at, gap]).ravel(), np.column_stack([*ends, gap]).ravel()
        panel.line(x, y, style.but(dash="-", width=width, label=""))
        panel.axes.lines[-1].set_solid_capstyle("butt")
    panel.points(at, median, SAFE.but(marker="o"), size=4.5)
