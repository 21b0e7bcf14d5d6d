"""What lesson 4's figures share: the samples shown, the risk, and the sentence on both."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from avgkit.live.wording import compared
from avgkit.methods.model_averaging.simulation.live_study import (
    ControlsPopulation,
    ModelsStudy,
    Trials,
    trials,
)
from avgkit.plots.curves import Curve, draw_curves
from avgkit.plots.panel import Panel
from avgkit.plots.style import AVERAGE, BOLD, SAFE, SELECT

STYLES = {
    "full": SAFE.named("Full model"),
    "selection": SELECT.named("Selection"),
    "averaging": AVERAGE.named("Averaging"),
    "short": BOLD.named("Short model"),
}
MISSPECIFICATION = "Misspecification d"
TOP = 2  # of the relative risk

study_of = lru_cache(maxsize=8)(ModelsStudy)


def shown_samples(
    population: ControlsPopulation, settings: Mapping[str, Any], variance: str
) -> Trials:
    """The study's first samples, at the slider's own d."""
    return trials(population, np.array([settings["d"]]), variance, 0, settings["samples"])


def draw_risk(panel: Panel, study: ModelsStudy, loss: str, d: float) -> dict[str, float]:
    """Against d. Returns each estimator's risk at the slider."""
    risk, error = study.risks[loss]
    labels = {"title": "Risk", "xlabel": MISSPECIFICATION, "ylabel": "Relative to the full model"}
    ticks = tuple(np.linspace(0, study.d[-1], 4))
    panel.frame((0, ticks[-1]), (0, TOP), xticks=ticks, yticks=(0, 0.5, 1, 1.5, 2), **labels)
    here = {name: float(np.interp(d, study.d, risk[name])) for name in STYLES}
    curves = [Curve(STYLES["full"], risk["full"])]
    for name in ("selection", "averaging", "short"):
        curves.append(Curve(STYLES[name], risk[name], here=here[name], error=2 * error[name]))
    draw_curves(panel, study.d, curves, slider="d", at=d, marker_size=10)
    return here


def sentence(shown: Trials, risk: Mapping[str, float], loss: str, what: str) -> str:
    full, selection, averaging, _ = shown.losses[loss].mean(axis=(1, 2))
    count = shown.estimates.shape[1]
    which = "this sample the" if count == 1 else f"these {count} samples the mean"
    return (
        f"In {which} squared error in {what} is {_digits(full)} with every control, "
        f"{_digits(selection)} if we select one model and {_digits(averaging)} if we average. Its "
        f"long-run mean is the risk: averaging has {compared(risk['averaging'])} and selection "
        f"{compared(risk['selection'])}, against keeping every control."
    )


def _digits(value: float) -> str:
    """Two significant digits, and never a power of ten."""
    return f"{value:.{max(0, 1 - int(np.floor(np.log10(value))))}f}"
