"""The answers to lesson 4's exercises."""

from avgkit.estimation.gmm import gmm
from avgkit.live.exercise import FRACTION, NUMBER, Exercise
from avgkit.methods.model_averaging.application import housing_model
from avgkit.methods.model_averaging.estimator import average_models
from avgkit.methods.model_averaging.simulation.design import ManyModels
from avgkit.models.linear import iv


def _weight_on_west() -> float:
    result = average_models(housing_model(), ["region4"], small_sample=True)
    return result.variable_weights["region4"]


def _lowest_criteria() -> list[float]:
    design, order = ManyModels(), ["q3", "q1", "q5", "q4", "q6", "q2"]
    model = iv(design.formula, design.sample(r2=0.2, n=30, seed=1))
    fits = [average_models(model, each, candidates="nested") for each in (order, order[::-1])]
    return [fit.criterion(fit.weights) for fit in fits]


def _slopes_under_curvature() -> list[float]:
    design = ManyModels(misspecification=6)
    fit = gmm(iv(design.formula, design.sample(r2=0.5, n=50_000, seed=0)))
    return fit.params[["x", "q5"]].tolist()


EXERCISES = {
    "4.1": Exercise(
        _weight_on_west,
        "Take t from ak.gmm(rents), with cov='homoskedastic' and small_sample=True.",
        unit=FRACTION,
        decimals=3,
        tolerance=0.005,
    ),
    "4.2": Exercise(
        _lowest_criteria,
        "Pass candidates='nested', and read fit.criterion(fit.weights). Give the good order first.",
        unit=NUMBER,
        decimals=3,
        parts=("Good order", "Its reverse"),
    ),
    "4.3": Exercise(
        _slopes_under_curvature,
        "Fit bent.formula with ak.gmm, and give the coefficient of x first.",
        unit=NUMBER,
        decimals=2,
        parts=("Coefficient of x", "Coefficient of q5"),
        tolerance=0.02,
    ),
}
