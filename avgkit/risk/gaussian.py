"""Exact facts about q = Σ λⱼ zⱼ² when z ~ N(μ, I), from its Laplace transform."""

import itertools
from functools import cache

import numpy as np
from scipy import special

from avgkit._checks import Array

STEP = 0.25  # of the integrals
POINTS = 8192  # quasi-random


class InverseMoments:
    """Expectations, each (g,), that divide by b + q, for b = ``shift`` and ``means`` (g, m).

    Since 1/(b+q)^k = ∫ t^(k−1) e^(−t(b+q)) dt, each is one integral of a Gaussian expectation:
    weighting by e^(−tq) leaves z normal, with variances 1/(1 + 2tλ).
    """

    def __init__(self, eigenvalues: Array, means: Array, shift: float) -> None:
        self.means, self.squares = means, means**2
        self.t, dt = _nodes(shift, shift + eigenvalues.sum() + (self.squares @ eigenvalues).max())
        self.shrink = 1 / (1 + 2 * np.outer(self.t, eigenvalues))  # (nodes, m)
        self.laplace = np.exp(-self.squares @ (self.t[:, None] * eigenvalues * self.shrink).T)
        self.laplace *= np.exp(-self.t * shift) * np.sqrt(self.shrink.prod(axis=1)) * dt

    def first(self) -> Array:
        """E 1/(b+q)."""
        return self.laplace.sum(axis=1)

    def second(self) -> Array:
        """E 1/(b+q)²."""
        return self.laplace @ self.t

    def quadratic(self, left: Array, right: Array) -> Array:
        """E (Lz)'(Rz)/(b+q)², for L and R of shape (k, m)."""
        form, shrink = left.T @ right, self.shrink
        diagonal, lengths = np.diag(form), (np.linalg.norm(part, axis=0) for part in (left, right))
        if (np.abs(form - np.diag(diagonal)) <= 1e-12 * np.outer(*lengths)).all():
            tilted = self.squares @ (shrink**2 * diagonal).T
        else:  # the restricted estimator is not efficient, or one coefficient is counted
            rows = zip(left, right, strict=True)
            tilted = sum(
                (self.means @ (shrink * one).T) * (self.means @ (shrink * other).T)
                for one, other in rows
            )
        return (self.laplace * (tilted + shrink @ diagonal)) @ self.t


def _nodes(smallest: float, largest: float) -> tuple[Array, Array]:
    """The trapezoid rule in s, with t ∝ exp(s − e^(−s)): both tails then vanish very fast."""
    s = np.arange(-3.5, np.log(40 * largest / smallest) + STEP, STEP)
    t = np.exp(s - np.exp(-s)) / largest
    return t, STEP * t * (1 + np.exp(-s))


def normal_density(x: Array) -> Array:
    """Never under about 1e-66: numbers near underflow make matrix products very slow."""
    return np.exp(-np.minimum(x**2, 300) / 2) / np.sqrt(2 * np.pi)


def _centre_and_spread(eigenvalues: Array, mean: Array) -> tuple[float, float]:
    return eigenvalues @ (1 + mean**2), np.sqrt(2 * eigenvalues**2 @ (1 + 2 * mean**2))


def likely_range(eigenvalues: Array, mean: Array) -> tuple[float, float]:
    """The values that q lies between, but for a chance too small to count."""
    centre, spread = _centre_and_spread(eigenvalues, mean)
    return max(centre - 12 * spread, 0), centre + 40 * spread


def distribution(eigenvalues: Array, mean: Array, points: Array) -> Array:
    """P(q ≤ x) at each point, to about 1e-7, by Abate and Whitt's (1995) Euler inversion."""
    centre, spread = _centre_and_spread(eigenvalues, mean)
    low, high = likely_range(eigenvalues, mean)
    result = (points >= centre).astype(float)
    near = (points > low) & (points < high)
    if not near.any():
        return result
    damping, smoothing = 18.4, 12
    k = np.arange(int(30 + 3 * centre / spread) + smoothing + 1)
    s = (damping / 2 + 1j * np.pi * k) / points[near, None]
    exponent = np.zeros_like(s)
    for value in np.unique(eigenvalues[eigenvalues > 0]):
        alike, growth = eigenvalues == value, 1 + 2 * value * s
        exponent -= alike.sum() / 2 * np.log(growth) + np.sum(mean[alike] ** 2) * value * s / growth
    terms = (np.exp(exponent) / s).real * (-1.0) ** k
    terms[:, 0] /= 2
    binomial = special.binom(smoothing, np.arange(smoothing + 1)) / 2**smoothing
    total = terms.cumsum(axis=1)[:, -smoothing - 1 :] @ binomial
    result[near] = np.clip(np.exp(damping / 2) * total / points[near], 0, 1)
    return result


@cache
def normal_points(dimension: int) -> Array:
    """Fixed quasi-random N(0, I) points, (POINTS, dimension), with exact first two moments.

    They are a scrambled Halton sequence and its mirror image. scipy.stats has such sequences,
    but importing it would add 50 MB and half a second to every visitor's kernel.
    """
    primes = (n for n in itertools.count(2) if all(n % m for m in range(2, n)))
    rng = np.random.default_rng(0)
    half = np.column_stack([_halton(next(primes), POINTS // 2, rng) for _ in range(dimension)])
    half = special.ndtri(half)
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    points = np.vstack([half, -half])
    points.flags.writeable = False
    return points


def _halton(base: int, count: int, rng: np.random.Generator) -> Array:
    """0, 1, 2, ... with their digits shuffled and reversed, then spaced evenly in (0, 1)."""
    numbers, mirrored = np.arange(count), np.zeros(count)
    while numbers.any():
        numbers, digits = np.divmod(numbers, base)
        mirrored = base * mirrored + rng.permutation(base)[digits]
    return (mirrored.argsort().argsort() + 0.5) / count
