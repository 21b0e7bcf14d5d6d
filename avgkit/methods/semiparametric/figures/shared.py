"""What lesson 5's figures share: the estimators' names, and the panels of samples and weights."""

from typing import Any

from avgkit.montecarlo.simulation import Simulation
from avgkit.plots import weights
from avgkit.plots.panel import Panel
from avgkit.plots.samples import draw_estimates
from avgkit.plots.style import AVERAGE, BOLD, SAFE

STYLES = {
    "series": SAFE.named("Series"),
    "parametric": BOLD.named("Line"),
    "average": AVERAGE.named("Average"),
}
BINS = 20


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
    """The distribution at a study's one setting, and one sample's weight. Returns the mean."""
    simulated = result.weight_distribution("average").in_bins(BINS)
    style = AVERAGE.named(f"Mean {simulated.mean:.2f}")
    own = result.draws.weights["average"][0, latest]
    weights.draw_weights(panel, {style: simulated}, {style: own}, "Weight on the line")
    return simulated.mean
