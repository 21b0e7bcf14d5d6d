"""Figures 1 to 3 and Table 1 of Shi, by influence functions and by the bootstrap."""

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.methods.semiparametric.bootstrap import PAPER_CAP
from avgkit.methods.semiparametric.simulation.design import BETA, PartiallyLinear
from avgkit.montecarlo.reproduction import Job, read_printed
from avgkit.montecarlo.simulation import Simulation
from avgkit.plots.canvas import Canvas
from avgkit.plots.style import AVERAGE, BOLD, FOURTH, RIVAL, SAFE, THIRD
from avgkit.risk.gaussian import normal_density

N, RESAMPLES = 1000, 200
RHO = np.round(np.linspace(0, 1.3, 27), 2)
SHOWN = (0, 0.2, 0.4, 0.6, 0.8, 1)
BY_INFLUENCE = AVERAGE.named("Averaging, influence functions")
BY_BOOTSTRAP = RIVAL.named("Averaging, bootstrap")


def reproduce(job: Job) -> None:
    design, reps = PartiallyLinear(), job.reps(quick=1000, full=10_000)
    # The bootstrap and the two-step interval cost a hundred times as much as the rest.
    few, fewer = (reps, reps // 10) if job.full else (reps // 20, reps // 40)
    main = design.simulate(RHO, N, reps, job.seed, two_step=job.full)
    tests = main if job.full else design.simulate(RHO, N, max(few, 2), job.seed, two_step=True)
    boot = design.simulate(
        RHO[::2], N, max(fewer, 2), job.seed, bootstrap=RESAMPLES, cap=PAPER_CAP, two_step=True
    )
    counts = f"{main.reps:,} replications; {boot.reps:,} with {RESAMPLES} resamples each, "
    counts += "under the paper's cap, which binds when a series estimate is near zero."
    job.figure("figure_1", _figure_1(main, boot), f"Mean squared error, ±2 s.e. {counts}")
    columns = {"relative MSE": main.risk, "s.e.": main.risk_se, "MSE": main.absolute_risk}
    columns |= {"bootstrap run": boot.risk, "bootstrap run, s.e.": boot.risk_se}
    job.data("figure_1", pd.concat(columns, axis=1))
    job.figure("figure_2", _figure_2(main), f"The average's first coefficient; {reps:,} samples.")
    job.figure("figure_3", _figure_3(main, boot), f"The weight on the parametric fit. {counts}")
    job.data("figure_3", pd.concat([main.mean_weight, boot.mean_weight["bootstrap"]], axis=1))
    units = "Rejection rates in percent. The printed length ratio is divided by √1000."
    job.table(
        "table_1",
        _table_1(main, tests, ""),
        f"By influence functions: {reps:,} replications, {tests.reps:,} for two-step. {units}",
    )
    job.table(
        "table_1_bootstrap",
        _table_1(boot, boot, "bootstrap "),
        f"By the bootstrap, {boot.reps:,} replications. The paper prints only the table by "
        f"influence functions, which is repeated here. {units}",
    )


def _figure_1(main: Simulation, boot: Simulation) -> Canvas:
    canvas = Canvas((1, 1), size=(12, 5))
    (left, right), xlabel = canvas.panels, "Misspecification ρ"
    left.frame((0, 1.3), (0, 2), title="MSE, relative to the series", xlabel=xlabel)
    for study, name, style in [
        (main, "series", SAFE.named("Series")),
        (main, "parametric", BOLD.named("Parametric")),
        (main, "average", BY_INFLUENCE),
        (boot, "bootstrap", BY_BOOTSTRAP),
    ]:
        left.line(study.risk.index, study.risk[name], style, 2 * study.risk_se[name])
    right.frame((0, 1.3), (1e-3, 2e3), title="Variance and squared bias", xlabel=xlabel, ylog=True)
    for name, variance, bias in [("series", SAFE, FOURTH), ("parametric", BOLD, THIRD)]:
        right.line(RHO, main.variance[name].sum(axis=1), variance)
        right.line(RHO, (main.bias[name] ** 2).sum(axis=1), bias.named(f"Squared bias, {name}"))
    return canvas


def _figure_2(main: Simulation) -> Canvas:
    canvas, x = Canvas((1, 1, 1), size=(13, 7.5), rows=2), np.linspace(-12, 12, 241)
    for panel, rho in zip(canvas.panels, SHOWN, strict=True):
        row = RHO.searchsorted(rho)
        errors = main.draws.extras["naive s.e."][row]
        curves = {
            AVERAGE.named("Simulated"): _kernel_density(main.draws.errors[2, 0, row], x),
            THIRD.named("Naive, one sample"): normal_density(x / errors[0]) / errors[0],
            BOLD.named("Naive, mean s.e."): normal_density(x / errors.mean()) / errors.mean(),
        }
        top = 1.1 * max(curve.max() for curve in curves.values())
        panel.frame((-8, 16), (0, top), title=f"ρ = {rho:g}", xlabel="Estimate of β₁")
        panel.vline(BETA[0])
        for style, curve in curves.items():
            panel.line(BETA[0] + x, curve, style)
    return canvas


def _figure_3(main: Simulation, boot: Simulation) -> Canvas:
    canvas, x = Canvas((1, 1, 1), size=(13, 7.5), rows=2), np.linspace(0, 1, 401)
    studies = [(main, "average", BY_INFLUENCE), (boot, "bootstrap", BY_BOOTSTRAP)]
    for panel, rho in zip(canvas.panels, SHOWN, strict=True):
        curves = {}
        for study, name, style in studies:
            weights = study.draws.weights[name][study.risk.index.get_loc(rho)]
            # Reflected at both ends, so that no mass leaks out of [0, 1].
            curves[style] = sum(_kernel_density(weights, at) for at in (x, -x, 2 - x))
        top = 1.1 * max(np.max(curve) for curve in curves.values())
        panel.frame((0, 1), (0, top), title=f"ρ = {rho:g}", xlabel="Weight")
        for style, curve in curves.items():
            panel.line(x, curve, style)
    return canvas


def _kernel_density(values: Array, points: Array) -> Array:
    width = max(values.std() * len(values) ** -0.2, 0.002)
    return normal_density((points[:, None] - values) / width).mean(axis=1) / width


def _table_1(main: Simulation, tests: Simulation, prefix: str) -> pd.DataFrame:
    printed = read_printed("semiparametric").set_index("rho")
    printed["two-step length"] /= np.sqrt(N)
    parts = {}
    for item in printed:
        study, unit = tests if "two-step" in item else main, 1 if "length" in item else 100
        ours, error = study.extras[prefix + item], study.extras_se[prefix + item]
        if unit == 100:  # Agresti and Coull's, which is not 0 when no test rejects
            share = (ours * study.reps + 2) / (study.reps + 4)
            error = np.sqrt(share * (1 - share) / (study.reps + 4))
        columns = {"ours": unit * ours, "Monte Carlo error": unit * error}
        parts[item] = pd.DataFrame({"printed": printed[item].loc[ours.index], **columns})
    return pd.concat(parts, names=["item"])
