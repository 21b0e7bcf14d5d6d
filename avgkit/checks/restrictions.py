"""Checks of a Wald test: whether the covariance can bear the restrictions."""

from itertools import compress

from avgkit._checks import Array, quoted
from avgkit.checks.clusters import CLUSTERS_PER_MOMENT
from avgkit.errors import IdentificationError
from avgkit.inference.covariance import Covariance
from avgkit.models.model import Model
from avgkit.notes import Note


def review_restrictions(matrix: Array, model: Model, covariance: Covariance) -> list[Note]:
    """Refuse restrictions, (m, p), on a dummy that has no variance, and doubt their like."""
    if covariance.kind == "homoskedastic":
        return []
    involved, clusters = matrix.any(axis=0), covariance.clusters(model.sample)
    if confined := list(compress(model.param_names, involved & model.confined)):
        raise IdentificationError(
            f"There is no valid test of {quoted(confined, 4)}: a dummy that is zero outside a "
            f"single {'cluster' if clusters else 'row'} is fitted to it exactly, so its robust "
            "variance is far too small. A fit with cov='homoskedastic' can test it, on that "
            "assumption."
        )
    if not clusters:
        return []
    if doubtful := list(compress(model.param_names, involved & model.dummies)):
        cause = f"Clusters are too few for a covariance of dummies such as {quoted(doubtful, 3)}"
    elif len(matrix) > 1 and clusters < CLUSTERS_PER_MOMENT * len(matrix):
        cause = f"{clusters} clusters are few for {len(matrix)} restrictions"
    else:
        return []
    return [Note("few-clusters", f"{cause}: the test may reject far too often.")]
