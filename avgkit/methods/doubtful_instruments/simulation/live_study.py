"""The doubtful-instruments design as a study that a slider can query."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import lru_cache

import numpy as np

from avgkit._checks import Array
from avgkit.methods.doubtful_instruments.simulation.batch import SampleMoments
from avgkit.methods.doubtful_instruments.simulation.design import CHUNK, DoubtfulInstruments
from avgkit.methods.doubtful_instruments.simulation.second_moments import (
    homoskedastic_moments,
    wishart,
)
from avgkit.montecarlo.live_study import GrowingStudy
from avgkit.montecarlo.runner import streams
from avgkit.montecarlo.simulation import Simulation
from avgkit.risk import Rule

STEP_ROWS = 125_000  # simulated rows in one step, when the cost depends on n


class DoubtfulStudy(GrowingStudy[SampleMoments]):
    """Holds each sample's second moments. They serve every d, loss and rule."""

    def __init__(self, design: DoubtfulInstruments, n: int, cov: str, reps: int) -> None:
        self.design, self.n, self.cov = design, n, cov
        super().__init__((_robust if cov == "robust" else _homoskedastic)(design, n, reps))

    def simulate(self, d: Array, loss: Array, rules: Sequence[Rule], truncate: float) -> Simulation:
        draws = self.design.fit_batch(self._moments, self.n, d, loss).draws(rules)
        return Simulation.of(draws, self.design.layout(d, rules, self.n, loss, truncate))

    def _gather(self, parts: list[SampleMoments]) -> None:
        each = ([getattr(part, field.name) for part in parts] for field in fields(SampleMoments))
        self._moments = SampleMoments(*(np.concatenate(arrays, axis=-1) for arrays in each))


def _robust(design: DoubtfulInstruments, n: int, reps: int) -> Iterator[SampleMoments]:
    for _, count, rng in streams(reps, 0, min(CHUNK, max(10, STEP_ROWS // n))):
        yield design.draw_moments(rng, count, n, "robust")


def _homoskedastic(design: DoubtfulInstruments, n: int, reps: int) -> Iterator[SampleMoments]:
    loadings = design.loadings
    yield homoskedastic_moments(loadings, _grams(len(loadings.error), n, reps), n)


@lru_cache(maxsize=1)
def _grams(size: int, n: int, reps: int) -> Array:
    """The normals' second moments, which are the same at every strength."""
    *_, rng = next(streams(reps, 0, reps))
    return wishart(rng, size, n, reps)
