"""What lesson 5's figures share: the estimators' names, and the panels of samples and weights."""

from typing import Any

from avgkit.live.wording import compared
from avgkit.montecarlo.simulation import Simulation
from avgkit.plots.panel import Panel
from avgkit.plots.samples import draw_estimates
from avgkit.plots.style import AVERAGE, BOLD, SAFE
from avgkit.plots.weights import draw_atoms, draw_density
from avgkit.risk.experiment import WeightDistribution

STYLES = {
    "series": SAFE.named("Series"),
    "parametric": BOLD.named("Line"),
    "average": AVERAGE.named("Average"),
}
BINS = 20
TALLEST = 7  # a histogram with a higher density is shrunk to fit its panel


def draw_samples(
    panel: Panel,
    result: Simulation,
    truth: float,
    count: int,
    xlim: tuple[float, float],
    **frame: Any,
) -> None:
    """The first coefficient in the first ``count`` samples, at a study's one setting."""
    estimates = dict(zip(STYLES, truth + result.draws.errors[:, 0, 0, :count], strict=True))
    rows = {STYLES[name]: estimates[name] for name in ("series", "average", "parametric")}
    draw_estimates(panel, truth, rows, xlim, title="Samples", **frame)


def draw_weights(panel: Panel, result: Simulation, latest: int) -> float:
    """The histogram at a study's one setting, and one sample's weight. Returns the mean."""
    fine, style = result.weight_distribution("average"), AVERAGE.named("")
    mass = fine.mass.reshape(BINS, -1).sum(axis=1)
    mass /= max(1, BINS * mass.max() / TALLEST)
    weights = WeightDistribution(mass, fine.at_zero, fine.at_one, fine.mean)
    panel.frame(
        (-0.12, 1.12),
        (0, 8),
        title="Weight",
        xlabel="Weight on the line",
        xticks=(0, 0.5, 1),
        yticks=(),
    )
    draw_density(panel, weights, style, steps=True)
    draw_atoms(panel, weights, style)
    own = result.draws.weights["average"][0, latest]
    panel.points(own, 0, style, size=14)
    panel.note(f"mean {weights.mean:.2f}", "upper right", color=style.color)
    return weights.mean


def compared_with_series(risk: float) -> str:
    if risk < 0.01:
        return "under 1% of the risk of the series"
    words = compared(round(risk, 2))
    joint = "as" if "same" in words else "of" if "times" in words else "than"
    return f"{words.replace('.0%', '%')} {joint} the series"
