"""Models 1 to 3 as combinations of independent normals, and the second moments of a sample."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from avgkit._checks import Array
from avgkit.methods.doubtful_instruments.simulation.batch import SampleMoments
from avgkit.montecarlo.batched_gmm import linear_gmm
from avgkit.montecarlo.batched_linalg import cholesky, forward

THETA = 2.5  # every true coefficient
ENDOGENEITY = 0.25  # the covariance of each first-stage error with ε
BLOCK_NUMBERS = 120_000  # normals handled at a time: about 1 MB, which stays in the cache


@dataclass(frozen=True, eq=False)
class Loadings:
    """Each row holds one variable's loadings on the normals, of which the last is ε."""

    regressors: Array  # X, (6, normals); the exogenous ones come first
    excluded: Array  # the trusted instruments that are not regressors
    doubtful: Array  # the doubtful instruments before d·ε/√n is added
    exogenous: int

    @property
    def trusted(self) -> Array:
        return np.vstack([self.regressors[: self.exogenous], self.excluded])

    @property
    def error(self) -> Array:
        return np.eye(self.regressors.shape[1])[-1]


def loadings(model: int, strength: float) -> Loadings:
    """Equations (5.3) to (5.16). The paper's Z_j is z[j − 1], and its β is the strength."""
    if model == 1:
        z, u = _normals(18, 6)
        return Loadings(strength * (z[:6] + z[6:12]) + z[12:] + u, z[:12], z[12:], 0)
    if model == 2:
        z, u = _normals(12, 3)
        exogenous = (z[[0, 1, 2]] + z[[1, 2, 0]] + z[[3, 5, 7]]) / np.sqrt(3)
        endogenous = strength * (z[3:6] + z[6:9]) + z[9:] + u
        return Loadings(np.vstack([exogenous, endogenous]), z[3:9], z[9:], 3)
    z, u = _normals(13, 1)
    exogenous = (z[:5] + z[[1, 2, 3, 4, 0]] + z[8:]) / np.sqrt(3)
    endogenous = strength * z[5:8].sum(axis=0) + z[8:].sum(axis=0) + u
    return Loadings(np.vstack([exogenous, endogenous]), z[5:8], z[8:], 5)


def _normals(instruments: int, errors: int) -> tuple[Array, Array]:
    """Loadings of the Z, and of first-stage errors that are uncorrelated with each other."""
    axes = np.eye(instruments + errors + 1)
    own = np.linalg.cholesky(np.eye(errors) - ENDOGENEITY**2) @ axes[instruments:-1]
    return axes[:instruments], own + ENDOGENEITY * axes[-1]


def instruments(model: Loadings) -> Array:
    """Loadings of W: the doubtful instruments are rotated so that their sum comes last."""
    rotation = helmert(len(model.doubtful), full=True)[::-1]
    return np.vstack([model.trusted, rotation @ model.doubtful, model.error])


def robust_moments(model: Loadings, rng: np.random.Generator, n: int, reps: int) -> SampleMoments:
    """The paper's estimator: an identity first step, then the centred robust covariance."""
    w, xe, trusted = instruments(model), _regressors_and_error(model), len(model.trusted)
    used = np.flatnonzero(w[:-1].any(axis=0)).max() + 1  # the first-stage errors are not in W
    normals = np.empty((min(reps, max(1, BLOCK_NUMBERS // (n * w.shape[1]))), w.shape[1], n))
    grams = np.empty((reps, w.shape[1], w.shape[1]))
    weighted, means = np.empty((reps, used + 1, used + 1)), np.empty((reps, used + 1))
    rows = np.r_[:used, -1]
    for start in range(0, reps, len(normals)):
        block, part = normals[: reps - start], slice(start, start + len(normals))
        rng.standard_normal(out=block)
        gram = np.matmul(block, block.mT, out=grams[part])
        first = linear_gmm(w[:trusted] @ gram @ xe.T)
        residual = first.residual_loadings[:, None] @ xe  # on the normals, (block, 1, normals)
        values = residual @ block
        block[:, used] = block[:, -1]
        scores = np.multiply(block[:, : used + 1], values, out=block[:, : used + 1])
        np.matmul(scores, scores.mT, out=weighted[part])
        means[part] = (residual @ gram)[:, 0, rows]
    weighted -= means[:, :, None] * means[:, None, :] / n
    grams = _last(grams / n)
    omega = _between(w[:, rows], _last(weighted / n), w[:, rows])
    return SampleMoments(_between(w, grams, xe), omega, _first_stage_f(model, grams, n))


def wishart(rng: np.random.Generator, size: int, n: int, reps: int) -> Array:
    """Second moments of n draws of ``size`` normals, (size, size, reps), at a cost free of n.

    This is Bartlett's decomposition. The normals come first, so they are the same for every n.
    """
    lower = np.tril(rng.standard_normal((reps, size, size)), -1)
    lower[:, range(size), range(size)] = np.sqrt(rng.chisquare(n - np.arange(size), (reps, size)))
    return _last(lower @ lower.mT / n)


def homoskedastic_moments(model: Loadings, grams: Array, n: int) -> SampleMoments:
    """A 2SLS first step, then Ω = σ̂² W'W/n. The second moments alone are enough for this."""
    w, xe, trusted = instruments(model), _regressors_and_error(model), len(model.trusted)
    ww, cross = _between(w, grams, w), _between(w, grams, xe)
    white = forward(cholesky(ww[:trusted, :trusted]), cross[:trusted])
    residual = _last(linear_gmm(np.moveaxis(white, -1, 0).copy()).residual_loadings)
    variance = np.einsum("pr,pqr,qr->r", residual, _between(xe, grams, xe), residual)
    return SampleMoments(cross, variance * ww, _first_stage_f(model, grams, n))


def _first_stage_f(model: Loadings, grams: Array, n: int) -> Array:
    """The classical F of the trusted instruments, for the last regressor."""
    both = np.vstack([model.trusted, model.regressors[-1]])
    parts = cholesky(_between(both, grams, both))[-1, model.exogenous :] ** 2
    return parts[:-1].mean(axis=0) / (parts[-1] / (n - len(model.trusted)))


def _regressors_and_error(model: Loadings) -> Array:
    return np.vstack([model.regressors, model.error])


def _between(left: Array, grams: Array, right: Array) -> Array:
    """left @ gram @ right' for each replication."""
    return right @ np.tensordot(left, grams, 1)


def _last(matrices: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(matrices, 0, -1))
