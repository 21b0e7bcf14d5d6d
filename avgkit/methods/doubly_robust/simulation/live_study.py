"""The design of Lewbel, Choi and Zhou as a study that a slider can query."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from avgkit._checks import Array
from avgkit.methods.doubly_robust.simulation.batch import RivalFits, fourth_moments
from avgkit.methods.doubly_robust.simulation.design import ESTIMATORS, RivalInstruments, averaged
from avgkit.methods.doubly_robust.weights import gdr_weights
from avgkit.montecarlo.live_study import GrowingStudy
from avgkit.montecarlo.runner import streams

CHUNK = 100
STEP_ROWS = 600_000  # simulated rows in one step
SHOWN = ("G", "H", "F", "GDR")
Rho = tuple[float, float]  # the invalidity of G and of H


@dataclass(frozen=True, eq=False)
class Slopes:
    """What the figures show of one setting's samples. Rows follow `SHOWN`."""

    errors: Array  # (4, reps)
    std_errors: Array  # (4, reps)
    j_stats: Array  # of G, H and F, (3, reps)
    weights: Array  # on G, H and F, (3, reps)
    tau: float  # its mean
    both_rejected: float  # the share of samples in which both J tests reject

    @classmethod
    def of(cls, fits: RivalFits, tau: float | str) -> Self:
        draws = averaged([fits], tau)
        return cls(
            draws.errors[[ESTIMATORS.index(name) for name in SHOWN], 1, 0],
            np.array([draws.extras[f"s.e. {name} w"][0] for name in SHOWN]),
            fits.j_stats,
            gdr_weights(draws.weights["W_g"][0], draws.weights["W_f"][0]),
            float(draws.extras["tau"].mean()),
            float(draws.extras["both rejected"].mean()),
        )


class RivalStudy(GrowingStudy[Array]):
    """Holds the base variables' moments in samples of size n. They serve every design and ρ."""

    def __init__(self, n: int, reps: int) -> None:
        self.n, step = n, max(STEP_ROWS // (n * CHUNK), 1)
        chunks = (fourth_moments(rng, n, count) for _, count, rng in streams(reps, 0, CHUNK))
        super().__init__(chunks, first=step, step=step)

    def slopes(
        self,
        design: RivalInstruments,
        rho_g: float,
        rho_h: float,
        tau: float | str,
        reps: int | None = None,
    ) -> Slopes:
        """In the first ``reps`` samples, or in all so far."""
        return _slopes(self, self.moments[:, :reps].shape[1], design, (rho_g, rho_h), tau)

    def _gather(self, parts: list[Array]) -> None:
        self.moments = np.hstack(parts)


# Both are kept, because most sliders leave most points of a curve where they were.


@lru_cache(maxsize=48)
def _slopes(
    study: RivalStudy, reps: int, design: RivalInstruments, rho: Rho, tau: float | str
) -> Slopes:
    return Slopes.of(_fits(study, reps, design, rho), tau)


@lru_cache(maxsize=32)
def _fits(study: RivalStudy, reps: int, design: RivalInstruments, rho: Rho) -> RivalFits:
    return RivalFits.of(study.moments[:, :reps], *design.loadings(*rho), study.n)
