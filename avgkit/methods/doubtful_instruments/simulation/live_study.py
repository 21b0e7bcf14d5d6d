"""Studies that a slider can query: of the paper's design, and of samples from real data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from avgkit._checks import Array
from avgkit.methods.doubtful_instruments.simulation.batch import Fits, Path, SampleMoments, layout
from avgkit.methods.doubtful_instruments.simulation.design import CHUNK, DoubtfulInstruments
from avgkit.methods.doubtful_instruments.simulation.real_data import DoubtfulPopulation
from avgkit.methods.doubtful_instruments.simulation.second_moments import (
    homoskedastic_moments,
    wishart,
)
from avgkit.montecarlo.fixed_samples import resamples
from avgkit.montecarlo.live_study import GrowingStudy
from avgkit.montecarlo.runner import stream, streams
from avgkit.montecarlo.simulation import Simulation
from avgkit.risk import Rule

STEP_ROWS = 125_000  # simulated rows in one step, when the cost depends on n
ROUGH = 200  # samples in a first picture, when it does not
SEED = 3  # the first whose opening sample has two estimates far enough apart to see between

Value = TypeVar("Value")


class MomentStudy(GrowingStudy[SampleMoments]):
    """Holds each sample's second moments. They serve every misspecification, loss and rule.

    ``shifts`` says how much of ε each misspecification adds to the last instrument.
    """

    def __init__(
        self,
        parts: Iterator[SampleMoments],
        n: int,
        trusted: int,
        parameters: Sequence[str],
        shifts: Callable[[Array], Array],
        step: int = 1,
    ) -> None:
        self.n, self._trusted, self._parameters, self._shifts = n, trusted, parameters, shifts
        self._fits: dict[bytes, Fits] = {}
        self._paths: dict[object, Path] = {}
        self._answers: dict[object, Simulation] = {}
        super().__init__(parts, step=step)

    def simulate(
        self, d: Array, loss: Array, rules: Sequence[Rule], truncate: float | None = None
    ) -> Simulation:
        """The last few answers are kept, so that a curve is not recomputed for each cursor."""
        question = d.tobytes(), loss.tobytes(), tuple(rules), truncate
        return _recall(self._answers, question, lambda: self._simulate(d, loss, rules, truncate))

    def _simulate(
        self, d: Array, loss: Array, rules: Sequence[Rule], truncate: float | None
    ) -> Simulation:
        fits = _recall(
            self._fits, loss.tobytes(), lambda: Fits(self._moments, self._trusted, self.n, loss), 1
        )
        path = _recall(self._paths, (fits, d.tobytes()), lambda: fits.path(self._shifts(d)))
        labels = layout(d, rules, self._parameters, self.n, loss, truncate)
        return Simulation.of(path.draws(rules), labels)

    def _gather(self, parts: list[SampleMoments]) -> None:
        each = ([getattr(part, field.name) for part in parts] for field in fields(SampleMoments))
        self._moments = SampleMoments(*(np.concatenate(arrays, axis=-1) for arrays in each))
        self._fits, self._paths, self._answers = {}, {}, {}


def _recall(kept: dict[Any, Value], key: object, make: Callable[[], Value], most: int = 3) -> Value:
    """From the few values that were last asked for, or else made anew."""
    kept[key] = kept.pop(key, None) or make()
    if len(kept) > most:
        del kept[next(iter(kept))]
    return kept[key]


class DoubtfulStudy(MomentStudy):
    def __init__(self, design: DoubtfulInstruments, n: int, cov: str, reps: int) -> None:
        parts, trusted = _moments(design, n, cov, reps), len(design.loadings.trusted)
        super().__init__(parts, n, trusted, design.parameters, lambda d: design.shifts(d, n))


class ResampledStudy(MomentStudy):
    def __init__(self, population: DoubtfulPopulation, n: int, reps: int) -> None:
        parts = map(population.moments, resamples(population.units, n, reps))
        names = list(population.truth.index)
        super().__init__(parts, n, population.trusted, names, population.shifts, step=5)


def _moments(design: DoubtfulInstruments, n: int, cov: str, reps: int) -> Iterator[SampleMoments]:
    if cov == "robust":
        for _, count, rng in streams(reps, 0, min(CHUNK, max(10, STEP_ROWS // n))):
            yield design.draw_moments(rng, count, n, cov)
    else:
        grams = normal_grams(len(design.loadings.error), n, reps)
        parts = np.split(grams, [ROUGH], axis=-1) if reps > ROUGH else [grams]
        for part in parts:
            yield homoskedastic_moments(design.loadings, part, n)


@lru_cache(maxsize=2)
def normal_grams(size: int, n: int, reps: int) -> Array:
    """The second moments of each sample's normals, which are the same at every strength."""
    return wishart(stream(SEED), size, n, reps)
