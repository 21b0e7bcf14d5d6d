"""Lesson 4: the criterion and the true loss of one sample, over the weights of three models."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Slider, Step
from avgkit.live.explorer import Explorer
from avgkit.methods.model_averaging.figures import optional_controls as models
from avgkit.methods.model_averaging.figures.shared import STYLES
from avgkit.methods.model_averaging.simulation.batch import BatchFit, fit_batch
from avgkit.methods.model_averaging.simulation.design import ManyModels, SampleStack, moment_errors
from avgkit.methods.model_averaging.weights import simplex_weights
from avgkit.montecarlo.runner import stream
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel
from avgkit.plots.style import INK, RIVAL, Style

CANDIDATES = {"no control": [], "q3 alone": ["q3"], "all six": ManyModels.optional}
INCLUDED = np.array(
    [[True, True, *(q in kept for q in ManyModels.optional)] for kept in CANDIDATES.values()]
)
COUNT = 50  # samples
CORNERS = np.array([[0, 0], [0.5, 0.866], [1, 0]])
# Weights that cover the triangle, (20, 20, 3): rows rise toward the top corner.
_HEIGHT, _ACROSS = np.mgrid[0:1:20j, 0:1:20j]
GRID = np.stack([(1 - _HEIGHT) * (1 - _ACROSS), _HEIGHT, (1 - _HEIGHT) * _ACROSS], axis=-1)
LEVELS = np.linspace(0, 1, 9) ** 2  # evenly spaced rings around a parabola's lowest point
SHADES = [str(grey) for grey in np.linspace(1, 0.6, len(LEVELS) - 1)]
HINDSIGHT = RIVAL.named("Best weights in hindsight")


class WeightTriangleExplorer(Explorer):
    name = "triangle"
    title = "Three models, and everything between them"
    description = (
        "Two triangles whose corners are three models and whose inner points are averages of "
        "them. Left: contours of the criterion in one sample. Right: contours of the true loss. "
        "Markers show averaging, selection and the best weights in hindsight, and faint ones "
        "show the earlier samples."
    )
    controls = (
        Slider("sample", "Sample number", 1, 1, COUNT, 1),
        replace(models.FIT, value=0.2, drawer=False),
        replace(models.SIZE, value=30),
        replace(models.CURVATURE, drawer=True),
        replace(models.STRENGTH, drawer=True),
    )
    layout: ClassVar = {"widths": (1, 1), "size": (11, 4.4), "margins": (0.4, 0.4)}
    scenes: ClassVar = {
        "Fifty samples": {"sample": COUNT},
        "One clear control": {"n": 80, "sample": COUNT},
        "Three clear controls": {"n": 600, "r2": 0.8, "sample": COUNT},
    }
    lecture = (
        Step("Each corner is a model. Averaging finds the bottom of the bowl.", panels=1),
        Step("The bowl moves from sample to sample. Why does selection jump?", ask=True,
             panels=1, settings={"sample": 4}),
        Step("It has only corners to choose from. Averaging can stop on the way.",
             panels=1, settings={"sample": COUNT}),
        Step("The criterion estimates this bowl, the true loss.", settings={"sample": COUNT}),
    )  # fmt: skip
    grid: ClassVar = {
        "sample": (*range(1, 21), 30, 40, 50),
        "r2": (0.2, 0.5, 0.8),
        "n": (30, 80, 600),
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        design, count = ManyModels(settings["bend"], settings["strength"]), settings["sample"]
        fit, errors, best = _fitted(design, settings["r2"], settings["n"])
        averaged, selected = fit.weights[:count, 0], np.eye(3)[fit.selected[:count, 0]]

        def loss(weights: Array, errors: Array) -> Array:
            return np.sum((weights @ errors) ** 2, axis=-1)

        (left, right), criterion = canvas.panels, fit.criterion[count - 1, 0]
        _draw_surface(left, criterion(GRID), "Criterion (white is lowest)")
        _draw_surface(right, loss(GRID, errors[count - 1]), "True loss")
        for panel in canvas.panels:
            _mark(panel, selected[-1:], STYLES["selection"], 21)
        _mark(left, averaged, STYLES["averaging"], 14)
        _mark(right, averaged[-1:], STYLES["averaging"], 14)
        _mark(right, best[:count], HINDSIGHT, 10)
        for corner, times in zip(CORNERS, selected.sum(axis=0), strict=True):
            x, y = corner + np.array([0.23 if corner[0] else -0.19, -0.06 * corner[1]])
            place = {"ha": "center", "va": "center", "fontweight": "bold"}
            left.text(x, y, f"picked\n{times:.0f}×", color=STYLES["selection"].color, **place)

        full = np.broadcast_to(np.eye(3)[-1], selected.shape)
        totals = loss(np.stack([averaged, selected, full], axis=1), errors[:count]).sum(axis=0)
        shares = (f"{w:.2f} on {name}" for w, name in zip(averaged[-1], CANDIDATES, strict=True))
        return (
            f"Averaging puts {', '.join(shares)}. "
            f"{'In this sample' if count == 1 else f'Over samples 1 to {count}'} its loss is "
            f"{totals[0] / totals[2]:.2f} times the full model's, and selection's is "
            f"{totals[1] / totals[2]:.2f}."
        )


@lru_cache(maxsize=4)
def _fitted(design: ManyModels, r2: float, n: int) -> tuple[BatchFit, Array, Array]:
    """Every sample's fit, its candidates' errors, (samples, 3, moments), and its best weights.

    Sample j is the one that `ManyModels.sample` draws from seed j.
    """
    each = [design.draw(np.array([r2]), n, stream(seed), 1) for seed in range(1, COUNT + 1)]
    samples = SampleStack(*map(np.concatenate, zip(*each, strict=True)))
    fit = fit_batch(*samples[:3], INCLUDED, "structural")
    errors = moment_errors(samples, fit, fit.criterion.estimates[:, 0])
    return fit, errors, simplex_weights(errors, np.zeros((COUNT, 3)))


def _draw_surface(panel: Panel, values: Array, title: str) -> None:
    panel.frame((-0.35, 1.35), (-0.03, 1.05), title=title, bare=True)
    x, y = np.moveaxis(GRID @ CORNERS, -1, 0)
    height = (values - values.min()) / np.ptp(values)
    panel.axes.contourf(x, y, height, LEVELS, colors=SHADES)
    outline = CORNERS[[0, 1, 2, 0]]
    panel.line(outline[:, 0], outline[:, 1], Style(INK, width=1.6))
    for (x, y), name in zip(CORNERS, CANDIDATES, strict=True):
        panel.text(x, y + (0.12 if y else -0.15), name, ha="center", va="center", fontsize=15)


def _mark(panel: Panel, weights: Array, style: Style, size: float) -> None:
    """The last of the weights, (samples, 3), and a faint trail of the earlier ones."""
    x, y = (weights @ CORNERS).T
    panel.points(x[:-1], y[:-1], style.named(""), size=8, alpha=0.4)
    panel.points(x[-1], y[-1], style, size=size)
