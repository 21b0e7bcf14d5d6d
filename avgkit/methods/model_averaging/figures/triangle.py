"""Lesson 4: the criterion and the true loss of one sample, over the weights of three models."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Slider
from avgkit.live.explorer import Explorer
from avgkit.methods.model_averaging.figures import optional_controls as models
from avgkit.methods.model_averaging.simulation.batch import fit_batch
from avgkit.methods.model_averaging.simulation.design import ManyModels, moment_errors
from avgkit.methods.model_averaging.weights import simplex_weights
from avgkit.montecarlo.runner import streams
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel
from avgkit.plots.style import AVERAGE, INK, RIVAL, SELECT, Style

CANDIDATES = {"no control": [], "q3 alone": ["q3"], "all six": ManyModels.optional}
INCLUDED = np.array(
    [[True, True, *(q in kept for q in ManyModels.optional)] for kept in CANDIDATES.values()]
)
CORNERS = np.array([[0, 0], [0.5, 0.866], [1, 0]])
# Weights that cover the triangle, (30, 30, 3): rows rise toward the top corner.
_HEIGHT, _ACROSS = np.mgrid[0:1:30j, 0:1:30j]
GRID = np.stack([(1 - _HEIGHT) * (1 - _ACROSS), _HEIGHT, (1 - _HEIGHT) * _ACROSS], axis=-1)
LEVELS = np.linspace(0, 1, 11) ** 2  # evenly spaced rings around a parabola's lowest point
SHADES = [str(grey) for grey in np.linspace(1, 0.5, len(LEVELS) - 1)]


class WeightTriangleExplorer(Explorer):
    name = "triangle"
    description = (
        "Two triangles whose corners are three models and whose inner points are averages of "
        "them. Left: contours of the criterion in one sample. Right: contours of the true loss. "
        "Markers show averaging, selection and the best weights in hindsight."
    )
    controls = (
        Slider("sample", "Sample number", 1, 1, 50, 1),
        replace(models.FIT, value=0.2),
        replace(models.SIZE, value=30, live=True),
        replace(models.MISSPECIFICATION, live=True, drawer=True),
        replace(models.STRENGTH, live=True, drawer=True),
    )
    layout: ClassVar = {"widths": (1, 1), "size": (11, 4.6), "margins": (0.4, 0.4)}
    scenes: ClassVar = {
        "One clear control": {"n": 80},
        "Three clear controls": {"n": 600, "r2": 0.8},
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        design = ManyModels(settings["bend"], settings["strength"])
        *_, rng = next(streams(1, settings["sample"], 1))  # the seed of `ManyModels.sample`
        sample = design.draw(np.array([settings["r2"]]), settings["n"], rng, 1)
        fit = fit_batch(*sample[:3], INCLUDED, "structural")
        errors = moment_errors(sample, fit, fit.criterion.estimates[0])[0]  # (3, moments)

        def loss(weights: Array) -> Array:
            return np.sum((weights @ errors) ** 2, axis=-1)

        averaged, selected = fit.weights[0, 0], np.eye(3)[fit.selected[0, 0]]
        best = simplex_weights(errors, np.zeros(3))
        left, right = canvas.panels
        _draw_surface(left, fit.criterion(GRID), "Criterion, from the data (white is lowest)")
        _draw_surface(right, loss(GRID), "Loss, known only in a simulation")
        for panel in canvas.panels:
            _mark(panel, selected, SELECT.named("Selection"), 20)
            _mark(panel, averaged, AVERAGE.named("Averaging"), 13)
        _mark(right, best, RIVAL.named("Best weights in hindsight"), 9)

        shares = ", ".join(
            f"{w:.2f} on {name}" for w, name in zip(averaged, CANDIDATES, strict=True)
        )
        ratios = loss(np.array([averaged, selected, best])) / loss(np.eye(3)[-1])
        return (
            f"Averaging puts {shares}. Its loss in this sample is {ratios[0]:.2f} times the full "
            f"model's; selection's is {ratios[1]:.2f}, and the best in hindsight {ratios[2]:.2f}."
        )


def _draw_surface(panel: Panel, values: Array, title: str) -> None:
    panel.frame((-0.3, 1.3), (-0.03, 1.08), title=title, bare=True)
    x, y = np.moveaxis(GRID @ CORNERS, -1, 0)
    height = (values - values.min()) / np.ptp(values)
    panel.axes.contourf(x, y, height, LEVELS, colors=SHADES)
    outline = CORNERS[[0, 1, 2, 0]]
    panel.line(outline[:, 0], outline[:, 1], Style(INK, width=1.6))
    for (x, y), name in zip(CORNERS, CANDIDATES, strict=True):
        panel.text(x, y + (0.12 if y else -0.15), name, ha="center", va="center", fontsize=15)


def _mark(panel: Panel, weights: Array, style: Style, size: float) -> None:
    x, y = weights @ CORNERS
    panel.points(x, y, style, size=size)
