"""Checks of the moments: whether they hold, and whether they pin the estimate down."""

from contextlib import suppress

import numpy as np

from avgkit.checks.estimate import Estimate
from avgkit.errors import AvgkitError
from avgkit.inference.anderson_rubin import anderson_rubin
from avgkit.inference.first_stage import WEAK, smallest_f
from avgkit.models.linear import LinearModel
from avgkit.notes import Note

LEVEL = 0.05  # of the J test
BIASED = 0.6  # standard errors; a bias of 0.9 leaves a 95% interval covering 85%
UNLIKE = 10  # moments whose sizes differ by more than this factor


def rejected(estimate: Estimate) -> Note | None:
    test = estimate.j_test
    if test is None or test.pvalue >= LEVEL:
        return None
    return Note(
        "rejected",
        f"The J test rejects {estimate.tested} (p = {test.pvalue:.2g}). If one is invalid, or "
        "effects differ from one instrument to another, the estimates and intervals do not hold.",
    )


def weak_instruments(estimate: Estimate) -> Note | None:
    """Of regressors whose smallest F is under 10, with the Anderson-Rubin set if there is one."""
    if estimate.first_stage is None or estimate.identifying is None:
        return None
    smallest = smallest_f(estimate.first_stage)
    weak = [f"{value:.2f} for {name!r}" for name, value in smallest[smallest < WEAK].items()]
    if not weak:
        return None
    finding = (
        f"Weak instruments: the first-stage F is {', '.join(weak)} (under {WEAK}). Estimates may "
        "be biased, and intervals and p-values from standard errors do not hold."
    )
    with suppress(AvgkitError):  # there is no set for two endogenous regressors, say
        found = anderson_rubin(estimate.identifying, estimate.covariance)
        advice = "Use that instead." if found.intervals else ""
        return Note("weak-instruments", f"{finding} {found}", advice)
    return Note("weak-instruments", finding, "Stronger instruments are the remedy.")


def many_instruments(estimate: Estimate) -> Note | None:
    """With K instruments, 2SLS is off by about ρ(K − 2) / √(K(F − 1)) standard errors, where ρ
    is the correlation of the two stages' errors. This is Nagar's approximation."""
    model, stages = estimate.identifying, estimate.first_stage
    if not isinstance(model, LinearModel) or stages is None or estimate.theta is None:
        return None
    r, k = len(model.moment_names), model.n_controls
    if r - k <= 2 or not len(stages) or smallest_f(stages).min() < WEAK:
        return None
    # In the compact rows, those past the instruments' hold what the instruments leave.
    regressors = model.compact[r:, r:-1]
    errors = model.compact[r:, -1] - regressors @ estimate.theta
    for (name, f_stat), noise in zip(stages["f_stat"].items(), regressors.T[k:], strict=True):
        lengths = np.linalg.norm(errors) * np.linalg.norm(noise)
        rho = abs(errors @ noise) / lengths if lengths else 0.0
        bias = rho * (r - k - 2) / np.sqrt((r - k) * (f_stat - 1))
        if bias > BIASED:
            return Note(
                "many-instruments",
                f"{r - k} instruments are many for their strength (F = {f_stat:.1f}): the estimate "
                f"of {name!r} leans toward least squares, by about {bias:.1f} standard errors.",
                "Keep the strongest instruments.",
            )
    return None


def units_matter(estimate: Estimate) -> Note | None:
    """For an estimate that rests on an identity first step, if the moments are unlike in size."""
    model = estimate.identifying
    if model is None or not estimate.two_step or len(model.moment_names) == estimate.parameters:
        return None
    default = "2sls" if isinstance(model, LinearModel) else "identity"
    if (estimate.first_step or default) != "identity":
        return None
    sizes = model.sizes()
    if sizes.max() <= UNLIKE * sizes.min():
        return None
    return Note(
        "units-matter",
        f"The moments differ in size by a factor of {sizes.max() / sizes.min():,.0f}, and the "
        "identity first step favours the largest, so the estimates depend on their units.",
        "With first_step='scaled' they do not." if estimate.can_set("first_step") else "",
    )
