"""What may be wrong with an average of a robust and a restricted estimate."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from avgkit.checks.estimate import Estimate
from avgkit.checks.review import review
from avgkit.methods.semiparametric.candidates import JointEstimates
from avgkit.methods.semiparametric.result import SeriesFit, regressors_in
from avgkit.methods.semiparametric.weights import Weighting, blocks
from avgkit.notes import Note, announce, handed_on, merged
from avgkit.results.fit import Fit, GMMFit

BIAS = ("rejected", "many-instruments")  # no cause for alarm in a restricted fit
LESS_PRECISE = 1.1  # a ratio of variances. Equally precise estimators stay under it


def reviewed(
    joint: Estimate, fits: Mapping[str, Fit], unused: Collection[str]
) -> tuple[tuple[Note, ...], float | None]:
    """The fits' notes, and then what the checks add on the ``joint`` covariance; and the
    effective number of clusters. The fits have warned of their own notes already.

    unused: kinds that concern only a fit's own standard errors, which the average does not use.
    """
    inherited = _inherited(fits, unused)
    told = {note.kind for note in inherited}
    if fits:  # each knows better how many parameters it has, and whether it allows for them
        told.add("many-parameters")
    counts = [fit.effective_clusters for fit in fits.values() if fit.effective_clusters]
    robust = fits.get("robust")
    if counts and all(fit.sample.clusters == joint.sample.clusters for fit in fits.values()):
        told.add("few-clusters")
    elif joint.clusters:
        if isinstance(robust, GMMFit) and robust.sample.index.equals(joint.sample.index):
            joint = replace(joint, trusted=robust.model)  # to weigh the clusters by its regressors
        counts.append(joint.thinnest[1])
    added = announce(note for note in review(joint) if note.kind not in told)
    return (*inherited, *added), min(counts) if joint.clusters else None


def _inherited(fits: Mapping[str, Fit], unused: Collection[str]) -> tuple[Note, ...]:
    notes_of = {}
    for name, fit in fits.items():
        left_out = (*unused, *BIAS) if name == "restricted" else unused
        notes = handed_on(fit.notes, "The fit's own notes say what helps.")
        notes_of[f"{name.capitalize()} fit"] = [note for note in notes if note.kind not in left_out]
    return merged(notes_of)


def notes_on(pair: JointEstimates, weighting: Weighting, gain: float) -> tuple[Note, ...]:
    notes = []
    v1, v2, _ = blocks(pair.joint)
    if weighting.guard_binds(v1, v2):
        finding = "The restricted estimator is not the more precise in every direction"
        notes.append(Note("no-gain", f"{finding}, so the guard gives it 0."))
    elif gain <= 0 and not isinstance(weighting.rule, str):
        finding = "The restricted fit saves no variance: the gain that your rule was given is"
        notes.append(Note("no-gain", f"{finding} {gain:.3g}."))
    elif gain <= 0:
        notes.append(Note("no-gain", "The restricted fit saves no variance, so its weight is 0."))
    if sign := _sign_of_a_swap(pair):
        notes.append(Note("swapped", sign, "Is the robust one first?"))
    return (*pair.notes, *announce(notes))


def _sign_of_a_swap(pair: JointEstimates) -> str | None:
    """What the fits are settles their order where it can. Otherwise precision is the only clue."""
    robust, restricted = pair.fits.get("robust"), pair.fits.get("restricted")
    degrees = [fit.degree for fit in (robust, restricted) if isinstance(fit, SeriesFit)]
    if len(degrees) == 2 and degrees[0] < degrees[1]:
        return f"The restricted fit has degree {degrees[1]}, and the robust one only {degrees[0]}."
    if robust is not None and restricted is not None and _takes_out_more(robust, restricted):
        return None  # effects or controls that explain much can make it the more precise too
    errors = pair.std_errors
    ratio = float(np.mean((errors[1] / errors[0]) ** 2))
    if ratio <= LESS_PRECISE:
        return None
    return f"The restricted estimate has {ratio:.3g} times the variance of the robust one."


def _takes_out_more(robust: Fit, restricted: Fit) -> bool:
    """Whether the restricted fit is least squares, on fewer regressors and effects."""
    if isinstance(restricted, GMMFit) and restricted.model.n_controls < len(restricted.params):
        return False
    first, second = (regressors_in(fit) + fit.sample.absorbed for fit in (robust, restricted))
    return first > second
