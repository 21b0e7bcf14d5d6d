"""A study of many estimators that stays in memory, so that a slider can query any τ."""

from itertools import islice

import numpy as np

from avgkit._checks import Array
from avgkit.designs.draws import Draws
from avgkit.designs.many.design import EndogenousDummy, ManyInstruments, chunk, layout
from avgkit.designs.many.path import Paths
from avgkit.designs.runner import streams
from avgkit.designs.simulation import Simulation

STEP = 3  # chunks in one step of `grow`


class ManyStudy:
    """``result`` is what the design's ``simulate`` gives for the replications so far."""

    def __init__(
        self, design: ManyInstruments | EndogenousDummy, n: int, reps: int, truncate: float
    ) -> None:
        self.design, self.n, self.taus = design, n, range(1, design.count + 1)
        self._streams, self._layout = streams(reps, 0, chunk(n)), layout(self.taus, truncate)
        self._parts: list[Paths] = []
        self.grow(1)

    def grow(self, chunks: int = STEP) -> bool:
        """Add a few replications. False once there are enough."""
        more = [
            self.design._paths(rng, count, self.n, self.taus)
            for _, count, rng in islice(self._streams, chunks)
        ]
        if more:
            self._parts += more
            draws = Draws.join([part.draws for part in self._parts])
            self.result = Simulation.of(draws, self._layout)
        return bool(more)

    def weights(self, rule: str, tau: int) -> Array:
        """Each estimator's weight in each sample, (τ, reps)."""
        return np.hstack([part.weights[rule, tau] for part in self._parts])
