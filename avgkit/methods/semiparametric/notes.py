"""What may be wrong with an average of a robust and a restricted estimate."""

from avgkit.methods.semiparametric.candidates import JointEstimates
from avgkit.methods.semiparametric.weights import Weighting, blocks


def notes_on(pair: JointEstimates, weighting: Weighting, gain: float) -> tuple[str, ...]:
    notes = list(dict.fromkeys([*_inherited(pair), *pair.notes]))
    robust, restricted, _ = blocks(pair.joint)
    if weighting.guard_binds(robust, restricted):
        why = "The restricted estimator is not the more precise in every direction"
        notes.append(f"{why}, so the guard gives it 0.")
    elif gain <= 0:
        notes.append(
            "The restricted fit saves no variance, so its weight is 0. Is the robust one first?"
        )
    return tuple(notes)


def _inherited(pair: JointEstimates) -> list[str]:
    """The fits' notes. The restricted fit may be wrong, so its J test is no cause for alarm."""
    if not pair.fits:
        return []
    robust, restricted = (fit.notes for fit in pair.fits.values())
    own = [note for note in restricted if note not in robust and not note.startswith("The J test")]
    return [*robust, *(f"The restricted fit: {n}" if n.startswith("Weak") else n for n in own)]
