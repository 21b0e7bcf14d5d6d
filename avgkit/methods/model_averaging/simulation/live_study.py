"""Selection and averaging in samples from a population, as a study that a slider can query.

Misspecification d is added to the true coefficient of every doubtful control, so that the models
that leave one out are that much further from the truth. The regressors are the intercept, the
one of interest, any controls that are always in, and then the optional ones.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.methods.model_averaging.candidates import all_subsets
from avgkit.methods.model_averaging.simulation import batch
from avgkit.methods.model_averaging.simulation.design import ManyModels, SampleStack, moment_errors
from avgkit.montecarlo.draws import Draws, Layout
from avgkit.montecarlo.live_study import GrowingStudy
from avgkit.montecarlo.simulation import Simulation

ESTIMATORS = (*batch.ESTIMATORS, "short")
CHUNK = 100  # samples drawn from one seed
CHUNKS = 10  # a figure shows the samples of the first
_subsets = cache(all_subsets)


@dataclass(frozen=True)
class ControlsPopulation(ABC):
    n: int  # rows in a sample

    optional: ClassVar[tuple[str, ...]]
    doubtful: ClassVar[tuple[str, ...]]  # the optional controls that the short model leaves out

    @property
    @abstractmethod
    def theta(self) -> Array:
        """The true coefficients at d = 0, (p,)."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> SampleStack:
        """``count`` samples at d = 0."""

    def truth(self, d: Array) -> Array:
        """The true coefficients at each d, (values of d, p)."""
        moves = np.isin(self.optional, self.doubtful)
        return self.theta + np.outer(d, np.r_[np.zeros(len(self.theta) - len(moves)), moves])

    def samples(self, d: Array, seed: int) -> SampleStack:
        """A seed's samples, with the same rows and errors at each d."""
        y, x, z, signal = self.draw(np.random.default_rng(seed), CHUNK)
        added = (self.truth(d) - self.theta) @ x
        return SampleStack(y + added, x, z, signal + added)


@dataclass(frozen=True)
class Designed(ControlsPopulation):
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

    def draw(self, rng: np.random.Generator, count: int) -> SampleStack:
        return self.design.draw(np.array([self.r2]), self.n, rng, count)


class Trials(NamedTuple):
    """In the order of `ESTIMATORS`. The axes that follow are samples, and then values of d."""

    estimates: Array  # (4, ..., p)
    totals: Array  # selection's and averaging's weight on each optional control, (2, ..., J)
    losses: dict[str, Array]  # squared errors, by what they count, (4, ...)


def trials(
    population: ControlsPopulation, d: Array, variance: str, seed: int, count: int
) -> Trials:
    """The first ``count`` of a seed's samples."""
    samples, ends = _at_zero_and_one(population, variance, seed)
    fit = batch.BatchFit(ends.criterion[:count].between(d), ends.whitener[:count])
    truth, optional = population.truth(d), population.optional
    subsets, at_zero = _subsets(len(optional)), SampleStack(*(part[:count] for part in samples))
    short = (subsets != np.isin(optional, population.doubtful)).all(axis=1).argmax()
    estimates = np.array([*fit.estimates, fit.criterion.estimates[..., short, :]])
    errors = {
        "controls": (estimates - truth)[..., -len(optional) :],
        "moments": moment_errors(at_zero, fit, estimates - truth + population.theta),
        "endogenous": (estimates - truth)[..., 1:2],
    }
    losses = {name: np.vecdot(each, each) for name, each in errors.items()}
    return Trials(estimates, np.array([subsets[fit.selected], fit.weights @ subsets]), losses)


@lru_cache(maxsize=2)
def _at_zero_and_one(
    population: ControlsPopulation, variance: str, seed: int
) -> tuple[SampleStack, batch.BatchFit]:
    """Every candidate's estimate is linear in d, so that two fits serve all values of it."""
    samples = population.samples(np.array([0.0, 1.0]), seed)
    subsets = _subsets(len(population.optional))
    included = np.ones((len(subsets), len(population.theta)), dtype=bool)
    included[:, -subsets.shape[1] :] = subsets
    fit = batch.fit_batch(*samples[:3], included, variance)
    return samples._replace(signal=samples.signal[:, :1]), fit


class Risks(NamedTuple):
    """Relative to the full model, at each d, by estimator."""

    mean: dict[str, Array]
    error: dict[str, Array]


class ModelsStudy(GrowingStudy[Trials]):
    """``risks`` by loss, at each of the values ``d``."""

    def __init__(self, population: ControlsPopulation, d: tuple[float, ...], variance: str) -> None:
        self.d = values = np.array(d)
        chunks = (trials(population, values, variance, seed, CHUNK) for seed in range(CHUNKS))
        super().__init__(chunks, step=3)

    def _gather(self, parts: list[Trials]) -> None:
        self.reps, self.risks = CHUNK * len(parts), {}
        layout = Layout(pd.Index(self.d), ESTIMATORS, ["distance"], baseline="full")
        for name in parts[0].losses:
            distances = np.sqrt(np.hstack([part.losses[name] for part in parts]))
            result = Simulation.of(Draws(distances.mT[:, None]), layout)
            tables = (result.risk, result.risk_se)
            self.risks[name] = Risks(*({e: t[e].to_numpy() for e in ESTIMATORS} for t in tables))
