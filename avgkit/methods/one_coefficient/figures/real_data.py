"""Samples from Mroz's data, with the doubtful instrument spoiled by degrees."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Samples, Slider, Step
from avgkit.live.explorer import Explorer
from avgkit.live.wording import compared
from avgkit.methods.one_coefficient.result_plots import STYLES
from avgkit.methods.one_coefficient.simulation import real_data as wages
from avgkit.plots.canvas import Canvas
from avgkit.plots.curves import Curve, draw_curves
from avgkit.plots.samples import draw_estimates

EFFECT = Slider("effect", "Direct effect of the husband's schooling", 0.0, 0, 0.15, 0.01)


class AdaptedSchoolingExplorer(Explorer):
    name = "adapted-schooling"
    title = "Adapting on real data"
    description = (
        "Left: estimates of the return to schooling in samples from Mroz's data, around the "
        "full-sample value. Right: each rule's risk as the doubtful instrument is spoiled. The "
        "restricted estimate's soars, the pre-test's has a hump, and the soft threshold's rises "
        "only a little above the safe estimate's. The sentence below gives the numbers."
    )
    controls = (EFFECT, Samples(value=100))
    layout: ClassVar = {"widths": (1, 1), "margins": (0.3, 0.9), "footer": True}
    scenes: ClassVar = {
        "The data as they are": {},
        "A spoiled instrument": {"effect": 0.05},
        "A ruined instrument": {"effect": 0.15},
    }
    lecture = (
        Step("On the data as they are, the husband's schooling helps.", panels=1),
        Step(
            "If his schooling raises her wage directly, what does the soft threshold lose?",
            ask=True,
            panels=1,
        ),
        Step(
            "A bounded amount. At its worst, the pre-test loses far more.",
            settings={"effect": 0.05},
        ),
    )
    grid: ClassVar = {"effect": tuple(EFFECT.values), "samples": (1, 2, 3, 100)}

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        effect, count, (left, right) = settings["effect"], settings["samples"], canvas.panels
        shown = ("safe", "soft threshold", "restricted")
        draw_estimates(
            left,
            wages.full_sample_value(),
            {STYLES[name]: _estimates(effect)[name][:count] for name in shown},
            (-0.15, 0.35),
            title="One sample" if count == 1 else f"{count} samples",
            xlabel="Return to schooling",
        )
        right.frame(
            (0, EFFECT.high), (0, 2.5), title="Risk", xlabel="Direct effect", ylabel="Relative risk"
        )
        here, curves = _risks(effect), []
        for name, (risk, _) in here.items():
            risks, errors = np.transpose([_risks(each)[name] for each in EFFECT.values])
            curves.append(Curve(STYLES[name], risks, here=risk, error=2 * errors))
        draw_curves(right, EFFECT.values, curves, slider="effect", at=effect)
        canvas.footnote(
            f"Risk: {wages.SAMPLES:,} samples of {wages.ROWS} women, shaded ±2 s.e. The truth is "
            f"the safe estimate from all {wages.counts().shape[1]}."
        )
        return (
            f"With a direct effect of {effect:.2f}, against the safe estimate, the soft threshold "
            f"has {compared(here['soft threshold'][0])}, the pre-test "
            f"{compared(here['pre-test'][0])} and the restricted estimate "
            f"{compared(here['restricted'][0])}."
        )


@lru_cache(maxsize=32)
def _estimates(effect: float) -> dict[str, Array]:
    return wages.estimates(effect)


@lru_cache(maxsize=32)
def _risks(effect: float) -> dict[str, tuple[float, float]]:
    """Each mean squared error over the safe estimate's, and that ratio's simulation error."""
    truth = wages.full_sample_value()
    losses = {name: (row - truth) ** 2 for name, row in _estimates(effect).items()}
    safe, risks = losses["safe"], {}
    for name, loss in losses.items():
        ratio = loss.mean() / safe.mean()
        risks[name] = ratio, np.std(loss - ratio * safe) / safe.mean() / np.sqrt(len(safe))
    return risks
