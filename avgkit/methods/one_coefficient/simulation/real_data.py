"""Mroz's working women as a population: `average_gmm`'s two estimates in many samples at once.

The trusted instruments for a woman's schooling are her parents'. The doubtful one is her husband's.
"""

from functools import cache

import numpy as np
import pandas as pd

from avgkit import datasets
from avgkit._checks import Array
from avgkit.methods.one_coefficient.least_regret import best_soft_threshold
from avgkit.methods.one_coefficient.weights import PRETEST_LEVEL, soft_move
from avgkit.montecarlo.batched_gmm import linear_gmm
from avgkit.montecarlo.fixed_samples import resamples
from avgkit.risk import pretest_weight

REGRESSORS = ["one", "exper", "expersq", "educ"]
INSTRUMENTS = ["one", "exper", "expersq", "motheduc", "fatheduc", "huseduc"]
ROWS, SAMPLES = 200, 1000


def population(effect: float) -> pd.DataFrame:
    """With a direct ``effect`` of the husband's schooling added to the log wage. Only the part
    that the trusted instruments do not predict is added, so that they stay valid."""
    women = _women()
    trusted = women[INSTRUMENTS[:-1]].to_numpy()
    husband = women["huseduc"] - trusted @ np.linalg.lstsq(trusted, women["huseduc"])[0]
    return women.assign(lwage=women["lwage"] + effect * husband)


@cache
def _women() -> pd.DataFrame:
    return datasets.load("mroz").dropna(subset="lwage").assign(one=1.0)


@cache
def counts() -> Array:
    """How often each woman is drawn in each sample, (samples, women). They are lesson 1's."""
    women = len(_women())
    drawn = np.vstack(list(resamples(women, ROWS, SAMPLES)))
    return np.array([np.bincount(row, minlength=women) for row in drawn])


@cache
def full_sample_value() -> float:
    """The safe estimate on all the women."""
    return float(_candidates(population(0), np.ones((1, len(_women()))))[0][0, 0])


def estimates(effect: float) -> dict[str, Array]:
    """Each rule's estimate of the return to schooling, in each sample."""
    (safe, restricted), variances = _candidates(population(effect), counts())
    saved = variances[0] - variances[1]  # the variance of the difference too
    t, rho = (restricted - safe) / np.sqrt(saved), -np.sqrt(saved / variances[0])
    threshold = np.interp(np.arctanh(-rho), *_thresholds())
    return {
        "safe": safe,
        "restricted": restricted,
        "pre-test": safe + (restricted - safe) * pretest_weight(t**2, 1, PRETEST_LEVEL),
        "soft threshold": safe + np.sqrt(variances[0]) * soft_move(rho, threshold, t),
    }


@cache
def _thresholds() -> tuple[Array, Array]:
    """The best threshold is smooth in artanh ρ, so a few values serve all the samples."""
    knots = np.linspace(0.1, 2.1, 11)
    return knots, np.array([best_soft_threshold(np.tanh(knot)).threshold for knot in knots])


def _candidates(women: pd.DataFrame, counts: Array) -> tuple[Array, Array]:
    """Both estimates of the last coefficient and their variances, each (2, samples)."""
    y, x = women["lwage"].to_numpy(), women[REGRESSORS].to_numpy()
    z, rows = np.linalg.qr(women[INSTRUMENTS].to_numpy())[0], counts[0].sum()

    def total(weights: Array, right: Array) -> Array:
        """Σ weight · z right', (samples, instruments, columns)."""
        products = (z[:, :, None] * right[:, None, :]).reshape(len(z), -1)
        return (weights @ products).reshape(len(weights), z.shape[1], -1)

    # Sums stand in for means, so a fit's variance is that of the estimate itself.
    cross, trusted = total(counts, np.column_stack([x, y])), slice(len(INSTRUMENTS) - 1)
    first = linear_gmm(cross[:, trusted], total(counts, z)[:, trusted, trusted])  # 2SLS
    residuals = y - first.params @ x.T
    sums = (counts * residuals) @ z
    omega = total(counts * residuals**2, z) - sums[:, :, None] * sums[:, None, :] / rows
    safe = linear_gmm(cross[:, trusted], omega[:, trusted, trusted])
    restricted = linear_gmm(cross, omega)
    return (
        np.array([safe.params[:, -1], restricted.params[:, -1]]),
        np.array([safe.variance[:, -1, -1], restricted.variance[:, -1, -1]]),
    )
