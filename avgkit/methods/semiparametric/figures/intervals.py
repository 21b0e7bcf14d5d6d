"""Lesson 5: why the naive interval fails, and what the two-step one costs."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from avgkit.live.controls import Choice, Slider
from avgkit.live.explorer import Explorer
from avgkit.methods.semiparametric.simulation.limit_intervals import OneCoefficient, normal_density
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel
from avgkit.plots.style import AVERAGE, BOLD, SAFE
from avgkit.plots.weights import ceiling

MEANS = np.r_[0:2:0.05, np.linspace(2, 8, 25)]
POINTS = np.linspace(-4, 4, 161)
STYLES = {"two-step": AVERAGE.named("Two-step"), "naive": BOLD.named("Naive")}
LEVELS = {0.9: "90%", 0.95: "95%", 0.99: "99%"}
AXES: dict[str, Any] = {"xlabel": "Misspecification d", "xticks": (0, 2, 4, 6, 8)}


class IntervalExplorer(Explorer):
    name = "intervals"
    description = (
        "Left: the true distribution of the average's error, over the naive normal curve. Middle "
        "and right: the coverage and the length of the naive and the two-step intervals, against "
        "the misspecification d. The sentence below gives the numbers."
    )
    controls = (
        Slider("d", "Misspecification d (in s.e.)", 1.5, 0, 8, 0.1),
        Slider("ratio", "Parametric s.e. ÷ series s.e.", 0.3, 0.1, 0.95, 0.05),
        Slider("split", "Share of α for step one", 0.5, 0.05, 0.95, 0.05),
        Choice("level", "Confidence level", 0.95, LEVELS, drawer=True),
    )
    layout: ClassVar = {"widths": (6, 5, 5), "size": (11, 4), "margins": (0.9, 0.8, 0.65)}
    scenes: ClassVar = {
        "No bias": {"d": 0},
        "A sharp rival": {"ratio": 0.1, "d": 1.0},
        "An obvious bias": {"d": 8, "split": 0.1},
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        (left, middle, right), d, level = canvas.panels, settings["d"], settings["level"]
        design, curves = _design(settings["ratio"], level, settings["split"])
        _draw_densities(left, design, d)
        percent = {share: f"{share:.0%}" for share in (0.4, 0.6, 0.8, 1)}
        middle.frame((0, 8), (0.4, 1.03), title="Coverage", yticks=percent, **AXES)
        top = ceiling(1.05 * curves["length"].max().max(), (1.6, 2.4))
        right.frame((0, 8), (0, top), title="Relative length", **AXES)
        here = design.performance(np.array([d])).iloc[0]
        for panel, what, usual in [(middle, "coverage", level), (right, "length", 1)]:
            panel.hline(usual, SAFE.named("Series alone"))
            panel.vline(d)
            for name, style in STYLES.items():
                panel.line(MEANS, curves[what, name], style)
                panel.points(d, here[what, name], style.named(""))
        return (
            f"At d = {d:.1f} the naive {level:.0%} interval covers {here['coverage', 'naive']:.1%} "
            f"of the time, and the two-step interval {here['coverage', 'two-step']:.1%}. They are "
            f"{here['length', 'naive']:.2f} and {here['length', 'two-step']:.2f} times as long as "
            "the series estimator's own."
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
    panel.band(POINTS, 0, true, AVERAGE.named("True distribution"), alpha=0.25)
    panel.line(POINTS, true, AVERAGE.but(width=1.6))
    panel.line(POINTS, naive, STYLES["naive"])
    panel.line(POINTS, normal_density(POINTS), SAFE.named("Series alone"))
