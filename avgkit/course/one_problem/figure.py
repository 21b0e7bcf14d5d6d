"""Lesson 9: a few methods at a time on the same samples, as some instruments go bad."""

from collections import deque
from collections.abc import Generator, Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from avgkit._checks import Array
from avgkit.course.one_problem.batch import Batch, Estimates
from avgkit.course.one_problem.design import BAD, REPS, OneProblem
from avgkit.course.one_problem.samples import CondensedSamples
from avgkit.live.controls import Choice, Slider, Step, Switch
from avgkit.live.explorer import Explorer
from avgkit.live.wording import against
from avgkit.plots.canvas import Canvas
from avgkit.plots.curves import Curve, draw_curves
from avgkit.plots.panel import Panel
from avgkit.plots.samples import draw_estimates
from avgkit.plots.style import AVERAGE, BOLD, FOURTH, RIVAL, SAFE, SELECT, THIRD
from avgkit.plots.weights import draw_weights
from avgkit.risk.experiment import WeightDistribution, bin_of

N = OneProblem.n
CLOUD = 60  # samples in the left panel
ROUGH = 100  # samples in a first picture
BINS = 20
D = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16)  # where the curves are computed
ROUGH_D = (0, 2, 4, 8, 16)
STYLES = {
    "safe": SAFE.named("Safe"),
    "bold": BOLD.named("Bold"),
    "average_gmm": AVERAGE.named("Averaging GMM"),
    "average_models": RIVAL.named("Many models"),
    "doubly_robust": THIRD.named("Doubly robust"),
    "adapt": FOURTH.named("Adapting"),
    "pre-test": SELECT.named("Pre-test"),
    "shi": RIVAL.but(width=AVERAGE.width).named("Shi's average"),
    "combine": FOURTH.named("Combining"),
}
GROUPS = {
    "doubts": ("average_gmm", "average_models", "doubly_robust"),
    "pair": ("average_gmm", "adapt", "pre-test"),
    "others": ("average_gmm", "shi", "combine"),
}
GROUP_WORDS = {
    "doubts": "The main three",
    "pair": "Adapting, pre-test",
    "others": "Shi, combining",
}
BAD_WORDS = {
    "one-doubtful": "One doubtful",
    "all-doubtful": "All doubtful, alike",
    "one-trusted": "One trusted",
    "one-of-each": "One of each",
}
SITUATIONS = {
    "one-doubtful": "One doubtful instrument is bad",
    "all-doubtful": "All three doubtful instruments are equally bad",
    "one-trusted": "One trusted instrument is bad",
    "one-of-each": "One instrument of each kind is bad, which no method allows for",
}
OTHERS = {
    "average_models": "estimates that keep one or two of the doubtful instruments",
    "doubly_robust": "the doubtful instruments alone",
}
OTHERS_BRIEFLY = {"average_models": "subsets", "doubly_robust": "doubtful only"}
NO_AVERAGE = ("Truth", "Safe", "Bold")

_ready: deque[tuple[Any, ...]] = deque(maxlen=2)  # settings whose curves `_risk` still holds


