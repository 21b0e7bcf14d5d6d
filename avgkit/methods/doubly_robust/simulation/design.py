"""The simulation design of Lewbel, Choi and Zhou (Section 5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from avgkit._checks import Array, check_choice, check_count, finite, grid
from avgkit.checks.moments import LEVEL
from avgkit.errors import InputError
from avgkit.methods.doubly_robust.simulation.batch import BASE, DF, RivalFits, fourth_moments
from avgkit.methods.doubly_robust.weights import check_tau, gdr_weights
from avgkit.montecarlo.draws import Draws, Layout
from avgkit.montecarlo.runner import RunOptions, run
from avgkit.montecarlo.simulation import Simulation
from avgkit.risk.loss import Loss, loss_matrix

ESTIMATORS = ("G", "H", "F", "SGDR", "GDR")
CHUNK = 500


@dataclass(frozen=True)
class RivalInstruments:
    """y = 1 + w + ε, with w = 1 + strength·(4r₁ + r₂ + 2q₁ + q₂) + ε.

    G's instruments r₁ and r₂ have correlation ``rho_g`` with ε, and H's q₁ and q₂ ``rho_h``.
    With ``correlated``, each instrument is ρε plus noise of its own, so invalid instruments are
    correlated with each other: this gives the paper's tables. Without it they are uncorrelated,
    as the paper's text says. ``first_stage`` replaces the coefficients (4, 1, 2, 1).
    """

    strength: float = 1.0
    correlated: bool = True
    first_stage: Sequence[float] = (4.0, 1.0, 2.0, 1.0)

    parameters: ClassVar[tuple[str, str]] = ("Intercept", "w")
    formula_g: ClassVar[str] = "y ~ [w ~ r1 + r2]"
    formula_h: ClassVar[str] = "y ~ [w ~ q1 + q2]"

    def __post_init__(self) -> None:
        check_choice("correlated", self.correlated, (True, False))
        if finite("strength", self.strength).ndim or float(self.strength) < 0:
            raise InputError(f"strength must be a number, 0 or more, not {self.strength!r}.")
        coefficients = grid("first_stage", self.first_stage)
        if len(coefficients) != 4:
            raise InputError("first_stage must hold four coefficients: of r1, r2, q1 and q2.")
        object.__setattr__(self, "strength", float(self.strength))
        object.__setattr__(self, "first_stage", tuple(coefficients.tolist()))

    def sample(
        self, rho_g: float = 0, rho_h: float = 0, n: int = 500, seed: int | np.random.Generator = 0
    ) -> pd.DataFrame:
        """One data set, with columns y, w, r1, r2, q1 and q2."""
        check_count("n", n)
        z, u = self.loadings(rho_g, rho_h)
        base = np.c_[np.ones(n), np.random.default_rng(seed).standard_normal((n, BASE - 1))]
        rows = np.vstack([u.sum(axis=0), u[2], z[1:]])
        return pd.DataFrame(base @ rows.T, columns=["y", "w", "r1", "r2", "q1", "q2"])

    def simulate(
        self,
        rho_g: ArrayLike = 0,
        rho_h: ArrayLike = 0,
        n: int = 500,
        reps: int = 1000,
        seed: int = 0,
        *,
        tau: float | str = "wald",
        loss: Loss = ("w",),
        truncate: float | None = None,
        **options: Unpack[RunOptions],
    ) -> Simulation:
        """The five estimators, on the same draws for each pair of ``rho_g`` and ``rho_h``.

        Risk is the mean squared error of the slope, or of ``loss``, cut off at ``truncate``.
        The weights are ``"W_g"`` and ``"W_f"``. The extras are ``"tau"``, ``"both rejected"``,
        the ``"coverage"`` of GDR's 95% interval for the slope, and standard errors such as
        ``"s.e. GDR w"``.
        """
        check_count("n", n, least=10)
        check_tau(tau)
        g, h = grid("rho_g", rho_g), grid("rho_h", rho_h)
        if 1 not in (len(g), len(h)) and len(g) != len(h):
            raise InputError("rho_g and rho_h must be equally long, unless one is a number.")
        settings = pd.MultiIndex.from_arrays(np.broadcast_arrays(g, h), names=["rho_g", "rho_h"])
        loadings = [self.loadings(*setting) for setting in settings]
        matrix = loss_matrix(loss, self.parameters)
        layout = Layout(settings, ESTIMATORS, self.parameters, loss=matrix, truncate=truncate)

        def batch(rng: np.random.Generator, count: int) -> Draws:
            moments = fourth_moments(rng, n, count)
            return averaged([RivalFits.of(moments, z, u, n) for z, u in loadings], tau)

        return run(batch, layout, reps=reps, seed=seed, chunk=CHUNK, **options)

    def loadings(self, rho_g: float, rho_h: float) -> tuple[Array, Array]:
        """(1, r₁, r₂, q₁, q₂) and (ε, 1, w), as combinations of a constant and five normals."""
        rho = np.repeat(grid("rho_g and rho_h", [rho_g, rho_h]), 2)
        if (np.abs(rho).max() if self.correlated else rho @ rho) >= 1:
            need = "lie strictly between −1 and 1" if self.correlated else "have 2ρ_g² + 2ρ_h² < 1"
            raise InputError(f"rho_g and rho_h must {need}, and are {rho[0]:g} and {rho[2]:g}.")
        z, error = np.eye(BASE)[:5], np.eye(BASE)[5]
        if self.correlated:
            z[1:] = np.sqrt(1 - rho**2)[:, None] * z[1:] + np.outer(rho, error)
        else:
            error = rho @ z[1:] + np.sqrt(1 - rho @ rho) * error
        w = z[0] + self.strength * np.array(self.first_stage) @ z[1:] + error
        return z, np.array([error, z[0], w])


def averaged(settings: Sequence[RivalFits], tau: float | str) -> Draws:
    """The five estimators' errors, the weights and the intervals, from each setting's fits."""
    errors = np.stack([fits.errors for fits in settings], axis=-2)
    joint = np.stack([fits.joint for fits in settings], axis=-2)
    w_g, w_f, exponent = np.stack([fits.weights(tau) for fits in settings], axis=1)
    weights = gdr_weights(w_g, w_f)
    sgdr = (1 - w_g) * errors[0] + w_g * errors[1]
    gdr = np.einsum("asr,apsr->psr", weights, errors)
    variances = dict(zip("GHF", np.einsum("aapsr->apsr", joint), strict=True))
    variances["GDR"] = np.einsum("asr,abpsr,bsr->psr", weights, joint, weights)
    extras = {
        f"s.e. {name} {parameter}": np.sqrt(values)
        for name, variance in variances.items()
        for parameter, values in zip(RivalInstruments.parameters, variance, strict=True)
    }
    critical = special.chdtri(DF[:2], LEVEL)[:, None]
    extras |= {
        "coverage": np.abs(gdr[1]) <= special.ndtri(0.975) * extras["s.e. GDR w"],
        "both rejected": np.array([(fits.j_stats[:2] > critical).all(axis=0) for fits in settings]),
        "tau": exponent,
    }
    return Draws(np.array([*errors, sgdr, gdr]), {"W_g": w_g, "W_f": w_f}, extras)
