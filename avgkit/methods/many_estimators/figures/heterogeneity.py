"""Lesson 6: averaging estimates against averaging moments, when the effects differ."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Choice, Slider, Step, Steps
from avgkit.live.explorer import Explorer
from avgkit.methods.many_estimators.figures.one_per_instrument import REPS, STYLES, TAU_LABEL
from avgkit.methods.many_estimators.simulation.examples import MEAN_EFFECT, heterogeneous_errors
from avgkit.plots.canvas import Canvas
from avgkit.plots.curves import Curve, draw_curves
from avgkit.plots.samples import draw_estimates
from avgkit.plots.style import SAFE, TRUTH

SPREADS = np.linspace(0, 1.5, 7)
SHOWN = 100  # samples
WAYS = {
    "estimates": STYLES["equal"].but(width=3.6, label="Average the estimates"),
    "moments": SAFE.named("Combine the moments"),
}
MOMENTS = {"exponential": "y − exp θ", "linear": "y − θ"}


class HeterogeneityExplorer(Explorer):
    name = "heterogeneity"
    title = "When the effects differ"
    description = (
        "Left: two clouds of estimates from a hundred samples, around a line at the mean effect. "
        "As the figure opens, the equal-weighted average's sits on the line, and GMM's to its "
        "right. Right: bias against the spread of the effects. GMM's curves upward, and the "
        "average's stays near zero. The sentence below gives the numbers."
    )
    controls = (
        Slider("spread", "Spread of the effects σ", 1.0, 0, 1.5, 0.05),
        Steps("tau", TAU_LABEL, 50, (2, 5, 10, 20, 50, 100)),
        Steps("n", "Sample size n", 1000, (5, 10, 25, 100, 1000)),
        Choice("moment", "Moment", "exponential", MOMENTS),
    )
    layout: ClassVar = {"widths": (1, 1), "size": (11, 4.2), "footer": True, "margins": (0.3, 1.1)}
    scenes: ClassVar = {"One common effect": {"spread": 0}, "A linear moment": {"moment": "linear"}}
    lecture = (
        Step("With one common effect, both ways find it.", panels=1, settings={"spread": 0}),
        Step(
            "Let the effects differ. Which way finds their mean?",
            ask=True,
            panels=1,
            settings={"spread": 0},
        ),
        Step("The average of the estimates. The log of a mean is not the mean of the logs."),
    )
    grid: ClassVar = {
        "spread": tuple(j / 10 for j in range(16)),
        "tau": (5, 50),
        "n": (5, 25, 1000),
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        (left, right), spread = canvas.panels, settings["spread"]
        linear = settings["moment"] == "linear"
        *along, here = (
            _errors(s, settings["tau"], settings["n"], linear) for s in [*SPREADS, spread]
        )
        rows = {style: MEAN_EFFECT + here[name][:SHOWN] for name, style in WAYS.items()}
        labels = {"title": f"Estimates in {SHOWN} samples", "xlabel": "Estimate of the mean effect"}
        draw_estimates(left, MEAN_EFFECT, rows, (-0.2, 4), joined=False, xticks=range(5), **labels)
        right.frame((0, 1.5), (-0.2, 1.2), title="Bias", xlabel="Spread of the effects σ")
        right.hline(0, TRUTH)
        curves = []
        for name, style in WAYS.items():
            errors = np.array([each[name] for each in along])
            margin = 2 * errors.std(axis=1) / np.sqrt(REPS)
            curves.append(Curve(style, errors.mean(axis=1), here=here[name].mean(), error=margin))
        draw_curves(right, SPREADS, curves, slider="spread", at=spread)
        canvas.footnote(f"Bias: {REPS:,} samples, each with new effects; bands ±2 s.e.")
        means = {name: MEAN_EFFECT + errors.mean() for name, errors in here.items()}
        sentence = (
            f"The mean effect is {MEAN_EFFECT:g}. At σ = {spread:.2f} the average of "
            f"{settings['tau']} estimates centres on {means['estimates']:.2f}, and GMM, which "
            f"combines the moments, on {means['moments']:.2f}."
        )
        if linear:
            sentence += " Here they are the same estimator."
        return sentence


@lru_cache(maxsize=2)
def _draws(tau: int, n: int) -> tuple[Array, Array]:
    """Standardised effects, and the means of n exponential errors. Each is (τ, reps)."""
    effects, errors = np.random.default_rng(0).spawn(2)
    return effects.standard_normal((tau, REPS)), errors.gamma(n, 1 / n, (tau, REPS))


@lru_cache(maxsize=32)
def _errors(spread: float, tau: int, n: int, linear: bool) -> dict[str, Array]:
    normals, noise = _draws(tau, n)
    return heterogeneous_errors(MEAN_EFFECT + spread * normals, noise, linear=linear)