class OneProblemExplorer(Explorer):
    name = "one-problem"
    title = "Five papers, one problem"
    description = (
        "Left: a row of estimates of the slope for the safe estimator, the bold one and three "
        "averages, on the same samples, with each row's risk. Middle: those risks as the bad "
        "instruments get worse. The bold estimator's climbs, and which average is lowest depends "
        "on which instruments are bad. Right: how the weight on the bold estimate is spread over "
        "the samples, for each average. The sentence below names the lowest risk."
    )
    controls = (
        Slider("d", "Misspecification d", 12.0, 0, 16, 0.2),
        Choice("bad", "Bad instruments", "one-doubtful", BAD_WORDS),
        Choice("methods", "Methods", "doubts", GROUP_WORDS),
        Slider("strength", "Trusted strength s", 0.25, 0.15, 0.5, 0.01),
        Slider("tau", "Doubly robust τ", 0.9, 0.05, 0.95, 0.05),
        Switch("wald", "The Wald rule sets τ", False, drawer=True),
    )
    layout: ClassVar = {
        "widths": (4.3, 4, 3),
        "margins": (0.25, 1.0, 0.3),
        "size": (11, 4.4),
        "footer": True,
    }
    scenes: ClassVar = {
        "All valid": {"d": 0.0},
        "One doubtful is bad": {"d": 12.0},
        "All doubtful are bad": {"bad": "all-doubtful", "d": 4.0},
        "One trusted is bad": {"bad": "one-trusted", "d": 12.0},
        "One of each": {"bad": "one-of-each", "d": 12.0},
        "Against a pre-test": {"bad": "all-doubtful", "d": 4.0, "methods": "pair"},
        "Shi's weight": {"bad": "all-doubtful", "d": 4.0, "methods": "others"},
    }
    lecture = (
        Step(
            "Safe uses three trusted instruments. Bold adds three doubtful ones, valid so far.",
            panels=1,
            curves=NO_AVERAGE,
            settings=scenes["All valid"],
        ),
        Step(
            "One doubtful instrument goes bad, and bold with it. Can any average beat safe?",
            ask=True,
            panels=1,
            curves=NO_AVERAGE,
            settings=scenes["One doubtful is bad"],
        ),
        Step(
            "Many models can: it drops the one bad instrument, and keeps the other two.",
            panels=1,
            settings=scenes["One doubtful is bad"],
        ),
        Step(
            "Risk is a cloud's mean squared error. Here it is at every size of the flaw.",
            panels=2,
            settings=scenes["One doubtful is bad"],
        ),
        Step(
            "Next, all three doubtful instruments are a little bad. Does the same method win?",
            ask=True,
            panels=2,
            settings=scenes["One doubtful is bad"],
        ),
        Step(
            "No. They agree with each other, and only averaging GMM stays close to safe.",
            panels=2,
            settings=scenes["All doubtful are bad"],
        ),
        Step(
            "The weights say why: the doubly robust average still leans on the bold estimate.",
            settings=scenes["All doubtful are bad"],
        ),
        Step(
            "And if the bad instrument is one that we trusted?",
            ask=True,
            settings=scenes["All doubtful are bad"],
        ),
        Step(
            "Two methods run to the safe estimate, now the worst. Only doubly robust survives.",
            settings=scenes["One trusted is bad"],
        ),
    )
    grid: ClassVar = {
        "d": tuple(range(17)),
        "strength": (0.15, 0.2, 0.25, 0.35, 0.5),
        "tau": (0.1, 0.3, 0.5, 0.7, 0.9),
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Generator[str, None, str]:
        curves = settings["strength"], settings["bad"], settings["methods"]
        if curves not in _ready:
            yield _draw(canvas, settings, ROUGH, ROUGH_D)
            yield _draw(canvas, settings, REPS, ROUGH_D)  # short steps let a move come between
            _ready.append(curves)
        return _draw(canvas, settings, REPS, D)


@lru_cache(maxsize=2)
def _samples(reps: int) -> CondensedSamples:
    return CondensedSamples(N, CondensedSamples.drawn(N, REPS, seed=0).rows[:reps])


@lru_cache(maxsize=40)
def _batch(strength: float, bad: str, d: float, reps: int) -> Batch:
    return Batch(_samples(reps), *OneProblem(strength).loadings(bad, d))


@lru_cache(maxsize=2048)
def _risk(
    strength: float, bad: str, d: float, reps: int, method: str, tau: float | str
) -> tuple[float, float]:
    return _batch(strength, bad, d, reps).estimates(method, tau).risk(N)


def _draw(canvas: Canvas, settings: Mapping[str, Any], reps: int, grid: tuple[int, ...]) -> str:
    left, middle, right = canvas.panels
    at, bad, averages = settings["d"], settings["bad"], GROUPS[settings["methods"]]
    tau = "wald" if settings["wald"] else settings["tau"]
    names, strength = ("safe", "bold", *averages), settings["strength"]

    here = {name: _batch(strength, bad, at, reps).estimates(name, tau) for name in names}
    risks = {name: estimates.risk(N)[0] for name, estimates in here.items()}
    points = sorted({*grid, at})
    along = {}
    for name in names:
        own_tau = tau if name == "doubly_robust" else "unused"  # so that a new τ keeps the others
        along[name] = [_risk(strength, bad, d, reps, name, own_tau) for d in points]

    trust_misplaced = "z1" in BAD[bad]
    _draw_samples(left, here, risks, (-0.2, 2.35) if trust_misplaced else (0.3, 1.65))
    _draw_risks(middle, points, along, at, 2000 if trust_misplaced else 300)
    rows = {STYLES[name]: _distribution(here[name].on_bold) for name in averages}
    draw_weights(right, rows, {}, "Weight on bold")
    for row, name in enumerate(averages):
        if here[name].on_others > 0.5:  # then little is on bold, which leaves room to say so
            words = f"{here[name].on_others:.0%} goes to\n{OTHERS_BRIEFLY[name]}"
            place = {"ha": "right", "va": "center", "fontsize": 12, "linespacing": 1.0}
            right.text(0.98, 0.33 - row, words, color=STYLES[name].color, **place)

    footnote = f"Small marks: {CLOUD} of {reps:,} samples. Large marks: means. Bands: ±2 s.e."
    if "doubly_robust" not in averages:
        footnote += " τ moves none of these methods."
    canvas.footnote(footnote)
    return _sentence(here, risks, SITUATIONS[bad] if at else "Every instrument is valid")


def _draw_samples(
    panel: Panel,
    here: Mapping[str, Estimates],
    risks: Mapping[str, float],
    xlim: tuple[float, float],
) -> None:
    rows = {  # the last point of a row is drawn large
        STYLES[name]: 1 + np.r_[estimates.errors[:CLOUD], estimates.errors.mean()]
        for name, estimates in here.items()
    }
    draw_estimates(
        panel, 1, rows, xlim, joined=False, title="Samples", xlabel="Estimate of the slope"
    )
    for row, (name, risk) in enumerate(risks.items()):
        words = f"risk {_written(risk)}"
        panel.text(xlim[1], 0.33 - row, words, color=STYLES[name].color, ha="right")


def _draw_risks(
    panel: Panel,
    points: list[float],
    along: Mapping[str, list[tuple[float, float]]],
    at: float,
    top: float,
) -> None:
    panel.frame(
        (-0.3, D[-1] + 0.3),
        (0.4, top),
        title="Risk: lower is better",
        xlabel="Misspecification d",
        ylabel="n × mean squared error",
        xticks=range(0, D[-1] + 1, 4),
        yticks=[tick for tick in (1, 3, 10, 30, 100, 300, 1000) if tick <= top],
        ylog=True,
    )
    curves = []
    for name, pairs in along.items():
        risk, std_error = np.array(pairs).T
        margin = np.minimum(2 * std_error, 0.9 * risk)  # a band stays above zero, for the log scale
        curves.append(Curve(STYLES[name], risk, here=risk[points.index(at)], error=margin))
    draw_curves(panel, points, curves, slider="d", at=at)


def _distribution(weights: Array) -> WeightDistribution:
    shares = np.bincount(bin_of(weights, BINS), minlength=BINS + 2) / len(weights)
    return WeightDistribution(shares[1:-1], shares[0], shares[-1], weights.mean())


def _written(risk: float) -> str:
    return f"{risk:.1f}" if risk < 99.95 else f"{risk:,.0f}"


def _sentence(here: Mapping[str, Estimates], risks: Mapping[str, float], situation: str) -> str:
    """Names the average with the lowest risk, and the next too if it is level."""
    best, second, _ = sorted(list(risks)[2:], key=risks.__getitem__)
    excess = here[second].errors ** 2 - here[best].errors ** 2
    within_error = excess.mean() < 2 * excess.std() / np.sqrt(len(excess))
    words = f"{situation}. Of the three averages, “{STYLES[best].label}” does best"
    if within_error or risks[second] < 1.01 * risks[best]:
        words += f", level with “{STYLES[second].label}”"
    safe, bold = (against(risks[best] / risks[name], name) for name in ("safe", "bold"))
    words += f": it has {safe}, and {bold}."
    if here[best].on_others > 0.5:
        words += f" It puts {here[best].on_others:.0%} of its weight on {OTHERS[best]}."
    return words
