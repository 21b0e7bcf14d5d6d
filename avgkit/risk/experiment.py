"""Risk curves, weight distributions and risk bounds for a pair of estimators."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg

from avgkit._checks import Array, check_choice, check_count, finite, grid
from avgkit.errors import InputError
from avgkit.risk.bounds import RiskRange, distinct_axes, risk_band, risk_range
from avgkit.risk.canonical import Canonical
from avgkit.risk.excess import acceptance, rule_excess
from avgkit.risk.gaussian import InverseMoments, distribution, normal_points
from avgkit.risk.level_sets import level_sets
from avgkit.risk.loss import loss_matrix
from avgkit.risk.rules import Rule, RuleLike, optimal_weight


@dataclass(frozen=True, eq=False)
class WeightDistribution:
    """A weight in [0, 1]: a density inside, and atoms at the ends.

    ``mass`` is the probability of each of equal bins across (0, 1), atoms left out. A rule of
    your own that is flat in between has ``inner_atoms`` too, as (weight, probability) pairs.
    """

    mass: Array
    at_zero: float
    at_one: float
    mean: float
    inner_atoms: tuple[tuple[float, float], ...] = ()

    @property
    def edges(self) -> Array:
        return np.linspace(0, 1, len(self.mass) + 1)

    @property
    def centres(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def density(self) -> Array:
        """The average density in each bin. With the atoms, it integrates to one."""
        return self.mass * len(self.mass)

    def in_bins(self, bins: int) -> Self:
        """With fewer bins, each made of equally many of these."""
        return replace(self, mass=self.mass.reshape(bins, -1).sum(axis=1))


def bin_of(weights: Array, bins: int) -> Array:
    """0 for a weight of 0, bins + 1 for a weight of 1, and the bin's number in between."""
    return np.where(weights >= 1, bins + 1, np.ceil(np.clip(weights, 0, 1) * bins)).astype(np.intp)


