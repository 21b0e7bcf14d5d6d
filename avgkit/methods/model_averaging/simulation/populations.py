"""Two populations to draw samples from: Zhang's design, and Card's data.

In both, misspecification d is added to the true coefficient of every doubtful control, so that
the models that leave one out are that much further from the truth. The regressors are the
intercept, the one of interest, any controls that are always in, and then the optional ones.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from avgkit import datasets
from avgkit._checks import Array
from avgkit.methods.model_averaging.simulation.design import ManyModels, Samples

CHUNK = 100  # samples drawn from one seed


@dataclass(frozen=True)
class Population(ABC):
    n: int  # rows in a sample

    optional: ClassVar[tuple[str, ...]]
    doubtful: ClassVar[tuple[str, ...]]  # the optional controls that the short model leaves out

    @property
    @abstractmethod
    def theta(self) -> Array:
        """The true coefficients at d = 0, (p,)."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Samples:
        """``count`` samples at d = 0."""

    def truth(self, d: Array) -> Array:
        """The true coefficients at each d, (values of d, p)."""
        moves = np.isin(self.optional, self.doubtful)
        return self.theta + np.outer(d, np.r_[np.zeros(len(self.theta) - len(moves)), moves])

    def samples(self, d: Array, seed: int) -> Samples:
        """A seed's samples, with the same rows and errors at each d."""
        y, x, z, signal = self.draw(np.random.default_rng(seed), CHUNK)
        added = (self.truth(d) - self.theta) @ x
        return Samples(y + added, x, z, signal + added)


@dataclass(frozen=True)
class Designed(Population):
    design: ManyModels
    r2: float

    optional: ClassVar = ManyModels.optional
    doubtful: ClassVar = ("q1", "q2", "q4", "q5", "q6")

    @property
    def theta(self) -> Array:
        """A curved term has the slope of its best straight line: its mean slope, by Stein."""
        theta, bend = self.design.theta.to_numpy(copy=True), self.design.misspecification
        theta[-2:] *= np.exp((bend * theta[-2:]) ** 2 / 2)
        return theta

    def draw(self, rng: np.random.Generator, count: int) -> Samples:
        return self.design.draw(np.array([self.r2]), self.n, rng, count)


@dataclass(frozen=True)
class Schooling(Population):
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

    def draw(self, rng: np.random.Generator, count: int) -> Samples:
        """A sample in which the controls are collinear, as when a dummy is constant, is redrawn."""
        y, x, theta = _card()
        rows, redraw = np.empty((count, self.n), dtype=int), np.arange(count)
        while len(redraw):
            rows[redraw] = rng.integers(len(y), size=(len(redraw), self.n))
            drawn = x[rows[redraw]]
            redraw = redraw[np.linalg.eigvalsh(drawn.mT @ drawn)[:, 0] < 1e-6]
        return Samples(y[rows][:, None], x[rows].mT, x[rows].mT, (x @ theta)[rows][:, None])


@cache
def _card() -> tuple[Array, Array, Array]:
    """y and x, with a row for each man, and least squares on all of them."""
    data = datasets.load("card").dropna(subset="libcrd14")
    data = data.assign(one=1, south66=data["reg665"] + data["reg666"] + data["reg667"])
    x = data[["one", "educ", *Schooling.always, *Schooling.optional]].to_numpy(dtype=float)
    y = data["lwage"].to_numpy()
    return y, x, np.linalg.lstsq(x, y)[0]
