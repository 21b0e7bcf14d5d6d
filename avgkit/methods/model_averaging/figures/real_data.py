"""Lesson 4: small samples from Card's data, with seven optional controls."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from avgkit.live.controls import Choice, Samples, Slider, Step, Steps
from avgkit.live.explorer import Explorer
from avgkit.methods.model_averaging.figures import shared
from avgkit.methods.model_averaging.simulation.batch import ESTIMATORS
from avgkit.methods.model_averaging.simulation.live_study import ModelsStudy
from avgkit.methods.model_averaging.simulation.real_data import Schooling
from avgkit.plots.canvas import Canvas
from avgkit.plots.samples import draw_estimates

D = tuple(0.3 * (j / 9) ** 1.5 for j in range(10))  # where the risk is simulated
LOSSES = {"controls": "the seven coefficients", "endogenous": "the return to schooling"}
ROWS = ("full", "averaging", "selection")


class Pictured(NamedTuple):
    """The one coefficient whose estimates are drawn."""

    position: int
    title: str
    xlim: tuple[float, float]


PICTURED = {  # by loss
    "controls": Pictured(-1, "One of the seven: a library card at 14", (-0.6, 0.8)),
    "endogenous": Pictured(1, "A year of schooling", (-0.04, 0.19)),
}


class SchoolingControlsExplorer(Explorer):
    name = "schooling-controls"
    title = "Small samples from real data"
    description = (
        "Left: three clouds of estimates of one coefficient, from small samples of Card's data, "
        "around its full-sample value. As the figure opens it is the effect of a library card on "
        "the log wage: the full model's cloud is wide, averaging's is drawn in toward zero, and "
        "selection's is a heap at zero with a few far out. Right: risk relative to the full model, "
        "as d is added to each of seven effects. Both start well below 1 and end above it, and "
        "averaging's is the lower."
    )
    controls = (
        Slider("d", shared.MISSPECIFICATION, 0.0, 0, D[-1], 0.01),
        Samples(value=100),
        Steps("n", "Sample size n", 80, (80, 200, 500)),
        Choice("loss", "Risk counts the error in", "controls", LOSSES),
    )
    layout: ClassVar = {"widths": (3, 2), "size": (11, 4.1), "margins": (0.3, 1), "footer": True}
    scenes: ClassVar = {
        "Youth matters more": {"d": 0.3},
        "The return to schooling": {"loss": "endogenous"},
    }
    lecture = (
        Step("Seven small effects, and 80 men: averaging removes most of the error."),
        Step("Does the return to schooling gain as much?", ask=True),
        Step("No. The gain stays mostly with the coefficients that are shrunk.",
             settings={"loss": "endogenous"}),
        Step("If the seven effects were large, shrinking them would cost.", settings={"d": 0.3}),
    )  # fmt: skip
    grid: ClassVar = {
        "d": tuple(round(0.02 * j, 2) for j in range(16)),
        "samples": (1, 2, 3, 100),
        "n": (80, 500),
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Iterator[str]:
        population = Schooling(settings["n"])
        study = shared.study_of(population, D, "structural")
        return study.pictures(lambda: _draw(canvas, population, study, settings))


def _draw(
    canvas: Canvas, population: Schooling, study: ModelsStudy, settings: Mapping[str, Any]
) -> str:
    (left, right), d, loss = canvas.panels, settings["d"], settings["loss"]
    shown = shared.shown_samples(population, settings, "structural")
    position, title, xlim = PICTURED[loss]
    estimates = dict(zip(ESTIMATORS, shown.estimates[:3, :, 0, position], strict=True))
    rows = {shared.STYLES[name]: estimates[name] for name in ROWS}
    truth = population.truth(np.array([d]))[0, position]
    draw_estimates(
        left, truth, rows, xlim, joined=False, title=title, xlabel="Estimated effect on log wage"
    )
    risk = shared.draw_risk(right, study, loss, d)
    canvas.footnote(
        f"The truth is the full-sample value. Risk: {study.reps:,} samples, ±2 s.e. "
        "The short model has none of the seven."
    )
    return shared.sentence(shown, risk, loss, LOSSES[loss])
