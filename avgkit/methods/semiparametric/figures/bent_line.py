"""Lesson 5: a series, a line and their average, as the truth bends."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Choice, Samples, Slider, Step, Steps
from avgkit.live.explorer import Explorer
from avgkit.live.wording import against
from avgkit.methods.semiparametric.figures.shared import STYLES, draw_samples, draw_weights
from avgkit.methods.semiparametric.simulation import slices
from avgkit.methods.semiparametric.simulation.design import BETA, PartiallyLinear
from avgkit.methods.semiparametric.simulation.live_study import SeriesStudy
from avgkit.plots.canvas import Canvas
from avgkit.plots.curves import Curve, draw_curves
from avgkit.plots.panel import Panel, ceiling
from avgkit.plots.style import GUIDE, MUTED, THIRD, TRUTH

RHO = np.r_[0:0.1:0.0125, 0.1:0.4:0.03, np.linspace(0.4, 1.3, 10)]
REPS = {250: 400, 500: 400, 1000: 400, 2000: 200, 4000: 100}  # by sample size
SPARSE = [0, 2, 5, 9, 14, 20, 26, 31, 35]  # the points of `slices.T` in an earlier sample's curve
SPLIT = {"average": "the average", "series": "the series", "parametric": "the line"}
ERRORS = {"HC0": "HC0 (the paper's)", "HC2": "HC2", "HC3": "HC3"}
FIRST = {"curves": "The fitted curves", "slopes": "The estimates of β₁"}
FITS = ("Data", "Truth", "Line", "Series")  # in the order that a lecture reveals them
HUNDRED = {"samples": 100}
SLOPES = {"first": "slopes", **HUNDRED}


class SemiparametricExplorer(Explorer):
    name = "semiparametric"
    title = "A line, a series, or both?"
    description = (
        "Left: a sample's points at the bottom of a U-shaped true curve. A fitted line misses the "
        "bend, a fitted polynomial series follows it, and their average lies between. Middle: risk "
        "relative to the series, as the truth bends. The line's starts near zero and soon leaves "
        "the chart; the average's starts near one half and levels off at 1. Right: the "
        "distribution of the weight on the line, which slides toward zero as the bend grows. The "
        "sentence below gives the numbers."
    )
    controls = (
        Slider("rho", "Misspecification ρ", 0.3, 0, 1.3, 0.01),
        Slider("degree", "Series degree", 4, 2, 5, 1),
        Steps("n", "Sample size n", 1000, tuple(REPS)),
        Samples(),
        Choice("first", "First panel", "curves", FIRST, drawer=True),
        Choice("split", "Shade the squared bias of", "average", SPLIT, drawer=True),
        Choice("cov", "Variances in the weight", "HC0", ERRORS, drawer=True),
    )
    omitted: ClassVar = {"rho": 0.2}
    layout: ClassVar = {
        "widths": (6, 4, 2.8),
        "size": (11, 4.3),
        "margins": (0.8, 0.9, 0.3),
        "footer": True,
    }
    scenes: ClassVar = {
        "From curves to slopes": SLOPES,
        "The line is right": {"rho": 0, **HUNDRED},
        "The line is wrong": {"rho": 1, **HUNDRED},
        "A small series": {"degree": 2, "rho": 0.03, **SLOPES},
    }
    lecture = (
        Step("We want the slope at zero, far from the data. Would you fit a line?",
             ask=True, panels=1, curves=FITS[:1]),
        Step("The truth bends, and the line misses the bend in every sample.",
             panels=1, curves=FITS[:3], settings=HUNDRED),
        Step("A flexible polynomial, or series, is right on average, but noisy where we need it.",
             panels=1, curves=FITS, settings=HUNDRED),
        Step("Here are the slopes: one noisy, one biased. Can an average of the two beat both?",
             ask=True, panels=1, curves=FITS[1:], settings=SLOPES),
        Step("It takes on a little bias, and sheds much noise.", panels=1, settings=SLOPES),
        Step("So at this bend its risk, or mean squared error, is the lowest of the three.",
             panels=2, settings=SLOPES),
        Step("The data choose the weight. A line that is right gets about half.",
             settings=scenes["The line is right"]),
        Step("Bend the truth hard. Does the line drag the average with it?",
             ask=True, panels=1, settings=scenes["The line is right"]),
        Step("No. The two fits disagree, so the line's weight falls toward zero.",
             settings=scenes["The line is wrong"]),
    )  # fmt: skip
    grid: ClassVar = {
        "rho": (0, 0.03, *(step / 20 for step in range(1, 11)), 0.6, 0.7, 0.8, 1, 1.3),
        "degree": (2, 3, 4),
        "n": (250, 1000),
        "samples": (1, 2, 3, 100),
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Iterator[str]:
        study = study_of(settings["degree"], settings["n"], settings["cov"])
        return study.pictures(lambda: _draw(canvas, study, settings))


@lru_cache(maxsize=6)
def study_of(degree: int, n: int, cov: str) -> SeriesStudy:
    return SeriesStudy(PartiallyLinear(degree), n, cov, REPS[n])


def _draw(canvas: Canvas, study: SeriesStudy, settings: Mapping[str, Any]) -> str:
    (left, middle, right), rho = canvas.panels, settings["rho"]
    here, count = study.simulate(np.array([rho])), min(settings["samples"], len(study.slices))
    if settings["first"] == "curves":
        _draw_fits(left, study.slices[:count], rho, here.draws.weights["average"][0, :count])
    else:
        reach = ceiling(3 * here.draws.errors[0, 0].std(), (1.5, 5, 15, 50, 200, 1000))
        xlim = BETA[0] - reach, BETA[0] + reach
        draw_samples(left, here, BETA[0], count, xlim, xlabel="Estimate of β₁")

    labels = {"title": "Risk of β", "xlabel": "Misspecification ρ", "ylabel": "Relative risk"}
    middle.frame((-0.02, 1.3), (0, 1.5), xticks=(0, 0.5, 1), yticks=(0, 0.5, 1, 1.5), **labels)
    along, risk, curves = _curves(study, here.reps), here.risk.iloc[0], []
    for name, (risks, margin, _) in along.items():
        curves.append(Curve(STYLES[name], risks, here=risk[name], error=margin))
    draw_curves(middle, RHO, curves, slider="rho", at=rho)
    total, _, variance = along[settings["split"]]
    middle.band(RHO, variance, total, THIRD.named("Squared bias"), alpha=0.4)

    weight = draw_weights(right, here, count - 1)
    own = float(f"{here.absolute_risk['series'].iloc[0]:.2g}")
    canvas.footnote(
        f"Risk and weight: {here.reps} samples, bands ±2 s.e. The series has {study.design.terms} "
        f"terms, and a mean squared error of {own:,g}"
    )
    return (
        f"By the mean squared error of its slopes, or risk, the line has "
        f"{against(risk['parametric'], 'the series')}, a flexible polynomial. Their average gives "
        f"the line a mean weight of {weight:.2f}, and has {against(risk['average'], 'the series')}."
    )


@lru_cache(maxsize=6)
def _curves(study: SeriesStudy, reps: int) -> dict[str, tuple[Array, ...]]:
    """Each estimator's risk along `RHO`, twice its s.e., and the part that is variance."""
    result = study.simulate(RHO)
    risk, error, unit = result.risk, result.risk_se, result.absolute_risk["series"]
    parts = {
        name: (risk[name], 2 * error[name], result.variance[name].sum(axis=1) / unit)
        for name in STYLES
    }
    return {name: tuple(part.to_numpy() for part in each) for name, each in parts.items()}


