"""One coefficient's estimates around the truth, and the risk that those samples add up to."""

import numpy as np

from avgkit._checks import Array
from avgkit.methods.doubtful_instruments.figures.shared import STYLES
from avgkit.montecarlo.simulation import Simulation
from avgkit.montecarlo.tally import losses
from avgkit.plots.panel import Panel
from avgkit.plots.samples import draw_estimates

ROWS = ("conservative", "optimal", "aggressive")  # the average lies between its candidates
FEWEST_FOR_RISK = 10
# For each model, limits that hold the clouds at every d, in conservative standard errors.
REACH = {1: (-4.6, 6.4), 2: (-4.6, 6.4), 3: (-6.0, 14.5)}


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
    draw_estimates(panel, truth, rows, xlim, joined=False, title="Estimates", xlabel=xlabel)
    # In the average's colour, so that a lecture step that hides the average hides this too.
    latest = np.clip([estimates[-1] for estimates in rows.values()], *xlim)
    panel.line(latest, -np.arange(len(rows)), STYLES["optimal"].but(width=1.4, label=""))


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
