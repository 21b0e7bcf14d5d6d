"""A study of the doubtful-instruments design that stays in memory, so a slider can query it."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from avgkit._checks import Array
from avgkit.designs.doubtful.design import CHUNK, DoubtfulInstruments
from avgkit.designs.doubtful.path import SampleMoments
from avgkit.designs.runner import streams
from avgkit.designs.simulation import Simulation
from avgkit.risk import Rule

STEP_ROWS = 125_000  # simulated rows in one step of `grow`, when the cost depends on n


class LiveStudy:
    """Holds each sample's second moments. They serve every d, loss and rule."""

    def __init__(self, design: DoubtfulInstruments, n: int, cov: str, reps: int) -> None:
        self.design, self.n, self.cov, self.target = design, n, cov, reps
        size = min(CHUNK, max(10, STEP_ROWS // n)) if cov == "robust" else reps
        self._streams = streams(reps, 0, size)
        self._parts: list[SampleMoments] = []
        self.grow()

    def grow(self) -> bool:
        """Add a few replications. False once there are enough."""
        for _, count, rng in self._streams:
            self._parts.append(self.design._moments(rng, count, self.n, self.cov))
            return True
        return False

    def simulate(self, d: Array, loss: Array, rules: Sequence[Rule], truncate: float) -> Simulation:
        joined = [
            np.concatenate([getattr(part, field.name) for part in self._parts], axis=-1)
            for field in fields(SampleMoments)
        ]
        draws = self.design._path(SampleMoments(*joined), self.n, d, loss).draws(rules)
        return Simulation.of(draws, self.design._layout(d, rules, self.n, loss, truncate))
