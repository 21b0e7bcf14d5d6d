"""Tables 1 to 3 of Lewbel, Choi and Zhou (December 2019 draft)."""

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.methods.doubly_robust.application import table_3
from avgkit.methods.doubly_robust.simulation.design import ESTIMATORS, RivalInstruments
from avgkit.montecarlo.reproduction import Job, read_printed
from avgkit.montecarlo.simulation import Simulation

CASES = {"both correct": (0, 0), "G correct": (0, 0.4), "H correct": (0.4, 0)}  # (ρ_g, ρ_h)
SIZES = (100, 500)
TABLES = {1: "w", 2: "Intercept"}
PRINTED_REPS = 1000
ROUNDING = 0.00005  # the tables have four decimals
RESAMPLES = 200
CELL = ["table", "case", "n", "estimator", "statistic"]


def reproduce(job: Job) -> None:
    engel = None if job.engel is None else table_3(job.engel)  # first: a bad file fails at once
    reps = job.reps(quick=10_000, full=100_000)
    studies = simulate(RivalInstruments(), reps, job.seed)
    ours = compare(studies, job.seed)
    text = compare(simulate(RivalInstruments(correlated=False), reps, job.seed), job.seed)
    job.table(
        "agreement",
        pd.DataFrame(
            [agreement(ours), agreement(text)], pd.Index(["tables'", "text's"], name="design")
        ),
        "The printed cells of Tables 1 and 2, by their distance from ours in Monte Carlo errors. "
        "In the tables' design each invalid instrument is ρε plus noise; in the text's, the "
        "instruments are uncorrelated. Table 1 prints 0.01776 where 0.1776 is meant.",
    )
    for number, parameter in TABLES.items():
        caption = (
            f"The {'slope' if parameter == 'w' else 'intercept'}, {reps:,} replications. The Monte "
            f"Carlo error is that of the difference, given the paper's {PRINTED_REPS:,}. "
            "The paper heads its MSE column RMSE."
        )
        job.table(f"table_{number}", ours.loc[number], caption)
    job.data("tables_under_the_texts_design", text)
    caption = "How often GDR's 95% interval covers the slope. The paper does not report this."
    job.table("coverage", _coverage(studies), caption)
    if engel is None:
        job.note("Table 3 needs the Engel data, which avgkit cannot ship. Give --engel its path.")
    else:
        caption = (
            "The Engel curve. Nothing is simulated. The printed F builds Lewbel's instruments from "
            "the residual on the controls and income too, and GDR's τ is one less the printed "
            "p-value. The last rows use the union of G and H, and our own Wald test."
        )
        job.table("table_3", engel, caption)


def simulate(design: RivalInstruments, reps: int, seed: int) -> dict[int, Simulation]:
    rho_g, rho_h = np.transpose(list(CASES.values()))
    return {n: design.simulate(rho_g, rho_h, n, reps, seed, keep=reps) for n in SIZES}


def printed() -> pd.Series:
    long = read_printed("doubly_robust").melt(CELL[:-1], var_name="statistic").dropna()
    return long.set_index(CELL)["value"]


def compare(studies: dict[int, Simulation], seed: int) -> pd.DataFrame:
    """Each printed cell beside ours. Resamples of the paper's size give the Monte Carlo error."""
    rng, rows = np.random.default_rng(seed), {}
    for table, parameter in TABLES.items():
        for row, case in enumerate(CASES):
            for n, study in studies.items():
                picks = rng.integers(study.reps, size=(RESAMPLES, PRINTED_REPS))
                both = np.sqrt(1 + PRINTED_REPS / study.reps)
                for name in ESTIMATORS:
                    draws = _draws(study, name, parameter, row)
                    again = _statistics(draws[:, picks])
                    for statistic, value in _statistics(draws).items():
                        rows[table, case, n, name, statistic] = value, both * again[statistic].std()
    found = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=CELL))
    found.columns = ["ours", "Monte Carlo error"]
    found.insert(0, "printed", printed())
    return found


def distances(table: pd.DataFrame) -> pd.Series:
    """From printed to ours, beyond rounding, in Monte Carlo errors."""
    gap = (table["printed"] - table["ours"]).abs() - ROUNDING
    return gap.clip(lower=0) / table["Monte Carlo error"]


def agreement(table: pd.DataFrame) -> dict[str, int]:
    far = distances(table)
    return {"cells": len(far)} | {f"within {k}": int((far <= k).sum()) for k in (2, 3, 4)}


def _draws(study: Simulation, name: str, parameter: str, row: int) -> Array:
    """One estimator's errors and, if it has them, its standard errors, (1 or 2, reps)."""
    draws, column = study.draws, RivalInstruments.parameters.index(parameter)
    errors = draws.errors[ESTIMATORS.index(name), column, row]
    std_errors = draws.extras.get(f"s.e. {name} {parameter}")
    return np.array([errors] if std_errors is None else [errors, std_errors[row]])


def _statistics(draws: Array) -> dict[str, Array]:
    """The tables' columns, over the last axis."""
    errors, *std_errors = draws
    found = {
        "bias": errors.mean(axis=-1),
        "median error": np.median(errors, axis=-1),
        "MSE": np.mean(errors**2, axis=-1),
        "median absolute error": np.median(np.abs(errors), axis=-1),
        "s.d.": errors.std(axis=-1),
    }
    for each in std_errors:
        found |= {"mean s.e.": each.mean(axis=-1), "s.d. of s.e.": each.std(axis=-1)}
    return found


def _coverage(studies: dict[int, Simulation]) -> pd.DataFrame:
    parts = {
        n: pd.DataFrame(
            {"ours": study.extras["coverage"], "Monte Carlo error": study.extras_se["coverage"]}
        ).set_axis(list(CASES))
        for n, study in studies.items()
    }
    return pd.concat(parts, names=["n", "case"])
