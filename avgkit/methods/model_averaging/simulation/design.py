"""Zhang's Designs I and II: one endogenous regressor, and six controls that may not matter."""

from dataclasses import dataclass
from numbers import Real
from typing import ClassVar, NamedTuple, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from avgkit._checks import Array, check_choice, check_count, check_probability, grid
from avgkit.errors import InputError
from avgkit.methods.model_averaging.candidates import all_subsets
from avgkit.methods.model_averaging.options import VARIANCES
from avgkit.methods.model_averaging.simulation.batch import ESTIMATORS, BatchFit, fit_batch
from avgkit.montecarlo.draws import Draws, Layout
from avgkit.montecarlo.runner import RunOptions, run, stream
from avgkit.montecarlo.simulation import Simulation

THETA = np.array([1, 1, 0.2, -0.001, 1, 0.01, 0.2, 0.01])  # intercept, x, q1 to q6
CORRELATION = 0.5 ** np.abs(np.subtract.outer(range(7), range(7)))  # of h; its corner, of q
ENDOGENEITY = 0.5  # the correlation of the two errors
SUBSETS = all_subsets(6)
INCLUDED = np.column_stack([np.ones((len(SUBSETS), 2), dtype=bool), SUBSETS])
INSTRUMENTS = tuple(f"h{j}" for j in range(1, 8))
LOSSES = ("endogenous", "moments")
CHUNK_ROWS = 30_000  # rows drawn at once, over all the replications of a chunk


class SampleStack(NamedTuple):
    y: Array  # (reps, values of R², n)
    x: Array  # intercept, x, q1 to q6, (reps, 8, n)
    z: Array  # intercept, h1 to h7, q1 to q6, (reps, 14, n)
    signal: Array  # y less its error, (reps, 1, n)


@dataclass(frozen=True)
class ManyModels:
    """y = 1 + x + q'θ + error, with seven instruments for x and all 64 subsets of q.

    ``misspecification`` m bends the last two controls: θq becomes m + (exp(mθq) − 1)/m. That
    is Design I at 0 and Design II at 1. ``strength`` is the first-stage R².
    """

    misspecification: float = 0.0
    strength: float = 0.2

    optional: ClassVar = tuple(f"q{j}" for j in range(1, 7))
    parameters: ClassVar = ("Intercept", "x", *optional)
    formula: ClassVar = f"y ~ {' + '.join(optional)} + [x ~ {' + '.join(INSTRUMENTS)}]"

    def __post_init__(self) -> None:
        check_probability("strength", self.strength)
        bend = self.misspecification
        if not (isinstance(bend, Real) and 0 <= float(bend) <= 10):
            raise InputError(f"misspecification must be a number from 0 to 10, not {bend!r}.")

    @property
    def theta(self) -> pd.Series:
        return pd.Series(THETA, list(self.parameters), copy=True)

    def sample(self, r2: float = 0.5, n: int = 150, seed: int = 0) -> pd.DataFrame:
        """The first sample of `simulate`. The column ``signal`` is y without its error."""
        check_probability("r2", r2)
        check_count("seed", seed, least=0)
        y, x, z, signal = self.draw(np.array([r2]), n, stream(seed), 1)
        values = np.vstack([y[0], x[0, 1:], z[0, 1:8], signal[0]])
        return pd.DataFrame(values.T, columns=["y", *self.parameters[1:], *INSTRUMENTS, "signal"])

    def simulate(
        self,
        r2: ArrayLike,
        n: int = 150,
        reps: int = 10_000,
        seed: int = 0,
        *,
        loss: str = "endogenous",
        variance: str = "structural",
        **options: Unpack[RunOptions],
    ) -> Simulation:
        """Risk relative to the full model, with a row for each R², and each control's weight.

        ``loss`` is the squared error in the coefficient of x (``"endogenous"``, Figure 1) or
        in the fitted ``"moments"`` (the paper's (3.3), Figure 2).
        """
        values = grid("r2", r2)
        for value in values:
            check_probability("r2", float(value))
        check_count("n", n, least=15)
        check_choice("variance", variance, VARIANCES)
        check_choice("loss", loss, LOSSES)

        def batch(rng: np.random.Generator, count: int) -> Draws:
            samples = self.draw(values, n, rng, count)
            fit = fit_batch(*samples[:3], INCLUDED, variance)
            if loss == "endogenous":
                errors = fit.estimates[..., 1:2] - THETA[1]
            else:
                errors = moment_errors(samples, fit, fit.estimates)
            totals = zip(self.optional, (fit.weights @ SUBSETS).clip(max=1).T, strict=True)
            return Draws(errors.transpose(0, 3, 2, 1), dict(totals))

        names = ["x"] if loss == "endogenous" else [f"moment {j}" for j in range(1, 15)]
        layout = Layout(pd.Index(values, name="r2"), ESTIMATORS, names, baseline="full")
        chunk = max(1, min(250, CHUNK_ROWS // n))
        return run(batch, layout, reps=reps, seed=seed, chunk=chunk, **options)

    def draw(self, r2: Array, n: int, rng: np.random.Generator, count: int) -> SampleStack:
        """``count`` samples. Each R² scales the same errors."""
        check_count("n", n, least=15)
        normal, ones = rng.standard_normal((count, 15, n)), np.ones((count, 1, n))
        root = np.linalg.cholesky(CORRELATION)
        h, q = root @ normal[:, :7], root[:6, :6] @ normal[:, 7:13]
        u = normal[:, 13:14]
        error = ENDOGENEITY * u + np.sqrt(1 - ENDOGENEITY**2) * normal[:, 14:]
        delta = np.sqrt(self.strength / (1 - self.strength) / CORRELATION.sum())
        x = np.hstack([ones, delta * h.sum(axis=1, keepdims=True) + u, q])
        signal = THETA[None, :6] @ x[:, :6] + self._bent(THETA[6:, None] * x[:, 6:])
        return SampleStack(
            signal + self._sigma(r2)[:, None] * error, x, np.hstack([ones, h, q]), signal
        )

    def _bent(self, terms: Array) -> Array:
        m = self.misspecification
        return (m + np.expm1(m * terms) / m if m else terms).sum(axis=1, keepdims=True)

    def _sigma(self, r2: Array) -> Array:
        """The σ that gives Design I this R²: var y = var x'θ + σ² + 2 × 0.5σ."""
        explained = 1 / (1 - self.strength) + THETA[2:] @ CORRELATION[:6, :6] @ THETA[2:]
        return np.sqrt(ENDOGENEITY**2 + explained * (1 / r2 - 1)) - ENDOGENEITY


def moment_errors(samples: SampleStack, fit: BatchFit, estimates: Array) -> Array:
    """Ω^½(μ(θ) − μ_true), (..., reps, k, 14), for estimates of shape (..., reps, k, 8)."""
    _, x, z, signal = samples
    return (estimates @ (x @ z.mT) - signal @ z.mT) @ fit.whitener.mT / x.shape[-1]
