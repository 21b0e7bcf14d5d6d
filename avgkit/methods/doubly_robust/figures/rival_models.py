"""Lesson 3: the risk, coverage and weights of doubly robust GMM, simulated."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.live.controls import Choice, Slider, Steps, Switch
from avgkit.live.explorer import Explorer
from avgkit.methods.doubly_robust.simulation.design import RivalInstruments
from avgkit.methods.doubly_robust.simulation.live_study import RivalStudy
from avgkit.montecarlo.simulation import Simulation
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel
from avgkit.plots.style import AVERAGE, BOLD, RIVAL, SAFE, THIRD, Style
from avgkit.plots.weights import ceiling, draw_atoms, draw_density

REPS = 1000
COARSE = np.array([0, 0.04, 0.1, 0.2, 0.4, 0.6])
FINE = np.union1d(COARSE, [0.01, 0.02, 0.03, 0.06, 0.08, 0.12, 0.14, 0.17, 0.25, 0.3, 0.35, 0.5])
TRUNCATION = 4  # of the squared error: with two weak instruments its mean does not exist
EQUAL = (4, 1, 2.5**0.5, 2.5**0.5)  # H's instruments, as strong together as the paper's
RISK_TICKS = {1: "1", 10: "10", 100: "100", 1000: "1000", 10_000: "10k"}
AXES = {"h": "H's invalidity", "g": "G's invalidity"}
STYLES = {
    "G": SAFE.named("G alone"),
    "H": THIRD.named("H alone"),
    "F": BOLD.named("F: both sets"),
    "SGDR": RIVAL.named("SGDR: G and H averaged"),
    "GDR": AVERAGE.named("GDR: all three averaged"),
}


class DoublyRobustExplorer(Explorer):
    name = "robust"
    description = (
        "Against the invalidity of one instrument set: the simulated risk of five estimators, and "
        "the true coverage of the doubly robust estimator's 95% interval. Then histograms of the "
        "weights Wg and Wf at the chosen invalidity. The sentence below gives the numbers."
    )
    controls = (
        Slider("rho_h", "Invalidity of H, ρ", 0.4, 0, 0.6, 0.02),
        Slider("rho_g", "Invalidity of G, ρ", 0.0, 0, 0.6, 0.02),
        Slider("strength", "Instrument strength s", 1.0, 0.1, 2.0, 0.05),
        Steps("n", "Sample size n", 500, (50, 100, 250, 500, 1000, 2500, 5000), drawer=True),
        Slider("tau", "Exponent τ in Wf", 0.75, 0.05, 0.95, 0.05),
        Switch("wald", "Wald rule sets τ", False, drawer=True),
        Choice("axis", "Horizontal axis", "h", AXES, drawer=True),
        Switch("equal", "H's two instruments equally strong", False, drawer=True),
    )
    layout: ClassVar = {
        "widths": (3, 1.9, 1.4, 1.4),
        "margins": (0.95, 0.9, 0.8, 0.55),
        "size": (11, 3.9),
        "footer": True,
    }
    scenes: ClassVar = {
        "Both right": {"rho_h": 0.0},
        "Both wrong": {"rho_g": 0.3},
        "Wrong, but fits": {"equal": True},
    }

    _refined: Sequence[object] = ()  # the curve that was last drawn on the fine grid

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Iterator[str]:
        study = _study(settings["n"], REPS)
        held = "rho_g" if settings["axis"] == "h" else "rho_h"
        curve = [study, *(settings[name] for name in ("axis", held, "strength", "equal"))]
        if curve != self._refined:
            for _ in study.stages():
                yield _draw(canvas, study, COARSE, settings)
        sentence = _draw(canvas, study, FINE, settings)
        self._refined = curve
        yield sentence


_study = lru_cache(maxsize=7)(RivalStudy)


def _simulate(study: RivalStudy, grid: Array, settings: Mapping[str, Any]) -> Simulation:
    """Along the grid, and last at the sliders."""
    design = RivalInstruments(settings["strength"])
    if settings["equal"]:
        design = replace(design, first_stage=EQUAL)
    g, h = settings["rho_g"], settings["rho_h"]
    points = [(g, rho) if settings["axis"] == "h" else (rho, h) for rho in grid.tolist()]
    tau = "wald" if settings["wald"] else settings["tau"]
    return study.simulate(design, [*points, (g, h)], tau, TRUNCATION)


def _draw(canvas: Canvas, study: RivalStudy, grid: Array, settings: Mapping[str, Any]) -> str:
    result, at = _simulate(study, grid, settings), settings[f"rho_{settings['axis']}"]
    left, middle, *right = canvas.panels
    risk, risk_se, extras = result.risk, result.risk_se, result.extras
    _frames(left, middle, settings["axis"].upper(), risk.max().max())
    for name, style in STYLES.items():
        _curve(left, grid, at, risk[name], risk_se[name], style)
    middle.hline(0.95)
    _curve(middle, grid, at, extras["coverage"], result.extras_se["coverage"], STYLES["GDR"])
    left.vline(at)
    middle.vline(at)
    _draw_weight(right[0], result, "g", ("G", "H"), RIVAL, "Density")
    _draw_weight(right[1], result, "f", ("F", "SGDR"), AVERAGE, "")
    canvas.footnote(
        f"{result.reps:,} replications, bands ±2 s.e.; 1 is F's limit with valid instruments; "
        f"squared error truncated at {TRUNCATION}"
    )
    return _sentence(risk.iloc[-1], extras.iloc[-1], settings)


def _frames(risk: Panel, coverage: Panel, model: str, highest: float) -> None:
    axis = {"xlabel": f"Invalidity of {model}, ρ", "xticks": (0, 0.3, 0.6)}
    top = ceiling(highest, (2e3, 2e4))
    ticks = {tick: label for tick, label in RISK_TICKS.items() if tick < top}
    labels = {"title": "Risk of the slope", "ylabel": "Relative risk"}
    risk.frame((-0.015, 0.615), (0.4, top), ylog=True, yticks=ticks, **labels, **axis)
    shares = {0: "0%", 0.5: "50%", 0.95: "95%"}
    coverage.frame((-0.025, 0.625), (-0.03, 1.03), title="GDR's coverage", yticks=shares, **axis)


def _curve(
    panel: Panel, grid: Array, at: float, means: pd.Series, errors: pd.Series, style: Style
) -> None:
    """The last mean is the one at the sliders. The curve passes through it."""
    x, y = np.r_[grid, at], means.to_numpy()
    order = np.argsort(x)
    panel.line(x[order], y[order], style, np.minimum(2 * errors.to_numpy(), y)[order])
    panel.points(at, y[-1], style.named(""))


def _draw_weight(
    panel: Panel, result: Simulation, which: str, ends: tuple[str, str], style: Style, ylabel: str
) -> None:
    weight = result.weight_distribution(f"W_{which}", len(result.layout.settings) - 1)
    panel.frame(
        (-0.12, 1.12),
        (0, ceiling(weight.density.max(), (4, 14, 42))),
        title=f"Weight W{which}",
        xlabel=f"{ends[0]}  ↔  {ends[1]}",
        ylabel=ylabel,
        xticks=(0, 0.5, 1),
    )
    draw_density(panel, weight, style.but(dash="-"), steps=True)
    draw_atoms(panel, weight, style)


def _sentence(risk: pd.Series, extras: pd.Series, settings: Mapping[str, Any]) -> str:
    right = [name for name in "GH" if settings[f"rho_{name.lower()}"] == 0]
    covers = f"its 95% interval covers {extras['coverage']:.0%} of the time"
    rule = f" The Wald rule's τ averages {extras['tau']:.2f}." * settings["wald"]

    def times(name: str) -> str:
        ratio = risk["GDR"] / risk[name]
        return f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2g}" if ratio < 0.1 else f"{ratio:.2f}"

    if not right:
        return (
            f"Both models are wrong, so nothing protects GDR: {covers}. The only warning, that "
            f"both J tests reject, comes in {extras['both rejected']:.0%} of samples.{rule}"
        )
    best, other = ("F", "SGDR") if len(right) == 2 else (right[0], "F")
    state = "Both models are right" if len(right) == 2 else f"Only {best} is right"
    return (
        f"{state}. GDR has {times(best)} times the risk of {best} and {times(other)} times that "
        f"of {other}; {covers}.{rule}"
    )
