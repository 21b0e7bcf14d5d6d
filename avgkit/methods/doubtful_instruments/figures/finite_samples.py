"""Lesson 2: simulated risk and weights, over their large-sample limits."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from avgkit.live.controls import Choice, Steps, Switch
from avgkit.live.explorer import Explorer
from avgkit.live.wording import compared
from avgkit.methods.doubtful_instruments.figures import shared as parts
from avgkit.methods.doubtful_instruments.figures.shared import STYLES
from avgkit.methods.doubtful_instruments.simulation.design import DoubtfulInstruments
from avgkit.methods.doubtful_instruments.simulation.live_study import DoubtfulStudy
from avgkit.montecarlo.simulation import Simulation
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel
from avgkit.plots.style import INK, Style
from avgkit.plots.weights import draw_atoms, draw_density, weight_frame
from avgkit.risk import LimitExperiment, Rule

REPS = 1000
CURVE = np.linspace(0, 10, 81)
POINTS = np.r_[0:5:0.5, 5:11]
TRUNCATION = 50  # ζ, in units of the conservative estimator's limiting risk
LIMIT = Style(INK, width=2, label="Weight's limit")
WEIGHTINGS = {"homoskedastic": "2SLS (fast)", "robust": "robust (the paper's)"}
SHOWN = {"optimal": "averaging", "james-stein": "James-Stein"}


class FiniteSampleExplorer(Explorer):
    name = "finite"
    description = (
        "Left: simulated relative risk, as markers with error bars, over the large-sample curves "
        "of five estimators, against the misspecification d. Right: the histogram of simulated "
        "weights under their limiting density. The sentence below gives the numbers."
    )
    controls = (
        parts.MISSPECIFICATION,
        replace(parts.STRENGTH, low=0.05, high=1.0),
        parts.TAU,
        Steps("n", "Sample size n", 250, (50, 100, 250, 500, 1000, 2500, 10000)),
        Choice("cov", "Weighting matrix", "homoskedastic", WEIGHTINGS, drawer=True),
        parts.MODEL,
        parts.LEVEL,
        parts.LOSS,
        Choice("weight", "Weight shown", "optimal", SHOWN, drawer=True),
        Switch("estimated_tau", "Estimate James-Stein τ (ignores the slider)", False, drawer=True),
    )
    layout: ClassVar = {"widths": (3, 2), "size": (11, 4.2), "footer": True}
    scenes: ClassVar = {
        "A large sample": {"n": 10000},
        "Weak instruments": {"strength": 0.05},
        "The paper's estimator": {"cov": "robust", "estimated_tau": True},
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Iterator[str]:
        design = DoubtfulInstruments(settings["model"], settings["strength"])
        limit = design.limit(parts.counted(design, settings["loss"]))
        tau = None if settings["estimated_tau"] else settings["tau"] * limit.largest
        rules = parts.rules(settings["level"], tau)
        for study in _study(design, settings["n"], settings["cov"], REPS).stages():
            yield _draw(canvas, study, limit, rules, settings)


_study = lru_cache(maxsize=2)(DoubtfulStudy)


def _draw(
    canvas: Canvas,
    study: DoubtfulStudy,
    limit: LimitExperiment,
    rules: Mapping[str, Rule],
    settings: Mapping[str, Any],
) -> str:
    (left, right), d, design = canvas.panels, settings["d"], study.design
    zeta = TRUNCATION * limit.baseline
    result = study.simulate(np.r_[POINTS, d], limit.loss, list(rules.values()), zeta)
    _draw_risk(left, result, parts.curves(limit, design.along(CURVE), rules), rules)
    left.vline(d)
    weighting = "robust" if study.cov == "robust" else "2SLS"
    canvas.footnote(
        f"{result.reps:,} replications, bars ±2 s.e.; {weighting} weighting; "
        f"loss truncated at ζ = {zeta:,.0f}"
    )

    rule, style = rules[settings["weight"]], STYLES[settings["weight"]].named("")
    simulated = result.weight_distribution(rule.name, d)
    limiting = limit.weight_distribution(design.along(d), rule)
    title = f"Simulated {SHOWN[settings['weight']]} weight"
    weight_frame(right, [simulated, limiting], title=title, xlabel="Weight on aggressive", slots=2)
    draw_density(right, simulated, style, steps=True)
    draw_atoms(right, simulated, style)
    draw_density(right, limiting, LIMIT, filled=False)
    draw_atoms(right, limiting, LIMIT, slot=1)
    return _sentence(result, float(limit.risk(design.along(d))[0]), settings)


def _draw_risk(
    panel: Panel, result: Simulation, curves: Mapping[str, Any], rules: Mapping[str, Rule]
) -> None:
    risk, error = result.risk.iloc[:-1], result.risk_se.iloc[:-1]
    columns = {name: rules[name].name if name in rules else name for name in curves}
    highest = {name: np.r_[curves[name], risk[columns[name]]] for name in curves}
    parts.risk_frame(panel, "Simulated risk, and its limit", highest)
    for name, column in columns.items():
        panel.line(CURVE, curves[name], STYLES[name].but(width=2))
        if name != "conservative":
            style = STYLES[name].named("")
            panel.points(POINTS, risk[column], style, yerr=2 * error[column], size=7)


def _sentence(result: Simulation, limit: float, settings: Mapping[str, Any]) -> str:
    risk, error = result.risk["optimal"].iloc[-1], result.risk_se["optimal"].iloc[-1]
    f_stat = result.extras["first-stage F"].iloc[-1]
    sentence = (
        f"With n = {settings['n']:,} and a mean first-stage F of {f_stat:.1f}"
        f"{' (weak)' * bool(f_stat < 10)}, averaging has {compared(risk)} at "
        f"d = {settings['d']:.1f} (±{200 * error:.1f} points); "
        f"the limit predicts {compared(limit)}."
    )
    if settings["cov"] != "robust":
        sentence += " This is 2SLS weighting; the paper's is under More settings."
    return sentence
