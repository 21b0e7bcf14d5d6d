"""What the two lessons on doubtful instruments share: controls, colours and curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Choice, Slider
from avgkit.methods.doubtful_instruments.simulation.design import DoubtfulInstruments
from avgkit.plots.panel import Panel
from avgkit.plots.style import AVERAGE, BOLD, GUIDE, RIVAL, SAFE, SELECT
from avgkit.plots.weights import ceiling
from avgkit.risk import LimitExperiment, Rule

STYLES = {
    "conservative": SAFE.named("Conservative"),
    "aggressive": BOLD.named("Aggressive"),
    "pretest": SELECT.named("Pre-test"),
    "james-stein": RIVAL.named("James-Stein"),
    "optimal": AVERAGE.named("Averaging"),
    "oracle": GUIDE.named("Oracle"),
}
MISSPECIFICATION = Slider("d", "Misspecification d", 1.5, 0, 10, 0.1)
STRENGTH = Slider("strength", "Instrument strength β", 0.5, 0.2, 2, 0.05)
TAU = Slider("tau", "James-Stein τ (× λmax)", 4.0, 0, 12, 0.1)
MODELS = {1: "1: six endogenous", 2: "2: three endogenous", 3: "3: one endogenous"}
MODEL = Choice("model", "Model", 1, MODELS, drawer=True)
LEVELS = {0.1: "10%", 0.05: "5%", 0.01: "1%"}
LEVEL = Choice("level", "Pre-test level", 0.01, LEVELS, drawer=True)
COUNTED = {
    "all": "all six",
    "endogenous": "the endogenous",
    "first": "the first",
    "last": "the last",
}
LOSS = Choice("loss", "Coefficients in the loss", "all", COUNTED, drawer=True)


def counted(design: DoubtfulInstruments, loss: str) -> list[str]:
    """The coefficients that a value of the LOSS control names."""
    names = list(design.parameters)
    return {"all": names, "endogenous": design.endogenous, "first": names[:1], "last": names[-1:]}[
        loss
    ]


def rules(level: float, tau: float | None) -> dict[str, Rule]:
    """The three rules that the figures draw, by their key in STYLES."""
    return {
        "pretest": Rule.of("pretest", level=level),
        "james-stein": Rule.of("james-stein", tau=tau),
        "optimal": Rule.of("optimal"),
    }


def curves(limit: LimitExperiment, points: Array, rules: Mapping[str, Rule]) -> dict[str, Array]:
    """Each estimator's limiting risk at these misspecifications."""
    fixed = {"conservative": np.ones(len(points)), "aggressive": limit.fixed_risk(points)}
    return fixed | {name: limit.risk(points, rule) for name, rule in rules.items()}


def risk_frame(panel: Panel, title: str, curves: Mapping[str, Any]) -> None:
    """Axes that hold every curve but the aggressive estimator's, which grows without limit."""
    peak = max(np.max(curve) for name, curve in curves.items() if name != "aggressive")
    top = ceiling(peak, (2, 3, 5, 10, 20))
    panel.frame((0, 10), (0, top), title=title, xlabel="Misspecification d", ylabel="Relative risk")
