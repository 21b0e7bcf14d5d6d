"""Lesson 4: small samples from Card's data, with seven optional controls."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from avgkit.live.controls import Choice, Samples, Slider, Step, Steps
from avgkit.live.explorer import Explorer
from avgkit.methods.model_averaging.figures import shared
from avgkit.methods.model_averaging.simulation.live_study import ModelsStudy
from avgkit.methods.model_averaging.simulation.real_data import Schooling
from avgkit.plots.canvas import Canvas

D = tuple(0.3 * (j / 9) ** 1.5 for j in range(10))  # where the risk is simulated
LOSSES = {"controls": "the seven coefficients", "endogenous": "the return to schooling"}
NAMES = (
    "city\n1966", "South\n1966", "2-yr\ncoll.", "4-yr\ncoll.",
    "mum\n& dad", "mum\nonly", "library",
)  # fmt: skip


class SchoolingControlsExplorer(Explorer):
    name = "schooling-controls"
    title = "Small samples from real data"
    description = (
        "Left: the effects on the log wage of seven facts about a man's youth, in small samples "
        "from Card's data, against their full-sample values. Right: the risk of selection and of "
        "averaging, relative to the full model, as d is added to each effect."
    )
    controls = (
        Slider("d", shared.MISSPECIFICATION, 0.0, 0, D[-1], 0.01),
        Samples(value=100),
        Steps("n", "Sample size n", 80, (80, 200, 500)),
        Choice("loss", "Risk counts the error in", "controls", LOSSES),
    )
    layout: ClassVar = {"widths": (2, 1), "size": (11, 4.1), "margins": (1, 0.9), "footer": True}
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
    shared.draw_coefficients(
        left, shown, population.truth(np.array([d]))[0], NAMES, ylim=(-0.5, 0.8)
    )
    risk = shared.draw_risk(right, study, loss, d)
    canvas.footnote(
        f"The truth is the full-sample value. Risk: {study.reps:,} samples, ±2 s.e. "
        "The short model has none of the seven."
    )
    return shared.sentence(shown, risk, loss, LOSSES[loss])
