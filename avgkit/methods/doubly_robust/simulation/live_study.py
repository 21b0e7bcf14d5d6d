"""The design of Lewbel, Choi and Zhou as a study that a slider can query."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.methods.doubly_robust.simulation.batch import RivalFits, fourth_moments
from avgkit.methods.doubly_robust.simulation.design import ESTIMATORS, RivalInstruments, averaged
from avgkit.montecarlo.draws import Layout
from avgkit.montecarlo.live_study import GrowingStudy
from avgkit.montecarlo.runner import streams
from avgkit.montecarlo.simulation import Simulation

CHUNK = 100
STEP_ROWS = 500_000  # simulated rows in one step


class RivalStudy(GrowingStudy[Array]):
    """Holds the base variables' moments in samples of size n. They serve every design and ρ."""

    def __init__(self, n: int, reps: int) -> None:
        self.n, step = n, max(STEP_ROWS // (n * CHUNK), 1)
        chunks = (fourth_moments(rng, n, count) for _, count, rng in streams(reps, 0, CHUNK))
        super().__init__(chunks, first=step, step=step)

    def simulate(
        self,
        design: RivalInstruments,
        points: Sequence[tuple[float, float]],
        tau: float | str,
        truncate: float,
    ) -> Simulation:
        """A row for each (ρ_g, ρ_h). The loss is the slope's squared error, cut off at
        ``truncate``, over F's large-sample variance with valid instruments."""
        fits = [_fits(self, self.moments.shape[1], design, *point) for point in points]
        scale = self.n * design.strength**2 * np.sum(np.square(design.first_stage))
        layout = Layout(
            pd.RangeIndex(len(fits)),
            ESTIMATORS,
            design.parameters,
            loss=np.diag([0.0, 1.0]),
            scale=scale,
            truncate=truncate * scale,
        )
        return Simulation.of(averaged(fits, tau), layout)

    def _gather(self, parts: list[Array]) -> None:
        self.moments = np.hstack(parts)


@lru_cache(maxsize=32)
def _fits(
    study: RivalStudy, reps: int, design: RivalInstruments, rho_g: float, rho_h: float
) -> RivalFits:
    """Kept, because most sliders leave most points of the curve where they were."""
    return RivalFits.of(study.moments[:, :reps], *design.loadings(rho_g, rho_h), study.n)
