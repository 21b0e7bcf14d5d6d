"""Figures 1 and 2 of Zhang, at each of his first-stage R², and his Tables 1 to 3."""

import numpy as np
import pandas as pd

from avgkit.methods.model_averaging.application import OPTIONAL, HousingStudy, housing_model
from avgkit.methods.model_averaging.estimator import average_models
from avgkit.methods.model_averaging.simulation.batch import ESTIMATORS
from avgkit.methods.model_averaging.simulation.design import ManyModels
from avgkit.montecarlo.reproduction import Job, risk_panels
from avgkit.plots.style import AVERAGE, SELECT

SIZES = (30, 80, 150, 300)
R2 = np.arange(2, 9) / 10
STRENGTHS = (0.2, 0.5, 0.8)  # the first is in the paper, and the others in its supplement
FIGURES = {1: ("I", 0, "endogenous", "MSE"), 2: ("II", 1, "moments", "loss (3.3)")}
STYLES = {"selection": SELECT.named("Selection"), "averaging": AVERAGE.named("Averaging")}

# The paper's numbers. Each row has the full model, selection and averaging.
TABLE_1 = {
    "Intercept": (88.3141, 96.7447, 94.7084),
    "hsngval": (3.8691, 3.7037, 3.5430),
    "pcturban": (-0.4993, -0.4612, -0.3414),
    "region2": (1.5253, 0.0, 0.0),
    "region3": (7.7394, 0.0, 2.1899),
    "region4": (-40.6289, -41.0891, -36.8204),
}
WEIGHTS = {
    "(none)": 0.0586,
    "region4": 0.2247,
    "pcturban + region4": 0.3931,
    "pcturban + region3 + region4": 0.3235,
}
TABLE_2 = {
    "full": (0.7056, 0.7101, 0.6289),
    "selection": (0.6486, 0.6465, 0.5660),
    "averaging": (0.5977, 0.5987, 0.5192),
}
TABLE_3 = {20: (2.6015, 0.5914, 0.5482), 30: (0.1845, 0.1529, 0.1400), 40: (0.1462, 0.1375, 0.1249)}


def reproduce(job: Job) -> None:
    for number in FIGURES:
        for strength in STRENGTHS:
            _figure(job, number, strength, "structural")
        _figure(job, number, STRENGTHS[0], "projected")
    job.table("table_1", table_1(), "Estimates and weights, with variance='projected'.")
    study, reps = HousingStudy(), job.reps(quick=10_000, full=10_000)
    _table_2(job, study, reps)
    _table_3(job, study, reps)
    job.note(
        "The full model is exactly identified, so its squared error has heavy tails. With 20 "
        "training rows, the means of Table 3 move with the seed far more than their errors show."
    )


def table_1() -> pd.DataFrame:
    result = average_models(housing_model(), OPTIONAL, variance="projected", small_sample=True)
    ours = result.table().set_axis(list(ESTIMATORS), axis=1)
    estimates = _beside(TABLE_1, "coefficient", ours=ours)
    weights = pd.DataFrame({"printed": WEIGHTS, "ours": result.weights[list(WEIGHTS)]})
    weights = pd.concat({"weight": weights})
    return pd.concat([estimates, weights]).rename_axis(["item", "estimator or model"])


def _figure(job: Job, number: int, strength: float, variance: str) -> None:
    name, misspecification, loss, words = FIGURES[number]
    design, reps = ManyModels(misspecification, strength), job.reps(quick=1000, full=10_000)
    studies = {
        n: design.simulate(R2, n, reps, job.seed, loss=loss, variance=variance, keep=0)
        for n in SIZES
    }
    file = f"figure_{number}"
    if variance == "projected":
        file += "_projected"
    if strength != STRENGTHS[0]:
        file += f"_strength_{100 * strength:.0f}"
    caption = (
        f"Design {name}, first-stage R² of {strength:g}, variance='{variance}': {words} relative "
        f"to the full model's; {reps:,} replications, ±2 s.e."
    )
    risks = np.array([study.risk for study in studies.values()])
    axes = {"xlim": (0.2, 0.8), "ylim": (risks.min() - 0.1, risks.max() + 0.1), "title": "n = {n}"}
    axes |= {"xlabel": "R²", "ylabel": f"Relative {words}"}
    job.figure(file, risk_panels(studies, "Full model", STYLES, **axes), caption)
    job.risks(file, studies)


def _table_2(job: Job, study: HousingStudy, reps: int) -> None:
    paired, apart = (study.bootstrap(reps, job.seed, paired=each) for each in (True, False))
    columns = {"ours": paired.risk, "Monte Carlo error": paired.risk_se, "unpaired": apart.risk}
    job.table(
        "table_2",
        _beside(TABLE_2, "truth", **columns),
        f"MSE of house value's coefficient; {reps:,} replications. Ours draws the two equations' "
        "residuals from the same states. Unpaired draws them separately, as the text reads.",
    )


def _table_3(job: Job, study: HousingStudy, reps: int) -> None:
    studies = [study.predict(training, reps, job.seed) for training in TABLE_3]
    parts = {"ours": "risk", "Monte Carlo error": "risk_se", "median": "median_loss"}
    columns = {name: pd.concat([getattr(s, part) for s in studies]) for name, part in parts.items()}
    job.table(
        "table_3",
        _beside(TABLE_3, "training rows", **columns),
        f"Mean squared prediction error × 10⁻⁴; {reps:,} splits. A split whose training sample "
        "lacks a region is drawn again.",
    )


def _beside(printed: dict, rows: str, **columns: pd.DataFrame) -> pd.DataFrame:
    """The printed table and ours, with a row for each cell."""
    paper = pd.DataFrame.from_dict(printed, orient="index", columns=list(ESTIMATORS))
    cells = {name: table.loc[paper.index].stack() for name, table in columns.items()}
    return pd.DataFrame({"printed": paper.stack()} | cells).rename_axis([rows, "estimator"])
