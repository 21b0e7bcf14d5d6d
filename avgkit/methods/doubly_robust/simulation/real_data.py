"""Card's young men as a population to draw from, in which an instrument can be spoiled."""

from functools import cache

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.datasets import load
from avgkit.estimation.gmm import gmm
from avgkit.methods.doubly_robust.simulation.batch import RivalFits
from avgkit.models.linalg import left_inverse
from avgkit.models.linear import iv_from_columns

CONTROLS = ["age", "black", "south", "smsa"]
SETS = {"g": ["motheduc", "fatheduc"], "h": ["libcrd14", "momdad14"]}
INSTRUMENTS = [*SETS["g"], *SETS["h"]]


@cache
def population() -> pd.DataFrame:
    """The complete rows, net of the controls."""
    columns = ["lwage", "educ", *INSTRUMENTS]
    card = load("card")[columns + CONTROLS].dropna().reset_index(drop=True)
    return pd.DataFrame(_net(card[columns].to_numpy(), card[CONTROLS]), columns=columns)


@cache
def full_sample() -> pd.Series:
    """The intercept and the return to schooling, from all the rows and all four instruments."""
    roles = {"outcome": "lwage", "endogenous": ["educ"], "instruments": INSTRUMENTS}
    return gmm(iv_from_columns(population(), **roles), center=False).params  # type: ignore[arg-type]


def spoiler(wrong: str) -> Array:
    """What to add to log wages to make ``"g"``, ``"h"`` or ``"both"`` wrong, with variance 1.

    It is a set's first instrument, net of the other set. Mother's schooling whole spoils both.
    """
    data = population()
    column = data[SETS["h" if wrong == "h" else "g"][0]].to_numpy()
    if wrong != "both":
        column = _net(column, data[SETS["g" if wrong == "h" else "h"]])
    return column / column.std()


def _net(values: Array, of: pd.DataFrame) -> Array:
    x = np.column_stack([np.ones(len(of)), of])
    return values - x @ (left_inverse(x) @ values)


class SpoiledSamples:
    """Samples of n rows, drawn with replacement. The same ones serve every direct effect."""

    def __init__(self, n: int, wrong: str, reps: int) -> None:
        data, (intercept, slope) = population(), full_sample()
        self.n, self.rows = n, np.random.default_rng(0).integers(len(data), size=(reps, n))
        z = np.column_stack([np.ones(len(data)), data[INSTRUMENTS]])
        error = data["lwage"] - intercept - slope * data["educ"]
        u = np.column_stack([error, z[:, 0], data["educ"], spoiler(wrong)])
        products = (z[:, :, None] * u[:, None]).reshape(len(data), -1)
        squares = np.array([drawn.T @ drawn for drawn in map(products.__getitem__, self.rows)]) / n
        # The means of zᵢuₖ·zⱼuₗ, for u = (ε, 1, w, the spoiler).
        self._squares = np.ascontiguousarray(np.moveaxis(squares, 0, -1)).reshape(5, 4, 5, 4, reps)

    def fits(self, effect: float) -> RivalFits:
        """With ``effect`` times the spoiler added to the outcome, and so to ε."""
        square = self._squares.copy()
        square[:, 0] += effect * square[:, 3]
        square[:, :, :, 0] += effect * square[:, :, :, 3]
        square = square[:, :3, :, :3]
        return RivalFits.of_products(square[:, :, 0, 1], square, square[:, 1, :, 1], self.n)
