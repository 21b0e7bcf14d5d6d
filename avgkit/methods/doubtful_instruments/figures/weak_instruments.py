"""Lesson 2: as instruments weaken the usual interval fails, and the Anderson-Rubin set holds."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Slider, Step, Steps
from avgkit.live.explorer import Explorer
from avgkit.methods.doubtful_instruments.simulation.live_study import normal_grams
from avgkit.methods.doubtful_instruments.simulation.weak_intervals import LEVEL, WeakSamples, covers
from avgkit.plots.canvas import Canvas
from avgkit.plots.curves import Curve, draw_curves
from avgkit.plots.panel import Panel
from avgkit.plots.samples import MISSES
from avgkit.plots.style import BOLD, FOURTH, GUIDE, SAFE, TRUTH, Style

ROWS, REPS, SHOWN = 250, 2000, 25
STRENGTHS = np.linspace(0, 0.3, 31)
REACH = (-2.0, 2.0)
USUAL, ROBUST = SAFE.named("Usual interval"), FOURTH.but(dash="-", label="Anderson-Rubin set")
MISS = MISSES.but(width=3.4)
LEAST_SQUARES = BOLD.named("Least squares")


class WeakInstrumentExplorer(Explorer):
    name = "weak"
    title = "Which interval survives weak instruments?"
    description = (
        "Left: the usual 95% intervals of 25 samples, with those that miss the truth marked. "
        "Middle: the Anderson-Rubin sets of the same samples. Right: how often each covers the "
        "truth, against the instruments' strength. The sentence below gives the numbers."
    )
    controls = (
        Slider("strength", "Instrument strength β", 0.06, 0, 0.3, 0.01),
        Slider("endogeneity", "Endogeneity", 0.8, 0, 0.95, 0.05),
        Steps("instruments", "Instruments", 5, (1, 3, 5, 10)),
    )
    layout: ClassVar = {
        "widths": (1, 1, 1.15),
        "margins": (0.3, 0.4, 1.0),
        "size": (11, 4.3),
        "footer": True,
    }
    scenes: ClassVar = {
        "Strong": {"strength": 0.3},
        "An F of 2": {"strength": 0.06},
        "Irrelevant": {"strength": 0},
    }
    lecture = (
        Step(
            "With strong instruments nearly all cover the truth. How many will at an F of 2?",
            ask=True,
            panels=1,
            settings=scenes["Strong"],
        ),
        Step("Far too few: they are short, and they lean toward least squares.", panels=1),
        Step("The Anderson-Rubin set grows as long as it must, and keeps its promise."),
        Step("With irrelevant instruments it admits to knowing nothing.", settings={"strength": 0}),
    )
    grid: ClassVar = {
        "strength": tuple(j / 50 for j in range(16)),
        "endogeneity": (0, 0.4, 0.8, 0.95),
        "instruments": (1, 3, 5, 10),
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        left, middle, right = canvas.panels
        strength, endogeneity = settings["strength"], settings["endogeneity"]
        samples = _samples(settings["instruments"])
        usual = samples.usual(strength, endogeneity)
        sets = samples.anderson_rubin(strength, endogeneity)
        _draw_intervals(left, usual[..., :SHOWN], USUAL, "Usual intervals")
        _draw_intervals(middle, sets[..., :SHOWN], ROBUST, "Anderson-Rubin sets")
        x, error = samples.loadings(strength, endogeneity)
        left.line([x @ error / (x @ x)] * 2, [-SHOWN, 1], LEAST_SQUARES)

        right.frame(
            (0, STRENGTHS[-1]),
            (0, 100),
            title="Coverage",
            xlabel="Instrument strength β",
            ylabel="Covers the truth, %",
            yticks=(0, 25, 50, 75, 100 * LEVEL),
        )
        right.hline(100 * LEVEL, GUIDE.but(width=0.8))
        shares = [covers(each).mean() for each in (usual, sets)]
        coverage = _coverage(samples, endogeneity)
        errors = 2 * np.sqrt(coverage * (1 - coverage) / REPS)
        curves = [
            Curve(style, 100 * coverage[j], here=100 * shares[j], error=100 * errors[j])
            for j, style in enumerate([USUAL, ROBUST])
        ]
        draw_curves(right, STRENGTHS, curves, slider="strength", at=strength, marker_size=11)
        canvas.footnote(f"{REPS:,} samples of {ROWS} rows, shaded ±2 s.e.; the first {SHOWN} shown")
        f_stat = samples.first_stage_f(strength, endogeneity).mean()
        return (
            f"At a mean first-stage F of {f_stat:.1f}, "
            f"the usual 95% interval covers the truth in {shares[0]:.0%} of samples, and the "
            f"Anderson-Rubin set in {shares[1]:.0%}. That set is unbounded in "
            f"{np.isinf(sets).any(axis=(0, 1)).mean():.0%} of them."
        )


def _draw_intervals(panel: Panel, intervals: Array, style: Style, title: str) -> None:
    """A row for each sample's intervals, (pieces, 2, samples)."""
    panel.frame(REACH, (-SHOWN, 4), title=title, xlabel="Distance from the truth", yticks=())
    panel.vline(0, TRUTH)
    covered, rows = covers(intervals), -np.arange(SHOWN)
    lower, upper = np.clip(intervals, *REACH).transpose(1, 2, 0)  # each (samples, pieces)
    for chosen, look in [(covered, style.but(width=2.6, label="")), (~covered, MISS)]:
        panel.strokes((lower[chosen], upper[chosen]), [rows[chosen, None]] * 2, look)
    panel.note(
        f"{np.sum(~covered)} of {SHOWN} miss", "upper right", color=MISS.color, weight="bold"
    )
    for row in rows[np.isnan(intervals).all(axis=(0, 1))]:
        panel.text(REACH[0] + 0.1, row, "empty", color=MISS.color, va="center", fontsize=11)


@lru_cache(maxsize=4)
def _samples(instruments: int) -> WeakSamples:
    return WeakSamples.of(normal_grams(instruments + 2, ROWS, REPS), ROWS)


@lru_cache(maxsize=4)
def _coverage(samples: WeakSamples, endogeneity: float) -> Array:
    """(2, strengths): the usual interval's, and the Anderson-Rubin set's."""
    kinds = samples.usual, samples.anderson_rubin
    return np.array([[covers(kind(at, endogeneity)).mean() for at in STRENGTHS] for kind in kinds])
