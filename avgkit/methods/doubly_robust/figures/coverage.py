"""Lesson 3: how often the doubly robust estimator's interval covers."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from avgkit.live.controls import Slider, Step
from avgkit.live.explorer import Explorer
from avgkit.methods.doubly_robust.figures import shared
from avgkit.methods.doubly_robust.figures.shared import GDR, LETTERS, RHO, RHO_AXIS, G, H
from avgkit.methods.doubly_robust.simulation.live_study import RivalStudy
from avgkit.plots.canvas import Canvas
from avgkit.plots.samples import INTERVALS, draw_intervals

CRITICAL = special.ndtri(0.975)


class RobustCoverageExplorer(Explorer):
    name = "robust-coverage"
    title = "How often does the interval cover?"
    description = (
        "Left: fifty samples' doubly robust 95% intervals, stacked across a line at the truth. As "
        "the figure opens about half miss, on the side of the wrong model's bias. Right: coverage "
        "as that model's instruments become invalid. The average's falls far below 95%, while that "
        "of the right model's own interval stays level. The sentence below gives the numbers."
    )
    controls = (
        Slider("rho", "Invalidity ρ", 0.4, 0, 0.6, 0.02),
        replace(shared.WRONG, value="h"),
        shared.SIZE,
        shared.TAU,
        shared.WALD,
    )
    layout: ClassVar = {"widths": (1, 1), "margins": (0.25, 0.9), "size": (11, 4.3), "footer": True}
    scenes: ClassVar = {
        "Both right": {"rho": 0.0},
        "The paper's case": {"n": 500, "wald": True},
        "A large sample": {"wrong": "g", "n": 5000},
        "Too small a τ": {"wrong": "g", "n": 5000, "tau": 0.3},
    }
    lecture = (
        Step(
            "With both models right, the 95% interval keeps its word.",
            panels=1,
            settings={"rho": 0.0},
        ),
        Step(
            "Make H wrong. The estimate is still consistent. How often does the interval cover?",
            ask=True,
            panels=1,
            settings={"rho": 0.0},
        ),
        Step("Little more than half the time: it ignores the weight left on H."),
    )
    grid: ClassVar = {
        "rho": tuple(step / 25 for step in range(16)),
        "n": (250, 1000, 5000),
        "tau": (0.3, 0.6, 0.9),
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Iterator[str]:
        study = shared.study_of(settings["n"], shared.REPS)
        return study.pictures(lambda: _draw(canvas, study, settings))


def _draw(canvas: Canvas, study: RivalStudy, settings: Mapping[str, Any]) -> str:
    (left, right), at, design = canvas.panels, settings["rho"], shared.design_of()
    wrong, trusted = (G, H) if settings["wrong"] == "g" else (H, G)
    along = []
    for rho in [*RHO.tolist(), at]:
        rho_g, rho_h = (rho, 0.0) if wrong == G else (0.0, rho)
        along.append(study.slopes(design, rho_g, rho_h, shared.exponent(settings)))
    estimates = 1 + along[-1].errors[GDR, :INTERVALS]
    half = CRITICAL * along[-1].std_errors[GDR, :INTERVALS]
    xlim = (0.92, 1.13) if study.n >= 500 else (0.8, 1.3)
    labels = {"title": "Fifty doubly robust intervals", "xlabel": "The slope"}
    missed = draw_intervals(left, 1, estimates - half, estimates + half, xlim, **labels)

    shares, xlabel = {0: "0%", 0.5: "50%", 0.95: "95%"}, f"Invalidity ρ of {LETTERS[wrong]}"
    right.frame(ylim=(-0.03, 1.03), title="Coverage", xlabel=xlabel, yticks=shares, **RHO_AXIS)
    covered = np.array([np.abs(each.errors) <= CRITICAL * each.std_errors for each in along])
    coverage = shared.draw_means(right, "rho", RHO, at, covered, (trusted, GDR))
    canvas.footnote(f"Curves: {covered.shape[-1]:,} samples, bands ±2 s.e.")
    sentence = (
        f"The doubly robust 95% interval misses in {missed} of these {INTERVALS} samples, and "
        f"covers {coverage[GDR]:.0%} of the time. Model {LETTERS[trusted]}'s own covers "
        f"{coverage[trusted]:.0%}."
    )
    if settings["wald"]:
        sentence += " The Wald rule sets τ, and not the slider."
    return sentence
