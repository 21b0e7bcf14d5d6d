"""Lesson 6: Example 1P, in which every second instrument is irrelevant."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Slider, Step, Steps
from avgkit.live.explorer import Explorer
from avgkit.methods.many_estimators.figures.one_per_instrument import REPS, STYLES, TAU_LABEL
from avgkit.methods.many_estimators.simulation.examples import PowerEstimates
from avgkit.methods.many_estimators.simulation.live_study import PowerStudy
from avgkit.plots.canvas import Canvas
from avgkit.plots.curves import Curve, draw_curves
from avgkit.plots.panel import Panel
from avgkit.plots.style import BOLD, SAFE, SELECT, TRUTH

SIZES = (25, 50, 100, 250, 500, 1000)
MOST = 8  # estimators
AVERAGES = {
    "equal": STYLES["equal"].named("Equal weights"),
    "screened": SELECT.named("Screened"),
    "inverse-variance": STYLES["inverse-variance"],
}


class PathologyExplorer(Explorer):
    name = "pathology"
    title = "Valid, but irrelevant"
    description = (
        "Left: the spread of each single estimate. Every second instrument is irrelevant, so wide "
        "and narrow ones alternate. Right: the median absolute error of three averages against the "
        "sample size. With equal weights it stays level; with screening or inverse-variance "
        "weights it falls steadily. The sentence below gives the numbers."
    )
    controls = (
        Steps("n", "Sample size n", 250, SIZES),
        Slider("tau", TAU_LABEL, 4, 2, MOST, 1),
        Slider("min_t", "Screen: first-stage t above", 3.0, 0, 5, 0.5),
    )
    layout: ClassVar = {"widths": (1, 1), "size": (11, 4.2), "footer": True, "margins": (0.9, 1.1)}
    scenes: ClassVar = {"A large sample": {"n": 1000}, "A lax screen": {"min_t": 0.5}}
    lecture = (
        Step("Every second instrument is irrelevant.", panels=1, settings={"n": 25}),
        Step("Will more rows rescue their plain average?", ask=True, panels=1, settings={"n": 25}),
        Step("No. An irrelevant estimate is noise over noise, at any n.", settings={"n": 1000}),
    )
    grid: ClassVar = {"n": SIZES, "tau": (2, 4, 6, 8), "min_t": (0.0, 0.5, 1.0, 2.0, 3.0, 5.0)}

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Iterator[str]:
        study = _study(SIZES, MOST, REPS)
        return study.pictures(lambda: _draw(canvas, study.estimates, settings))


_study = cache(PowerStudy)


def _draw(canvas: Canvas, studies: dict[int, PowerEstimates], settings: Mapping[str, Any]) -> str:
    (left, right), n, tau = canvas.panels, settings["n"], settings["tau"]
    _draw_singles(left, studies[n].errors[:tau])
    right.frame(
        (22, 1150),
        (0.01, 2),
        title="Does the average converge?",
        xlabel="Sample size n",
        ylabel="Median absolute error",
        xlog=True,
        ylog=True,
        xticks=(25, 100, 250, 1000),
        yticks=(0.01, 0.03, 0.1, 0.3, 1),
    )
    averages = [study.averages(tau, settings["min_t"]) for study in studies.values()]
    reps, at, curves = studies[n].errors.shape[1], {}, []
    for name, style in AVERAGES.items():
        levels = 0.5 + np.array([-1, 0, 1]) / np.sqrt(reps)  # ±2 s.e. of a median
        low, median, high = np.quantile([np.abs(each[name]) for each in averages], levels, axis=1)
        at[name] = median[SIZES.index(n)]
        curves.append(Curve(style, median, here=at[name], band=(low, high)))
    draw_curves(right, SIZES, curves, slider="n", at=n)
    canvas.footnote(f"{reps:,} samples. Bars: the middle half of the errors. Bands: ±2 s.e.")
    return (
        f"With n = {n:,} and τ = {tau}, the typical error is {at['equal']:.2f} with equal weights, "
        f"{at['screened']:.2f} after screening, and {at['inverse-variance']:.2f} with "
        f"inverse-variance weights. OLS, the instrument x alone, has "
        f"{np.median(np.abs(studies[n].errors[1])):.2f}."
    )


def _draw_singles(panel: Panel, errors: Array) -> None:
    labels = dict(enumerate(["1", "x", "x²", "x³", "x⁴", "x⁵", "x⁶", "x⁷"]))
    panel.frame(
        (-0.5, MOST - 0.5),
        (-1.5, 1.5),
        title="Each estimate at this n",
        xlabel="Instrument",
        ylabel="Error",
        xticks=labels,
    )
    panel.hline(0, TRUTH)
    low, high = np.quantile(errors, [0.25, 0.75], axis=1)
    at, middle, half = np.arange(len(errors)), (low + high) / 2, (high - low) / 2
    for part, style in [
        (np.s_[1::2], SAFE.named("Relevant")),
        (np.s_[::2], BOLD.named("Irrelevant")),
    ]:
        panel.points(at[part], middle[part], style, yerr=half[part], size=7)
