"""The simulation design of Shi (Section 4): a partially linear model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from avgkit._checks import Array, check_choice, check_count, finite, grid
from avgkit.methods.semiparametric.bootstrap import Cap, check_cap, truncated_covariance
from avgkit.methods.semiparametric.least_squares import COVARIANCES
from avgkit.methods.semiparametric.regressors import Polynomial, monomials
from avgkit.methods.semiparametric.simulation.batch import (
    K,
    NormalEquations,
    Replications,
    averaged,
    powers,
    rejections,
    weights_from,
)
from avgkit.montecarlo.draws import Draws, Layout
from avgkit.montecarlo.runner import RunOptions, run
from avgkit.montecarlo.simulation import Simulation

BETA = np.array([4.0, 3, 2, 1])
MEAN, SPREAD = 2.0, 0.5  # of every regressor; the error has that spread too
ROOT = np.linalg.cholesky(SPREAD**2 * np.eye(2 * K) + np.kron(1 - np.eye(2), np.full((K, K), 0.05)))
INTERACTIONS = 3


@dataclass(frozen=True)
class PartiallyLinear:
    """y = x'β + Σ zⱼ + ρ Σ (j exp(zⱼ) + (4 + j) xⱼzⱼ) + u, with four x and four z.

    The parametric fit is linear in all eight. The series has their powers up to ``degree`` and
    their products up to degree 3: by default 173 terms, which gives the paper's variance.
    """

    degree: int = 4

    parameters: ClassVar[tuple[str, ...]] = ("x1", "x2", "x3", "x4")
    regressors: ClassVar[tuple[str, ...]] = (*parameters, "z1", "z2", "z3", "z4")

    def __post_init__(self) -> None:
        check_choice("degree", self.degree, range(2, 7))

    @property
    def terms(self) -> int:
        return len(self.basis.terms)

    @property
    def specification(self) -> dict[str, Any]:
        """The keywords with which `partially_linear` makes the design's two fits of a `sample`."""
        roles = {"outcome": "y", "focus": self.parameters, "series": self.regressors}
        return roles | {"degree": self.degree, "interactions": INTERACTIONS, "at": "origin"}

    def sample(
        self, rho: float = 0, n: int = 1000, seed: int | np.random.Generator = 0
    ) -> pd.DataFrame:
        """One data set."""
        check_count("n", n)
        x, outcomes = draw_sample(np.random.default_rng(seed), n)
        y = outcomes[:, 0] + finite("rho", rho) * outcomes[:, 1]
        return pd.DataFrame(np.column_stack([y, x]), columns=["y", *self.regressors])

    def simulate(
        self,
        rho: ArrayLike,
        n: int = 1000,
        reps: int = 10_000,
        seed: int = 0,
        *,
        cov: str = "HC0",
        bootstrap: int = 0,
        cap: Cap = None,
        two_step: bool = False,
        **options: Unpack[RunOptions],
    ) -> Simulation:
        """Mean squared error relative to the series estimator's, on the same draws for every ρ.

        ``extras`` has the size, power and relative length of intervals for β₁, with the
        ``two_step`` one if asked. ``bootstrap`` resamples add the average with bootstrap weights.
        """
        check_choice("cov", cov, COVARIANCES)
        check_count("bootstrap", bootstrap, least=20 if bootstrap else 0)
        check_count("n", n, least=(2 if bootstrap else 1) * self.terms + 40)
        check_cap(cap)
        values = grid("rho", rho)

        def batch(rng: np.random.Generator, count: int) -> Draws:
            parts, resampled, (resampling, simulating) = [], [], rng.spawn(2)
            for _ in range(count):
                x, outcomes = draw_sample(rng, n)
                regressions = self.regressions(x)
                parts.append(Replications.of_sample(regressions, outcomes, cov))
                if bootstrap:
                    slopes = _resample(regressions, outcomes, bootstrap, resampling)
                    resampled.append(_bootstrap_covariance(parts[-1], slopes, values, cap))
            fits, second_step = Replications.join(parts), simulating if two_step else None
            estimates, weights = fits.estimates(values), {"average": fits.weights(values)}
            extras = rejections(estimates, fits.covariances(values), n, BETA[0], second_step)
            if bootstrap:
                joint = np.array(resampled)
                weights["bootstrap"] = weights_from(estimates, joint, n)
                tests = rejections(estimates, joint, n, BETA[0], second_step)
                extras |= {f"bootstrap {name}": values for name, values in tests.items()}
            return draws(estimates, weights, extras)

        layout = self.layout(values, ["average", "bootstrap"] if bootstrap else ["average"])
        chunk = 5 if bootstrap or two_step else 100
        return run(batch, layout, reps=reps, seed=seed, chunk=chunk, **options)

    @cached_property
    def basis(self) -> Polynomial:
        terms = monomials([self.degree] * 2 * K, self.degree, INTERACTIONS, 1000)
        return Polynomial(terms, np.full(2 * K, MEAN), np.full(2 * K, SPREAD))

    @cached_property
    def _to_slopes(self) -> Array:
        """From the series' coefficients to β, the slopes at the origin."""
        return self.basis.slopes(np.zeros(2 * K))[:K]

    def regressions(self, x: Array) -> list[NormalEquations]:
        """The series and the parametric regression, on the rows of x, (n, 8)."""
        columns, slopes = self.basis.values(x), self._to_slopes
        linear = 1 + 2 * K  # the linear terms come first
        return [
            NormalEquations(columns, slopes),
            NormalEquations(columns[:, :linear], slopes[:, :linear]),
        ]

    def layout(self, rho: Array, averages: list[str]) -> Layout:
        names = ["series", "parametric", *averages]
        return Layout(pd.Index(rho, name="rho"), names, self.parameters, names[0])


