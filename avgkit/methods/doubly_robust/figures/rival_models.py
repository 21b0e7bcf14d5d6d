"""Lesson 3: two rival models, their pool and the doubly robust average, as one model goes wrong."""

from collections import deque
from collections.abc import Generator, Mapping
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.live.controls import Choice, Samples, Slider, Step, Switch
from avgkit.live.explorer import Explorer
from avgkit.methods.doubly_robust.figures import shared
from avgkit.methods.doubly_robust.figures.shared import RHO, RHO_AXIS, F, G, H, against
from avgkit.methods.doubly_robust.simulation.live_study import RivalStudy, Slopes
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import ceiling

TRUNCATION = 4  # of the squared error: with two weak instruments its mean does not exist
AXES = {"g": "The wrong model's invalidity", "h": "The other model's invalidity"}
RIVALS = ("Model G", "Model H")
JUDGED = (*RIVALS, "Truth")
POOLED = (*JUDGED, "Pooled F")
HUNDRED = {"samples": 100}
ROUGH = 100  # samples in a first picture: all that the left panel can show

_ready: deque[dict[str, Any]] = deque(maxlen=2)  # settings whose curves the study still holds


class DoublyRobustExplorer(Explorer):
    name = "robust"
    title = "One of two models is right"
    description = (
        "Left: a row of slope estimates each for model G, model H, their pool F and the doubly "
        "robust average, around a line at the truth. As the figure opens G is wrong: G and F land "
        "to the right of the truth, and H and the average on it. Middle: risk against invalidity. "
        "G's and F's climb steeply, and the average's levels off just above H's. Right: the mean "
        "weight passes from F to H as invalidity grows. The sentence below gives the numbers."
    )
    # Links name rho_g, rho_h and axis. Making H the wrong model swaps what the letters stand for.
    controls = (
        Slider("rho_g", "Invalidity ρ", 0.4, 0, 0.6, 0.02),
        shared.WRONG,
        shared.SIZE,
        shared.TAU,
        Slider("strength", "Instrument strength s", 1.0, 0.1, 2.0, 0.05),
        Slider("rho_h", "The other model's ρ", 0.0, 0, 0.6, 0.02),
        Samples(),
        shared.WALD,
        Choice("axis", "Horizontal axis", "g", AXES, drawer=True),
        Switch("equal", "H's two instruments equally strong", False, drawer=True),
    )
    omitted: ClassVar = {"rho_g": 0.0, "rho_h": 0.4, "n": 500, "tau": 0.75, "axis": "h"}
    layout: ClassVar = shared.LAYOUT
    scenes: ClassVar = {
        "Both right": {"rho_g": 0.0, "samples": 100},
        "H is wrong": {"wrong": "h", "samples": 100},
        "A slight error": {"wrong": "h", "rho_g": 0.08, "samples": 100},
        "Wrong, but fits": {"wrong": "h", "equal": True, "samples": 100},
        "Both wrong": {"rho_h": 0.4, "samples": 100},
    }
    lecture = (
        Step("Models G and H have two instruments each. One is right. Can the data tell which?",
             ask=True, panels=1, curves=RIVALS),
        Step("They can. G's two instruments contradict each other, so its J statistic is large.",
             panels=1, curves=JUDGED),
        Step("Pooling all four instruments, F, inherits G's error.", panels=1, curves=POOLED),
        Step("So weight each model by how well it fits. That is the doubly robust average.",
             panels=1),
        Step("In a hundred samples it is on target. What does it cost not to know who is right?",
             ask=True, panels=1, settings=HUNDRED),
        Step("Here, little. Its risk, or mean squared error, stays near that of H alone.",
             panels=2, settings=HUNDRED),
        Step("If both are right, the weight moves to the pooled model.",
             settings=scenes["Both right"]),
        Step("Now let H be the wrong one. Is it caught as easily?",
             ask=True, settings=scenes["Both right"]),
        Step("No. H's J is far smaller than G's was, and the blue cloud grows a tail toward H.",
             settings=scenes["H is wrong"]),
    )  # fmt: skip
    grid: ClassVar = {
        "rho_g": tuple(step / 25 for step in range(15)),
        "n": (250, 1000),
        "tau": (0.3, 0.9),
        "strength": (0.5, 1.0),
        "rho_h": (0.0, 0.4),
        "samples": (1, 2, 100),
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Generator[str, None, str | None]:
        study = shared.study_of(settings["n"], shared.REPS)
        curves = {**settings, f"rho_{settings['axis']}": None, "samples": None}
        if curves not in _ready:  # new curves are drawn from a few samples first
            yield _draw(canvas, study, settings, ROUGH)
            _ready.append(curves)
        return (yield from study.pictures(lambda: _draw(canvas, study, settings)))


def _invalidities(settings: Mapping[str, Any]) -> tuple[float, float]:
    """Of G and of H."""
    wrong, other = settings["rho_g"], settings["rho_h"]
    return (wrong, other) if settings["wrong"] == "g" else (other, wrong)


def _draw(
    canvas: Canvas, study: RivalStudy, settings: Mapping[str, Any], reps: int | None = None
) -> str:
    (left, middle, right), slider = canvas.panels, f"rho_{settings['axis']}"
    design, at = shared.design_of(settings["strength"], settings["equal"]), settings[slider]
    grid = RHO[::2] if reps else RHO  # a rough picture makes do with fewer points too
    along = [
        study.slopes(
            design, *_invalidities({**settings, slider: rho}), shared.exponent(settings), reps
        )
        for rho in [*grid.tolist(), at]
    ]
    here, best = along[-1], 1 / (study.n * design.strength**2 * np.square(design.first_stage).sum())

    reach = ceiling(0.2 / design.strength + 2 * np.sqrt(best), (0.25, 0.6, 1.5))
    xlim = 1 - 0.8 * reach, 1 + reach
    shared.draw_samples(
        left, here, 1, settings["samples"], xlim, title="Samples", xlabel="Estimate of the slope"
    )

    moved = "G" if settings["axis"] == settings["wrong"] else "H"
    axis: dict[str, Any] = RHO_AXIS | {"xlabel": f"Invalidity ρ of {moved}"}
    shared.risk_frame(middle, "1 = pooling, both right", **axis)
    losses = np.minimum(np.square([each.errors for each in along]), TRUNCATION) / best
    risk = shared.draw_means(middle, slider, grid, at, losses)
    shared.draw_weights(right, slider, grid, at, along, **axis)
    canvas.footnote(f"{shared.LATEST} Curves: {losses.shape[-1]:,} samples, ±2 s.e.")
    sentence = _sentence(here, risk, *_invalidities(settings))
    if settings["wald"]:
        sentence += f" The Wald rule's τ averages {here.tau:.2f}."
    return sentence


def _sentence(here: Slopes, risk: Array, rho_g: float, rho_h: float) -> str:
    weights = here.weights.mean(axis=1)
    if rho_g and rho_h:
        return (
            "Both models are wrong, so no weights can save the average: it is off by "
            f"{here.errors[-1].mean():.2f}. The only warning is that both fail the J test of "
            f"their fit, as they do in {here.both_rejected:.0%} of samples."
        )
    if not (rho_g or rho_h):
        return (
            "Both models are right, so F, which pools their instruments, is best. It gets a mean "
            f"weight of {weights[F]:.2f}. By mean squared error, or risk, the average has "
            f"{against(risk, F, 'F')}."
        )
    right, name = (H, "H") if rho_g else (G, "G")
    return (
        f"Only {name}'s instruments are valid, and it gets a mean weight of {weights[right]:.2f}. "
        f"By mean squared error, or risk, the average has {against(risk, right, f'{name} alone')}, "
        f"and {against(risk, F, 'F')}, which pools both models' instruments."
    )
