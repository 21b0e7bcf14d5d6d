"""What may be wrong with an adapted estimate."""

from avgkit.methods.one_coefficient.candidates import Pair
from avgkit.notes import Note, announce, handed_on
from avgkit.results.two_candidates import PairResult

CERTIFIED = 0.01  # the largest duality gap that passes without a warning
NOT_CARRIED = ("no-gain", "idle-option")  # these concern a weight and options that adapt ignores


def inherited_notes(result: PairResult) -> list[Note]:
    """adapt rests on the result's two estimates and their covariance, so whatever doubts those
    doubts its answer too, and is warned of again."""
    notes = []
    for note in handed_on(result.notes, "That result's notes say what helps."):
        if note.kind == "weak-instruments":
            note = Note(note.kind, f"{note.finding} adapt's regrets and intervals do not hold.")
        if note.kind not in NOT_CARRIED:
            notes.append(note.about("From the original result"))
    announce(note for note in notes if note.doubts)
    return notes


def notes_on(pair: Pair, cap: float, gap: float | None) -> tuple[Note, ...]:
    notes = []
    efficient_weight = -pair.rho / pair.spread
    if pair.rho == 0:
        finding = (
            "The difference of the estimates is uncorrelated with the safe one, so it cannot "
            "sharpen it. The answer is the safe estimate."
        )
        notes.append(Note("no-gain", finding))
    elif not -0.005 < efficient_weight < 1.005:
        finding = (
            f"The most precise combination puts weight {efficient_weight:.2f} on the restricted "
            "estimate, so the answer can lie outside the two estimates."
        )
        if pair.rho > 0:
            finding += " The restricted one is the less precise."
        notes.append(Note("remark", finding))
    if gap is not None and gap > CERTIFIED:
        finding = (
            f"With the risk capped at {cap:g}, it cannot be certified that no rule has less "
            "regret. The cap holds, and the regret shown is this rule's own."
        )
        notes.append(Note("uncertified", finding, "A larger max_risk may help."))
    return announce(notes)
