"""Lesson 1: asymptotic risk against misspecification, and the weight's distribution."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from avgkit.live.controls import Switch
from avgkit.live.explorer import Explorer
from avgkit.live.wording import compared
from avgkit.methods.doubtful_instruments.figures import shared as parts
from avgkit.methods.doubtful_instruments.figures.shared import STYLES
from avgkit.methods.doubtful_instruments.simulation.design import DoubtfulInstruments
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel
from avgkit.plots.weights import draw_atoms, draw_density, weight_frame
from avgkit.risk import LimitExperiment, Rule, james_stein_tau

D = np.linspace(0, 10, 101)
BAND_D = 10 * np.linspace(0, 1, 21) ** 1.5


class DoubtfulExplorer(Explorer):
    name = "doubtful"
    description = (
        "Left: the risk of five estimators, relative to the conservative one, against the "
        "misspecification d. Right: the distribution of the weight on the aggressive estimator "
        "at the chosen d. The sentence below gives the numbers."
    )
    controls = (
        parts.MISSPECIFICATION,
        parts.STRENGTH,
        parts.TAU,
        parts.MODEL,
        parts.LEVEL,
        parts.LOSS,
        Switch("band", "Band over all directions", False, drawer=True),
        Switch("oracle", "Oracle weight", False, drawer=True),
    )
    scenes: ClassVar = {
        "Valid instruments": {"d": 0},
        "The pre-test's trap": {"d": 2.9},
        "One endogenous regressor": {"model": 3, "d": 3.3, "tau": 0},
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        design, d = DoubtfulInstruments(settings["model"], settings["strength"]), settings["d"]
        limit = _limit(design, settings["loss"])
        rules = parts.rules(settings["level"], settings["tau"] * limit.largest)
        left, right = canvas.panels
        at = _draw_risk(left, design, limit, rules, settings)
        weights = {name: limit.weight_distribution(design.along(d), rules[name]) for name in rules}
        shown = list(weights.values())
        weight_frame(right, shown, title="Weight at this d", xlabel="Weight on aggressive", slots=2)
        for name, slot in [("pretest", 1), ("james-stein", 0), ("optimal", 0)]:
            draw_density(right, weights[name], STYLES[name])
            draw_atoms(right, weights[name], STYLES[name], slot)
        verdict = "never loses" if limit.dominates else "may lose"
        return (
            f"Against the conservative estimator at d = {d:.1f}, averaging has "
            f"{compared(at['optimal'])} (mean weight {weights['optimal'].mean:.2f}), the pre-test "
            f"{compared(at['pretest'])}, James-Stein {compared(at['james-stein'])} (the paper's "
            f"τ: {james_stein_tau(limit.dimension, 1):.1f}). Averaging {verdict}: "
            f"tr A / λmax = {limit.dimension:.2f}."
        )


def _draw_risk(
    panel: Panel,
    design: DoubtfulInstruments,
    limit: LimitExperiment,
    rules: Mapping[str, Rule],
    settings: Mapping[str, Any],
) -> dict[str, float]:
    """Returns each estimator's risk at the chosen d."""
    points = design.along(np.r_[D, settings["d"]])
    curves = parts.curves(limit, points, rules)
    if settings["oracle"]:
        curves["oracle"] = limit.oracle_risk(points)
    parts.risk_frame(panel, "Risk in large samples", curves)
    panel.vline(settings["d"])
    for name, curve in curves.items():
        panel.line(D, curve[:-1], STYLES[name])
        panel.points(settings["d"], curve[-1], STYLES[name].named(""))
    if settings["band"]:
        band = _band(design, settings["loss"])
        panel.band(BAND_D, band["best"], band["worst"], STYLES["optimal"].named("All directions"))
    return {name: curve[-1] for name, curve in curves.items()}


@lru_cache(maxsize=16)
def _limit(design: DoubtfulInstruments, loss: str) -> LimitExperiment:
    return design.limit(parts.counted(design, loss))


@lru_cache(maxsize=16)
def _band(design: DoubtfulInstruments, loss: str) -> pd.DataFrame:
    """Over every vector with the same Σd² as (d, ..., d)."""
    radii = BAND_D * np.sqrt(len(design.doubtful))
    return _limit(design, loss).risk_bounds(radii, norm="euclidean")