class LimitExperiment(Canonical):
    """A safe and a restricted estimator in the Gaussian limit, under the loss matrix H.

    Every risk is relative to the safe estimator's. A misspecification ``d`` is a row of
    numbers, and several are the rows of a matrix. A ``rule`` is a name, a `Rule`, or a function
    of (q, gain).
    """

    @classmethod
    def from_covariances(
        cls, safe: ArrayLike, restricted: ArrayLike, cross: ArrayLike, loss: ArrayLike
    ) -> Self:
        """From V₁, V₂, C = Cov(safe, restricted) and H. Here d is the restricted estimator's
        scaled bias, (p,), and the pre-test is Hausman's."""
        v1, v2, c = (np.atleast_2d(finite("A covariance", m)) for m in (safe, restricted, cross))
        if not v1.shape == v2.shape == c.shape == v1.T.shape or (np.diag(v1) <= 0).any():
            raise InputError("The covariances must be square, of one size, with V₁ positive.")
        scale = np.sqrt(np.diag(v1))
        joint = np.block([[v1, c], [c.T, v2]]) / np.outer(*[np.tile(scale, 2)] * 2)
        if not np.allclose(joint, joint.T, atol=1e-6) or np.linalg.eigvalsh(joint)[0] < -1e-6:
            raise InputError("The joint covariance must be symmetric and positive semi-definite.")
        values, vectors = np.linalg.eigh((v1 + v2 - c - c.T) / np.outer(scale, scale))
        kept = values > 1e-11 * max(values[-1], 1)  # Var(D) is often singular: use its range
        if not kept.any():
            raise InputError("The two estimators never differ, so there is nothing to average.")
        loading = scale[:, None] * vectors[:, kept] * np.sqrt(values[kept])
        inverse = (vectors[:, kept] / np.sqrt(values[kept])).T / scale
        h = loss_matrix(np.atleast_2d(finite("loss", loss)), [str(j) for j in range(len(v1))])
        fields = cls.rotated(v1, h, loading, (v1 - c) @ inverse.T, inverse)
        return cls(*fields, j_df=int(kept.sum()), reach=None if kept.all() else fields[2])

    @classmethod
    def from_moments(cls, jacobian: Array, root: Array, trusted: int, loss: Array) -> Self:
        """For efficient GMM on the first ``trusted`` moments against all r of them.

        ``jacobian`` is G, (r, p), and ``root`` the inverse of Ω's lower Cholesky factor. Here d
        is √n times the mean of the doubtful moments, and the pre-test is Hansen's J.
        """
        white = root @ jacobian
        r, p = white.shape
        q, upper = np.linalg.qr(white[:trusted])
        safe = -linalg.solve_triangular(upper, q.T)  # Γ₁ for the whitened moments
        # z: the part of the whitened doubtful moments that no change in θ can absorb
        free = np.linalg.qr(np.hstack([white, np.eye(r)[:, trusted:]]))[0][:, p:]
        loading = -safe @ free[:trusted]
        fields = cls.rotated(safe @ safe.T, loss, loading, loading, free.T @ root[:, trusted:])
        return cls(*fields, j_df=r - p)

    def risk(self, d: ArrayLike, rule: RuleLike = "optimal") -> Array:
        """The averaging estimator's risk, (g,). Exact, except that a function or a clipped weight
        (James-Stein, or a gain above the noise) is averaged over quasi-random points."""
        return 1 + rule_excess(self, self.means(d), Rule.of(rule)) / self.baseline

    def fixed_risk(self, d: ArrayLike, weight: Array | float = 1.0) -> Array:
        """The risk with a fixed weight; by default, the restricted estimator's.

        This and the next are Lemma 4.2 of Cheng, Liao and Shi.
        """
        square = self.noise + self.means(d) ** 2 @ self.eigenvalues
        return 1 + (weight**2 * square - 2 * weight * self.gain) / self.baseline

    def oracle_risk(self, d: ArrayLike) -> Array:
        """The risk with the best fixed weight for each d."""
        bias = self.means(d) ** 2 @ self.eigenvalues
        return self.fixed_risk(d, optimal_weight(self.gain, self.noise, bias))

    def theorem_bound(self, d: ArrayLike) -> Array:
        """Theorem 4.1(b) of Cheng, Liao and Shi: a ceiling on the optimal rule's risk.

        It is written so that the gain need not equal the noise.
        """
        if self.gain > self.noise:
            raise InputError(
                "The bound is for an unclipped weight; here the gain exceeds the noise."
            )
        a, b, top, means = self.gain, self.noise, self.largest, self.means(d)
        if a <= 0:
            return np.ones(len(means))
        inverse = InverseMoments(self.eigenvalues, means, b)
        excess = a * (4 * top - a) * inverse.first() - a * b * (a + 4 * top) * inverse.second()
        return 1 + excess / self.baseline

    def risk_bounds(
        self, radius: ArrayLike, rule: RuleLike = "optimal", *, norm: str = "standardised"
    ) -> pd.DataFrame:
        """The ``best`` and ``worst`` risk over all directions, for each size of misspecification.

        A ``"standardised"`` radius is in standard errors: its square is the pre-test's
        noncentrality. A ``"euclidean"`` radius is √Σd², in the units of d.
        """
        check_choice("norm", norm, ("standardised", "euclidean"))
        radii = grid("radius", radius)
        if (radii < 0).any():
            raise InputError("A radius cannot be negative.")
        to_means = distinct_axes(self) if norm == "standardised" else self.to_means
        if norm == "euclidean" and self.reach is not None:
            to_means = to_means @ np.linalg.qr(self.reach)[0]
        return risk_band(self, Rule.of(rule), radii, to_means)

    def risk_range(self, rule: RuleLike = "optimal") -> RiskRange:
        """The best and the worst risk over every size and direction of misspecification."""
        return risk_range(self, Rule.of(rule))

    def weight_distribution(
        self, d: ArrayLike, rule: RuleLike = "optimal", *, bins: int = 100
    ) -> WeightDistribution:
        """The distribution of the weight on the restricted estimator, at one d."""
        check_count("bins", bins)
        rule, means = Rule.of(rule), self.means(d)
        if len(means) > 1:
            raise InputError("The weight's distribution is for one misspecification d at a time.")
        if rule.kind == "pretest":
            accept = float(acceptance(self, means, rule)[0])
            return WeightDistribution(np.zeros(bins), 1 - accept, accept, accept)
        if rule.kind == "function":
            mass, atoms, mean = level_sets(self, rule, means[0], bins)
            at_zero, at_one = atoms.pop(0.0, 0.0), atoms.pop(1.0, 0.0)
            return WeightDistribution(mass, at_zero, at_one, mean, tuple(atoms.items()))
        # Every other rule is top / (shift + q), cut off at 1.
        top, shift = rule.numerator(self.gain, self.largest), self.noise
        if rule.kind != "optimal":
            shift = 0.0 if rule.kind == "james-stein" else top
        if top <= 0 or not self.noise:
            return WeightDistribution(np.zeros(bins), 1.0, 0.0, 0.0)
        edges = np.linspace(0, 1, bins + 1)[1:]
        above = np.r_[1, distribution(self.eigenvalues, means[0], top / edges - shift)]
        above = np.minimum.accumulate(above)  # P(w ≥ edge), free of rounding wiggles
        return WeightDistribution(-np.diff(above), 0.0, above[-1], self._mean_weight(means, rule))

    def _mean_weight(self, means: Array, rule: Rule) -> float:
        if rule.kind == "optimal" and self.gain <= self.noise:
            first = InverseMoments(self.eigenvalues, means, self.noise).first()
            return float(self.gain * first[0])
        q = (means + normal_points(means.shape[1])) ** 2 @ self.eigenvalues
        return float(self.weight(rule, q).mean())
