"""Lesson 1: large samples' estimates, their limiting risk, and the weight's distribution."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.live.controls import Samples, Step, Switch
from avgkit.live.explorer import Explorer
from avgkit.live.wording import against, compared
from avgkit.methods.doubtful_instruments.figures import shared
from avgkit.methods.doubtful_instruments.figures.shared import STYLES
from avgkit.methods.doubtful_instruments.simulation.design import DoubtfulInstruments
from avgkit.methods.doubtful_instruments.simulation.live_study import DoubtfulStudy
from avgkit.plots.canvas import Canvas
from avgkit.plots.curves import Curve, draw_curves
from avgkit.plots.panel import Panel
from avgkit.plots.weights import draw_weights
from avgkit.risk import LimitExperiment, Rule, WeightDistribution

ROWS = 10_000  # in each sample: enough for the limit to describe it
CURVE = 10 * np.linspace(0, 1, 46) ** 1.3
BAND = 10 * np.linspace(0, 1, 21) ** 1.5
CANDIDATES = ("Truth", "Conservative", "Aggressive")
WITH_PRETEST = (*CANDIDATES, "Pre-test")


class DoubtfulExplorer(Explorer):
    name = "doubtful"
    title = "Should I use an instrument that I doubt?"
    description = (
        "Left: conservative and aggressive estimates of one coefficient around the truth, with "
        "their average between them. Middle: risk against the misspecification d, with the "
        "conservative estimator's at 1. The aggressive estimator's starts lowest and soars. The "
        "pre-test's rises to a hump above 1 and falls back. Averaging's and James-Stein's rise "
        "gently toward 1. Right: each rule's weight on the aggressive estimator; the pre-test's "
        "is 0 or 1, and the others' are spread between. The sentence below gives the numbers."
    )
    controls = (
        shared.MISSPECIFICATION,
        shared.STRENGTH,
        shared.TAU,
        Samples(),
        shared.MODEL,
        shared.LEVEL,
        shared.LOSS,
        Switch("band", "Band over all patterns of bias", False, drawer=True),
        Switch("oracle", "Oracle weight", False, drawer=True),
    )
    layout: ClassVar = shared.LAYOUT
    scenes: ClassVar = {
        "Valid instruments": {"d": 0, "samples": 100},
        "The pre-test's trap": {"d": 2.9, "samples": 100},
        "Badly invalid": {"d": 8, "samples": 100},
        "One endogenous regressor": {"model": 3, "d": 3.3, "tau": 0, "samples": 100},
    }
    lecture = (
        Step(
            "One sample. Conservative uses the trusted instruments; aggressive adds the doubtful.",
            panels=1,
            curves=CANDIDATES,
        ),
        Step(
            "A hundred samples. With valid instruments, the aggressive cloud is the tighter.",
            panels=1,
            curves=CANDIDATES,
            settings={"d": 0, "samples": 100},
        ),
        Step(
            "Now make the doubtful instruments invalid. Which cloud will move?",
            ask=True,
            panels=1,
            curves=CANDIDATES,
            settings={"d": 0, "samples": 100},
        ),
        Step(
            "Only the aggressive one. Its risk, the cloud's mean squared error, is now the larger.",
            panels=1,
            curves=CANDIDATES,
            settings={"d": 2.9, "samples": 100},
        ),
        Step(
            "Here is that risk at every d. Below 1, the doubtful instruments help.",
            panels=2,
            curves=CANDIDATES,
            settings={"d": 2.9, "samples": 100},
        ),
        Step(
            "So test the instruments, and keep them if they pass. Can that make things worse?",
            ask=True,
            panels=2,
            curves=CANDIDATES,
            settings={"d": 2.9, "samples": 100},
        ),
        Step(
            "Yes. This pre-test often passes instruments that do real harm.",
            panels=2,
            curves=WITH_PRETEST,
            settings={"d": 2.9, "samples": 100},
        ),
        Step(
            "Can any rule gain when the instruments are valid, and never lose when they are not?",
            ask=True,
            panels=2,
            curves=WITH_PRETEST,
            settings={"d": 2.9, "samples": 100},
        ),
        Step(
            "Averaging does: it goes only part of the way, and its risk stays below 1.",
            panels=2,
            curves=(*WITH_PRETEST, "Averaging"),
            settings={"d": 2.9, "samples": 100},
        ),
        Step(
            "The pre-test's weight is all or nothing. Averaging's shrinks as the estimates part.",
            curves=(*WITH_PRETEST, "Averaging"),
            settings={"d": 2.9, "samples": 100},
        ),
        Step(
            "James-Stein is another way to average. The larger its τ, the further it goes.",
            settings={"d": 2.9, "samples": 100},
        ),
    )
    grid: ClassVar = {
        "d": (0, 0.5, 1, 1.5, 2, 2.5, 2.9, 3.3, 4, 4.5, 5, 5.5, 6, 6.5, 7, 7.5, 8, 9, 10),
        "strength": (0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2),
        "tau": (0, 1, 2, 3, 4, 5, 6, 8, 10, 12),
        "samples": shared.SAMPLE_GRID,
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        design, d = DoubtfulInstruments(settings["model"], settings["strength"]), settings["d"]
        limit, samples = shared.limit_of(design, settings["loss"]), settings["samples"]
        rules = shared.rules(settings["level"], settings["tau"] * limit.largest)
        left, middle, right = canvas.panels

        drawn = _samples(design).simulate(np.array([float(d)]), limit.loss, [*rules.values()])
        shown = shared.counted(design, settings["loss"])[-1]
        column = design.parameters.index(shown)
        shared.draw_samples(
            left,
            drawn,
            samples,
            shown,
            truth=0,
            xlim=shared.REACH[design.model],
            xlabel=f"Error in coefficient {column + 1}, in s.e.",
            unit=np.sqrt(limit.variance[column, column] / ROWS),
        )
        shared.draw_their_risks(left, drawn, samples)

        risks = _draw_risk(middle, design, limit, rules, settings)
        weights = drawn.draws.weights
        latest = {name: weights[rule.name][0, samples - 1] for name, rule in rules.items()}
        draw_weights(
            right,
            {STYLES[name]: _weights(design, limit, d, rules[name]) for name in reversed(rules)},
            {STYLES[name]: weight for name, weight in latest.items()},
            shared.WEIGHT,
        )
        return (
            f"In sample {samples} the average goes {latest['optimal']:.0%} of the way to the "
            f"aggressive estimate. At d = {d:.1f}, counting {shared.counted_words(settings)}, it "
            f"has {against(risks['optimal'], 'the conservative one')}. Testing the instruments "
            f"first (the pre-test) has {compared(risks['pretest'])}, and another way to average "
            f"(James-Stein) {compared(risks['james-stein'])}."
        )


def _draw_risk(
    panel: Panel,
    design: DoubtfulInstruments,
    limit: LimitExperiment,
    rules: Mapping[str, Rule],
    settings: Mapping[str, Any],
) -> dict[str, float]:
    """Returns each estimator's risk at the chosen d."""
    shared.risk_frame(panel, "Risk in large samples", settings)
    d, along = settings["d"], design.along(CURVE)
    curves = [Curve(STYLES["aggressive"], limit.fixed_risk(along))]
    curves += [Curve(STYLES[name], _curve(design, limit, rule)) for name, rule in rules.items()]
    if settings["oracle"]:
        curves.append(Curve(STYLES["oracle"], limit.oracle_risk(along)))
    draw_curves(panel, CURVE, curves, slider="d", at=d)
    if settings["band"]:
        band = _band(design, limit)
        panel.band(BAND, band["best"], band["worst"], STYLES["optimal"].named("All patterns"))
    risks = {name: limit.risk(design.along(d), rule).item() for name, rule in rules.items()}
    risks["aggressive"] = limit.fixed_risk(design.along(d)).item()
    shared.mark_risks(panel, d, risks, ["pretest", "aggressive", "optimal"])
    return risks


@lru_cache(maxsize=8)
def _samples(design: DoubtfulInstruments) -> DoubtfulStudy:
    return DoubtfulStudy(design, ROWS, "homoskedastic", int(Samples.high))


@lru_cache(maxsize=32)
def _curve(design: DoubtfulInstruments, limit: LimitExperiment, rule: Rule) -> Array:
    return limit.risk(design.along(CURVE), rule)


@lru_cache(maxsize=8)
def _weights(
    design: DoubtfulInstruments, limit: LimitExperiment, d: float, rule: Rule
) -> WeightDistribution:
    return limit.weight_distribution(design.along(d), rule, bins=40)


@lru_cache(maxsize=16)
def _band(design: DoubtfulInstruments, limit: LimitExperiment) -> pd.DataFrame:
    """Over every vector with the same Σd² as (d, ..., d)."""
    return limit.risk_bounds(BAND * np.sqrt(len(design.doubtful)), norm="euclidean")
