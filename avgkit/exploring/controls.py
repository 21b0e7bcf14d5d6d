"""The figure's controls, scenes and lecture, which depend on the result."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from avgkit._checks import unknown
from avgkit.exploring.cast import ESTIMATED, PLAUSIBLE, Cast
from avgkit.exploring.numbers import SAMPLES, rule_risk
from avgkit.exploring.study import OwnStudy
from avgkit.live.controls import Choice, Control, Samples, Slider, Step, Switch
from avgkit.plots.panel import ceiling
from avgkit.plots.style import TRUTH

D_STEPS = {10: 0.1, 20: 0.2, 50: 0.5}  # by the slider's end
STRENGTH = Slider("strength", "Strength (× estimated)", 1.0, 0.1, 3, 0.05)
LONGEST_NAME = 40
HALVED = {"strength": 0.5}


@dataclass(frozen=True)
class Counted(Choice):
    """A menu of the user's own names. A link holds a position, and never a name."""

    def write(self, value: Any) -> str:
        return str(self.values.index(value))

    def check(self, value: Any) -> Any:
        if not isinstance(value, str) or value not in self.options:
            raise unknown(value, self.options, "loss or parameter")
        return value


def short(name: str) -> str:
    """A user's name within a sentence or a menu, where nothing is read as markup."""
    line = " ".join(name.split())
    return line if len(line) <= LONGEST_NAME else line[: LONGEST_NAME - 1] + "…"


def summed(study: OwnStudy) -> str:
    """The menu's value for the loss as a whole, which is no coefficient's name."""
    value = "all"
    while value in study.names:
        value += "*"
    return value


def has_bound(study: OwnStudy) -> bool:
    """Theorem 4.1(b) is about the optimal rule, with a weight that is never clipped."""
    limit = study.experiment
    return study.rule.kind == "optimal" and 0 < limit.gain <= limit.noise


def d_slider(study: OwnStudy) -> Slider:
    _, d, greatest = study.estimated
    end = int(ceiling(greatest, tuple(D_STEPS)))
    step = D_STEPS[end]
    start = round(min(round(d / step) * step, end), 1)
    return Slider("d", "Misspecification d (s.e.)", float(start), 0, end, step)


def tau_slider(study: OwnStudy) -> Slider:
    """It opens at the result's own τ, or else the paper's, or at 1 where that would be 0."""
    limit, unit = study.experiment, study.at(1).tau_unit or 1.0
    tau = round(limit.dimension - 2, 10) if limit.dimension > 2.05 else 1.0
    if study.rule.kind == "james-stein":
        tau = round(study.rule.numerator(limit.gain, limit.largest) / unit, 10)
    return Slider("tau", "James-Stein τ (× λmax)", tau, 0, max(12, 2 * ceil(tau)), 0.1)


def controls_of(study: OwnStudy, param: str) -> tuple[Control, ...]:
    menu = {summed(study): "The summed loss"} | {name: short(name) for name in study.choices}
    controls: list[Control] = [d_slider(study)]
    if study.stage:
        controls.append(STRENGTH)
    controls += [tau_slider(study), Samples(value=SAMPLES), Counted("loss", "Risk of", param, menu)]
    if has_bound(study):
        controls.append(Switch("bound", "Theorem 4.1(b) bound", False))
    if len(study.direction) > 1:
        controls.append(Switch("band", "Band over all directions", True, drawer=True))
    return tuple(controls)


def worst_d(study: OwnStudy, param: str) -> float:
    """The slider's position at which the result's rule does worst for this coefficient."""
    positions = np.array(d_slider(study).values)
    risks = rule_risk(study.at(1), study.rule, study.names.index(param), positions)
    return float(positions[risks.argmax()])


def scenes_of(study: OwnStudy, worst: float) -> dict[str, dict[str, Any]]:
    scenes: dict[str, dict[str, Any]] = {"No bias": {"d": 0}, "The worst d": {"d": worst}}
    if has_bound(study):
        scenes["The theorem's bound"] = {"loss": summed(study), "bound": True}
    return scenes


def lecture_of(study: OwnStudy, cast: Cast, param: str, worst: float) -> tuple[Step, ...]:
    safe, restricted = study.candidates
    name = short(param)
    candidates = (TRUTH.label, cast.safe.label, cast.restricted.label)
    averaged = (*candidates, cast.average.label)
    valid, far = {"d": 0}, {"d": worst}
    steps = [
        Step(
            f"Suppose that the {restricted} estimate has no bias. A hundred repeats of this study.",
            panels=1,
            curves=candidates,
            settings=valid,
        ),
        Step(
            f"Now let it be misspecified. Risk is the mean squared error of {name}.",
            panels=2,
            curves=candidates,
            settings=far,
        ),
        Step(
            f"Will the average beat the {safe} estimate at every d?",
            ask=True,
            panels=2,
            curves=candidates,
            settings=far,
        ),
        Step(
            "Here it is at its worst. It gains wherever its curve is below 1.",
            panels=2,
            curves=averaged,
            settings=far,
        ),
        Step("So did averaging help in this study?", ask=True, panels=2, curves=averaged),
        Step(
            "That depends on d, and the data only place it somewhere in the shaded range.",
            panels=2,
            curves=(*averaged, ESTIMATED.label, PLAUSIBLE.label),
        ),
        Step("Other rules make other bets, by the weights that they choose."),
    ]
    if study.stage:
        steps += [
            Step("What if the trusted instruments were half as strong?", ask=True),
            Step(f"The {safe} estimate is noisier, so more is at stake.", settings=HALVED),
        ]
    return tuple(steps)
