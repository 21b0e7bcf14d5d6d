"""Intervals for the first coefficient in Shi's design: the entries of Table 1."""

import numpy as np
from scipy import special

from avgkit._checks import Array
from avgkit.methods.semiparametric.simulation.batch import K, averaged, weights_from
from avgkit.methods.semiparametric.weights import blocks
from avgkit.risk import LimitExperiment, Rule
from avgkit.risk.intervals import naive_variance, two_step_margins
from avgkit.risk.sampling import Observed

DRAWS = 2000  # in the second step; the paper uses 1,000


def rejections(
    estimates: Array, joint: Array, n: int, truth: float, rng: np.random.Generator | None
) -> dict[str, Array]:
    """Sizes and powers of 5% tests, and lengths relative to the series estimator's interval,
    each (settings, reps). The two-step interval is slow, and is left out without an ``rng``."""
    weights = weights_from(estimates, joint, n)
    series, parametric, cross = (part[..., 0, 0] for part in blocks(joint))
    average, normal = averaged(estimates, weights)[..., 0], special.ndtri([0.025, 0.975])
    naive = naive_variance(series, parametric, cross, weights)
    margins = {
        "series": np.sqrt(series)[..., None] * normal,
        "naive": np.sqrt(naive)[..., None] * normal,
    }
    if rng is not None:
        margins["two-step"] = _two_step(estimates, joint, n, rng)
    table = {"naive s.e.": np.sqrt(naive / n).T}
    for name, margin in margins.items():
        centre = estimates[..., 0] if name == "series" else average
        lower, upper = np.moveaxis(centre[..., None] + margin / np.sqrt(n), -1, 0)
        for what, value in [("size", truth), ("power", 0)]:
            table[f"{name} {what}"] = ((value < lower) | (value > upper)).T.astype(float)
        table[f"{name} length"] = (np.diff(margin) / np.diff(margins["series"]))[..., 0].T
    return table


def _two_step(estimates: Array, joint: Array, n: int, rng: np.random.Generator) -> Array:
    margins = np.empty((*estimates.shape[:2], 2))
    seeds = rng.integers(2**32, size=len(estimates)).tolist()
    for at in np.ndindex(*estimates.shape[:2]):
        limit = LimitExperiment.from_covariances(*blocks(joint[at]), np.eye(K))
        difference = np.sqrt(n) * (estimates[at][K:] - estimates[at][:K])
        observed = Observed.of(limit, Rule.of("optimal"), difference)
        margins[at] = two_step_margins(observed, [0], draws=DRAWS, seed=seeds[at[0]])[0]
    return margins
