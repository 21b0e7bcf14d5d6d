"""Lesson 6: a sample's estimates, one for each instrument, and the risk of combining them."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Choice, Samples, Slider, Step, Steps
from avgkit.live.explorer import Explorer
from avgkit.methods.many_estimators.simulation.batch import ESTIMATORS
from avgkit.methods.many_estimators.simulation.design import EndogenousDummy, ManyInstruments
from avgkit.methods.many_estimators.simulation.live_study import ManyStudy
from avgkit.montecarlo.simulation import Simulation
from avgkit.plots.canvas import Canvas
from avgkit.plots.curves import Curve, draw_curves, draw_markers
from avgkit.plots.panel import Panel
from avgkit.plots.samples import GOLDEN
from avgkit.plots.style import AVERAGE, BOLD, GUIDE, MUTED, RIVAL, SAFE, THIRD, TRUTH, Style

REPS = 1000
TRUNCATION = 1.0  # ζ: an error as large as the true slope
STYLES = {
    "optimal": AVERAGE.named("Optimal weights"),
    "inverse-variance": RIVAL.named("Inverse-variance"),
    "equal": THIRD.named("Equal"),
    "2sls": SAFE.named("2SLS"),
    "ols": BOLD.named("OLS"),
}
DESIGNS = {
    "a": "30 instruments, equally strong",
    "b": "30 instruments, one strong",
    "c": "30 instruments, fading",
    "dummy": "a dummy regressor, 8 powers",
}
BASES = {"power": "powers of u", "bounded": "powers of u / (1 + |u|)"}
SHOWN = {"optimal": "optimal", "inverse-variance": "inverse-variance"}
MEANING = {"optimal": "the weights of least variance", "inverse-variance": "weights by precision"}
SINGLE = Style(MUTED, label="Instrument j")
IN_SAMPLES = ("Truth", "Instrument j", "Equal", "Optimal weights", "OLS")
SLOPES = (-0.5, 2.5)  # that the first panel has room for; the truth is 1
WEIGHTS = (-0.3, 1.03)
TAU_LABEL = "Number of estimators τ"


class ManyEstimatorsExplorer(Explorer):
    name = "many"
    title = "One estimate for each instrument"
    description = (
        "Left: one sample's estimates of the slope, one for each instrument, which fan out from "
        "the truth as the instruments weaken. Beside them are two averages and OLS. Middle: risk "
        "against the number of estimators τ. As the figure opens, that of optimal weights falls "
        "and then climbs, with 2SLS's on top of it. Inverse-variance weights do a little worse, "
        "and equal weights soon do as badly as OLS. Right: bars for the weights, tallest for the "
        "first instruments. The sentence below gives the numbers."
    )
    controls = (
        Slider("tau", TAU_LABEL, 8, 1, 30, 1),
        Samples(),
        Steps("strength", "Instrument strength R²", 0.3, (0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7)),
        Slider("endogeneity", "Endogeneity φ", 0.8, 0, 0.9, 0.1),
        Steps("n", "Sample size n", 200, (15, 25, 50, 100, 200)),
        Choice("design", "Design", "c", DESIGNS, drawer=True),
        Choice("basis", "Basis (dummy regressor only)", "power", BASES, drawer=True),
        Choice("weight", "Weights shown", "optimal", SHOWN, drawer=True),
    )
    omitted: ClassVar = {"n": 100}
    layout: ClassVar = {
        "widths": (4.3, 3, 2.4),
        "size": (11, 4.1),
        "margins": (0.8, 1, 0.7),
        "footer": True,
    }
    scenes: ClassVar = {
        "All thirty": {"tau": 30, "samples": 100},
        "No endogeneity": {"endogeneity": 0, "tau": 30, "samples": 100},
        "More instruments than rows": {"tau": 30, "n": 15, "samples": 100},
        "Powers of one instrument": {"design": "dummy", "strength": 0.5, "n": 200, "tau": 4},
    }
    lecture = (
        Step("Each instrument gives its own estimate of the slope. The later ones are weaker.",
             panels=1, curves=IN_SAMPLES[:2]),
        Step("All of them are valid. Would you take the plain average of the first eight?",
             ask=True, panels=1, curves=IN_SAMPLES[:2]),
        Step("One wild estimate carries it off.", panels=1, curves=IN_SAMPLES[:3]),
        Step("The weights that make the variance least land near the truth.",
             panels=1, curves=IN_SAMPLES[:4]),
        Step("A hundred samples, and OLS, which is biased. Should you use all thirty instruments?",
             ask=True, panels=1, curves=IN_SAMPLES, settings={"samples": 100}),
        Step("No. The cloud tightens, but it drifts toward OLS.",
             panels=1, curves=IN_SAMPLES, settings=scenes["All thirty"]),
        Step("So the risk, or mean squared error, falls and then climbs, just as 2SLS's does.",
             panels=2, settings=scenes["All thirty"]),
        Step("The first few instruments carry most of the weight anyway.",
             settings=scenes["All thirty"]),
        Step("Cut the sample to 15 rows, and 2SLS becomes OLS. Can an average escape that?",
             ask=True, settings=scenes["All thirty"]),
        Step("Every average can be computed, and none escapes the bias.",
             settings=scenes["More instruments than rows"]),
    )  # fmt: skip
    grid: ClassVar = {
        "tau": (*range(1, 17), 18, 20, 22, 24, 26, 28, 30),
        "samples": (1, 2, 3, 100),
        "strength": (0.1, 0.3, 0.7),
        "endogeneity": (0.0, 0.8),
        "n": (15, 200),
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Iterator[str]:
        shared = {"r2": settings["strength"], "endogeneity": settings["endogeneity"]}
        design = (
            EndogenousDummy(basis=settings["basis"], **shared)
            if settings["design"] == "dummy"
            else ManyInstruments(model=settings["design"], **shared)
        )
        study = _study(design, settings["n"], REPS, TRUNCATION)
        return study.pictures(lambda: _draw(canvas, study, settings))


_study = lru_cache(maxsize=2)(ManyStudy)  # each holds 11 MB


def _draw(canvas: Canvas, study: ManyStudy, settings: Mapping[str, Any]) -> str:
    (left, middle, right), rule, count = canvas.panels, settings["weight"], study.design.count
    tau, drawn = min(settings["tau"], count), min(settings["samples"], study.errors.shape[-1])
    ticks = (1, 10, 20, 30) if count > 8 else (1, 2, 4, 6, 8)
    slopes = dict(zip(ESTIMATORS, 1 + study.errors[:, tau - 1, :drawn], strict=True))
    singles, weights = 1 + study.singles[:, drawn - 1], study.weights(rule, tau)
    shown = {STYLES[name]: slopes[name] for name in (rule, "equal", "ols")}
    _draw_singles(left, singles, tau, ticks)
    _draw_combined(left, shown, count)
    _draw_risk(middle, study.result, tau, ticks)
    _draw_weights(right, weights, drawn - 1, STYLES[rule], ticks)
    canvas.footnote(
        f"Risk: squared error cut off at {TRUNCATION:g}, in {weights.shape[1]:,} samples, ±2 s.e. "
        "Weights: this sample's, and the range of 90% of samples."
    )
    at, used = study.result.risk.loc[tau], singles[:tau]
    spread = (
        f"This sample's {tau} estimates run from {used.min():.2f} to {used.max():.2f}, and "
        f"{MEANING[rule]} combine them into {slopes[rule][-1]:.2f}"
        if tau > 1
        else f"The first instrument alone gives {used[0]:.2f}"
    )
    if settings["tau"] > count:
        spread = f"This design has only {count} estimators. {spread}"
    return (
        f"{spread}; the truth is 1. The risk, a capped mean squared error, is {at[rule]:#.2g} "
        f"for that, {at['equal']:#.2g} with equal weights, and {at['ols']:#.2g} for OLS."
    )


def _draw_singles(panel: Panel, slopes: Array, tau: int, ticks: tuple[int, ...]) -> None:
    """Those beyond the first τ are faint, and one that is off the scale is an arrow."""
    count = len(slopes)
    names = {at: str(at) for at in ticks} | {round(1.28 * count, 1): "combined"}
    labels = {"title": "Estimates in samples", "xlabel": "Instrument j", "ylabel": "Slope"}
    panel.frame((0, 1.48 * count), SLOPES, xticks=names, yticks=(0, 1, 2), **labels)
    panel.hline(1, TRUTH)
    at, seen = np.arange(1, count + 1), slopes.clip(*SLOPES)
    above, below = SINGLE.but(marker="^", label=""), SINGLE.but(marker="v", label="")
    for style, kind in [(SINGLE, seen == slopes), (above, seen < slopes), (below, seen > slopes)]:
        panel.points(at[kind & (at <= tau)], seen[kind & (at <= tau)], style, size=8)
    panel.points(at[tau:], seen[tau:], SINGLE.named(""), size=5, alpha=0.25)
    if tau < count:
        panel.text(1.04 * count, SLOPES[0] + 0.17, "faint: not in use", color=MUTED, ha="right")


def _draw_combined(panel: Panel, slopes: Mapping[Style, Array], count: int) -> None:
    """A column for each estimator, with the latest sample large. The first also crosses the
    single estimates as a line."""
    panel.vline(1.07 * count, GUIDE)
    for column, (style, values) in enumerate(slopes.items()):
        at, seen, plain = count * (1.15 + 0.13 * column), values.clip(*SLOPES), style.named("")
        across = 0.09 * count * (np.arange(len(seen) - 1) * GOLDEN % 1 - 0.5)
        panel.points(at + across, seen[:-1], plain, size=5, alpha=0.25)
        beyond = {SLOPES[0]: "v", SLOPES[1]: "^"}.get(seen[-1], style.marker)
        panel.points(at, seen[-1], plain.but(marker=beyond), size=12)
        if not column:
            panel.line([0, at], [seen[-1]] * 2, style)


def _draw_risk(panel: Panel, result: Simulation, tau: int, ticks: tuple[int, ...]) -> None:
    risk, error = result.risk, result.risk_se
    panel.frame(
        (0.3, ticks[-1] + 0.7),
        (0.001, 1.15 * TRUNCATION),
        title="Risk (log scale)",
        xlabel=TAU_LABEL,
        ylog=True,
        xticks=ticks,
        yticks=(0.001, 0.01, 0.1, 1),
    )
    curves = [
        Curve(style, risk[name].to_numpy(), error=2 * error[name].to_numpy())
        for name, style in STYLES.items()
    ]
    lines = draw_curves(panel, risk.index, curves, slider="tau", at=tau)
    lines[STYLES["2sls"]].set_zorder(2.5)  # on top of the optimal weights' wider curve
    # 2SLS nearly coincides with optimal weights, so its marker is a frame around theirs.
    here = {style: risk.at[tau, name] for name, style in reversed(STYLES.items())}
    draw_markers(panel, tau, {STYLES["2sls"]: here.pop(STYLES["2sls"])}, size=12)
    draw_markers(panel, tau, here, size=9)


def _draw_weights(
    panel: Panel, weights: Array, sample: int, style: Style, ticks: tuple[int, ...]
) -> None:
    labels = {"title": "Weight", "xlabel": "Instrument j"}
    panel.frame((0.3, ticks[-1] + 0.7), WEIGHTS, xticks=ticks, yticks=(0, 0.5, 1), **labels)
    panel.hline(0, GUIDE)
    at, (low, high) = np.arange(1, len(weights) + 1), np.quantile(weights, [0.05, 0.95], axis=1)
    edges = (at[:, None] + [-0.5, 0.5]).ravel()
    panel.band(edges, low.repeat(2), high.repeat(2), style.named(""))
    panel.bars(at, weights[:, sample], style.named(""))
