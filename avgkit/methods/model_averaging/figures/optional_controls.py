"""Lesson 4: averaging 64 models, against selecting one and against keeping every control."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Choice, Samples, Slider, Step, Steps
from avgkit.live.explorer import Explorer
from avgkit.methods.model_averaging.figures import shared
from avgkit.methods.model_averaging.simulation.design import ManyModels
from avgkit.methods.model_averaging.simulation.live_study import Designed, ModelsStudy, Trials
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel
from avgkit.plots.style import GUIDE, TRUTH, Style

# Where the risk is simulated. In a large sample everything happens near zero.
D = tuple(1.2 * (j / 14) ** 2 for j in range(15))
LOSSES = {
    "controls": "the six coefficients",
    "moments": "the fitted moments",
    "endogenous": "the coefficient of x",
}
VARIANCES = {"structural": "structural, y − Xθ", "projected": "projected, as in Table 1"}
IN_SAMPLES = ("Truth", "Full model", "Selection", "Averaging")
PLACES = (-0.27, 0.27, 0)  # across a control's column: the average stands between the other two
LEVELS = 45  # in a cloud, over the height of the panel

CURVATURE = Slider("bend", "Curvature m", 0.0, 0, 6, 0.5)
STRENGTH = Slider("strength", "Instrument strength ρ²", 0.2, 0.1, 0.9, 0.1)
FIT = Slider("r2", "Signal R²", 0.3, 0.2, 0.8, 0.1, drawer=True)
SIZE = Steps("n", "Sample size n", 80, (30, 50, 80, 150, 300, 600))


class ModelAveragingExplorer(Explorer):
    name = "models"
    title = "Pick one model, or average all 64?"
    description = (
        "Left: a column for each of six controls, with its true coefficient and three estimates. "
        "The full model's scatter around the truth, selection's are often exactly zero, and "
        "averaging's are pulled toward zero. Middle: risk relative to the full model, as the "
        "doubtful coefficients grow. As the figure opens, selection's starts below 1 and rises to "
        "a high hump; averaging's starts lower, and levels off a little above 1. Right: bars for "
        "the weight on each control. The sentence below gives the numbers."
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
        Step("Selection picks one subset of the controls, and sets the other coefficients to zero.",
             panels=1, curves=IN_SAMPLES[:3]),
        Step("Averaging weights all 64 subsets, which shrinks each coefficient. Will that pay?",
             ask=True, panels=1, curves=IN_SAMPLES),
        Step("A hundred samples: where the truth is near zero, both beat the full model.",
             panels=1, curves=IN_SAMPLES, settings={"samples": 100}),
        Step("Make the five small controls matter a little. What does selection do?",
             ask=True, panels=1, curves=IN_SAMPLES[:3], settings={"samples": 100}),
        Step("It splits between zero and too large.",
             panels=1, curves=IN_SAMPLES[:3], settings=scenes["Borderline controls"]),
        Step("So its risk, or mean squared error, has a hump. Can averaging lose too?",
             ask=True, panels=2, curves=IN_SAMPLES[:3], settings=scenes["Borderline controls"]),
        Step("Here it breaks even, by giving each borderline control part of the weight.",
             settings=scenes["Borderline controls"]),
        Step("But it can lose. When every control matters, it still shrinks each one a little.",
             settings=scenes["Every control matters"]),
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
    _draw_coefficients(left, shown, truth)
    risk = shared.draw_risk(middle, study, loss, d)
    _draw_weights(right, shown.totals[:, :, 0].mean(axis=1))
    canvas.footnote(
        f"Risk: {study.reps:,} samples, ±2 s.e. The short model has q3 alone. "
        "Weight: over the samples drawn so far."
    )
    return shared.sentence(shown, risk, loss, LOSSES[loss])


def _draw_coefficients(panel: Panel, shown: Trials, truth: Array) -> None:
    """The latest sample's estimates of the optional controls, over a cloud of all the samples'."""
    names, ylim = ManyModels.optional, (-0.9, 2.1)
    count = len(names)
    at, estimates = np.arange(count), shown.estimates[:3, :, 0, -count:].clip(*ylim)
    labels = {"title": "Estimates in samples", "xlabel": "Control", "ylabel": "Coefficient"}
    panel.frame((-0.55, count - 0.45), ylim, xticks=dict(enumerate(names)), **labels)
    panel.hline(0, GUIDE)
    panel.strokes((at - 0.45, at + 0.45), [truth[-count:]] * 2, TRUTH).set_solid_capstyle("butt")
    for style, place, values in zip(shared.STYLES.values(), PLACES, estimates, strict=False):
        if len(values) > 1:
            _draw_cloud(panel, at + place, values, style)
        else:  # a stalk from the truth to each estimate
            stalk = style.but(width=1.8, label="")
            panel.strokes([at + place] * 2, (truth[-count:], values[0]), stalk)
        panel.points(at + place, values[-1], style, size=9)


def _draw_cloud(panel: Panel, at: Array, values: Array, style: Style) -> None:
    """A sideways histogram for each column of ``values``. A bar's area would hide selection's
    heap at zero or all the rest, so its length is the root of its count."""
    step = np.ptp(panel.setting.ylim) / LEVELS
    cells = np.stack(np.broadcast_arrays(at, np.round(values / step) * step), axis=-1)
    places, counts = np.unique(cells.reshape(-1, 2), axis=0, return_counts=True)
    half = np.minimum(0.032 * np.sqrt(counts), 0.25)
    x, y = places.T
    bars = panel.strokes((x - half, x + half), (y, y), style.but(width=4, label=""))
    bars.set(alpha=0.5, zorder=1.5, solid_capstyle="butt")


def _draw_weights(panel: Panel, totals: Array) -> None:
    ticks = dict(enumerate(ManyModels.optional))
    labels = {"title": "Mean weight", "xlabel": "Control"}
    panel.frame((-0.6, 5.6), (0, 1.03), xticks=ticks, yticks=(0, 0.5, 1), **labels)
    for shift, name, total in zip((0.2, -0.2), ("selection", "averaging"), totals, strict=True):
        panel.bars(np.arange(len(ticks)) + shift, total, shared.STYLES[name], width=0.38)
