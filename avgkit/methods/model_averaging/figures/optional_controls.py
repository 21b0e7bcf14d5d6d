"""Lesson 4: averaging 64 models, against selecting one and against keeping every control."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Choice, Samples, Slider, Step, Steps
from avgkit.live.explorer import Explorer
from avgkit.methods.model_averaging.figures import shared
from avgkit.methods.model_averaging.simulation.design import ManyModels
from avgkit.methods.model_averaging.simulation.live_study import Designed, ModelsStudy
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel

# Where the risk is simulated. In a large sample everything happens near zero.
D = tuple(1.2 * (j / 14) ** 2 for j in range(15))
LOSSES = {
    "controls": "the six coefficients",
    "moments": "the fitted moments",
    "endogenous": "the coefficient of x",
}
VARIANCES = {"structural": "structural, y − Xθ", "projected": "projected, as in Table 1"}
IN_SAMPLES = ("Truth", "Full model", "Selection", "Averaging")

CURVATURE = Slider("bend", "Curvature m", 0.0, 0, 6, 0.5)
STRENGTH = Slider("strength", "Instrument strength ρ²", 0.2, 0.1, 0.9, 0.1)
FIT = Slider("r2", "Signal R²", 0.3, 0.2, 0.8, 0.1, drawer=True)
SIZE = Steps("n", "Sample size n", 80, (30, 50, 80, 150, 300, 600))


class ModelAveragingExplorer(Explorer):
    name = "models"
    title = "Pick one model, or average all 64?"
    description = (
        "Left: the coefficients of six controls in a sample, under the full model, selection and "
        "averaging, against the truth. Middle: their risk relative to the full model, against "
        "misspecification. Right: the weight on each control. The sentence below gives the numbers."
    )
    controls = (
        Slider("d", shared.MISSPECIFICATION, 0.0, 0, D[-1], 0.02),
        Samples(),
        SIZE,
        STRENGTH,
        CURVATURE,
        FIT,
        Choice("loss", "Risk counts the error in", "controls", LOSSES, drawer=True),
        Choice("variance", "Residuals for σ²", "structural", VARIANCES, drawer=True),
    )
    omitted: ClassVar = {"loss": "moments"}
    layout: ClassVar = {
        "widths": (4.5, 3, 2.3),
        "size": (11, 4.1),
        "margins": (0.85, 0.9, 0.6),
        "footer": True,
    }
    scenes: ClassVar = {
        "Borderline controls": {"d": 0.42, "samples": 100},
        "Every control matters": {"d": 1.2, "samples": 100},
        "Only x matters to me": {"loss": "endogenous"},
        "Too large a penalty": {"variance": "projected", "r2": 0.8},
        "A strong nonlinearity": {"bend": 6.0, "r2": 0.8},
    }
    lecture = (
        Step("One sample, six controls. The full model estimates all six, with noise.",
             panels=1, curves=IN_SAMPLES[:2]),
        Step("Selection keeps a control or sets it to zero. Averaging shrinks it part of the way.",
             panels=1, curves=IN_SAMPLES),
        Step("A hundred samples: where the truth is near zero, both beat the full model.",
             panels=1, curves=IN_SAMPLES, settings={"samples": 100}),
        Step("Make the five doubtful controls matter a little. What does selection do?", ask=True,
             panels=1, curves=IN_SAMPLES[:3], settings={"samples": 100}),
        Step("It splits between zero and too large, and its risk has a hump.",
             panels=2, curves=IN_SAMPLES[:3], settings={"d": 0.42, "samples": 100}),
        Step("And averaging: can it ever do worse than the full model?", ask=True,
             panels=2, curves=IN_SAMPLES[:3], settings={"d": 0.42, "samples": 100}),
        Step("Here it breaks even, by giving each borderline control part of the weight.",
             settings={"d": 0.42, "samples": 100}),
        Step("But it can. When every control matters, it still shrinks each one a little.",
             settings={"d": 1.2, "samples": 100}),
    )  # fmt: skip
    grid: ClassVar = {
        "d": tuple(round(0.06 * j, 2) for j in range(21)),
        "samples": (1, 2, 3, 100),
        "n": (30, 80, 300),
        "strength": (0.2, 0.8),
        "bend": (0.0, 6.0),
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Iterator[str]:
        design = ManyModels(settings["bend"], settings["strength"])
        population = Designed(settings["n"], design, settings["r2"])
        study = shared.study_of(population, D, settings["variance"])
        return study.pictures(lambda: _draw(canvas, population, study, settings))


def _draw(
    canvas: Canvas, population: Designed, study: ModelsStudy, settings: Mapping[str, Any]
) -> str:
    (left, middle, right), d, loss = canvas.panels, settings["d"], settings["loss"]
    shown = shared.shown_samples(population, settings, settings["variance"])
    truth = population.truth(np.array([d]))[0]
    shared.draw_coefficients(
        left, shown, truth, population.optional, ylim=(-0.9, 2.1), xlabel="Control"
    )
    risk = shared.draw_risk(middle, study, loss, d)
    _draw_weights(right, shown.totals[:, :, 0].mean(axis=1))
    canvas.footnote(
        f"Risk: {study.reps:,} samples, ±2 s.e. The short model has q3 alone. "
        "Weight: over the samples drawn so far."
    )
    return shared.sentence(shown, risk, loss, LOSSES[loss])


def _draw_weights(panel: Panel, totals: Array) -> None:
    ticks = dict(enumerate(ManyModels.optional))
    labels = {"title": "Mean weight", "xlabel": "Control"}
    panel.frame((-0.6, 5.6), (0, 1.03), xticks=ticks, yticks=(0, 0.5, 1), **labels)
    for shift, name, total in zip((0.2, -0.2), ("selection", "averaging"), totals, strict=True):
        panel.bars(np.arange(len(ticks)) + shift, total, shared.STYLES[name], width=0.38)
