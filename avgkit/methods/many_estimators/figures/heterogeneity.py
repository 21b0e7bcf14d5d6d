"""Lesson 6: averaging estimates against averaging moments, when the effects differ."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Choice, Slider, Steps
from avgkit.live.explorer import Explorer
from avgkit.methods.many_estimators.figures.one_per_instrument import REPS, STYLES, TAU_LABEL
from avgkit.methods.many_estimators.simulation.examples import MEAN_EFFECT, heterogeneous_errors
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel
from avgkit.plots.style import GUIDE, SAFE

SPREADS = np.linspace(0, 1.5, 7)
EDGES = np.linspace(-1.025, 2.025, 62)
WAYS = {
    "estimates": STYLES["equal"].but(width=3.6, label="Average the estimates"),
    "moments": SAFE.named("Combine the moments (GMM)"),
}
MOMENTS = {"exponential": "y − exp θ", "linear": "y − θ"}


class HeterogeneityExplorer(Explorer):
    name = "heterogeneity"
    description = (
        "Left: the bias, for the mean effect, of the equal-weighted average and of GMM, against "
        "the spread of the effects. Right: the distribution of their errors at the chosen spread. "
        "The sentence below gives the numbers."
    )
    controls = (
        Slider("spread", "Spread of the effects σ", 1.0, 0, 1.5, 0.05),
        Steps("tau", TAU_LABEL, 50, (2, 5, 10, 20, 50, 100)),
        Steps("n", "Sample size n", 1000, (5, 10, 25, 100, 1000)),
        Choice("moment", "Moment", "exponential", MOMENTS),
    )
    layout: ClassVar = {"widths": (1, 1), "size": (11, 4.2), "footer": True, "margins": (0.9, 1.1)}
    scenes: ClassVar = {"One common effect": {"spread": 0}, "A linear moment": {"moment": "linear"}}

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        (left, right), spread = canvas.panels, settings["spread"]
        normals, noise = _draws(settings["tau"], settings["n"])
        linear = settings["moment"] == "linear"
        *curve, here = (
            heterogeneous_errors(MEAN_EFFECT + each * normals, noise, linear=linear)
            for each in [*SPREADS, spread]
        )
        labels = {"xlabel": "Spread of the effects σ", "ylabel": "Bias"}
        left.frame((0, 1.5), (-0.2, 1.2), title="Bias for the mean effect", **labels)
        left.hline(0, GUIDE)
        left.vline(spread)
        for name, style in WAYS.items():
            errors = np.array([each[name] for each in curve])
            left.line(SPREADS, errors.mean(axis=1), style, 2 * errors.std(axis=1) / np.sqrt(REPS))
            left.points(spread, here[name].mean(), style.named(""))
        _draw_errors(right, here)
        canvas.footnote(f"{REPS:,} replications, each with new effects; bands ±2 s.e.")
        means = {name: MEAN_EFFECT + errors.mean() for name, errors in here.items()}
        return (
            f"The mean effect is {MEAN_EFFECT:g}. At σ = {spread:.2f} the average of "
            f"{settings['tau']} estimates centres on {means['estimates']:.2f}, and GMM on "
            f"{means['moments']:.2f}.{' Here they are the same estimator.' * linear}"
        )


@lru_cache(maxsize=2)
def _draws(tau: int, n: int) -> tuple[Array, Array]:
    """Standardised effects, and the means of n exponential errors. Each is (τ, reps)."""
    effects, errors = np.random.default_rng(0).spawn(2)
    return effects.standard_normal((tau, REPS)), errors.gamma(n, 1 / n, (tau, REPS))


def _draw_errors(panel: Panel, errors: Mapping[str, Array]) -> None:
    shares = {name: np.histogram(each, EDGES)[0] / REPS for name, each in errors.items()}
    top = 0.25 if max(share.max() for share in shares.values()) < 0.25 else 1.05
    labels = {"xlabel": "Estimate less mean effect", "ylabel": "Share of samples"}
    panel.frame((EDGES[0], EDGES[-1]), (0, top), title="Errors at this σ", **labels)
    panel.vline(0)
    for name, style in WAYS.items():
        x, y = np.repeat(EDGES, 2)[1:-1], np.repeat(shares[name], 2)
        panel.band(x, 0, y, style.named(""), alpha=0.25)
        panel.line(x, y, style.but(dash="-", width=1.5))
