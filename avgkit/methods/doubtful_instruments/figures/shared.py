"""What the two lessons on doubtful instruments share: controls, colours and panels."""

from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Choice, Slider
from avgkit.methods.doubtful_instruments.simulation.design import DoubtfulInstruments
from avgkit.montecarlo.simulation import Simulation
from avgkit.montecarlo.tally import losses
from avgkit.plots.curves import Curve, draw_curves, draw_markers, write_height
from avgkit.plots.panel import Panel, ceiling
from avgkit.plots.samples import draw_estimates
from avgkit.plots.style import AVERAGE, BOLD, GUIDE, RIVAL, SAFE, SELECT
from avgkit.risk import LimitExperiment, Rule

STYLES = {
    "conservative": SAFE.named("Conservative"),
    "aggressive": BOLD.named("Aggressive"),
    "pretest": SELECT.named("Pre-test"),
    "james-stein": RIVAL.named("James-Stein"),
    "optimal": AVERAGE.named("Averaging"),
    "oracle": GUIDE.named("Oracle"),
}
MISSPECIFICATION = Slider("d", "Misspecification d", 1.5, 0, 10, 0.1)
STRENGTH = Slider("strength", "Instrument strength β", 0.5, 0.2, 2, 0.05)
TAU = Slider("tau", "James-Stein's boldness τ", 4.0, 0, 12, 0.1)
MODELS = {1: "1: six endogenous", 2: "2: three endogenous", 3: "3: one endogenous"}
MODEL = Choice("model", "Model", 1, MODELS, drawer=True)
LEVELS = {0.1: "10%", 0.05: "5%", 0.01: "1%"}
LEVEL = Choice("level", "Pre-test level", 0.01, LEVELS, drawer=True)
COUNTED = {
    "all": "all six",
    "endogenous": "the endogenous",
    "first": "the first",
    "last": "the last",
}
LOSS = Choice("loss", "Coefficients in the loss", "all", COUNTED, drawer=True)
LAYOUT = {"widths": (10.5, 10.5, 7.5), "margins": (0.25, 1.0, 0.35), "size": (11, 4.1)}
WEIGHT = "Weight on aggressive"
SAMPLE_GRID = (1, 2, 3, 100)
ROWS = ("conservative", "optimal", "aggressive")  # the average lies between its candidates
FEWEST_FOR_RISK = 10
# For each model, limits that hold the clouds at every d, in conservative standard errors.
REACH = {1: (-5.4, 6.4), 2: (-5.4, 6.4), 3: (-6.0, 14.5)}


def counted(design: DoubtfulInstruments, loss: str) -> list[str]:
    """The coefficients that a value of the LOSS control names."""
    names = list(design.parameters)
    return {"all": names, "endogenous": design.endogenous, "first": names[:1], "last": names[-1:]}[
        loss
    ]


def rules(level: float, tau: float | None) -> dict[str, Rule]:
    """The three rules that the figures draw, by their key in STYLES."""
    return {
        "pretest": Rule.of("pretest", level=level),
        "james-stein": Rule.of("james-stein", tau=tau),
        "optimal": Rule.of("optimal"),
    }


@lru_cache(maxsize=16)
def limit_of(design: DoubtfulInstruments, loss: str) -> LimitExperiment:
    return design.limit(counted(design, loss))


def counted_words(settings: Mapping[str, Any]) -> str:
    """What a risk counts, for a sentence."""
    names = counted(DoubtfulInstruments(settings["model"]), settings["loss"])
    return {6: "all six coefficients", 3: "the last three coefficients"}.get(
        len(names), f"coefficient {names[0][1:]} alone"
    )


def draw_samples(
    panel: Panel,
    simulation: Simulation,
    samples: int,
    coefficient: str,
    *,
    truth: float,
    xlim: tuple[float, float],
    xlabel: str,
    unit: float = 1.0,
) -> None:
    """The first ``samples`` at the simulation's one setting, with errors measured in ``unit``."""
    errors = _errors(simulation, samples)[:, list(simulation.layout.parameters).index(coefficient)]
    rows = {STYLES[name]: truth + row[0] / unit for name, row in zip(ROWS, errors, strict=True)}
    draw_estimates(panel, truth, rows, xlim, title="Estimates", xlabel=xlabel)


def draw_their_risks(panel: Panel, simulation: Simulation, samples: int) -> None:
    """Beside each cloud, its samples' mean loss over the conservative estimator's. The loss is
    the risk curve's, so it counts coefficients that the panel does not show."""
    if samples < FEWEST_FOR_RISK:
        return
    totals = np.sum(losses(_errors(simulation, samples), simulation.layout), axis=(1, 2))
    for row, (name, risk) in enumerate(zip(ROWS, totals / totals[0], strict=True)):
        words = f"risk {risk:.2f}" if risk < 10 else f"risk {risk:.0f}"
        panel.text(panel.setting.xlim[1], 0.33 - row, words, color=STYLES[name].color, ha="right")


def _errors(simulation: Simulation, samples: int) -> Array:
    order = [list(simulation.layout.estimators).index(name) for name in ROWS]
    return simulation.draws.errors[order, ..., :samples]


def risk_frame(panel: Panel, title: str, settings: Mapping[str, Any]) -> None:
    """Axes that no slider changes. They hold the pre-test's hump at the paper's strength."""
    top = _risk_ceiling(settings["model"], settings["loss"])
    panel.frame((0, 10), (0, top), title=title, xlabel="Misspecification d", ylabel="Relative risk")
    panel.hline(1, STYLES["conservative"])


def draw_simulated_risk(
    panel: Panel,
    slider: str,
    along: Simulation,
    here: Simulation,
    rules: Mapping[str, Rule],
    featured: str = "optimal",
) -> dict[str, float]:
    """Curves with their error, marked at the setting of ``here``. Returns the risks there."""
    columns = {"aggressive": "aggressive"} | {name: rule.name for name, rule in rules.items()}
    order = [list(along.layout.estimators).index(column) for column in columns.values()]
    risk, error, at_cursor = (
        each.to_numpy().T[order] for each in (along.risk, along.risk_se, here.risk)
    )
    curves = [Curve(STYLES[name], risk[j], error=2 * error[j]) for j, name in enumerate(columns)]
    at, risks = here.layout.settings[0], dict(zip(columns, at_cursor[:, 0], strict=True))
    draw_curves(panel, along.layout.settings.to_numpy(), curves, slider=slider, at=at)
    mark_risks(panel, at, risks, ["aggressive", "optimal", featured])
    return risks


def mark_risks(panel: Panel, at: float, risks: Mapping[str, float], names: Sequence[str]) -> None:
    """Markers at the cursor. The last named gets its number, on the side away from averaging's."""
    draw_markers(panel, at, {STYLES[name]: risks[name] for name in names}, size=11)
    last = names[-1]
    write_height(panel, at, risks[last], STYLES[last], above=risks[last] > risks["optimal"])


@cache
def _risk_ceiling(model: int, loss: str) -> float:
    design = DoubtfulInstruments(model)
    hump = limit_of(design, loss).risk(design.along(np.linspace(0, 10, 21)), "pretest-0.01").max()
    return ceiling(1.1 * hump, (2, 3, 5, 8))
