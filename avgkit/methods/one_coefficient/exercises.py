"""The answers to the exercises of the lesson on one coefficient."""

import numpy as np
from scipy import special

from avgkit.live.exercise import FRACTION, PERCENTAGE_POINTS, RATIO, Exercise
from avgkit.methods.one_coefficient.candidates import Pair
from avgkit.methods.one_coefficient.estimator import adapt_pair

NEWSPAPERS = Pair.of_numbers((0.43, 0.26), (0.14, 0.09), 0.7236 * 0.14 * 0.09)


def _naive_coverage() -> float:
    """Under a gross bias, the estimate is the safe one moved by ρλ of its standard errors."""
    moved = np.sqrt(adapt_pair(NEWSPAPERS).max_risk - 1)
    return float(special.ndtr(1.96 - moved) - special.ndtr(-1.96 - moved))


EXERCISES = {
    "8.1": Exercise(
        right=lambda: adapt_pair(NEWSPAPERS).estimate,
        hint="The covariance is the correlation times both standard errors. Give the 2 × 2 matrix "
        "to ak.average_published, and its result to ak.adapt.",
        unit=PERCENTAGE_POINTS,
        decimals=3,
        tolerance=0.005,
    ),
    "8.2": Exercise(
        right=lambda: adapt_pair(NEWSPAPERS, cap=1.1).regret,
        hint="ak.adapt takes max_risk, relative to the safe estimate's risk. Read off .regret.",
        unit=RATIO,
        decimals=2,
    ),
    "8.3": Exercise(
        right=_naive_coverage,
        hint="A probability, between 0 and 1. In safe standard errors the estimate's error is "
        "N(ρλ, 1), and (ρλ)² is the worst risk less 1.",
        unit=FRACTION,
        decimals=3,
        tolerance=0.005,
    ),
}
