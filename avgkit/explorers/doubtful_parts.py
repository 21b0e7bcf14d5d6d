"""What the two lessons on doubtful instruments share: controls, colours and wording."""

from dataclasses import replace

from avgkit.designs.doubtful import DoubtfulInstruments
from avgkit.explorers.controls import Choice, Slider
from avgkit.plots.style import AVERAGE, BOLD, GUIDE, RIVAL, SAFE, SELECT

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
TAU = Slider("tau", "James-Stein τ (in units of λmax)", 4.0, 0, 12, 0.1)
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
WEAKER_STRENGTH = replace(STRENGTH, low=0.05, high=1)


def counted(design: DoubtfulInstruments, loss: str) -> list[str]:
    """The coefficients that a value of the LOSS control names."""
    names = list(design.parameters)
    return {"all": names, "endogenous": design.endogenous, "first": names[:1], "last": names[-1:]}[
        loss
    ]


def compared(risk: float) -> str:
    """A relative risk in words."""
    if risk >= 2:
        return f"{risk:.1f} times the risk"
    change = abs(risk - 1)
    if change < 0.0005:
        return "the same risk"
    return f"{change:.{1 if change < 0.0995 else 0}%} {'more' if risk > 1 else 'less'} risk"
