"""Lesson 5: a series estimator, a linear one, and their average, as the truth bends."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from avgkit.live.controls import Choice, Slider, Steps
from avgkit.live.explorer import Explorer
from avgkit.live.wording import compared
from avgkit.methods.semiparametric.simulation.design import PartiallyLinear
from avgkit.methods.semiparametric.simulation.live_study import SeriesStudy
from avgkit.montecarlo.simulation import Simulation
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel
from avgkit.plots.style import AVERAGE, BOLD, FOURTH, SAFE, THIRD
from avgkit.plots.weights import draw_atoms, draw_density, weight_frame

REPS = 500
RHO = np.r_[0:0.1:0.01, 0.1:0.3:0.025, np.linspace(0.3, 1.3, 21)]
STYLES = {
    "series": SAFE.named("Series"),
    "parametric": BOLD.named("Parametric"),
    "average": AVERAGE.named("Averaging"),
}
SPLIT = {"average": "averaging", "series": "series", "parametric": "parametric"}
ERRORS = {"HC0": "HC0 (the paper's)", "HC2": "HC2", "HC3": "HC3"}
AXES: dict[str, Any] = {"xlabel": "Misspecification ρ", "xticks": (0, 0.5, 1)}


class SemiparametricExplorer(Explorer):
    name = "semiparametric"
    description = (
        "Left: the simulated mean squared error of a series estimator, a parametric one and their "
        "average, against the misspecification ρ. Middle: one of them split into variance and "
        "squared bias. Right: the histogram of the weight. The sentence below gives the numbers."
    )
    controls = (
        Slider("rho", "Misspecification ρ", 0.2, 0, 1.3, 0.01),
        Slider("degree", "Series degree", 4, 2, 5, 1),
        Steps("n", "Sample size n", 1000, (250, 500, 1000, 2000, 4000)),
        Choice("split", "Estimator in the middle panel", "average", SPLIT, drawer=True),
        Choice("cov", "Variances in the weight", "HC0", ERRORS, drawer=True),
    )
    layout: ClassVar = {
        "widths": (6, 5, 5),
        "size": (11, 4.2),
        "margins": (0.9, 0.65, 0.85),
        "footer": True,
    }
    scenes: ClassVar = {
        "The line is right": {"rho": 0},
        "The line is wrong": {"rho": 1},
        "A small series": {"degree": 2, "rho": 0.03},
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Iterator[str]:
        design = PartiallyLinear(settings["degree"])
        for study in _study(design, settings["n"], settings["cov"], REPS).stages():
            yield _draw(canvas, study, settings)


_study = lru_cache(maxsize=6)(SeriesStudy)


def _draw(canvas: Canvas, study: SeriesStudy, settings: Mapping[str, Any]) -> str:
    (left, middle, right), rho = canvas.panels, settings["rho"]
    result = study.simulate(np.r_[RHO, rho])
    risk, error = result.risk, result.risk_se
    left.frame((0, 1.3), (0, 1.5), title="Risk", ylabel="Relative risk", **AXES)
    for name, style in STYLES.items():
        left.line(RHO, risk[name].iloc[:-1], style, 2 * error[name].iloc[:-1])
    left.vline(rho)
    _draw_split(middle, result, settings["split"])
    middle.vline(rho)

    weights, style = result.weight_distribution("average", rho), AVERAGE.named("")
    weight_frame(right, [weights], title="Averaging weight", xlabel="Weight on parametric")
    draw_density(right, weights, style, steps=True)
    draw_atoms(right, weights, style)
    own = float(f"{result.absolute_risk['series'].iloc[-1]:.3g}")
    canvas.footnote(
        f"{result.reps:,} replications, bands ±2 s.e.; {study.design.terms} series terms; "
        f"the series estimator's own MSE is {own:,g}"
    )
    here = risk.iloc[-1]
    return (
        f"Against the series at ρ = {rho:.2f}, the parametric fit has "
        f"{_compared(here['parametric'])} and averaging has {compared(here['average'])} "
        f"(±{200 * error['average'].iloc[-1]:.1f} points). The parametric fit's mean weight is "
        f"{weights.mean:.2f}."
    )


def _compared(risk: float) -> str:
    return "under 1% of the risk" if risk < 0.01 else compared(risk)


def _draw_split(panel: Panel, result: Simulation, name: str) -> None:
    unit = result.absolute_risk["series"].to_numpy()
    variance = (result.variance[name].to_numpy().sum(axis=1) / unit)[:-1]
    total = result.risk[name].to_numpy()[:-1]
    panel.frame((0, 1.3), (0, 1.5), title=f"{SPLIT[name].capitalize()}, in parts", **AXES)
    panel.band(RHO, 0, variance, FOURTH.named("Variance"), alpha=0.3)
    panel.band(RHO, variance, total, THIRD.named("Squared bias"), alpha=0.45)
    panel.line(RHO, variance, FOURTH.but(width=1.8))
    panel.line(RHO, total, STYLES[name])
