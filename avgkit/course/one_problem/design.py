"""One regressor, three trusted instruments z and three doubtful ones q. The true slope is 1.

    y = x + ε
    x = s (z₁ + z₂ + z₃) + 0.5 (q₁ + q₂ + q₃) + 0.5 u + √0.75 v
    ε = c'(z, q) + √(1 − c'c) u

The instruments, u and v are independent standard normals. So c holds the instruments'
correlations with the error. Its length is d/√n, and the bad instruments share it equally.
"""

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from avgkit._checks import Array, check_choice, check_count
from avgkit.course.one_problem.batch import METHODS, Batch
from avgkit.course.one_problem.samples import BASE, INSTRUMENTS, CondensedSamples
from avgkit.errors import InputError
from avgkit.methods.doubly_robust.weights import check_tau

BAD = {
    "one-doubtful": ("q1",),
    "all-doubtful": ("q1", "q2", "q3"),
    "one-trusted": ("z1",),
    "one-of-each": ("z1", "q1"),
}
DOUBTFUL_STRENGTH = 0.5
ENDOGENEITY = 0.5
REPS = 1000


@dataclass(frozen=True)
class OneProblem:
    """``strength`` is s, each trusted instrument's coefficient in the first stage.

    In the methods, ``bad`` is ``"one-doubtful"``, ``"all-doubtful"``, ``"one-trusted"`` or
    ``"one-of-each"``, and ``d`` says how bad.
    """

    strength: float = 0.25
    n: int = 500

    def __post_init__(self) -> None:
        check_count("n", self.n, least=BASE + 1)
        if not (isinstance(self.strength, Real) and 0 < self.strength < np.inf):
            raise InputError(f"strength must be a positive number, not {self.strength!r}.")

    def loadings(self, bad: str, d: float) -> tuple[Array, Array]:
        """x and ε as combinations of the base variables: the instruments, u and v."""
        check_choice("bad", bad, BAD)
        if not (isinstance(d, Real) and d * d < self.n):
            raise InputError(
                f"d must be a number whose size is under √n = {self.n**0.5:.4g}, not {d!r}. "
                "d/√n is a correlation."
            )
        c = np.isin(INSTRUMENTS, BAD[bad]) * d / np.sqrt(self.n * len(BAD[bad]))
        first_stage = np.repeat([self.strength, DOUBTFUL_STRENGTH], 3)
        x = np.r_[first_stage, ENDOGENEITY, np.sqrt(1 - ENDOGENEITY**2)]
        return x, np.r_[c, np.sqrt(1 - c @ c), 0]

    def sample(self, bad: str, d: float, *, seed: int = 0) -> pd.DataFrame:
        """One data set. A seed gives the same base variables at every setting."""
        check_count("seed", seed, least=0)
        base = np.random.default_rng(seed).standard_normal((self.n, BASE))
        x, error = (base @ loading for loading in self.loadings(bad, d))
        columns = np.column_stack([x + error, x, base[:, : len(INSTRUMENTS)]])
        return pd.DataFrame(columns, columns=["y", "x", *INSTRUMENTS])

    def risk(
        self, bad: str, d: float, *, tau: float | str = "wald", reps: int = REPS, seed: int = 0
    ) -> pd.DataFrame:
        """Each method's n × mean squared error, and its simulation's standard error.

        ``tau`` is `doubly_robust`'s. Every method takes the errors to be homoskedastic.
        """
        check_tau(tau)
        check_count("reps", reps, least=2)
        check_count("seed", seed, least=0)
        batch = Batch(CondensedSamples.drawn(self.n, reps, seed), *self.loadings(bad, d))
        rows = [batch.estimates(method, tau).risk(self.n) for method in METHODS]
        return pd.DataFrame(rows, list(METHODS), ["risk", "std_error"])
