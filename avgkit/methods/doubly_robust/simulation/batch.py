"""Two-step GMM for G, H and F on many samples at once, at a cost that is free of their size.

Every variable of the design is a combination of six base variables: a constant and five
normals. Each moment, and each product of two moments, is then a combination of the base
variables' sample moments of order four. One set of those serves every setting.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from avgkit._checks import Array
from avgkit.methods.doubly_robust import weights as rule
from avgkit.montecarlo.batched_linalg import cholesky, forward

BASE = 6
PAIRS: list[tuple[int, ...]] = list(combinations_with_replacement(range(BASE), 2))
MONOMIALS: list[tuple[int, ...]] = list(combinations_with_replacement(range(BASE), 4))
# For each monomial, its two halves among the pairs; for any two pairs, their monomial.
HALVES = np.array([(PAIRS.index(each[:2]), PAIRS.index(each[2:])) for each in MONOMIALS]).T
PRODUCTS = np.array([[MONOMIALS.index(tuple(sorted(p + q))) for q in PAIRS] for p in PAIRS])
ROWS, COLUMNS = np.array(PAIRS).T
INSTRUMENTS = ([0, 1, 2], [0, 3, 4], [0, 1, 2, 3, 4])  # of G, H and F, among (1, R₁, R₂, Q₁, Q₂)
DF = [len(chosen) - 2 for chosen in INSTRUMENTS]  # of their J tests
BLOCK = 10_000  # rows whose products are held at once


def fourth_moments(rng: np.random.Generator, n: int, count: int) -> Array:
    """The base variables' moments in ``count`` samples, (126, count). Rows are drawn in order."""
    grams = np.zeros((count, len(PAIRS), len(PAIRS)))
    step = max(BLOCK // n // 4, 1)
    for first in range(0, count, step):
        part = grams[first : first + step]
        for done in range(0, n, BLOCK):
            normals = rng.standard_normal((len(part), min(BLOCK, n - done), BASE - 1))
            products = _products(normals.transpose(0, 2, 1))
            part += products @ products.transpose(0, 2, 1)
    return np.ascontiguousarray(grams[:, HALVES[0], HALVES[1]].T / n)


def _products(normals: Array) -> Array:
    """The products of all `PAIRS` of base variables, (samples, 21, rows)."""
    products = np.empty((len(normals), len(PAIRS), normals.shape[2]))
    products[:, 0], products[:, 1:BASE] = 1, normals
    for j in range(1, BASE):
        at = PAIRS.index((j, j))
        np.multiply(products[:, j:BASE], products[:, [j]], out=products[:, at : at + BASE - j])
    return products


@dataclass(frozen=True, eq=False)
class RivalFits:
    """All that the weights need of G, H and F. None of it depends on τ."""

    n: int
    errors: Array  # estimate less truth, (3 models, 2 parameters, reps)
    j_stats: Array  # (3, reps)
    joint: Array  # the models' covariance for each parameter, (3, 3, 2, reps)
    wald: Array  # (reps,)

    @classmethod
    def of(cls, moments: Array, z: Array, u: Array, n: int) -> "RivalFits":
        """From the base, ``z``, (5, 6), builds the instruments and ``u``, (3, 6), (ε, 1, W)."""
        zu, second = _on_pairs(z, u), moments[: len(PAIRS)]  # the constant squared times a pair
        square = np.tensordot(zu, zu.reshape(15, -1) @ moments[PRODUCTS], 1)
        return cls.of_products(
            zu @ second, square.reshape(5, 3, 5, 3, -1), _on_pairs(z, z) @ second, n
        )

    @classmethod
    def of_products(cls, mean: Array, square: Array, gram: Array, n: int) -> "RivalFits":
        """From the means of zᵢuₖ, (5, 3, reps), of their products, and of zᵢzⱼ, (5, 5, reps)."""
        errors, j_stats, influences = zip(
            *(_two_step(mean, square, gram, chosen) for chosen in INSTRUMENTS), strict=True
        )
        influence = np.array(influences).reshape(3, 2, 15, -1)
        spread = np.einsum("ijr,apjr->apir", square.reshape(15, 15, -1), influence) / n
        gap = np.einsum("pir,qir->pqr", influence[0] - influence[1], spread[0] - spread[1])
        white = forward(cholesky(gap), (errors[0] - errors[1])[:, None])
        joint = np.einsum("apir,bpir->abpr", influence, spread)
        return cls(n, np.array(errors), n * np.array(j_stats), joint, np.sum(white**2, axis=(0, 1)))

    def weights(self, tau: float | str) -> tuple[Array, Array, Array]:
        """W_g, W_f and τ, each (reps,)."""
        q = np.array([rule.objective(*test, self.n) for test in zip(self.j_stats, DF, strict=True)])
        exponent = rule.exponent(tau, self.wald, 2)
        return rule.model_weights(q[:2])[1], rule.doubt_in_union(q[2], self.n, exponent), exponent


def _on_pairs(left: Array, right: Array) -> Array:
    """Each product of a row of ``left`` and a row of ``right``, as a combination of `PAIRS`."""
    both = np.einsum("ia,jb->ijab", left, right)
    mirrored = np.where(ROWS == COLUMNS, 0, both[..., COLUMNS, ROWS])  # a square counts once
    return both[..., ROWS, COLUMNS] + mirrored


def _two_step(
    mean: Array, square: Array, gram: Array, chosen: Sequence[int]
) -> tuple[Array, Array, Array]:
    """The error, (2, reps), the criterion, and the influence's part in zᵢuₖ, (2, 5, 3, reps)."""
    block = np.ix_(chosen, chosen)
    first, _ = _solve(forward(cholesky(gram[block]), mean[chosen]))
    omega = np.einsum("ikjr,kr->ijr", np.einsum("ikjlr,lr->ikjr", square, first), first)
    root = forward(cholesky(omega[block]), np.eye(len(chosen))[:, :, None])
    white = np.einsum("ijr,jkr->ikr", root, mean[chosen])
    residual, solver = _solve(white)
    influence = np.zeros((2, *mean.shape))
    influence[:, chosen] = np.einsum("pir,ijr->pjr", solver, root)[:, :, None] * residual
    left = np.einsum("ikr,kr->ir", white, residual)
    return -residual[1:], np.sum(left**2, axis=0), influence


def _solve(white: Array) -> tuple[Array, Array]:
    """Least squares on the weighted means of zᵢ·(ε, 1, W), (r, 3, reps).

    Returns the residual's loadings on (ε, 1, W), (3, reps), and (X'X)⁻¹X', (2, r, reps).
    """
    x = white[:, 1:]
    (a, b), (_, d) = np.einsum("ipr,iqr->pqr", x, x)
    solver = np.einsum("pqr,iqr->pir", np.array([[d, -b], [-b, a]]) / (a * d - b**2), x)
    residual = np.ones((3, len(a)))
    residual[1:] = -np.einsum("pir,ir->pr", solver, white[:, 0])
    return residual, solver
