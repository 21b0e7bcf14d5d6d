"""Card's young men as a population to draw from, whose wage curve can be bent."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.datasets import load
from avgkit.methods.semiparametric.partially_linear import partially_linear
from avgkit.methods.semiparametric.regressors import Polynomial, monomials
from avgkit.methods.semiparametric.result import SeriesAndRival
from avgkit.methods.semiparametric.simulation.batch import NormalEquations, Replications

SERIES, DUMMIES, DEGREE = ["educ", "exper"], ["black", "south", "smsa"], 3
USUAL = [(), (0,), (1,), (1, 1)]  # the usual equation's terms: 1, educ, exper and exper²


@cache
def population() -> pd.DataFrame:
    return load("card")[["lwage", *SERIES, "expersq", *DUMMIES]]


def fit(data: pd.DataFrame) -> SeriesAndRival:
    """A cubic and the usual wage equation, with the return taken at the population's means."""
    roles: dict[str, Any] = {"outcome": "lwage", "focus": "educ", "series": SERIES}
    at = dict(population()[SERIES].mean())
    return partially_linear(data, **roles, controls=["expersq", *DUMMIES], degree=DEGREE, at=at)


@cache
def full_sample() -> float:
    return float(fit(population()).series.params["educ"])


@cache
def bend() -> Array:
    """A cubic in schooling, flat at the mean, that lowers the usual equation's return by 1."""
    data = population()
    cube = (data["educ"] - data["educ"].mean()).to_numpy() ** 3
    usual = np.column_stack([data[["educ", "exper", "expersq", *DUMMIES]], np.ones(len(data))])
    return -cube / np.linalg.lstsq(usual, cube)[0][0]


class BentSamples:
    """Samples of n rows, drawn with replacement, and both fits as polynomials in the bend."""

    def __init__(self, n: int, reps: int) -> None:
        data = population()
        x, terms = data[SERIES].to_numpy(), monomials([DEGREE] * 2, DEGREE, DEGREE, 100)
        terms = USUAL + [term for term in terms if term not in USUAL]
        basis = Polynomial(terms, x.mean(axis=0), x.std(axis=0))
        columns = np.column_stack([data[DUMMIES], basis.values(x)])
        slope = np.hstack([np.zeros((1, len(DUMMIES))), basis.slopes(basis.centre)[:1]])
        outcomes, few = np.column_stack([data["lwage"], bend()]), len(DUMMIES) + len(USUAL)

        def both(rows: Array) -> Replications:
            drawn = columns[rows]
            pair = [NormalEquations(drawn, slope), NormalEquations(drawn[:, :few], slope[:, :few])]
            return Replications.of_sample(pair, outcomes[rows], "HC0")

        self.rows = np.random.default_rng(0).integers(len(data), size=(reps, n))
        self.fits = Replications.join([both(rows) for rows in self.rows])
