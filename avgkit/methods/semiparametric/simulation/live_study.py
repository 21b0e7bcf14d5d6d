"""Shi's design as a study that a slider can query."""

import numpy as np

from avgkit._checks import Array
from avgkit.methods.semiparametric.simulation.batch import Replications
from avgkit.methods.semiparametric.simulation.design import PartiallyLinear, draw_sample, draws
from avgkit.methods.semiparametric.simulation.slices import Slice
from avgkit.montecarlo.live_study import GrowingStudy
from avgkit.montecarlo.simulation import Simulation

STEP_CELLS = 4_000_000  # rows times terms in one step
SLICED = 100  # the first samples, whose data and fitted curves are kept

Sampled = tuple[Replications, Slice | None]


class SeriesStudy(GrowingStudy[Sampled]):
    """Holds both fits of each sample as polynomials in ρ."""

    def __init__(self, design: PartiallyLinear, n: int, cov: str, reps: int) -> None:
        self.design, rng = design, np.random.default_rng(0)
        cost = n * (design.terms + 30) * (2 if cov in ("HC2", "HC3") else 1)
        step = int(np.clip(STEP_CELLS // cost, 6, 100))
        samples = (_sample(design, rng, n, cov, sliced=rep < SLICED) for rep in range(reps))
        super().__init__(samples, first=step, step=2 * step)

    def simulate(self, rho: Array) -> Simulation:
        batch = draws(self.fits.estimates(rho), {"average": self.fits.weights(rho)}, {})
        return Simulation.of(batch, self.design.layout(rho, ["average"]))

    def _gather(self, parts: list[Sampled]) -> None:
        self.fits = Replications.join([fits for fits, _ in parts])
        self.slices = [each for _, each in parts if each is not None]


def _sample(
    design: PartiallyLinear, rng: np.random.Generator, n: int, cov: str, *, sliced: bool
) -> Sampled:
    x, outcomes = draw_sample(rng, n)
    regressions = design.regressions(x)
    fits = Replications.of_sample(regressions, outcomes, cov)
    return fits, Slice.of(design.basis, regressions, x, outcomes) if sliced else None
