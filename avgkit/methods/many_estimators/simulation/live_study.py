"""The designs with many estimators, as studies that a slider can query."""

from collections.abc import Sequence

import numpy as np

from avgkit._checks import Array
from avgkit.methods.many_estimators.simulation.batch import Paths
from avgkit.methods.many_estimators.simulation.design import (
    EndogenousDummy,
    ManyInstruments,
    chunk,
    layout,
)
from avgkit.methods.many_estimators.simulation.examples import PowerEstimates
from avgkit.montecarlo.draws import Draws
from avgkit.montecarlo.live_study import GrowingStudy
from avgkit.montecarlo.runner import streams
from avgkit.montecarlo.simulation import Simulation


class ManyStudy(GrowingStudy[Paths]):
    """``result`` is what the design's ``simulate`` gives, at every τ, for the samples so far."""

    def __init__(
        self, design: ManyInstruments | EndogenousDummy, n: int, reps: int, truncate: float
    ) -> None:
        taus, chunks = range(1, design.count + 1), streams(reps, 0, chunk(n))
        self.design, self._layout = design, layout(taus, truncate)
        super().__init__(
            (design.draw_batch(rng, count, n, taus) for _, count, rng in chunks), step=5
        )

    def weights(self, rule: str, tau: int) -> Array:
        """Each estimator's weight in each sample, (τ, reps)."""
        return np.hstack([part.weights[rule, tau] for part in self._parts])

    def _gather(self, parts: list[Paths]) -> None:
        draws = Draws.join([part.draws for part in parts])
        self.result = Simulation.of(draws, self._layout)
        # The errors in the samples that did not fail: (estimators, τ, reps), (instruments, reps).
        self.errors = draws.errors[:, 0][..., np.isfinite(draws.errors[0, 0, 0])]
        self.singles = np.hstack([part.singles for part in parts])


class PowerStudy(GrowingStudy[Array]):
    """Example 1P's ``estimates`` by sample size. Each sample is the start of the next larger."""

    def __init__(self, sizes: Sequence[int], estimators: int, reps: int) -> None:
        self._sizes, chunks = sizes, streams(reps, 0, 50)
        super().__init__(
            (_powers(sizes, estimators, rng, count) for _, count, rng in chunks), step=4
        )

    def _gather(self, parts: list[Array]) -> None:
        by_size = zip(self._sizes, np.concatenate(parts, axis=-1), strict=True)
        self.estimates = {n: PowerEstimates(*arrays) for n, arrays in by_size}


def _powers(sizes: Sequence[int], estimators: int, rng: np.random.Generator, count: int) -> Array:
    """(sizes, 3, estimators, reps)."""
    x, error = rng.standard_normal((2, count, max(sizes)))
    return np.array([PowerEstimates.of(x[:, :n], error[:, :n], estimators) for n in sizes])
