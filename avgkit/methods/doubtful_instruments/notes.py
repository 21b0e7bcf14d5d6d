"""What may be wrong with an average of two GMM estimates."""

from avgkit.checks.notes import (
    note_if_rejected,
    note_if_units_matter,
    warn_if_confined,
    warn_if_persistent,
    warn_if_several_series,
    warn_if_thin,
)
from avgkit.estimation.gmm import sensitivity
from avgkit.inference.first_stage import first_stage, warn_if_weak
from avgkit.methods.doubtful_instruments.candidates import NestedFits


def notes_on(fits: NestedFits, first_step: str | None) -> tuple[str, ...]:
    model, larger, covariance = fits.trusted, fits.larger, fits.covariance
    count, conservative = len(model.moment_names), fits.estimates[0]
    notes = note_if_rejected(fits.j_tests[0], "the trusted moments")
    notes += warn_if_thin(larger, covariance) + warn_if_confined(model, covariance)
    notes += warn_if_weak(first_stage(model, covariance), model, covariance)
    notes += note_if_units_matter(model, first_step)
    if first_step is not None and count == len(conservative):
        notes += ("first_step has no effect when the trusted moments identify exactly.",)
    gamma = sensitivity(fits.root[:count], fits.jacobian)
    if len(model.sample.clusters) == 2:  # says if the two-way covariance had to be mended
        notes += covariance.of_estimates(larger, conservative, gamma)[1]
    if covariance.kind == "hac":
        notes += warn_if_several_series(larger.sample, covariance)
        notes += warn_if_persistent(larger.moments(conservative) @ gamma.T, covariance)
    return larger.notes + notes
