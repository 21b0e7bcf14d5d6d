"""The answers to lesson 5's exercises."""

from avgkit.datasets import load
from avgkit.live.exercise import FRACTION, Exercise
from avgkit.methods.semiparametric.estimator import average_published
from avgkit.methods.semiparametric.partially_linear import partially_linear
from avgkit.methods.semiparametric.simulation.design import PartiallyLinear


def _published() -> list[float]:
    series, line = 0.04**2, 0.01**2
    result = average_published(0.10, 0.06, [[series, line], [line, line]])
    return [result.weight, result.params.iloc[0]]


def _free_flexibility() -> float:
    controls = ["expersq", "black", "south", "smsa"]
    series, line = partially_linear(
        load("card"), outcome="lwage", focus="educ", series="exper", controls=controls, degree=5
    )
    return float(line.std_errors["educ"] / series.std_errors["educ"])


def _sizes() -> list[float]:
    design = PartiallyLinear(degree=2)
    studies = (
        design.simulate(0, n=250, reps=1000, cov=cov, progress=False) for cov in ("HC0", "HC2")
    )
    return [study.extras["series size"].iloc[0] for study in studies]


EXERCISES = {
    "5.1": Exercise(
        _published,
        "Efficiency makes C = V_L, so gain and noise are both V_S − V_L.",
        unit=FRACTION,
        decimals=3,
        parts=("Weight on the line", "Average"),
    ),
    "5.2": Exercise(
        _free_flexibility,
        "Pass series='exper' and degree=5, and compare the fits' std_errors.",
        unit=FRACTION,
        decimals=3,
    ),
    "5.3": Exercise(
        _sizes,
        "Simulate twice, and read .extras['series size'] as a share.",
        unit=FRACTION,
        decimals=3,
        parts=("With HC0", "With HC2"),
        tolerance=0.1,
    ),
}
