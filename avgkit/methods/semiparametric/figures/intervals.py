"""Lesson 5: why the naive interval fails, and what the two-step one costs."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from avgkit.live.controls import Choice, Slider, Step
from avgkit.live.explorer import Explorer
from avgkit.methods.semiparametric.simulation.limit_intervals import OneCoefficient
from avgkit.plots.canvas import Canvas
from avgkit.plots.curves import Curve, draw_curves
from avgkit.plots.panel import Panel, ceiling
from avgkit.plots.samples import INTERVALS, draw_intervals
from avgkit.plots.style import AVERAGE, SAFE, SELECT
from avgkit.risk.gaussian import normal_density

MEANS = np.r_[0:2:0.1, np.linspace(2, 8, 25)]
POINTS = np.linspace(-4, 4, 101)
NORMALS = np.random.default_rng(0).standard_normal((2, INTERVALS))
STYLES = {"naive": SELECT.named("Naive"), "two-step": AVERAGE.named("Two-step")}
ALONE = SAFE.named("Series alone")
LEVELS = {0.9: "90%", 0.95: "95%", 0.99: "99%"}
THIRD = {"coverage": "Coverage", "length": "Length", "density": "The average's distribution"}
AXIS: dict[str, Any] = {"xlabel": "The line's bias d", "xticks": (0, 2, 4, 6, 8)}


class IntervalExplorer(Explorer):
    name = "intervals"
    title = "Two intervals for the average"
    description = (
        "Left and middle: the naive and the two-step interval in the same fifty samples, stacked "
        "across a line at the truth. As the figure opens, many short naive intervals miss on one "
        "side, and the two-step ones are longer. Right: coverage against the line's bias d, where "
        "the naive curve dips to about two thirds and the two-step one stays above 95%. That panel "
        "can show length or the average's distribution instead. The sentence below gives the "
        "numbers."
    )
    controls = (
        Slider("d", "The line's bias d (in s.e.)", 1.5, 0, 8, 0.1),
        Slider("ratio", "Line's s.e. ÷ series' s.e.", 0.3, 0.1, 0.95, 0.05),
        Slider("split", "Share of α for step one", 0.5, 0.05, 0.95, 0.05),
        Choice("level", "Confidence level", 0.95, LEVELS, drawer=True),
        Choice("third", "Third panel", "coverage", THIRD, drawer=True),
    )
    layout: ClassVar = {"widths": (1, 1, 1), "size": (11, 4.3), "margins": (0.25, 0.3, 0.9)}
    scenes: ClassVar = {
        "No bias": {"d": 0},
        "A sharp rival": {"ratio": 0.1, "d": 1.0},
        "An obvious bias": {"d": 8, "split": 0.1},
        "Not normal": {"third": "density"},
        "The price": {"third": "length"},
    }
    lecture = (
        Step(
            "Report the average ± 1.96 s.e. How many of fifty miss, once the line is biased?",
            ask=True,
            panels=1,
            settings={"d": 0},
        ),
        Step("Far more than 5%. The shortest intervals are the ones in the wrong place.", panels=1),
        Step("The two-step interval covers, whatever the bias."),
        Step("Its price: it is longer than the series' own.", settings={"third": "length"}),
    )
    grid: ClassVar = {
        "d": (*(step / 2 for step in range(9)), 5, 6, 8),
        "ratio": (0.1, 0.3, 0.6, 0.9),
        "split": (0.1, 0.5, 0.9),
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        (*both, third), d, level = canvas.panels, settings["d"], settings["level"]
        design, along = _design(settings["ratio"], level, settings["split"])
        for panel, (name, ends) in zip(both, design.intervals(d, NORMALS).items(), strict=True):
            labels = {"title": f"{STYLES[name].label} intervals", "xlabel": "Error, in series s.e."}
            draw_intervals(panel, 0, ends[0], ends[1], (-6, 6), xticks=(-4, 0, 4), **labels)
        here, what = design.performance(np.array([d])).iloc[0], settings["third"]
        if what == "density":
            _draw_densities(third, design, d)
        else:
            if what == "coverage":
                percent = {share: f"{share:.0%}" for share in (0.4, 0.6, 0.8, 1)}
                third.frame((0, 8), (0.4, 1.03), title="Coverage", yticks=percent, **AXIS)
            else:
                third.frame((0, 8), (0, 2.4), title="Relative length", yticks=(0, 1, 2), **AXIS)
            third.hline(level if what == "coverage" else 1, ALONE)
            curves = [
                Curve(style, along[what, name], here=here[what, name])
                for name, style in STYLES.items()
            ]
            draw_curves(third, MEANS, curves, slider="d", at=d)
        return (
            f"At d = {d:.1f} the naive {level:.0%} interval covers {here['coverage', 'naive']:.1%} "
            f"of the time, and the two-step interval {here['coverage', 'two-step']:.1%}. They are "
            f"{here['length', 'naive']:.2f} and {here['length', 'two-step']:.2f} times as long as "
            "the series' own."
        )


@lru_cache(maxsize=32)
def _design(ratio: float, level: float, split: float) -> tuple[OneCoefficient, pd.DataFrame]:
    design = OneCoefficient(ratio, level, split)
    return design, design.performance(MEANS)


def _draw_densities(panel: Panel, design: OneCoefficient, d: float) -> None:
    true = design.density(d, POINTS)
    error = float(design.chances(np.array([d]))[0] @ design.naive_errors)
    naive = normal_density(POINTS / error) / error
    top = ceiling(1.03 * max(true.max(), naive.max()), (0.9, 1.4, 2.5))
    labels = {"xlabel": "Error, in series s.e.", "ylabel": "Density", "xticks": (-4, -2, 0, 2, 4)}
    panel.frame((-4, 4), (0, top), title="The average's error", **labels)
    panel.band(POINTS, 0, true, AVERAGE.named("Actual"), alpha=0.25)
    panel.line(POINTS, true, AVERAGE.but(width=1.6))
    panel.line(POINTS, naive, STYLES["naive"])
    panel.line(POINTS, normal_density(POINTS), ALONE)
