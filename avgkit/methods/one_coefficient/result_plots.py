"""Each rule's look, and its risk against the bias: for a result's plot and for the lesson."""

import pandas as pd

from avgkit.methods.one_coefficient.candidates import Pair
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel
from avgkit.plots.style import AVERAGE, BOLD, GUIDE, RIVAL, SAFE, SELECT, THIRD, plain

STYLES = {
    "safe": SAFE.named("Safe"),
    "restricted": BOLD.named("Restricted"),
    "pre-test": SELECT.named("Pre-test"),
    "optimal weight": RIVAL.named("Optimal weight"),
    "soft threshold": AVERAGE.named("Soft threshold"),
    "adaptive": THIRD.named("Adaptive"),
    "oracle": GUIDE.but(width=2.6, label="Oracle"),
}


def draw_risks(panel: Panel, risks: pd.DataFrame) -> None:
    """A curve for each column. No rule's worst case can enter the shade under the oracle's."""
    biases = risks.index.to_numpy()
    panel.band(biases, 0, risks["oracle"], GUIDE, alpha=0.12)
    for name, curve in risks.items():
        panel.line(biases, curve.to_numpy(), STYLES[name])


def plot_risks(risks: pd.DataFrame, pair: Pair) -> Canvas:
    canvas = Canvas(size=(10, 4.4))
    # The pre-test can be far worse than the rest, when the restricted estimate is not efficient.
    peak = risks.drop(columns=["restricted", "pre-test"]).max().max()
    peak = max(peak, min(risks["pre-test"].max(), 3 * peak))
    canvas.panels[0].frame(
        (0, risks.index.max()),
        (0, 1.1 * peak),
        title=f"Risk of each estimate of {plain(pair.name)}",
        xlabel=f"Bias, in standard errors of the difference ({pair.difference_std_error:.3g})",
        ylabel="Relative risk",
    )
    draw_risks(canvas.panels[0], risks)
    return canvas
