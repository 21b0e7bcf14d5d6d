"""The opening figure: one coefficient's estimates in samples, their risk, and the weight."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special

from avgkit._checks import Array
from avgkit.live.controls import Samples, Slider, Step
from avgkit.live.explorer import Explorer
from avgkit.live.wording import against, compared
from avgkit.methods.one_coefficient.figures.shared import BIASES, GAIN, THRESHOLD, rules
from avgkit.methods.one_coefficient.oracle import oracle_risk
from avgkit.methods.one_coefficient.result_plots import STYLES, draw_risks
from avgkit.methods.one_coefficient.weights import MoveRule
from avgkit.montecarlo.fixed_samples import matched_normals
from avgkit.plots.canvas import Canvas
from avgkit.plots.curves import draw_markers
from avgkit.plots.panel import Panel
from avgkit.plots.samples import draw_estimates
from avgkit.plots.weights import draw_weights
from avgkit.risk import WeightDistribution

SOFT = "soft threshold"
CANDIDATES = ("Truth", "Safe", "Restricted")


class AdaptExplorer(Explorer):
    name = "adapt"
    title = "One coefficient: what should I report?"
    description = (
        "Left: a safe and a restricted estimate of one coefficient, with the soft threshold "
        "between them. Middle: risk against the bias, with the safe estimate's at 1. The "
        "restricted estimate's soars, the pre-test's has a tall hump, the soft threshold's rises "
        "to a low plateau, and the oracle's stays below 1. Right: the weight that the soft "
        "threshold and the pre-test give the restricted estimate. The sentence below gives the "
        "numbers."
    )
    controls = (Slider("b", "Bias b", 0.4, 0, 6, 0.1), GAIN, THRESHOLD, Samples())
    layout: ClassVar = {"widths": (3.3, 2.8, 2.7), "margins": (0.25, 0.95, 0.35)}
    scenes: ClassVar = {
        "No bias": {"b": 0, "samples": 100},
        "The pre-test's trap": {"b": 2.2, "samples": 100},
        "A gross bias": {"b": 6, "samples": 100},
    }
    lecture = (
        Step(
            "The safe estimate is noisy. The restricted one is sharp, and here unbiased.",
            panels=1,
            curves=CANDIDATES,
            settings={"b": 0, "samples": 100},
        ),
        Step(
            "Now it is biased. Its risk, the cloud's mean squared error, grows without end.",
            panels=2,
            curves=CANDIDATES,
            settings=scenes["The pre-test's trap"],
        ),
        Step(
            "Test for bias, and report it only if it passes. Does that beat safe at every bias?",
            ask=True,
            panels=2,
            curves=CANDIDATES,
            settings=scenes["The pre-test's trap"],
        ),
        Step(
            "No, and with one coefficient no rule does. This pre-test is worst where it is unsure.",
            panels=2,
            curves=(*CANDIDATES, "Pre-test"),
            settings=scenes["The pre-test's trap"],
        ),
        Step(
            "An oracle who knew the size of the bias could promise this much. Aim to stay near it.",
            panels=2,
            curves=(*CANDIDATES, "Pre-test", "Oracle"),
            settings=scenes["The pre-test's trap"],
        ),
        Step(
            "The soft threshold moves toward the restricted estimate, but only so far.",
            panels=1,
            curves=(*CANDIDATES, "Soft threshold"),
            settings=scenes["The pre-test's trap"],
        ),
        Step(
            "Make the bias gross. Will the soft threshold be dragged away too?",
            ask=True,
            panels=1,
            curves=(*CANDIDATES, "Soft threshold"),
            settings=scenes["The pre-test's trap"],
        ),
        Step(
            "No. Its risk levels off, and is never far above the oracle's.",
            panels=2,
            settings=scenes["A gross bias"],
        ),
        Step(
            "That is because its weight falls as the bias grows.", settings=scenes["A gross bias"]
        ),
    )
    grid: ClassVar = {
        "b": (*(j / 5 for j in range(16)), 3.5, 4, 4.5, 5, 6),
        "gain": (0.3, 0.6, 0.9),
        "threshold": (0, 0.3, 0.65, 1, 2),
        "samples": (1, 2, 3, 100),
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        bias, count, named = settings["b"], settings["samples"], rules(settings)
        left, middle, right = canvas.panels
        drawn = {name: row[:count] for name, row in estimates(named, bias).items()}
        draw_estimates(
            left,
            0,
            {STYLES[name]: row for name, row in drawn.items()},
            (-6.5, 6.5),
            title="One sample" if count == 1 else f"{count} samples",
            xlabel="Error, in safe standard errors",
            xticks=(-6, -3, 0, 3, 6),
        )
        risk = _draw_risk(middle, named, bias)
        safe, soft, restricted = (row[-1] for row in drawn.values())
        weight = abs((soft - safe) / (restricted - safe))
        _draw_weights(right, named, settings, weight)
        return (
            f"In sample {count} the soft threshold goes {weight:.0%} of the way to the restricted "
            f"estimate. Over all samples at b = {bias:.1f} it has "
            f"{against(risk[SOFT], 'the safe estimate')}. Testing for bias first (the pre-test) "
            f"has {compared(risk['pre-test'])}, and a rule that is told the size of the bias (the "
            f"oracle) {compared(risk['oracle'])}."
        )


def estimates(named: Mapping[str, MoveRule], bias: float) -> dict[str, Array]:
    """A hundred samples' errors. The safe estimate's standard error is 1."""
    (luck, rest), rho = matched_normals(), named["safe"].rho
    safe = rho * luck + np.sqrt(1 - rho**2) * rest
    return {name: safe + named[name].move(bias + luck) for name in ("safe", SOFT, "restricted")}


def weight_distribution(threshold: float, bias: float, bins: int = 100) -> WeightDistribution:
    """Of min(1, threshold/|T|), which is at least w when |T| is at most threshold/w."""
    if threshold == 0:
        return WeightDistribution(np.zeros(bins), 1.0, 0.0, 0.0)
    limits = threshold / np.linspace(0, 1, bins + 1)[1:]
    at_least = np.r_[1, special.ndtr(limits - bias) - special.ndtr(-limits - bias)]
    mean = np.trapezoid(at_least, dx=1 / bins)
    return WeightDistribution(-np.diff(at_least), 0.0, float(at_least[-1]), float(mean))


def _draw_weights(
    panel: Panel, named: Mapping[str, MoveRule], settings: Mapping[str, Any], latest: float
) -> None:
    """``latest`` is the soft threshold's weight in the latest sample."""
    bias, (critical,) = settings["b"], named["pre-test"].kinks
    passes = float(special.ndtr(critical - bias) - special.ndtr(-critical - bias))
    passed = abs(bias + matched_normals()[0, settings["samples"] - 1]) <= critical
    soft, pretest = STYLES[SOFT], STYLES["pre-test"]
    rows = {
        soft: weight_distribution(settings["threshold"], bias),
        pretest: WeightDistribution(np.zeros(1), 1 - passes, passes, passes),
    }
    draw_weights(panel, rows, {soft: latest, pretest: float(passed)}, "Weight on restricted")


def _draw_risk(panel: Panel, named: Mapping[str, MoveRule], bias: float) -> dict[str, float]:
    """Returns each risk at the chosen bias."""
    biases = np.r_[BIASES, bias]
    curves = {name: named[name].risk(biases) for name in ("safe", "restricted", "pre-test", SOFT)}
    curves["oracle"] = oracle_risk(named["safe"].rho, biases)
    panel.frame((0, 6), (0, 2.5), title="Risk", xlabel="Bias b", ylabel="Relative risk")
    panel.cursor("b", bias)
    draw_risks(panel, pd.DataFrame(curves, biases).iloc[:-1])
    here = {name: float(curve[-1]) for name, curve in curves.items()}
    draw_markers(panel, bias, {STYLES[name]: risk for name, risk in here.items()}, size=10)
    return here