def draws(
    estimates: Array,
    weights: Mapping[str, Array],
    extras: Mapping[str, Array],
    truth: Array | float = BETA,
) -> Draws:
    """From both fits' estimates, (reps, settings, 2K), and each average's weights."""
    averages = [averaged(estimates, each) for each in weights.values()]
    errors = np.array([*np.split(estimates, 2, axis=-1), *averages]) - truth
    by_setting = {name: each.T for name, each in weights.items()}
    return Draws(np.ascontiguousarray(errors.transpose(0, 3, 2, 1)), by_setting, extras)


def draw_sample(rng: np.random.Generator, n: int) -> tuple[Array, Array]:
    """The regressors, (n, 8), and the outcome's constant and coefficient in ρ, (n, 2)."""
    normals = rng.standard_normal((n, 2 * K + 1))
    regressors = MEAN + normals[:, 1:] @ ROOT.T
    outcomes = regression_function(regressors)
    outcomes[:, 0] += SPREAD * normals[:, 0]
    return regressors, outcomes


def regression_function(regressors: Array) -> Array:
    """The outcome's mean at each row: its linear part, and the bend that ρ multiplies, (n, 2)."""
    x, z = regressors[:, :K], regressors[:, K:]
    bend = np.exp(z) @ [1, 2, 3, 4] + (x * z) @ [5, 6, 7, 8]
    return np.column_stack([x @ BETA + z.sum(axis=1), bend])


def _resample(
    regressions: list[NormalEquations], outcomes: Array, count: int, rng: np.random.Generator
) -> Array:
    """Both fits' slopes on each resample, (count, 2, 2K)."""
    n = len(outcomes)
    times = (np.bincount(rng.integers(n, size=n), minlength=n) for _ in range(count))
    return np.array([np.hstack([each.refit(outcomes, t) for each in regressions]) for t in times])


def _bootstrap_covariance(fit: Replications, slopes: Array, rho: Array, cap: Cap) -> Array:
    estimates, resampled = fit.estimates(rho)[0], (powers(rho, 2) @ slopes).transpose(1, 0, 2)
    return fit.n * truncated_covariance(estimates, resampled, cap)
