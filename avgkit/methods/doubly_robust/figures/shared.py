"""What lesson 3's figures share: the estimators' names, the controls, and the panels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from avgkit._checks import Array
from avgkit.live import wording
from avgkit.live.controls import Choice, Slider, Steps, Switch
from avgkit.methods.doubly_robust.simulation.design import RivalInstruments
from avgkit.methods.doubly_robust.simulation.live_study import RivalStudy, Slopes
from avgkit.plots.curves import Curve, draw_curves
from avgkit.plots.panel import Panel
from avgkit.plots.samples import draw_estimates
from avgkit.plots.style import AVERAGE, BOLD, GUIDE, SAFE, THIRD, TRUTH

REPS = 600
G, H, F, GDR = range(4)  # rows of `Slopes`
LETTERS = {G: "G", H: "H"}
STYLES = (
    SAFE.named("Model G"),
    THIRD.named("Model H"),
    BOLD.named("Pooled F"),
    AVERAGE.named("Doubly robust"),
)
EQUAL = (4, 1, 2.5**0.5, 2.5**0.5)  # H's instruments, as strong together as the paper's
RHO = np.array([0, 0.02, 0.04, 0.06, 0.08, 0.12, 0.16, 0.2, 0.28, 0.4, 0.6])  # where curves bend
RHO_AXIS: dict[str, Any] = {"xlim": (-0.015, 0.615), "xticks": (0, 0.3, 0.6)}
LAYOUT = {"widths": (5, 4, 3), "margins": (0.25, 1.0, 0.65), "size": (11, 4.2), "footer": True}
LATEST = "J (large if a model fits badly) and weight: the latest sample's."
WRONG = Choice("wrong", "The wrong model", "g", {"g": "G", "h": "H"})
SIZE = Steps("n", "Sample size n", 1000, (50, 100, 250, 500, 1000, 2500, 5000))
TAU = Slider("tau", "Exponent τ", 0.9, 0.05, 0.95, 0.05)
WALD = Switch("wald", "The Wald rule sets τ", False, drawer=True)

study_of = lru_cache(maxsize=7)(RivalStudy)


def design_of(strength: float = 1.0, equal: bool = False) -> RivalInstruments:
    design = RivalInstruments(strength)
    return replace(design, first_stage=EQUAL) if equal else design


def exponent(settings: Mapping[str, Any]) -> float | str:
    return "wald" if settings["wald"] else float(settings["tau"])


def draw_samples(
    panel: Panel, slopes: Slopes, truth: float, count: int, xlim: tuple[float, float], **frame: Any
) -> None:
    """The first ``count`` samples. In the last, each model pulls the average by the weight that
    its J statistic earns it."""
    estimates, weights = truth + slopes.errors[:, :count], slopes.weights[:, count - 1]
    rows = dict(zip(STYLES, estimates, strict=True))
    draw_estimates(panel, truth, rows, xlim, joined=False, **frame)
    latest = np.clip(estimates[:, -1], *xlim)
    owner = f"_{STYLES[GDR].label}"  # so that a lecture reveals the weights with the average
    for row, weight in enumerate(weights):
        look = {"color": GUIDE.color, "linewidth": round(0.3 + 4 * weight, 1), "label": owner}
        panel.axes.plot(latest[[row, GDR]], [-row, -GDR], **look)
        look = {"color": STYLES[row].color, "label": owner}
        panel.text(xlim[1], 0.38 - row, f"weight {weight:.2f}", ha="right", **look)
        # The rivals' J statistics say which is right, so a lecture reveals them with the truth.
        look["label"] = f"_{STYLES[F].label if row == F else TRUTH.label}"
        j = slopes.j_stats[row, count - 1]
        panel.text(xlim[0] + 0.02 * np.ptp(xlim), -0.05 - row, f"J = {j:.1f}", **look)


def draw_means(
    panel: Panel,
    slider: str,
    grid: Array,
    at: float,
    values: Array,
    rows: Sequence[int] = (G, H, F, GDR),
) -> Array:
    """Means over samples, ±2 s.e., of ``values``, (grid and then ``at``, estimators, reps).

    Each curve passes through its mean at the slider, and those means are returned.
    """
    means, errors = values.mean(axis=-1), values.std(axis=-1) / np.sqrt(values.shape[-1])
    x = np.r_[grid, at]
    order = np.argsort(x)
    margins = np.minimum(2 * errors, 0.9 * means)  # a band stays above zero, for the log scale
    curves = [
        Curve(STYLES[row], means[order, row], here=means[-1, row], error=margins[order, row])
        for row in rows
    ]
    draw_curves(panel, x[order], curves, slider=slider, at=at)
    return means[-1]


def risk_frame(panel: Panel, ylabel: str, **frame: Any) -> None:
    ticks = (1, 10, 100, 1000)
    panel.frame(ylim=(0.6, 2000), title="Risk", ylabel=ylabel, ylog=True, yticks=ticks, **frame)


def draw_weights(
    panel: Panel, slider: str, grid: Array, at: float, along: Sequence[Slopes], **frame: Any
) -> None:
    panel.frame(ylim=(-0.03, 1.03), title="Mean weight", yticks=(0, 0.5, 1), **frame)
    draw_means(panel, slider, grid, at, np.array([each.weights for each in along]), (G, H, F))


def against(risk: Array, row: int, name: str) -> str:
    """The doubly robust estimator's risk beside another's, in words."""
    return wording.against(risk[GDR] / risk[row], name)
