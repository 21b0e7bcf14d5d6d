"""The answers to lesson 3's exercises."""

import numpy as np

from avgkit.datasets import load
from avgkit.live.exercise import FRACTION, NUMBER, Exercise
from avgkit.methods.doubly_robust.estimator import doubly_robust
from avgkit.methods.doubly_robust.pairs import heteroskedasticity
from avgkit.methods.doubly_robust.simulation.design import RivalInstruments
from avgkit.methods.doubly_robust.weights import doubt_in_union
from avgkit.models.linear import iv


def _bias_left() -> list[float]:
    n = 10**6
    return [float(np.sqrt(n) * (1 - doubt_in_union(np.array(0.05), n, tau))) for tau in (0.3, 0.9)]


def _coverage() -> list[float]:
    study = RivalInstruments().simulate(rho_g=[0.1, 0.4], n=500, reps=1000, tau=0.9, progress=False)
    return list(study.extras["coverage"])


def _engel() -> list[float]:
    formula = "sfood ~ age + agesq + kids + [ltotexpend ~ income + I(income**2)]"
    pair = heteroskedasticity(iv(formula, load("expendshares")), generated="given")
    result = doubly_robust(*pair, params=["ltotexpend"])
    return [result.params["ltotexpend"], result.tau]


EXERCISES = {
    "3.1": Exercise(
        _bias_left,
        "F's weight is 1 − W_f = 1 / (n**tau * Q_f + 1). Multiply by √n.",
        unit=NUMBER,
        decimals=3,
        parts=("At τ = 0.3", "At τ = 0.9"),
    ),
    "3.2": Exercise(
        _coverage,
        "Give design.simulate both values of rho_g and tau=0.9, and read .extras['coverage'].",
        unit=FRACTION,
        decimals=2,
        parts=("At ρ = 0.1", "At ρ = 0.4"),
        tolerance=0.07,
    ),
    "3.3": Exercise(
        _engel,
        "Pass params=['ltotexpend'], and read .params and .tau.",
        unit=FRACTION,
        decimals=3,
        parts=("Slope", "τ"),
    ),
}
