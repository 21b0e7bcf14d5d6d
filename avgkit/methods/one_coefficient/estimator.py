"""Adapting to misspecification, after the public code of Armstrong, Kline and Sun."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from avgkit._checks import check_choice, chosen, quoted
from avgkit.errors import InputError, WeakInstrumentsWarning, warn
from avgkit.methods.one_coefficient.candidates import Pair
from avgkit.methods.one_coefficient.least_regret import best_rule, best_soft_threshold
from avgkit.methods.one_coefficient.result import Adapted
from avgkit.methods.one_coefficient.weights import Rule
from avgkit.results.two_candidates import PairResult

CERTIFIED = 0.01  # the largest duality gap that passes without a warning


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
    pair = Pair.of_result(result, _one_name(param, list(result.candidates.columns)))
    notes = [f"From the original result: {note}" for note in result.notes]
    if any(note.startswith("Weak instruments") for note in result.notes):
        message = (
            "Weak instruments: the safe estimate is neither unbiased nor normal, so adapt's "
            "regrets, risks and intervals do not hold. Report the Anderson-Rubin set."
        )
        notes.append(warn(message, WeakInstrumentsWarning))
    return adapt_pair(pair, rule, np.inf if max_risk is None else float(max_risk), notes)


def adapt_pair(
    pair: Pair, rule: str = "soft", cap: float = np.inf, notes: Sequence[str] = ()
) -> Adapted:
    """`adapt`, once its arguments are checked."""
    soft = best_soft_threshold(pair.rho, cap)
    best: Rule = soft
    gap = None if rule == "soft" else 0.0  # where no move is allowed or useful, none is best
    remarks = _remarks(pair)
    if rule == "adaptive" and soft.threshold > 0:
        best = solved = best_rule(pair.rho, cap)
        gap = max(solved.duality_gap, 0.0)
        if gap > CERTIFIED:
            message = (
                f"With max_risk={cap:g} it cannot be certified that no rule has less regret. The "
                "cap holds, and the regret shown is this rule's own. A looser cap may help."
            )
            remarks.append(warn(message))
    return Adapted(
        pair=pair,
        rule=rule,
        chosen=best,
        cap=cap,
        threshold=soft.threshold if rule == "soft" else None,
        duality_gap=gap,
        notes=(*notes, *remarks),
    )


def _one_name(param: object, names: list[str]) -> str:
    if param is None and len(names) == 1:
        return names[0]
    if not isinstance(param, str):
        raise InputError(f"adapt is for one parameter at a time. Name one of {quoted(names)}.")
    return chosen(param, names)[0]


def _remarks(pair: Pair) -> list[str]:
    if pair.rho == 0:
        return [
            "The difference of the estimates is uncorrelated with the safe one, so it cannot "
            "sharpen it. The answer is the safe estimate."
        ]
    efficient_weight = -pair.rho / pair.spread
    if -0.005 < efficient_weight < 1.005:
        return []
    return [
        f"The most precise combination puts weight {efficient_weight:.2f} on the restricted "
        "estimate, so the answer can lie outside the two estimates."
        + " The restricted one is the less precise: is the safe one first?"
        * (pair.rho > 0)
    ]
