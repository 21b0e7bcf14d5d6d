"""The answers to lesson 6's exercises."""

from typing import Any

import numpy as np

from avgkit import datasets
from avgkit.live.exercise import FRACTION, NUMBER, Exercise
from avgkit.methods.many_estimators.estimator import combine
from avgkit.methods.many_estimators.simulation.design import ManyInstruments
from avgkit.methods.many_estimators.simulation.examples import quantile_models
from avgkit.models.linear import iv


def _screened_returns() -> list[float]:
    instruments = "nearc4 + nearc2 + fatheduc + motheduc + libcrd14 + momdad14"
    formula = f"lwage ~ exper + expersq + black + south + smsa + [educ ~ {instruments}]"
    wages = iv(formula, datasets.load("card"))
    screens: list[dict[str, Any]] = [{}, {"min_t": 2}, {"min_t": 2, "screen": "first-stage"}]
    return [combine(wages, "equal", **screen).params["educ"] for screen in screens]


def _quantile_variances() -> list[float]:
    sample = np.random.default_rng(0).standard_normal(5000)
    fits = [combine(quantile_models(sample, tau), smooth=False) for tau in (1, 9)]
    return [len(sample) * fit.cov.iloc[0, 0] for fit in fits]


def _errors_by_group_size() -> list[float]:
    design = ManyInstruments(model="c", r2=0.3, endogeneity=0.8)
    models = [iv(design.formula(tau=12), design.sample(200, seed)) for seed in range(20)]
    slopes = [[combine(m, "equal", groups=size).params["x"] for m in models] for size in (1, 3)]
    return np.median(np.abs(np.subtract(slopes, 1)), axis=1).tolist()


EXERCISES = {
    "6.1": Exercise(
        _screened_returns,
        "Call ak.combine(wages, 'equal'), then add min_t=2, and then screen='first-stage' too.",
        unit=FRACTION,
        decimals=3,
        parts=("No screen", "Own t above 2", "First-stage t above 2"),
    ),
    "6.2": Exercise(
        _quantile_variances,
        "Pass smooth=False, and multiply each result's cov by the 5,000 rows.",
        unit=NUMBER,
        decimals=2,
        parts=("At τ = 1", "At τ = 9"),
    ),
    "6.3": Exercise(
        _errors_by_group_size,
        "Pass groups=1 and then groups=3, and take the median of |slope − 1| over the seeds.",
        unit=NUMBER,
        decimals=3,
        parts=("Single instruments", "Groups of three"),
    ),
}
