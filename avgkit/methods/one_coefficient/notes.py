"""What may be wrong with an adapted estimate."""

from avgkit.errors import WeakInstrumentsWarning, warn
from avgkit.methods.one_coefficient.candidates import Pair
from avgkit.results.two_candidates import PairResult

CERTIFIED = 0.01  # the largest duality gap that passes without a warning


def inherited_notes(result: PairResult) -> list[str]:
    notes = [f"From the original result: {note}" for note in result.notes]
    if any(note.startswith("Weak instruments") for note in result.notes):
        message = (
            "Weak instruments: the safe estimate is neither unbiased nor normal, so adapt's "
            "regrets, risks and intervals do not hold. Report the Anderson-Rubin set."
        )
        notes.append(warn(message, WeakInstrumentsWarning))
    return notes


def notes_on(pair: Pair, cap: float, gap: float | None) -> list[str]:
    notes = _remarks(pair)
    if gap is not None and gap > CERTIFIED:
        message = (
            f"With max_risk={cap:g} it cannot be certified that no rule has less regret. The "
            "cap holds, and the regret shown is this rule's own. A looser cap may help."
        )
        notes.append(warn(message))
    return notes


def _remarks(pair: Pair) -> list[str]:
    if pair.rho == 0:
        return [
            "The difference of the estimates is uncorrelated with the safe one, so it cannot "
            "sharpen it. The answer is the safe estimate."
        ]
    efficient_weight = -pair.rho / pair.spread
    if -0.005 < efficient_weight < 1.005:
        return []
    remark = (
        f"The most precise combination puts weight {efficient_weight:.2f} on the restricted "
        "estimate, so the answer can lie outside the two estimates."
    )
    if pair.rho > 0:
        remark += " The restricted one is the less precise: is the safe one first?"
    return [remark]
