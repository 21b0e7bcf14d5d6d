"""The two simulation designs of Chen, Jacho-Chávez and Linton (Section 7)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Unpack

import numpy as np
import pandas as pd
from scipy import special

from avgkit._checks import Array, check_choice, check_count, check_probability
from avgkit.errors import InputError
from avgkit.methods.many_estimators.simulation.batch import ESTIMATORS, Paths, paths
from avgkit.montecarlo.draws import Draws, Layout
from avgkit.montecarlo.runner import RunOptions, run
from avgkit.montecarlo.simulation import Simulation

CHUNK_ROWS = 20_000  # simulated at once
MOST_TERMS = 8  # higher powers are collinear to within rounding


@dataclass(frozen=True, kw_only=True)
class _Design(ABC):
    """y = 1 + x + ε, where ε has correlation ``endogeneity`` (φ) with the first stage's error."""

    r2: float
    endogeneity: float = 0.5
    count: int  # of instruments

    def __post_init__(self) -> None:
        check_probability("r2", self.r2)
        check_count("count", self.count)
        if not (isinstance(self.endogeneity, Real) and abs(self.endogeneity) < 1):
            raise InputError(f"endogeneity must be between −1 and 1, not {self.endogeneity!r}.")

    @abstractmethod
    def _first_stage(self, rng: np.random.Generator, noise: Array) -> tuple[Array, Array]:
        """The instruments, (reps, n, count), and x, (reps, n)."""

    def formula(self, tau: int | None = None) -> str:
        """The model of a `sample`, with the first τ instruments."""
        (tau,) = self._taus(self.count if tau is None else tau)
        return f"y ~ [x ~ {' + '.join(f'z{j + 1}' for j in range(tau))}]"

    def sample(self, n: int = 100, seed: int | np.random.Generator = 0) -> pd.DataFrame:
        """One data set."""
        check_count("n", n)
        z, x, error = (part[0] for part in self._draw(np.random.default_rng(seed), 1, n))
        names = ["y", "x", *(f"z{j + 1}" for j in range(self.count))]
        return pd.DataFrame(np.column_stack([1 + x + error, x, z]), columns=names)

    def simulate(
        self,
        tau: int | Sequence[int],
        n: int = 100,
        reps: int = 5000,
        seed: int = 0,
        *,
        truncate: float | None = None,
        **options: Unpack[RunOptions],
    ) -> Simulation:
        """The slope's error with the first τ instruments, on the same draws for every τ.

        Optimal weights use 2SLS's residuals, and inverse-variance weights each estimator's
        own. The loss is the squared error, cut off at ``truncate``. Without that, the mean loss
        of an exactly identified estimate, or an equal average of them, is infinite.
        """
        check_count("n", n, least=4)
        taus = self._taus(tau)

        def batch(rng: np.random.Generator, count: int) -> Draws:
            return self.draw_batch(rng, count, n, taus).draws

        return run(batch, layout(taus, truncate), reps=reps, seed=seed, chunk=chunk(n), **options)

    def _taus(self, tau: int | Sequence[int]) -> list[int]:
        taus = np.ravel(tau).tolist()
        for each in taus or [None]:
            check_count("tau", each)
        if max(taus) > self.count:
            raise InputError(f"tau can be at most the {self.count} instruments, not {max(taus)}.")
        return taus

    def _draw(self, rng: np.random.Generator, reps: int, n: int) -> tuple[Array, Array, Array]:
        noise, rest = rng.standard_normal((2, reps, n))
        error = self.endogeneity * noise + np.sqrt(1 - self.endogeneity**2) * rest
        return *self._first_stage(rng, noise), error

    def draw_batch(self, rng: np.random.Generator, reps: int, n: int, taus: Sequence[int]) -> Paths:
        return paths(*self._draw(rng, reps, n), taus)


@dataclass(frozen=True, kw_only=True)
class ManyInstruments(_Design):
    """Their DGP 2: independent normal instruments, whose first-stage R² in all is ``r2``.

    In ``model`` "a" they are equally strong; in "b" the first has half the strength; in "c"
    it fades from the first to the last.
    """

    model: str = "a"
    r2: float = 0.1
    count: int = 30

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("model", self.model, ("a", "b", "c"))

    @property
    def coefficients(self) -> Array:
        """The first stage's α, (count,)."""
        shape = np.ones(self.count)
        if self.model == "b":
            shape[1:] /= np.sqrt(max(self.count - 1, 1))
        if self.model == "c":
            shape = (1 - np.arange(1, self.count + 1) / (self.count + 1)) ** 4
        return shape / np.linalg.norm(shape) * np.sqrt(self.r2 / (1 - self.r2))

    def _first_stage(self, rng: np.random.Generator, noise: Array) -> tuple[Array, Array]:
        z = rng.standard_normal((*noise.shape, self.count))
        return z, z @ self.coefficients + noise


@dataclass(frozen=True, kw_only=True)
class EndogenousDummy(_Design):
    """Their DGP 1: x = 1 if 1 + αu + η > 0, for a normal u. ``r2`` is that index's R².

    The instruments are the powers of u or, with ``basis="bounded"``, of u / (1 + |u|). The
    paper's τ counts the constant too, and so is one more than the τ here.
    """

    basis: str = "power"
    r2: float = 0.5
    count: int = MOST_TERMS

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("basis", self.basis, ("power", "bounded"))
        if self.count > MOST_TERMS:
            raise InputError(f"count can be at most {MOST_TERMS}: higher powers are collinear.")

    def efficiency_bound(self, n: int) -> float:
        """The large-sample standard deviation with the best instrument, P(x = 1 | u)."""
        check_count("n", n)
        u, mass = special.roots_hermitenorm(200)
        chance = special.ndtr(1 + self._slope * u)
        return float(1 / np.sqrt(n * np.cov(chance, aweights=mass, bias=True)))

    @property
    def _slope(self) -> float:
        return float(np.sqrt(self.r2 / (1 - self.r2)))

    def _first_stage(self, rng: np.random.Generator, noise: Array) -> tuple[Array, Array]:
        u = rng.standard_normal(noise.shape)
        base = u if self.basis == "power" else u / (1 + np.abs(u))
        z = np.cumprod(np.repeat(base[..., None], self.count, axis=-1), axis=-1)
        return z, (1 + self._slope * u + noise > 0).astype(float)


def layout(taus: Sequence[int], truncate: float | None) -> Layout:
    return Layout(pd.Index(taus, name="τ"), ESTIMATORS, ["x"], truncate=truncate)


def chunk(n: int) -> int:
    return int(np.clip(CHUNK_ROWS // n, 1, 100))
