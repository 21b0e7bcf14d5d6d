"""Selection and averaging in samples from a population, as a study that a slider can query."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.methods.model_averaging.candidates import all_subsets
from avgkit.methods.model_averaging.simulation import batch
from avgkit.methods.model_averaging.simulation.design import Samples, moment_errors
from avgkit.methods.model_averaging.simulation.populations import CHUNK, Population
from avgkit.montecarlo.draws import Draws, Layout
from avgkit.montecarlo.live_study import GrowingStudy
from avgkit.montecarlo.simulation import Simulation

ESTIMATORS = (*batch.ESTIMATORS, "short")
CHUNKS = 10  # a figure shows the samples of the first
_subsets = cache(all_subsets)


class Trials(NamedTuple):
    """In the order of `ESTIMATORS`. The axes that follow are samples, and then values of d."""

    estimates: Array  # (4, ..., p)
    totals: Array  # selection's and averaging's weight on each optional control, (2, ..., J)
    losses: dict[str, Array]  # squared errors, by what they count, (4, ...)


def trials(population: Population, d: Array, variance: str, seed: int, count: int) -> Trials:
    """The first ``count`` of a seed's samples."""
    samples, ends = _at_zero_and_one(population, variance, seed)
    fit = batch.BatchFit(ends.criterion[:count].between(d), ends.whitener[:count])
    truth, optional = population.truth(d), population.optional
    subsets, at_zero = _subsets(len(optional)), Samples(*(part[:count] for part in samples))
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
    population: Population, variance: str, seed: int
) -> tuple[Samples, batch.BatchFit]:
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

    def __init__(self, population: Population, d: tuple[float, ...], variance: str) -> None:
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
