"""Tables 1 to 4 of Chen, Jacho-Chávez and Linton."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.methods.many_estimators.simulation.batch import ESTIMATORS
from avgkit.methods.many_estimators.simulation.design import EndogenousDummy, ManyInstruments
from avgkit.montecarlo.reproduction import Job, read_printed

STATISTICS = {"bias": "bias", "sd": "s.d.", "rmse": "RMSE"}
R2 = {3: 0.01, 4: 0.1}
DUMMY = (
    "DGP 1, {} basis. τ is the paper's, and counts the constant. Column (A) is `2sls`. Column (B) "
    "is set against both `optimal`, the weights (6.1) that the paper names, and "
    "`inverse-variance`. At τ = 2 the estimator has no moments, so its s.d. does not settle."
)
MANY = (
    "DGP 2, first-stage R² = {}. `2sls` is OLS at n = 15 and 25. The paper's averaging row is set "
    "against both `optimal`, the weights (6.1) that it names, and `inverse-variance` with each "
    "estimator's own residuals."
)
CAPTIONS = {
    1: DUMMY.format("power"),
    2: DUMMY.format("bounded"),
    3: MANY.format(R2[3]),
    4: MANY.format(R2[4]),
}


def reproduce(job: Job) -> None:
    reps, tables = job.reps(quick=2000, full=5000), {}
    for number, cells in read_printed("many_estimators").groupby("table"):
        settings = cells.groupby(["model", "n", "endogeneity"], sort=False)
        rows = [row for _, each in settings for row in _compare(each, reps, job.seed)]
        tables[number] = pd.DataFrame(rows).set_index(list(rows[0])[:6])
        caption = f"{CAPTIONS[number]} {reps:,} replications; the paper has 5,000."
        job.table(f"table_{number}", tables[number], caption)
    caption = "Ours less printed, over the cells of each table but those at τ = 2."
    job.table("differences", _differences(pd.concat(tables, names=["table"])), caption)
    job.note(
        f"At n = 200 the efficiency bound for the s.d. in Tables 1 and 2 is "
        f"{EndogenousDummy().efficiency_bound(200):.3f}. Column (B) of Table 2 is printed below it."
    )


def _compare(cells: pd.DataFrame, reps: int, seed: int) -> Iterator[dict[str, Any]]:
    """One design's cells: printed, ours, and our Monte Carlo error."""
    first = cells.iloc[0]
    dummy, phi = first["table"] <= 2, first["endogeneity"]
    design = (
        EndogenousDummy(basis=first["model"], endogeneity=phi)
        if dummy
        else ManyInstruments(model=first["model"], r2=R2[first["table"]], endogeneity=phi)
    )
    taus = list(cells["tau"].unique())
    study = design.simulate(np.subtract(taus, dummy).tolist(), first["n"], reps, seed, keep=reps)
    for cell in cells.itertuples():
        for name in ["2sls"] if cell.estimator == "2sls" else ["optimal", "inverse-variance"]:
            ours = _statistics(study.draws.errors[ESTIMATORS.index(name), 0, taus.index(cell.tau)])
            where = {"model": cell.model, "n": cell.n, "φ": str(phi), "τ": cell.tau}
            for column, (value, error) in zip(STATISTICS, ours, strict=True):
                yield where | {
                    "estimator": name,
                    "statistic": STATISTICS[column],
                    "printed": getattr(cell, column),
                    "ours": value,
                    "Monte Carlo error": error,
                }


def _statistics(errors: Array) -> Iterator[tuple[float, float]]:
    """Bias, s.d. and RMSE, each with its standard error by the delta method."""
    errors = errors[np.isfinite(errors)]
    root = np.sqrt(len(errors))
    yield errors.mean(), errors.std() / root
    for squares in [(errors - errors.mean()) ** 2, errors**2]:
        size = np.sqrt(squares.mean())
        yield size, squares.std() / (2 * size * root) if size else 0.0


def _differences(cells: pd.DataFrame) -> pd.DataFrame:
    gaps = (cells["ours"] - cells["printed"]).drop(2, level="τ")
    grouped = gaps.groupby(["table", "estimator", "statistic"], sort=False)
    return pd.DataFrame({"mean": grouped.mean(), "largest": grouped.agg(lambda v: max(v, key=abs))})
