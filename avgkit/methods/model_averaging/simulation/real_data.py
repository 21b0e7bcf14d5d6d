"""Card's young men as a population to draw from, with seven optional controls."""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from avgkit import datasets
from avgkit._checks import Array
from avgkit.methods.model_averaging.simulation.design import SampleStack
from avgkit.methods.model_averaging.simulation.live_study import ControlsPopulation


@dataclass(frozen=True)
class Schooling(ControlsPopulation):
    """Log wages on schooling by least squares, so that the regressors are their own instruments.

    The truth is the full model on all the complete rows, which are drawn with replacement.
    """

    always: ClassVar = ("exper", "expersq", "black", "south", "smsa")
    optional: ClassVar = (
        "smsa66", "south66", "nearc2", "nearc4", "momdad14", "sinmom14", "libcrd14"
    )  # fmt: skip
    doubtful: ClassVar = optional

    @property
    def theta(self) -> Array:
        return _card()[-1]

    def draw(self, rng: np.random.Generator, count: int) -> SampleStack:
        """A sample in which the controls are collinear, as when a dummy is constant, is redrawn."""
        y, x, theta = _card()
        rows, redraw = np.empty((count, self.n), dtype=int), np.arange(count)
        while len(redraw):
            rows[redraw] = rng.integers(len(y), size=(len(redraw), self.n))
            drawn = x[rows[redraw]]
            redraw = redraw[np.linalg.eigvalsh(drawn.mT @ drawn)[:, 0] < 1e-6]
        return SampleStack(y[rows][:, None], x[rows].mT, x[rows].mT, (x @ theta)[rows][:, None])


@cache
def _card() -> tuple[Array, Array, Array]:
    """y and x, with a row for each man, and least squares on all of them."""
    data = datasets.load("card").dropna(subset="libcrd14")
    data = data.assign(one=1, south66=data["reg665"] + data["reg666"] + data["reg667"])
    x = data[["one", "educ", *Schooling.always, *Schooling.optional]].to_numpy(dtype=float)
    y = data["lwage"].to_numpy()
    return y, x, np.linalg.lstsq(x, y)[0]
