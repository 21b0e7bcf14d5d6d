"""Lessons 1 and 2: samples from a real data set, judged against its full-sample estimate."""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from avgkit.live.controls import Samples, Slider, Step, Steps
from avgkit.live.explorer import Explorer
from avgkit.live.wording import compared
from avgkit.methods.doubtful_instruments.figures import shared
from avgkit.methods.doubtful_instruments.figures.shared import STYLES
from avgkit.methods.doubtful_instruments.simulation.live_study import ResampledStudy
from avgkit.methods.doubtful_instruments.simulation.real_data import (
    DoubtfulPopulation,
    schooling,
    wage_growth,
)
from avgkit.plots.canvas import Canvas
from avgkit.risk import Rule

REPS = 1000
RULES = {"pretest": Rule.of("pretest-0.01"), "optimal": Rule.of("optimal")}
LAYOUT = {"widths": (1, 1), "margins": (0.3, 0.95), "size": (11, 4.3), "footer": True}
SPOIL = "Misspecification (× the real data's)"


class Example(NamedTuple):
    population: Callable[[], DoubtfulPopulation]
    units: str  # what a sample draws
    counted: str  # what the loss counts
    shown: str  # the coefficient in the samples panel ...
    label: str  # ... its name there ...
    limits: tuple[float, float]  # ... and its axis
    most_spoil: float
    most_risk: float


SCHOOLING = Example(
    schooling,
    "women",
    "the return to schooling",
    "educ",
    "Return to schooling",
    (-0.15, 0.3),
    10,
    3,
)
WAGES = Example(
    wage_growth, "men", "all ten coefficients", "dk2", "Coefficient on k²", (-0.4, 0.4), 1.5, 2
)


class SchoolingExplorer(Explorer):
    name = "schooling"
    title = "Should the husband's schooling be an instrument?"
    description = (
        "Left: three estimates of the return to schooling in samples from Mroz's data, around the "
        "full-sample value. Right: each estimator's risk, relative to the conservative one, as "
        "the doubtful instrument is spoiled. The aggressive estimator's and the pre-test's start "
        "lowest and climb far above 1, while averaging's levels off just above it. The sentence "
        "below gives the numbers."
    )
    controls = (
        Slider("spoil", SPOIL, 1.0, 0, SCHOOLING.most_spoil, 0.25),
        Steps("n", "Sample size n", 200, (100, 200, 400)),
        Samples(value=100),
    )
    layout: ClassVar = LAYOUT
    scenes: ClassVar = {"As recorded": {"spoil": 1}, "A lost bet": {"spoil": 6}}
    lecture = (
        Step(
            "Samples of 200 women. Which estimator lands closest to the truth?", ask=True, panels=1
        ),
        Step("With the data as recorded, the doubtful instrument helps."),
        Step(
            "Make that instrument six times as bad. Which estimators will lose?", ask=True, panels=1
        ),
        Step(
            "Aggressive, pre-test and averaging all do, but averaging by far the least.",
            settings=scenes["A lost bet"],
        ),
    )
    grid: ClassVar = {
        "spoil": tuple(j / 2 for j in range(21)),
        "n": (100, 200, 400),
        "samples": shared.SAMPLE_GRID,
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Iterator[str]:
        return _pictures(canvas, SCHOOLING, settings)


class WageGrowthExplorer(Explorer):
    name = "wages"
    title = "What if the doubtful instruments are plainly invalid?"
    description = (
        "Left: three estimates of one coefficient of the wage equation in samples of men from a "
        "panel, around the full-sample value. Right: each estimator's risk, relative to the "
        "conservative one, as the doubtful instruments are mended or spoiled. The aggressive "
        "estimator's climbs and then goes flat, while averaging's stays a little below 1."
    )
    controls = (
        Slider("spoil", SPOIL, 1.0, 0, WAGES.most_spoil, 0.05),
        Steps("n", "Sample size n", 200, (100, 200, 545)),
        Samples(value=100),
    )
    layout: ClassVar = LAYOUT
    scenes: ClassVar = {"Mended instruments": {"spoil": 0}, "545 men": {"n": 545}}
    lecture = (
        Step("These instruments are invalid. Must it hurt to use them?", ask=True, panels=1),
        Step("It hurts the aggressive estimator. Averaging still gains a little."),
        Step("Had they been valid, it would gain more.", settings=scenes["Mended instruments"]),
    )
    grid: ClassVar = {
        "spoil": tuple(j / 10 for j in range(16)),
        "n": (100, 200, 545),
        "samples": shared.SAMPLE_GRID,
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Iterator[str]:
        return _pictures(canvas, WAGES, settings)


_study = lru_cache(maxsize=3)(ResampledStudy)


def _pictures(canvas: Canvas, example: Example, settings: Mapping[str, Any]) -> Iterator[str]:
    study = _study(example.population(), settings["n"], REPS)
    return study.pictures(lambda: _draw(canvas, example, study, settings))


def _draw(
    canvas: Canvas, example: Example, study: ResampledStudy, settings: Mapping[str, Any]
) -> str:
    (left, right), population, spoil = canvas.panels, example.population(), settings["spoil"]
    along = example.most_spoil * np.linspace(0, 1, 25) ** 1.3
    curves, here = (
        study.simulate(at, population.loss, [*RULES.values()])
        for at in (along, np.array([spoil], float))
    )

    axis = {"truth": population.truth[example.shown], "xlim": example.limits}
    shared.draw_samples(
        left, here, settings["samples"], example.shown, xlabel=example.label, **axis
    )

    right.frame(
        (0, example.most_spoil),
        (0, example.most_risk),
        title="Risk",
        xlabel=SPOIL,
        ylabel="Relative risk",
    )
    right.hline(1, STYLES["conservative"])
    risks = shared.draw_simulated_risk(right, "spoil", curves, here, RULES)
    canvas.footnote(
        f"Risk: {here.reps:,} samples, shaded ±2 s.e. The truth is the conservative estimate from "
        f"all {population.units} {example.units}."
    )
    state = {0: "mended", 1: "as recorded"}.get(spoil, f"at {spoil:g} times their misspecification")
    return (
        f"In samples of {study.n} {example.units}, with the data {state}, and counting "
        f"{example.counted}, averaging has {compared(risks['optimal'])} (mean weight "
        f"{here.weight_distribution('optimal').mean:.2f}), the pre-test "
        f"{compared(risks['pretest'])}, and the aggressive estimator "
        f"{compared(risks['aggressive'])}."
    )
