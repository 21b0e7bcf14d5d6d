"""Lesson 3: samples of Card's data, in which one instrument is given a direct effect on wages."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from avgkit.live.controls import Choice, Slider, Step, Steps
from avgkit.live.explorer import Explorer
from avgkit.methods.doubly_robust.figures import shared
from avgkit.methods.doubly_robust.figures.shared import LETTERS, F, G, H, against
from avgkit.methods.doubly_robust.simulation.live_study import Slopes
from avgkit.methods.doubly_robust.simulation.real_data import SpoiledSamples
from avgkit.plots.canvas import Canvas

REPS, SHOWN = 500, 100
EFFECTS = np.array([0, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2])
SPOILED = {"g": "G: mother's schooling", "h": "H: the library card", "both": "Both models"}


class SpoiledInstrumentExplorer(Explorer):
    name = "robust-card"
    title = "Spoiling an instrument in Card's data"
    description = (
        "Left: four clouds of errors in the return to schooling, in a hundred samples of Card's "
        "data. As the figure opens G is spoiled: its cloud and the pool's lie off zero, and H's "
        "and the average's around it. Middle: risk against an instrument's direct effect on wages. "
        "G's and the pool's climb, and the average's stays nearer H's. Right: the mean weight "
        "moves toward H. The sentence below gives the numbers."
    )
    controls = (
        Slider("effect", "Direct effect", 0.1, 0, 0.2, 0.01),
        Choice("wrong", "Spoil", "g", SPOILED),
        Steps("n", "Sample size n", 1000, (250, 500, 1000, 2000)),
    )
    layout: ClassVar = shared.LAYOUT
    scenes: ClassVar = {
        "The data as they are": {"effect": 0.0},
        "Spoil the library card": {"wrong": "h"},
        "Spoil both": {"wrong": "both"},
    }
    lecture = (
        Step(
            "As the data stand, the two models agree, and pooling is best.",
            settings={"effect": 0.0},
        ),
        Step("Let mother's schooling raise wages directly. The average moves over to H."),
        Step("Will it survive a spoiled library card instead?", ask=True),
        Step(
            "No. H has just one strong instrument, so nothing contradicts it.",
            settings={"wrong": "h"},
        ),
    )
    grid: ClassVar = {
        "effect": tuple(step / 100 for step in range(21)),
        "n": (250, 500, 1000, 2000),
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        (left, middle, right), at, wrong = canvas.panels, settings["effect"], settings["wrong"]
        along = [slopes(settings["n"], wrong, effect) for effect in [*EFFECTS.tolist(), at]]
        labels = {"title": "Samples", "xlabel": "Error in the return to schooling"}
        shared.draw_samples(left, along[-1], 0, SHOWN, (-0.28, 0.33), **labels)

        axis: dict[str, Any] = {"xlim": (-0.005, 0.205), "xticks": (0, 0.1, 0.2)}
        axis["xlabel"] = "Direct effect"
        shared.risk_frame(middle, "1 = pooling, unspoiled", **axis)
        losses = np.square([each.errors for each in along])
        risk = shared.draw_means(middle, "effect", EFFECTS, at, losses / losses[0, F].mean())
        shared.draw_weights(right, "effect", EFFECTS, at, along, **axis)
        canvas.footnote(f"{shared.LATEST} Truth: F on all rows. Curves: {REPS} samples, ±2 s.e.")
        average = f"The doubly robust average has {against(risk, F, 'pooling')}"
        if not at:
            return f"Nothing is spoiled. {average}, and {against(risk, G, 'G alone')}."
        if wrong == "both":
            return f"Both models are spoiled, and every estimator is biased. {average}."
        spoiled, sound = (G, H) if wrong == "g" else (H, G)
        return (
            f"{LETTERS[spoiled]} is spoiled, and keeps a mean weight of "
            f"{along[-1].weights[spoiled].mean():.2f}. {average}, and "
            f"{against(risk, sound, LETTERS[sound] + ' alone')}."
        )


samples_of = lru_cache(maxsize=3)(SpoiledSamples)


@lru_cache(maxsize=64)
def slopes(n: int, wrong: str, effect: float) -> Slopes:
    return Slopes.of(samples_of(n, wrong, REPS).fits(effect), shared.TAU.value)
