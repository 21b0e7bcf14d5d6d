"""Two estimators in large samples, when the restriction behind one is wrong by d/√n."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from avgkit._checks import Array, finite
from avgkit.errors import InputError
from avgkit.risk.loss import loss_root
from avgkit.risk.rules import Rule

TIE = 1e-9  # relative differences below this are rounding


@dataclass(frozen=True, eq=False)
class Score:
    """The error that a risk counts: the sum of squares of k combinations of the coefficients."""

    loading: Array  # (k, m): those combinations of the rows of the experiment's loading
    coupling: Array  # (k, m): and of its coupling
    baseline: float  # the safe estimator's risk

    @cached_property
    def square(self) -> Array:
        """N, (m, m): the difference of the estimates counts z'Nz."""
        return self.loading.T @ self.loading

    @cached_property
    def cross(self) -> Array:
        """M, (m, m): that difference times the safe error has conditional mean −z'M(z − μ)."""
        return self.loading.T @ self.coupling


@dataclass(frozen=True, eq=False)
class Canonical:
    """The experiment in coordinates z ~ N(μ, I), (m,), chosen so that q = Σ λⱼ zⱼ².

    The scaled difference of the estimates is D = loading @ z. The safe estimator's scaled
    error is −coupling @ (z − μ) plus noise independent of z, so loading equals coupling when
    the restricted estimator is efficient. The J statistic is |z|² plus a central χ² that
    makes up ``j_df`` degrees of freedom.
    """

    variance: Array  # V₁, (p, p)
    loss: Array  # H, (p, p)
    loading: Array  # (p, m)
    coupling: Array  # (p, m)
    to_means: Array  # (m, k): μ = to_means @ d, for the misspecification d
    eigenvalues: Array  # λ, (m,), largest first
    j_df: int
    reach: Array | None = None  # (k, m): if given, d must equal reach @ μ

    @staticmethod
    def rotated(
        variance: Array, loss: Array, loading: Array, coupling: Array, to_means: Array
    ) -> tuple[Array, Array, Array, Array, Array, Array]:
        """The first six fields, from any coordinates z ~ N(μ, I)."""
        _, singular, turn = np.linalg.svd(loss_root(loss) @ loading)
        values = np.zeros(loading.shape[1])
        values[: len(singular)] = singular**2
        values[values < 1e-15 * np.sum(loss * variance)] = 0
        return variance, loss, loading @ turn.T, coupling @ turn.T, turn @ to_means, values

    @cached_property
    def score(self) -> Score:
        """The loss itself."""
        root = loss_root(self.loss)
        loading = root @ self.loading * (self.eigenvalues > 0)
        return Score(loading, root @ self.coupling, self.baseline)

    @property
    def cross(self) -> Array:
        """M, (m, m): D'H times the safe estimator's error has conditional mean −z'M(z − μ)."""
        return self.score.cross

    def score_of(self, j: int) -> Score:
        """The squared error of coefficient j alone."""
        variance = float(self.variance[j, j])
        moves = self.loading[[j]] ** 2 > 1e-14 * variance  # the rest is rounding
        return Score(self.loading[[j]] * moves, self.coupling[[j]], variance)

    @cached_property
    def baseline(self) -> float:
        """The safe estimator's risk, tr HV₁."""
        return float(np.sum(self.loss * self.variance))

    @cached_property
    def noise(self) -> float:
        """b = tr H Var(D)."""
        return float(self.eigenvalues.sum())

    @cached_property
    def gain(self) -> float:
        """a = tr A, where A = H(V₁ − C)."""
        gain = float(self.cross.trace())
        return self.noise if abs(gain - self.noise) <= TIE * self.noise else gain

    @cached_property
    def largest(self) -> float:
        """λmax(A); of its symmetric part, when the restricted estimator is not efficient."""
        root = loss_root(self.loss)
        a = (root @ self.coupling) @ (root @ self.loading).T
        return float(np.linalg.eigvalsh((a + a.T) / 2)[-1]) if self.noise else 0.0

    @property
    def dimension(self) -> float:
        """tr A / λmax(A): over how many directions the gain is spread."""
        return self.gain / self.largest if self.largest > 0 else 0.0

    @property
    def dominates(self) -> bool:
        """Whether tr A > 0 and tr A ≥ 4 λmax(A): enough for the optimal rule never to lose."""
        return self.dimension >= 4 - TIE

    def weight(self, rule: Rule, distance: ArrayLike, j_stat: ArrayLike = np.nan) -> Array:
        """The rule's weight in this experiment, for a distance q or a J statistic."""
        known = {"gain": self.gain, "noise": self.noise, "largest": self.largest}
        return rule.weight(**known, distance=distance, j_stat=j_stat, j_df=self.j_df)

    def means(self, d: ArrayLike) -> Array:
        """μ, (g, m), for one misspecification d, (k,), or for several, (g, k)."""
        rows = np.atleast_2d(finite("d", d))
        if rows.ndim != 2 or rows.shape[1] != self.to_means.shape[1]:
            raise InputError(
                f"d has shape {np.shape(d)}. Each misspecification is a row of "
                f"{self.to_means.shape[1]} numbers."
            )
        means = rows @ self.to_means.T
        if self.reach is not None:
            scale = np.sqrt(np.diag(self.variance))
            missed = np.abs((means @ self.reach.T - rows) / scale).max(axis=1)
            if (missed > 1e-6 * np.abs(rows / scale).max(axis=1)).any():
                raise InputError(
                    "d lies outside the range of Var(D): the two estimators cannot differ in "
                    "that direction. Project d on that range."
                )
        return means
