"""A result's notes for a visitor: the library's finding, and then what the form can do about it."""

from avgkit.notes import KINDS, Note, of_kind
from avgkit.own_data.choices import Choices
from avgkit.own_data.questions import ABSORB, CLUSTER, ENDOGENOUS, OUTCOME, WEIGHT, WEIGHTS

_STRONGEST = "Keep only the strongest instruments."
_EACH_SET = "Report each set's own estimate too."
# By kind, in place of the library's advice, which is for a program. Any other kind gets none.
ADVICE = {
    "weak-instruments": "An Anderson-Rubin set holds however weak the instruments are.",
    "rejected": "Reconsider the instruments that you take as valid.",
    "few-clusters": "Fewer instruments and controls help, though only more clusters cure it.",
    "many-parameters": "Fewer controls help.",
    "many-instruments": _STRONGEST,
    "many-estimators": _STRONGEST,
    "uneven-weights": f"Compare the answer without “{WEIGHT.label}”.",
    "dominant-rows": "Look for outliers, and try the log of a skewed column.",
    "many-dummies": f"List their column under “{ABSORB.label}”: the estimates are the same.",
    "misread-formula": f"If dummies are meant, list it under “{ABSORB.label}”.",
    "all-rejected": "Revise the two sets of instruments.",
    "unsettled-weights": _EACH_SET,
    "nested-models": "The first question is made for nested sets.",
    "uncharged-dummy": "List such dummies under “Controls”, and not among the optional ones.",
    "endogenous-control": (
        f"List it under “{ENDOGENOUS.label}” too, with an instrument of its own."
    ),
    "lost-rows": "Fill those gaps, or leave that column out.",
    "exact-fit": f"Check the “{OUTCOME.label}”.",
}
# The headline counts the rows, and the weights allow for an estimate that is weak alone.
_NOT_GRAVE = ("dropped-rows", "weak-alone", "many-dummies", "idle-option")


def undermines(note: Note, among: list[Note]) -> bool:
    """Whether it doubts the answer, or the library warns of it and it bears on the estimate."""
    if note.kind == "lost-rows":  # it may say why the instruments are weak
        return bool(of_kind(among, "weak-instruments"))
    return note.doubts or (KINDS[note.kind].warning is not None and note.kind not in _NOT_GRAVE)


def for_visitor(note: Note, choices: Choices) -> str:
    return f"{note.finding} {_advice(note.kind, choices)}".strip()


def _advice(kind: str, choices: Choices) -> str:
    """Only what these choices have left undone."""
    equal_weights = choices.question == "many" and choices.weights == "equal"
    if kind in ("weak-instruments", "weak-alone") and equal_weights:
        better = WEIGHTS.menu["inverse-variance"]
        return f"Leave out the weakest instruments, or pick “{better}” under “{WEIGHTS.label}”."
    if kind == "many-parameters" and choices.absorb and not choices.clusters:
        return f"In a panel, its units under “{CLUSTER.label}” correct the errors."
    return ADVICE.get(kind, "")
