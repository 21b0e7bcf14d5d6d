"""Two coefficients as a target: each sample's estimates are shots at the truth."""

from typing import Any

import numpy as np

from avgkit._checks import Array
from avgkit.methods.doubtful_instruments.figures.shared import STYLES
from avgkit.montecarlo.simulation import Simulation
from avgkit.plots.panel import Panel
from avgkit.plots.style import GUIDE, TRUTH

ESTIMATORS = ("conservative", "aggressive", "optimal")
SYMBOLS = dict(zip(ESTIMATORS, "■▲●", strict=True))
SHOWN = [0, -1]  # the first and the last coefficient
# For each model, limits that hold both clouds at every d, in conservative standard errors.
REACH = {1: [(-3.2, 6.2), (-3.2, 6.2)], 2: [(-4.5, 4.5), (-3.2, 6.2)], 3: [(-6, 4), (-4, 14.5)]}


def errors_so_far(simulation: Simulation, samples: int) -> Array:
    """(ESTIMATORS, coefficients, samples), at the simulation's first misspecification."""
    rows = [list(simulation.layout.estimators).index(name) for name in ESTIMATORS]
    return simulation.draws.errors[rows, :, 0, :samples]


def draw_target(panel: Panel, truth: float, estimates: Array, limits: Array, **frame: Any) -> None:
    """``estimates`` is (ESTIMATORS, 2, samples). The last sample is drawn large, and at the edge
    if it lies beyond the ``limits``, (2, 2)."""
    count = estimates.shape[-1]
    title = f"Sample {count}" if count < 100 else "100 samples"
    panel.frame(tuple(limits[0]), tuple(limits[1]), title="Estimates", **frame)
    panel.note(title, "lower right")
    latest = np.clip(estimates[..., -1], *limits.T)
    panel.points(truth, truth, TRUTH, size=21)
    panel.line(*latest[[0, 2, 1]].T, GUIDE.but(width=3.1))
    for name, cloud in zip(ESTIMATORS, estimates[..., :-1], strict=True):
        if count > 1:
            panel.points(*cloud, STYLES[name].named(""), size=6, alpha=0.33)
    for name, point in zip(ESTIMATORS, latest, strict=True):
        panel.points(*point, STYLES[name].named(""), size=11)


def draw_scores(panel: Panel, errors: Array, loss: Array) -> None:
    """Each estimator's loss in the samples drawn so far, over the conservative one's."""
    losses = np.sum(errors * (loss @ errors), axis=(1, 2))
    panel.note("Squared error", "upper left")
    for row, (name, score) in enumerate(zip(ESTIMATORS, losses / losses[0], strict=True)):
        look = {"color": STYLES[name].color, "fontweight": "bold", "va": "top"}
        words = f"{SYMBOLS[name]} {score:.2f}"
        panel.text(0.02, 0.89 - 0.085 * row, words, transform=panel.axes.transAxes, **look)