def _draw_fits(panel: Panel, samples: list[slices.Slice], rho: float, weights: Array) -> None:
    """The last sample with its three fits, over the earlier samples' fits."""
    labels = {"xlabel": "Regressors x₁ and z₁, together", "ylabel": "y, less its trend"}
    panel.frame((-0.04, 3.5), (-5, 11), title="Samples", xticks=(0, 1, 2, 3), **labels)
    series, line = np.array([each.fitted @ [1, rho] for each in samples]).transpose(1, 0, 2)
    fits = series, line, series + weights[:, None] * (line - series)
    panel.points(
        samples[-1].at,
        samples[-1].heights @ [1, rho],
        GUIDE.but(marker="o", label="Data"),
        size=4.5,
        alpha=0.6,
    )
    panel.line(slices.T, slices.truth(slices.T) @ [1, rho], TRUTH.but(width=4))
    for style, curves in zip(STYLES.values(), fits, strict=True):
        kept = [0, -1] if curves is line else SPARSE
        x = np.tile(np.r_[slices.T[kept], np.nan], len(curves) - 1)
        y = np.pad(curves[:-1, kept], [(0, 0), (0, 1)], constant_values=np.nan).ravel()
        panel.axes.plot(
            x, y, color=style.color, linewidth=0.7, alpha=0.25, zorder=1, label=f"_{style.color}"
        )
        panel.line(slices.T, curves[-1], style.but(width=min(style.width, 2.8)))
    words = f"latest weight {weights[-1]:.2f}"  # inside the bend, where no curve goes
    panel.text(2, 9.3, words, ha="center", color=STYLES["average"].color)
    panel.note("↑ β is measured here", "lower left", color=MUTED)
