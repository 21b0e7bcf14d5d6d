"""Adapting to misspecification, after the public code of Armstrong, Kline and Sun.

A safe estimate has standard error σ₁. A restricted one differs from it by T ~ N(b, 1) standard
errors of that difference, where b is its unknown bias, and ρ is the correlation of T with the
safe estimate. The most precise combination would be safe − ρσ₁T. The soft rule stops short:

    estimate = safe − ρσ₁ clip(T, −λ, λ),

    λ = arg min  max  risk(λ, b) / (the risk of an oracle who knows |b|).
           λ      b

The adaptive rule has the least such regret among all odd functions of T. These equations have no
numbers, since they come from the authors' code and not from their paper.
"""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from avgkit._checks import check_choice, chosen, quoted
from avgkit.errors import InputError
from avgkit.methods.one_coefficient.candidates import Pair
from avgkit.methods.one_coefficient.least_regret import best_rule, best_soft_threshold
from avgkit.methods.one_coefficient.notes import inherited_notes, notes_on
from avgkit.methods.one_coefficient.result import Adapted
from avgkit.methods.one_coefficient.weights import MoveRule
from avgkit.notes import Note
from avgkit.results.two_candidates import PairResult


def adapt(
    result: PairResult,
    param: str | None = None,
    *,
    rule: str = "soft",
    max_risk: float | None = None,
) -> Adapted:
    """Combine a result's two estimates of one parameter, with the least worst-case regret.

    Regret is the mean squared error over that of an oracle who knows the size of the bias.

    result: from `average_gmm`, `average_fits`, `average_bootstrap` or `average_published`. Its
        candidates and their covariance are used; its own rule, loss and weight are not.
    param: may be left out when there is only one.
    rule: ``"soft"``, the best soft threshold, or ``"adaptive"``, the best of all rules.
    max_risk: a cap on the worst mean squared error, relative to the safe estimate's, such as 1.2.
    """
    _check_arguments(result, rule, max_risk)
    pair = Pair.of_result(result, _one_name(param, list(result.candidates.columns)))
    cap = np.inf if max_risk is None else float(max_risk)
    return adapt_pair(pair, rule, cap, inherited_notes(result))


def adapt_pair(
    pair: Pair, rule: str = "soft", cap: float = np.inf, notes: Sequence[Note] = ()
) -> Adapted:
    """`adapt`, from the two candidates. `Pair.estimate` applies the rule that is chosen here."""
    soft = best_soft_threshold(pair.rho, cap)  # λ depends on ρ and the cap, and never on T
    best: MoveRule
    if rule == "soft":
        best, threshold, gap = soft, soft.threshold, None
    elif soft.threshold == 0:  # where no move is allowed or useful, none is best
        best, threshold, gap = soft, None, 0.0
    else:
        adaptive = best_rule(pair.rho, cap)
        best, threshold, gap = adaptive, None, max(adaptive.duality_gap, 0.0)
    return Adapted(
        pair=pair,
        rule=rule,
        chosen=best,
        cap=cap,
        threshold=threshold,
        duality_gap=gap,
        notes=(*notes, *notes_on(pair, cap, gap)),
    )


def _check_arguments(result: object, rule: str, max_risk: object) -> None:
    if not isinstance(result, PairResult):
        raise InputError(
            "adapt needs a safe and a restricted estimate, from average_gmm(), average_fits(), "
            f"average_bootstrap() or average_published(), not {type(result).__name__}."
        )
    check_choice("rule", rule, ("soft", "adaptive"))
    if max_risk is not None and not (isinstance(max_risk, Real) and float(max_risk) >= 1):
        raise InputError(
            f"max_risk must be a number of at least 1, not {max_risk!r}. It is relative to the "
            "safe estimate's risk, which no rule beats at every bias: 1.2 allows 20% more."
        )


def _one_name(param: object, names: list[str]) -> str:
    if param is None and len(names) == 1:
        return names[0]
    if not isinstance(param, str):
        raise InputError(f"adapt is for one parameter at a time. Name one of {quoted(names)}.")
    return chosen(param, names)[0]
