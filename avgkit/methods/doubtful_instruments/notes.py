"""What may be wrong with an average of two GMM estimates."""

from avgkit.checks.estimate import Estimate
from avgkit.checks.review import review
from avgkit.checks.rows import lost_rows
from avgkit.estimation.gmm import OPTIONS
from avgkit.methods.doubtful_instruments.candidates import NestedFits
from avgkit.models.model import Model
from avgkit.notes import Note, announce


def to_check(fits: NestedFits) -> Estimate:
    """Every moment's covariance sets the weights. The trusted ones must hold and be strong."""
    return Estimate.of_model(
        fits.larger,
        fits.covariance,
        fits.estimates[0],
        trusted=fits.trusted,
        options=OPTIONS,
        efficient=True,
        j_test=fits.j_tests[0],
        tested="the trusted moments",
        first_step=fits.first_step,
        two_step=True,
    )


def notes_on(given: Model, fits: NestedFits, checked: Estimate) -> tuple[Note, ...]:
    notes = [*review(checked), *lost_rows(given, fits.trusted, fits.covariance)]
    if fits.first_step is not None and not fits.j_tests[0].df:
        finding = "first_step has no effect when the trusted moments identify exactly."
        notes.append(Note("idle-option", finding))
    return (*fits.larger.notes, *announce(notes))
