"""A study of Shi's design that stays in memory, so that a slider can ask for any ρ."""

import numpy as np

from avgkit._checks import Array
from avgkit.designs.series.design import PartiallyLinear, draws
from avgkit.designs.series.fits import Replications
from avgkit.designs.simulation import Simulation

STEP_CELLS = 6_000_000  # rows times terms in one step of `grow`


class LiveSeries:
    def __init__(self, design: PartiallyLinear, n: int, cov: str, reps: int) -> None:
        self.design, self.n, self.cov, self.target = design, n, cov, reps
        cost = n * (design.terms + 30) * (2 if cov in ("HC2", "HC3") else 1)
        self._step = int(np.clip(STEP_CELLS // cost, 8, 125))
        self._rng = np.random.default_rng(0)
        self.fits = Replications.join(self._more(self._step))

    def grow(self) -> bool:
        """Add a few replications. False once there are enough."""
        count = min(self._step, self.target - len(self.fits.slopes))
        if count > 0:
            self.fits = Replications.join([self.fits, *self._more(count)])
        return count > 0

    def simulate(self, rho: Array) -> Simulation:
        batch = draws(self.fits.estimates(rho), {"average": self.fits.weights(rho)}, {})
        return Simulation.of(batch, self.design._layout(rho, ["average"]))

    def _more(self, count: int) -> list[Replications]:
        return [self.design._replicate(self._rng, self.n, self.cov) for _ in range(count)]
