"""Averaging GMM for a whole grid of d at once, from a few second moments of each sample.

The first-step residual uses the trusted instruments alone, so it does not depend on d. And the
doubtful instruments can be rotated so that only their sum carries d·ε. So for each sample we
fit once without that sum, and every d adds one more moment: a rank-one update.

Arrays have the replications on their last axis, so that each step is one long vector operation.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.montecarlo.batched_linalg import cholesky, forward, largest_after_update
from avgkit.montecarlo.draws import Draws, Layout
from avgkit.risk.loss import loss_root
from avgkit.risk.rules import Rule


@dataclass(frozen=True, eq=False)
class SampleMoments:
    """For instruments W = (trusted, contrasts of the doubtful, their scaled sum, ε)."""

    cross: Array  # W'[X, ε]/n, (r + 1, p + 1, reps)
    omega: Array  # the covariance of W times the first-step residual, (r + 1, r + 1, reps)
    first_stage_f: Array  # (reps,)


@dataclass(frozen=True, eq=False)
class Path:
    """Both candidates, and what the rules need of them, at each d."""

    conservative: Array  # estimation errors, (p, 1, reps)
    difference: Array  # aggressive less conservative, (p, grid, reps)
    gain: Array  # this and the next three are (grid, reps)
    largest: Array
    distance: Array
    j_stat: Array
    j_df: int
    first_stage_f: Array

    def draws(self, rules: Sequence[Rule]) -> Draws:
        """Errors of the conservative and the aggressive estimator, and then of each rule."""
        weights = {
            rule.name: rule.weight(
                gain=self.gain,
                noise=self.gain,
                largest=self.largest,
                distance=self.distance,
                j_stat=self.j_stat,
                j_df=self.j_df,
            )
            for rule in rules
        }
        errors = np.empty((2 + len(rules), *self.difference.shape))
        every: list[Array | float] = [0.0, 1.0, *weights.values()]
        for error, weight in zip(errors, every, strict=True):
            np.multiply(weight, self.difference, out=error)
            error += self.conservative
        strength = np.broadcast_to(self.first_stage_f, self.gain.shape)
        return Draws(errors, weights, {"first-stage F": strength})


def layout(
    d: Array, rules: Sequence[Rule], names: Sequence[str], n: int, loss: Array, zeta: float | None
) -> Layout:
    """The labels of `Path.draws`, for parameters with these ``names``."""
    estimators = ["conservative", "aggressive", *(rule.name for rule in rules)]
    return Layout(pd.Index(d, name="d"), estimators, names, "conservative", loss, n, zeta)


class Fits:
    """The part of the work that is the same at every d, under the loss matrix ``loss``."""

    def __init__(self, moments: SampleMoments, trusted: int, n: int, loss: Array) -> None:
        self._n, self._first_stage_f, self._root = n, moments.first_stage_f, loss_root(loss)
        lower = cholesky(moments.omega)
        white = forward(lower, moments.cross)  # uncorrelated moments of unit variance
        self._safe, safe_variance, _ = _fit(white[:trusted])
        base, variance, self._misfit = _fit(white[:-2])
        self._corner, self._gap = lower[-2:, -2:].copy(), base - self._safe
        self._j_df = len(white) - 1 - len(base)

        # What each of the last two whitened moments would do to that fit.
        slopes = white[-2:, :-1]
        self._pulls = np.einsum("pqr,kqr->kpr", variance, slopes)
        self._leverages = np.einsum("kpr,lpr->klr", slopes, self._pulls)
        self._surprises = white[-2:, -1] - np.einsum("kpr,pr->kr", slopes, base)

        # A is the same matrix for every d, plus the outer product of the scaled pull.
        values, vectors = np.linalg.eigh(self._root @ (safe_variance - variance).T @ self._root.T)
        self._turned = np.einsum("rpj,kpr->kjr", vectors, self._root @ self._pulls)
        self._values = np.ascontiguousarray(values.T)[:, None]

    def path(self, shifts: Array) -> Path:
        """``shifts``, (grid,), is how much of ε each d adds to the last instrument."""
        # The last instrument's own part is a unit mix of the last two whitened moments.
        corner = self._corner
        mix = np.array(
            [corner[0, 0] + np.outer(shifts, corner[1, 0]), np.outer(shifts, corner[1, 1])]
        )
        mix /= np.hypot(mix[0], mix[1])
        leverage = 1 + _quadratic(mix, self._leverages)
        surprise = np.einsum("kgr,kr->gr", mix, self._surprises)
        difference = np.einsum("kgr,kpr->pgr", mix * (surprise / leverage), self._pulls)
        difference += self._gap[:, None]
        update = np.einsum("kgr,kjr->jgr", mix, self._turned) ** 2 / leverage
        scaled = np.tensordot(self._root, difference, 1)
        return Path(
            conservative=self._safe[:, None],
            difference=difference,
            gain=self._values.sum(axis=0) + update.sum(axis=0),
            largest=largest_after_update(self._values, update),
            distance=self._n * np.einsum("pgr,pgr->gr", scaled, scaled),
            j_stat=self._n * (self._misfit + surprise**2 / leverage),
            j_df=self._j_df,
            first_stage_f=self._first_stage_f,
        )


def _fit(white: Array) -> tuple[Array, Array, Array]:
    """Efficient GMM on whitened moments: the estimation error, Σ, and the criterion."""
    gram = np.einsum("kpr,kqr->pqr", white, white)
    p = len(gram) - 1
    half = forward(cholesky(gram[:p, :p]), np.eye(p)[:, :, None])
    variance = np.einsum("kpr,kqr->pqr", half, half)
    error = np.einsum("pqr,qr->pr", variance, gram[:p, p])
    return error, variance, gram[p, p] - np.einsum("pr,pr->r", error, gram[:p, p])


def _quadratic(mix: Array, form: Array) -> Array:
    return mix[0] ** 2 * form[0, 0] + 2 * mix[0] * mix[1] * form[0, 1] + mix[1] ** 2 * form[1, 1]
