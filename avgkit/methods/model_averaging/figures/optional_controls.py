"""Lesson 4: averaging 64 models, against selecting one and against keeping every control."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Choice, Slider, Steps
from avgkit.live.explorer import Explorer
from avgkit.live.wording import compared
from avgkit.methods.model_averaging.simulation.design import SUBSETS, THETA, ManyModels
from avgkit.methods.model_averaging.simulation.live_study import ModelsStudy
from avgkit.montecarlo.simulation import Simulation
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel
from avgkit.plots.style import AVERAGE, SAFE, SELECT

R2 = np.arange(2, 9) / 10
SHOWN_MODELS = 6
STYLES = {"averaging": AVERAGE.named("Averaging"), "selection": SELECT.named("Selection")}
DESIGNS = {0: "Design I", 1: "Design II"}
LOSSES = {"moments": "the fitted moments", "endogenous": "the coefficient of x"}
VARIANCES = {"structural": "structural, y − Xθ", "projected": "projected, as in Table 1"}

MISSPECIFICATION = Slider("bend", "Misspecification m", 0.0, 0, 6, 0.5, live=False)
STRENGTH = Slider("strength", "Instrument strength ρ²", 0.2, 0.1, 0.9, 0.1, live=False)
FIT = Slider("r2", "Signal R²", 0.3, 0.2, 0.8, 0.1)
SIZE = Steps("n", "Sample size n", 80, (30, 50, 80, 150, 300, 600), live=False)


class ModelAveragingExplorer(Explorer):
    name = "models"
    description = (
        "Left: the simulated risk of averaging and of selection over 64 models, relative to the "
        "full model, against R². Middle: the mean weight on each of six controls. Right: the "
        "models with the most weight. The sentence below gives the numbers."
    )
    controls = (
        MISSPECIFICATION,
        STRENGTH,
        FIT,
        SIZE,
        Choice("loss", "Risk counts the error in", "moments", LOSSES, drawer=True, live=False),
        Choice("variance", "Residuals for σ²", "structural", VARIANCES, drawer=True, live=False),
    )
    layout: ClassVar = {
        "widths": (3.2, 3, 2.6),
        "size": (11, 4.2),
        "margins": (0.9, 1.1, 0.35),
        "footer": True,
    }
    scenes: ClassVar = {
        "A strong nonlinearity": {"bend": 6.0, "r2": 0.8},
        "Only x matters to me": {"loss": "endogenous"},
        "Too large a penalty": {"variance": "projected", "r2": 0.8},
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Iterator[str]:
        design = ManyModels(settings["bend"], settings["strength"])
        for study in _study(design, settings["n"], settings["variance"]).stages():
            yield _draw(canvas, study, settings)


@lru_cache(maxsize=2)
def _study(design: ManyModels, n: int, variance: str) -> ModelsStudy:
    return ModelsStudy(design, R2, n, variance)


def _draw(canvas: Canvas, study: ModelsStudy, settings: Mapping[str, Any]) -> str:
    left, middle, right = canvas.panels
    result, row = study.simulate(settings["loss"]), int(np.abs(R2 - settings["r2"]).argmin())
    _draw_risk(left, result, row)
    _draw_controls(middle, study.mean_weights(row) @ SUBSETS)
    _draw_models(right, study.mean_weights(row))
    design = DESIGNS.get(settings["bend"], "Curved controls")
    canvas.footnote(
        f"{design}; {result.reps:,} replications, bands ±2 s.e.; weights at R² = {R2[row]:g}"
    )
    risk, error = result.risk.iloc[row], 200 * result.risk_se.iloc[row]
    return (
        f"Against the full model at R² = {R2[row]:g} and n = {study.n}, averaging has "
        f"{compared(risk['averaging'])} (±{error['averaging']:.1f} points) and selection has "
        f"{compared(risk['selection'])} (±{error['selection']:.1f} points), for "
        f"{LOSSES[settings['loss']]}."
    )


def _draw_risk(panel: Panel, result: Simulation, row: int) -> None:
    risk, error = result.risk, 2 * result.risk_se
    top = max(1.2, 0.6 * np.ceil(1.03 * risk.max(axis=None) / 0.6))
    bottom = min(0.6, 0.2 * np.floor(risk.min(axis=None) / 0.2))
    labels = {"title": "Risk", "xlabel": "Signal R²", "ylabel": "Relative risk"}
    panel.frame((0.18, 0.82), (bottom, top), xticks=(0.2, 0.4, 0.6, 0.8), **labels)
    panel.vline(R2[row])
    panel.hline(1, SAFE.named("Full model"))
    for name, style in STYLES.items():
        panel.line(R2, risk[name], style, error[name])
        panel.points(R2[row], risk[name].iloc[row], style.named(""), size=10)


def _draw_controls(panel: Panel, totals: Array) -> None:
    names = ManyModels.optional
    ticks = {j: f"{name}\n{THETA[2 + j].round(2) + 0:g}" for j, name in enumerate(names)}
    panel.frame(
        (-0.6, 5.6), (0, 1.03), title="Controls, and true θ", ylabel="Mean weight", xticks=ticks
    )
    for shift, style, total in zip((-0.2, 0.2), STYLES.values(), totals, strict=True):
        panel.bars(np.arange(len(names)) + shift, total, style.named(""), width=0.38)


def _draw_models(panel: Panel, weights: Array) -> None:
    heaviest = np.argsort(-weights[0], kind="stable")[:SHOWN_MODELS]
    shown = np.column_stack([weights[:, heaviest], 1 - weights[:, heaviest].sum(axis=1)])
    names = [" ".join(np.array(ManyModels.optional)[SUBSETS[m]]) or "no control" for m in heaviest]
    rows = -np.arange(SHOWN_MODELS + 1)
    limits = (0, 1), (rows[-1] - 0.55, 0.55)
    panel.frame(*limits, title="Models", xlabel="Mean weight", xticks=(0, 0.5, 1), yticks=())
    for shift, style, lengths in zip((0.19, -0.19), STYLES.values(), shown, strict=True):
        panel.bars(rows + shift, lengths, style.named(""), width=0.36, horizontal=True)
    labels = [*names, f"the other {len(SUBSETS) - SHOWN_MODELS}"]
    box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1}
    for row, label in zip(rows.tolist(), labels, strict=True):
        panel.text(1, row, label, ha="right", va="center", bbox=box)
