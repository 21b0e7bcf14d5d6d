"""What lesson 4's figures share: a sample's coefficients, the risk, and the sentence on both."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from avgkit._checks import Array
from avgkit.live.wording import compared
from avgkit.methods.model_averaging.simulation.live_study import (
    ControlsPopulation,
    ModelsStudy,
    Trials,
    trials,
)
from avgkit.plots.curves import Curve, draw_curves
from avgkit.plots.panel import Panel
from avgkit.plots.style import AVERAGE, BOLD, GUIDE, SAFE, SELECT, TRUTH, Style

STYLES = {
    "full": SAFE.named("Full model"),
    "selection": SELECT.named("Selection"),
    "averaging": AVERAGE.named("Averaging"),
    "short": BOLD.named("Short model"),
}
MISSPECIFICATION = "Misspecification d"
PLACES = (-0.27, 0.27, 0)  # across a control's column: the average stands between the other two
LEVELS = 45  # in a cloud, over the height of the panel
TOP = 2  # of the relative risk

study_of = lru_cache(maxsize=8)(ModelsStudy)


def shown_samples(
    population: ControlsPopulation, settings: Mapping[str, Any], variance: str
) -> Trials:
    """The study's first samples, at the slider's own d."""
    return trials(population, np.array([settings["d"]]), variance, 0, settings["samples"])


def draw_coefficients(
    panel: Panel, shown: Trials, truth: Array, names: Sequence[str], **frame: Any
) -> None:
    """The latest sample's estimates of the optional controls, over a cloud of all the samples'."""
    count, ylim = len(names), frame["ylim"]
    at, estimates = np.arange(count), shown.estimates[:3, :, 0, -count:].clip(*ylim)
    frame |= {"title": "Estimates in samples", "ylabel": "Coefficient"}
    panel.frame((-0.55, count - 0.45), xticks=dict(enumerate(names)), **frame)
    panel.hline(0, GUIDE)
    panel.strokes((at - 0.45, at + 0.45), [truth[-count:]] * 2, TRUTH).set_solid_capstyle("butt")
    for style, place, values in zip(STYLES.values(), PLACES, estimates, strict=False):
        if len(values) > 1:
            _draw_cloud(panel, at + place, values, style)
        else:  # a stalk from the truth to each estimate
            stalk = style.but(width=1.8, label="")
            panel.strokes([at + place] * 2, (truth[-count:], values[0]), stalk)
        panel.points(at + place, values[-1], style, size=9)


def _draw_cloud(panel: Panel, at: Array, values: Array, style: Style) -> None:
    """A sideways histogram for each column of ``values``. A bar's area would hide selection's
    heap at zero or all the rest, so its length is the root of its count."""
    step = np.ptp(panel.setting.ylim) / LEVELS
    cells = np.stack(np.broadcast_arrays(at, np.round(values / step) * step), axis=-1)
    places, counts = np.unique(cells.reshape(-1, 2), axis=0, return_counts=True)
    half = np.minimum(0.032 * np.sqrt(counts), 0.25)
    x, y = places.T
    bars = panel.strokes((x - half, x + half), (y, y), style.but(width=4, label=""))
    bars.set(alpha=0.5, zorder=1.5, solid_capstyle="butt")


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
        f"In {which} squared error in {what} is {_digits(full)} for the full model, "
        f"{_digits(selection)} for selection and {_digits(averaging)} for averaging. In the long "
        f"run averaging has {compared(risk['averaging'])} and selection "
        f"{compared(risk['selection'])}, against the full model."
    )


def _digits(value: float) -> str:
    """Two significant digits, and never a power of ten."""
    return f"{value:.{max(0, 1 - int(np.floor(np.log10(value))))}f}"
