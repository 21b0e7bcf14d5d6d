"""Lesson 5: samples of Card's data, in which the wage curve is given an extra bend."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.live.controls import Slider, Step, Steps
from avgkit.live.explorer import Explorer
from avgkit.live.wording import against
from avgkit.methods.semiparametric.figures.shared import STYLES, draw_samples, draw_weights
from avgkit.methods.semiparametric.simulation import real_data as card
from avgkit.methods.semiparametric.simulation.design import draws
from avgkit.montecarlo.draws import Layout
from avgkit.montecarlo.simulation import Simulation
from avgkit.plots.canvas import Canvas
from avgkit.plots.curves import Curve, draw_curves

REPS, SHOWN = 500, 100
BENDS = np.r_[0:0.02:0.0025, np.linspace(0.02, 0.12, 21)]


class WageCurveExplorer(Explorer):
    name = "semiparametric-card"
    title = "Bending the wage curve in Card's data"
    description = (
        "Left: three clouds of errors in a hundred samples of Card's data. A cubic series' is "
        "wide, the usual wage equation's is narrow and a little off centre, and their average's is "
        "in between. Middle: risk relative to the series, as a bend is added to the wage curve. "
        "The equation's climbs off the chart, and the average's rises from below 1 to a little "
        "above. Right: the distribution of the weight. The sentence below gives the numbers."
    )
    controls = (
        Slider("bend", "Added bend (the line's extra bias)", 0.0, 0, 0.12, 0.005),
        Steps("n", "Sample size n", 200, (100, 200, 500, 1000, 3000)),
    )
    layout: ClassVar = {
        "widths": (5, 4, 2.8),
        "size": (11, 4.0),
        "margins": (0.25, 0.9, 0.3),
        "footer": True,
    }
    scenes: ClassVar = {
        "A moderate bend": {"bend": 0.07},
        "As many rows as Card": {"n": 3000},
    }
    lecture = (
        Step(
            "In samples of 200 the line is steady, and the average borrows some of that.", panels=1
        ),
        Step("Can the average do worse than the series?", ask=True, panels=1),
        Step(
            "Yes. With one coefficient, a moderate bend costs it more than it saves.",
            settings={"bend": 0.07},
        ),
    )
    grid: ClassVar = {
        "bend": tuple(step / 200 for step in range(25)),
        "n": (100, 200, 500, 1000, 3000),
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        (left, middle, right), bend, n = canvas.panels, settings["bend"], settings["n"]
        here = simulate(n, np.array([bend]))
        xlabel = "Error in the return to schooling"
        draw_samples(left, here, 0, SHOWN, (-0.18, 0.12), xlabel=xlabel, xticks=(-0.1, 0, 0.1))

        labels = {"title": "Risk", "xlabel": "Added bend", "ylabel": "Relative risk"}
        middle.frame(
            (-0.002, 0.122), (0, 1.5), xticks=(0, 0.05, 0.1), yticks=(0, 0.5, 1, 1.5), **labels
        )
        (risks, margins), risk = _curves(n), here.risk.iloc[0]
        curves = [
            Curve(style, risks[name], here=risk[name], error=margins[name])
            for name, style in STYLES.items()
        ]
        draw_curves(middle, BENDS, curves, slider="bend", at=bend)
        draw_weights(right, here, SHOWN - 1)
        canvas.footnote(
            f"Errors are from the series' estimate on all the rows. Risk and weight: {REPS} "
            "samples, bands ±2 s.e."
        )
        return (
            f"In samples of {n:,} men, the line has {against(risk['parametric'], 'the series')}. "
            f"The average has {against(risk['average'], 'the series')}."
        )


samples_of = lru_cache(maxsize=5)(card.BentSamples)


def simulate(n: int, bends: Array) -> Simulation:
    fits = samples_of(n, REPS).fits
    batch = draws(fits.estimates(bends), {"average": fits.weights(bends)}, {}, card.full_sample())
    return Simulation.of(batch, Layout(pd.Index(bends), list(STYLES), ["educ"], "series"))


@lru_cache(maxsize=5)
def _curves(n: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    result = simulate(n, BENDS)
    return result.risk, 2 * result.risk_se
