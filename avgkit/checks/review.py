"""The one pass that says what may be wrong with an estimate, whichever method made it."""

from avgkit.checks import clusters, moments, rows, series
from avgkit.checks.estimate import Estimate
from avgkit.notes import Note

# Each gives at most one note, and has a kind of its own.
CHECKS = (
    moments.rejected,
    moments.weak_instruments,
    moments.many_instruments,
    moments.units_matter,
    clusters.ignored_clusters,
    clusters.few_clusters,
    clusters.mended_covariance,
    clusters.lone_dummy,
    rows.many_parameters,
    rows.uneven_weights,
    rows.dominant_rows,
    series.several_series,
    series.persistent,
)


def review(estimate: Estimate) -> tuple[Note, ...]:
    """The notes on an estimate. None is warned of yet: the method adds its own, and then hands
    them all to `announce`."""
    found = (check(estimate) for check in CHECKS)
    return tuple(note for note in found if note is not None)
