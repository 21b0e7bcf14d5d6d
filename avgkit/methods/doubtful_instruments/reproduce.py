"""Figures 1 to 8 of Cheng, Liao and Shi (2015)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from avgkit.methods.doubtful_instruments.simulation.design import DoubtfulInstruments
from avgkit.montecarlo.reproduction import Job, risk_panels
from avgkit.montecarlo.simulation import Simulation
from avgkit.plots.canvas import Canvas
from avgkit.plots.style import AVERAGE, FOURTH, RIVAL, SELECT, THIRD

SIZES = (250, 500, 1000, 2500)
# Each figure's model, and the coefficients that its loss counts.
FIGURES = {
    2: (1, "parameters"),
    3: (2, "parameters"),
    4: (2, "endogenous"),
    5: (2, "exogenous"),
    6: (3, "parameters"),
    7: (3, "endogenous"),
    8: (3, "exogenous"),
}
STYLES = {
    "pretest-0.10": THIRD.named("Pre-test, 10%"),
    "pretest-0.01": SELECT.named("Pre-test, 1%"),
    "james-stein": RIVAL.named("James-Stein (both forms)"),
    "optimal": AVERAGE.named("Averaging"),
}
Studies = dict[int, Simulation]  # by sample size


def reproduce(job: Job) -> None:
    reps = job.reps(quick=1000, full=100_000)
    d = np.linspace(0, 20, 201 if job.full else 41)
    studies: dict[int, Studies] = {}
    for number, (model, counted) in FIGURES.items():
        design = DoubtfulInstruments(model)
        names = list(getattr(design, counted))
        studies[number] = {
            n: design.simulate(d, n, reps, job.seed, loss=names, keep=0) for n in SIZES
        }
        if number == 2:
            _figure_1(job, design, studies[2])
        caption = f"Model {model}, loss on {', '.join(names)}; {reps:,} replications, ±2 s.e."
        job.figure(f"figure_{number}", _panels(studies[number], list(STYLES)), caption)
        job.risks(f"figure_{number}", studies[number])
    columns = ["item", "printed", "ours", "Monte Carlo error"]
    table = pd.DataFrame(_claims(studies), columns=columns).set_index("item")
    job.table("statements", table, "The figures print no numbers. These are the text's statements.")


def _figure_1(job: Job, design: DoubtfulInstruments, studies: Studies) -> None:
    canvas = _panels(studies, ["pretest-0.01", "optimal"])
    limit = design.asymptotic_risk(np.linspace(0, 20, 201))
    for panel in canvas.panels:
        panel.line(limit.index, limit["pretest-0.01"], THIRD.named("Pre-test, limit"))
        panel.line(limit.index, limit["optimal"], FOURTH.named("Averaging, limit"))
    caption = "Model 1: finite-sample risk (±2 s.e.) and the exact limit at the true variances."
    job.figure("figure_1", canvas, caption)
    job.data("figure_1", limit)


def _panels(studies: Studies, rules: list[str]) -> Canvas:
    top = max(1.7, *(1.05 * study.risk[rules].max().max() for study in studies.values()))
    axes = {"xlim": (0, 20), "ylim": (0, top), "title": "n = {n:,}; {reps:,} replications"}
    axes |= {"xlabel": "Misspecification d", "ylabel": "Relative risk"}
    return risk_panels(studies, "Conservative", {rule: STYLES[rule] for rule in rules}, **axes)


def _claims(studies: dict[int, Studies]) -> Iterator[tuple[str, str, float, float]]:
    def peak(figure: int, rule: str, sizes: tuple[int, ...] = SIZES) -> tuple[float, float]:
        """The largest risk over d and these sample sizes, and its standard error."""
        chosen = max((studies[figure][n] for n in sizes), key=lambda s: s.risk[rule].max())
        where = chosen.risk[rule].idxmax()
        return chosen.risk[rule][where], chosen.risk_se[rule][where]

    small = studies[2][250]
    for item, printed, rule, d in [
        ("1% pre-test at d = 0", "as low as 0.4", "pretest-0.01", 0),
        ("1% pre-test at d = 5", "above 1", "pretest-0.01", 5),
        ("averaging at d = 0", "below James-Stein", "optimal", 0),
        ("James-Stein at d = 0", "above averaging", "james-stein", 0),
    ]:
        yield f"Figure 2, n = 250: {item}", printed, small.risk[rule][d], small.risk_se[rule][d]
    yield "Figure 2: peak of the 10% pre-test", "above 1", *peak(2, "pretest-0.10")
    yield "Figure 2: peak of the 1% pre-test", "above the 10% test's", *peak(2, "pretest-0.01")
    for figure in (2, 3, 4, 5):
        yield f"Figure {figure}: peak of averaging", "below 1", *peak(figure, "optimal")
    for figure in (6, 7):
        yield f"Figure {figure}: peak of averaging", "slightly above 1", *peak(figure, "optimal")
    yield "Figure 6: peak of James-Stein", "1", *peak(6, "james-stein")
    yield "Figure 8, n ≤ 1,000: peak of averaging", "below 1", *peak(8, "optimal", SIZES[:3])
    largest = peak(8, "optimal", SIZES[3:])
    yield "Figure 8, n = 2,500: peak of averaging", "slightly above 1", *largest
