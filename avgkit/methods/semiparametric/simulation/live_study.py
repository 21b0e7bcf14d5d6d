"""Shi's design as a study that a slider can query."""

import numpy as np

from avgkit._checks import Array
from avgkit.methods.semiparametric.simulation.batch import Replications
from avgkit.methods.semiparametric.simulation.design import PartiallyLinear, draws
from avgkit.montecarlo.live_study import GrowingStudy
from avgkit.montecarlo.simulation import Simulation

STEP_CELLS = 6_000_000  # rows times terms in one step


class SeriesStudy(GrowingStudy[Replications]):
    """Holds both fits of each sample as polynomials in ρ."""

    def __init__(self, design: PartiallyLinear, n: int, cov: str, reps: int) -> None:
        self.design, rng = design, np.random.default_rng(0)
        cost = n * (design.terms + 30) * (2 if cov in ("HC2", "HC3") else 1)
        step = int(np.clip(STEP_CELLS // cost, 8, 125))
        samples = (design.replicate(rng, n, cov) for _ in range(reps))
        super().__init__(samples, first=step, step=step)

    def simulate(self, rho: Array) -> Simulation:
        batch = draws(self._fits.estimates(rho), {"average": self._fits.weights(rho)}, {})
        return Simulation.of(batch, self.design.layout(rho, ["average"]))

    def _gather(self, parts: list[Replications]) -> None:
        self._fits = Replications.join(parts)
