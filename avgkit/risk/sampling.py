"""The distribution of the averaging estimator's error, for any misspecification μ.

In the canonical coordinates z = μ + u, with u ~ N(0, I), one coefficient's scaled error is

    (σε − coupling'u)  +  w(z) · loading'z,

the safe estimator's error plus the weighted difference: (3.22) of Shi. Here ε ~ N(0, 1).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from avgkit._checks import Array
from avgkit.risk.canonical import Canonical
from avgkit.risk.rules import Rule

FLAT = 1e-7  # a direction of z that moves the estimates less, in standard errors, is left out


@dataclass(frozen=True, eq=False)
class Observed:
    """The experiment, in the coordinates that the rule can see, and where the data fell.

    The scaled difference of the estimates is loading @ z + known. The ``known`` part lies
    outside the range of Var(D), so it has no sampling error; it is zero in a linear model.
    """

    limit: Canonical
    rule: Rule
    loading: Array  # (p, m)
    coupling: Array  # (p, m)
    z: Array  # (m,)
    known: Array  # (p,)

    @classmethod
    def of(
        cls, limit: Canonical, rule: Rule, difference: Array, j_gap: float | None = None
    ) -> Self:
        """From D, (p,), and for GMM the rise in the J statistic, which is |z|²."""
        scale = np.sqrt(np.diag(limit.variance))
        left, sizes, turn = np.linalg.svd(limit.loading / scale[:, None])
        rank = int(np.sum(sizes > FLAT))
        z = left[:, :rank].T @ (difference / scale) / sizes[:rank]
        turn[:rank] *= np.where(z < 0, -1, 1)[:, None]  # so that no answer hangs on LAPACK's signs
        z = np.abs(z)
        if rule.kind == "pretest" and j_gap is not None:
            # J also sees the directions that move no estimate. Of those only the length matters.
            squares = np.r_[z**2, np.full(len(turn) - rank, np.inf)]
            z = np.sqrt(np.diff(np.minimum(squares.cumsum(), max(j_gap, 0)), prepend=0))
        loading, coupling = (part @ turn[: len(z)].T for part in (limit.loading, limit.coupling))
        return cls(limit, rule, loading, coupling, z, difference - loading @ z)

    @cached_property
    def statistic(self) -> tuple[Array, Array, float]:
        """M, v and c: the rule looks at z'Mz + 2v'z + c, which is q, or J's part that varies."""
        if self.rule.kind == "pretest":
            return np.eye(len(self.z)), 0 * self.z, 0.0
        weighted, loss = self.loading.T @ self.limit.loss, self.limit.loss
        return weighted @ self.loading, weighted @ self.known, float(self.known @ loss @ self.known)

    def weight(self, statistic: Array) -> Array:
        return self.limit.weight(self.rule, statistic, statistic)


class Errors:
    """Draws of the error. The same ``normals``, (m + 2, s), serve every μ and coefficient."""

    def __init__(self, observed: Observed, normals: Array) -> None:
        self.observed, self.u, self.own = observed, normals[:-2], normals[-2]
        form, tilt, constant = observed.statistic
        self.slope = 2 * (form @ self.u + tilt[:, None])  # of the statistic in μ, at μ = 0
        self.level = np.sum(self.u * (self.slope / 2 + tilt[:, None]), axis=0) + constant
        spare = observed.limit.j_df - len(self.u)
        if observed.rule.kind == "pretest" and spare:  # the trusted moments' own J
            self.level += 2 * special.gammaincinv(spare / 2, special.ndtr(normals[-1]))

    def statistic(self, means: Array) -> Array:
        """What the rule looks at, (g, s), for μ of shape (g, m)."""
        shift = np.sum(means @ self.observed.statistic[0] * means, axis=1)
        return means @ self.slope + self.level + shift[:, None]


class CoefficientErrors:
    """The draws for coefficient ``j``."""

    def __init__(self, errors: Errors, j: int) -> None:
        seen = errors.observed
        self.errors, self.observed, self.loading = errors, seen, seen.loading[j]
        own = np.sqrt(max(seen.limit.variance[j, j] - seen.coupling[j] @ seen.coupling[j], 0))
        self.safe = own * errors.own - seen.coupling[j] @ errors.u
        self.gap = self.loading @ errors.u + seen.known[j]

    def at(self, means: Array) -> Array:
        """The scaled errors, (g, s), for μ of shape (g, m)."""
        weights = self.observed.weight(self.errors.statistic(means))
        return self.safe + weights * (self.gap + (means @ self.loading)[:, None])

    def tails(self, means: Array, share: float) -> Array:
        """How far the errors reach down and up, (2, g), leaving ``share`` beyond each end."""
        ordered = np.sort(self.at(means), axis=1)
        rank = max(share * ordered.shape[1] - 0.5, 0)
        low, part = int(rank), rank % 1
        ends = ordered[:, [low, -1 - low]] * (1 - part) + ordered[:, [low + 1, -2 - low]] * part
        return ends.T * [[-1], [1]]

    def uphill(self, mean: Array, sign: int, share: float) -> Array:
        """The gradient in μ of one end's reach: the mean slope of the draws in that tail."""
        errors, weight = self.errors, self.observed.weight
        count = int(2 * share * len(self.safe)) + 1
        tail = np.argsort(-sign * self.at(mean[None])[0])[:count]
        q = errors.statistic(mean[None])[0, tail]
        step = 1e-6 * np.abs(q) + np.finfo(float).tiny
        change = (weight(q + step) - weight(q)) / step * (self.gap[tail] + mean @ self.loading)
        slopes = errors.slope[:, tail] + 2 * (self.observed.statistic[0] @ mean)[:, None]
        return sign * (weight(q).sum() * self.loading + slopes @ change)


def stratified_normals(rng: np.random.Generator, rows: int, count: int) -> Array:
    """N(0, 1) draws, (rows, count). Each row has one in each of ``count`` equally likely cells."""
    cells = special.ndtri((np.arange(count) + 0.5) / count)
    return rng.permuted(np.tile(cells, (rows, 1)), axis=1)
