"""Zhang's design as a study that a slider can query."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from avgkit._checks import Array
from avgkit.methods.model_averaging.simulation.batch import fit_batch
from avgkit.methods.model_averaging.simulation.design import (
    INCLUDED,
    LOSSES,
    SUBSETS,
    ManyModels,
    Samples,
    draws,
    layout,
)
from avgkit.montecarlo.draws import Draws
from avgkit.montecarlo.live_study import GrowingStudy
from avgkit.montecarlo.simulation import Simulation

CHUNKS = (60, 140, *[150] * 12)  # replications in each step: a quick picture, and then 2,000
ROWS = 15_000  # drawn at once, which bounds the memory


class _Totals(NamedTuple):
    errors: dict[str, Draws]  # by loss
    weights: Array  # averaging's and selection's, summed over the samples, (2, values of R², 64)

    @classmethod
    def join(cls, parts: Sequence["_Totals"]) -> "_Totals":
        errors = {loss: Draws.join([part.errors[loss] for part in parts]) for loss in LOSSES}
        return cls(errors, np.sum([part.weights for part in parts], axis=0))


class ModelsStudy(GrowingStudy[_Totals]):
    """Holds the errors at each R² under both losses. Every design uses the same random numbers."""

    def __init__(self, design: ManyModels, r2: Array, n: int, variance: str) -> None:
        self.r2, self.n = r2, n
        super().__init__(_chunks(design, r2, n, variance))

    def simulate(self, loss: str) -> Simulation:
        return Simulation.of(self._totals.errors[loss], layout(self.r2, loss))

    def mean_weights(self, row: int) -> Array:
        """Averaging's and selection's mean weight on each model at one R², (2, 64)."""
        return self._totals.weights[:, row] / self._totals.weights[1, row].sum()

    def _gather(self, parts: list[_Totals]) -> None:
        self._totals = _Totals.join(parts)


def _chunks(design: ManyModels, r2: Array, n: int, variance: str) -> Iterator[_Totals]:
    for seed, count in enumerate(CHUNKS):
        rng, most = np.random.default_rng(seed), ROWS // n
        sizes = [min(most, count - done) for done in range(0, count, most)]
        yield _Totals.join([_fit(design.draw(r2, n, rng, size), variance) for size in sizes])


def _fit(samples: Samples, variance: str) -> _Totals:
    fit = fit_batch(*samples[:3], INCLUDED, variance)
    errors = {loss: Draws(draws(samples, fit, loss).errors) for loss in LOSSES}
    chosen = fit.selected[..., None] == np.arange(len(SUBSETS))
    return _Totals(errors, np.array([fit.weights.sum(axis=0), chosen.sum(axis=0)]))
