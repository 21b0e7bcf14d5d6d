"""The answers to the exercises of lessons 1 and 2."""

import numpy as np

from avgkit.datasets import load
from avgkit.estimation.gmm import gmm
from avgkit.live.exercise import COUNT, FRACTION, RATIO, Exercise
from avgkit.methods.doubtful_instruments.simulation.design import DoubtfulInstruments
from avgkit.models.linear import iv

DESIGN = DoubtfulInstruments(model=1, strength=0.5)


def _worst_pretest() -> float:
    return float(DESIGN.limit().risk(DESIGN.along(np.linspace(0, 10, 201)), "pretest-0.10").max())


def _least_squares_return() -> float:
    return float(gmm(iv("lwage ~ exper + expersq + educ", load("mroz"))).params["educ"])


def _fewest_counted() -> int:
    return next(k for k in range(1, 7) if DESIGN.limit(DESIGN.parameters[:k]).dominates)


def _samples_needed() -> float:
    pilot = DESIGN.simulate(0, n=250, reps=4000, progress=False)
    return float(pilot.reps * (2 * pilot.risk_se["optimal"].item() / 0.002) ** 2)


def _card_set() -> tuple[float, float]:
    model = iv("lwage ~ exper + expersq + black + south + smsa + [educ ~ nearc4]", load("card"))
    return gmm(model).anderson_rubin().intervals[0]


def _median_loss_ratio() -> float:
    z, u, v = np.random.default_rng(0).standard_normal((3, 20_000, 100))
    x = 0.2 * z + v + 0.5 * u
    instrumented, least_squares = (np.vecdot(w, u) / np.vecdot(w, x) for w in (z, x))
    return float(np.median(instrumented**2) / np.median(least_squares**2))


EXERCISES = {
    "1.1": Exercise(
        _worst_pretest,
        'Take the largest value of the column "pretest-0.10", over a fine grid of d from 0 to 10.',
        unit=RATIO,
        decimals=2,
    ),
    "1.2": Exercise(
        _least_squares_return,
        "With educ among its own instruments, the first stage fits it perfectly. What does 2SLS "
        "become?",
        unit=FRACTION,
        decimals=4,
    ),
    "1.3": Exercise(
        _fewest_counted,
        "Find the first k at which design.limit(design.parameters[:k]).dimension reaches 4.",
        unit=COUNT,
    ),
    "2.1": Exercise(
        _samples_needed,
        "The standard error must fall to 0.001, and it falls with the square root of the number "
        "of samples. Scale up from a pilot of 1,000.",
        unit=COUNT,
        decimals=-3,
        tolerance=0.25,
    ),
    "2.2": Exercise(
        _card_set,
        "Fit with ak.gmm and its default covariance, and take anderson_rubin().intervals[0]. "
        "conf_int() is the usual interval.",
        unit=FRACTION,
        decimals=3,
        parts=("Low end", "High end"),
        tolerance=0.02,
    ),
    "2.3": Exercise(
        _median_loss_ratio,
        'Pass baseline="OLS" and read median_loss, not risk. Use at least 5,000 samples.',
        unit=RATIO,
        decimals=2,
        tolerance=0.12,
    ),
}
