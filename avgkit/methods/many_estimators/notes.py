"""What `combine` says of its result: the common review, and then what is its own."""

from dataclasses import replace

import numpy as np

from avgkit._checks import quoted
from avgkit.checks.review import review
from avgkit.checks.rows import data_differ
from avgkit.inference.first_stage import WEAK
from avgkit.methods.many_estimators.for_review import each_estimate, whole_estimate
from avgkit.methods.many_estimators.inputs import Estimators
from avgkit.methods.many_estimators.options import CombineOptions
from avgkit.methods.many_estimators.result import Combined
from avgkit.methods.many_estimators.screening import IMPRECISE, IRRELEVANT
from avgkit.notes import Note, announce, merged, of_kind
from avgkit.results.fit import Fit, GMMFit

FLAGS = {
    "irrelevant": f"may be irrelevant (first-stage F under {IRRELEVANT})",
    "weak": f"may be weak (first-stage F under {WEAK})",
    "imprecise": f"may be irrelevant (over {IMPRECISE} times the least standard error)",
}
# The share of the average's noise that may come from weak estimators. Estimated weights fall as
# an estimate grows wild, and so can bear more than fixed ones.
BEARABLE_FIXED, BEARABLE_ESTIMATED = 0.1, 0.5


def reviewed(result: Combined, estimators: Estimators, options: CombineOptions) -> Combined:
    """The result with its notes, and with what the review measures on the way."""
    whole, each = whole_estimate(result, options), each_estimate(result, estimators, options)
    notes = list(review(whole))
    of_each = {name: review(estimate) for name, estimate in each.items()}
    notes += _weak_estimators(result, notes, of_each, estimators, options)
    notes += _of_candidates(result, notes, of_each, estimators)
    notes += _too_many(result, notes)
    notes += _no_j_test(result, notes)
    notes += _left_out(result, estimators)
    notes += _unused_options(estimators, options)
    notes += data_differ([item.sample for item in estimators.given.values()])

    counts = [estimate.effective_clusters for estimate in (whole, *each.values())]
    return replace(
        result,
        notes=_of_models(estimators) + announce(notes),
        first_stage=whole.first_stage,
        effective_clusters=min((count for count in counts if count is not None), default=None),
    )


def _of_models(estimators: Estimators) -> tuple[Note, ...]:
    """What was said when the models were built. The user has been warned of it."""
    notes: list[Note] = []
    for item in estimators.given.values():
        if isinstance(item, GMMFit):
            notes += item.model.notes
        elif not isinstance(item, Fit):
            notes += item.notes
    return tuple(dict.fromkeys(notes))


def _of_candidates(
    result: Combined, said: list[Note], of_each: dict[str, tuple[Note, ...]], estimators: Estimators
) -> tuple[Note, ...]:
    """The notes on estimators that were fitted one by one, of kinds that are not yet said."""
    done = {note.kind for note in said} | {"weak-instruments"}  # see `_weak_estimators`
    found = {}
    for name, fit in estimators.fitted.items():
        if name not in result._used.names:
            continue
        if isinstance(fit, GMMFit):  # these two are about how it was fitted
            own = of_kind(fit.notes, "units-matter", "singular-covariance")
        else:
            own = fit.notes if isinstance(fit, Fit) else ()
        if fit is estimators.given[name]:  # it is finished, and its advice was for another call
            own = tuple(Note(note.kind, note.finding) for note in own)
        notes = (*of_each.get(name, ()), *own)
        found[repr(name)] = [note for note in notes if note.kind not in done]
    return merged(found)


def _weak_estimators(
    result: Combined,
    said: list[Note],
    of_each: dict[str, tuple[Note, ...]],
    estimators: Estimators,
    options: CombineOptions,
) -> list[Note]:
    """Estimators that are weak alone doubt the answer only if the weights pass that on."""
    flags = result.diagnostics["flag"][result.diagnostics["used"]].copy()
    flags[[name for name, notes in of_each.items() if of_kind(notes, "weak-instruments")]] = "weak"
    found = [
        f"{quoted(flags.index[flags == flag], 6)} {words}"
        for flag, words in FLAGS.items()
        if (flags == flag).any()
    ]
    if not found:
        return []
    finding = f"Taken alone, {' and '.join(found)}."
    advice = _advice_on_weak(estimators, options)
    if of_kind(said, "weak-instruments"):
        return [Note("weak-alone", finding, advice)]
    if not _passed_on(result, list(flags.index[flags != ""]), options):
        return [Note("weak-alone", f"{finding} The weights allow for that.")]
    finding += " Such estimates can be wild, and these weights pass that on: intervals do not hold."
    return [Note("weak-instruments", finding, advice)]


def _passed_on(result: Combined, weak: list[str], options: CombineOptions) -> bool:
    used = result._used
    if options.estimates_weights and used.pooled is not None and not used.own:
        return False  # this is GMM with all the instruments, whose joint strength was reviewed
    assert result.candidate_std_errors is not None
    noise = (result.shares * result.candidate_std_errors).iloc[:, used.focus] ** 2
    bearable = BEARABLE_ESTIMATED if options.estimates_weights else BEARABLE_FIXED
    return bool((noise.loc[weak].sum() > bearable * noise.sum()).any())


def _advice_on_weak(estimators: Estimators, options: CombineOptions) -> str:
    if options.rule == "given":
        return "Give them weight 0."
    remedies = []
    if options.rule == "equal":
        remedies.append("weights='inverse-variance'")
    if estimators.one_model and options.groups is None:
        remedies.append("larger groups")
    if not options.screens:
        remedies.append("screening with min_t or best")
    return f"What helps: {', '.join(remedies or ['leaving them out'])}."


def _too_many(result: Combined, said: list[Note]) -> list[Note]:
    """The theory needs τ² to be small next to n, at the very least."""
    used = result._used
    tau, size = len(used.names), used.spare + 1
    if tau == 1 or size**2 <= used.units or of_kind(said, "few-clusters"):
        return []
    most = max(int(np.sqrt(used.units)) * tau // size, 1)
    finding = (
        f"{tau:,} estimators are too many for {used.units:,} "
        f"{'clusters' if used.clustered else 'rows'}: the estimate may be biased and its "
        "standard errors far too small."
    )
    return [Note("many-estimators", finding, f"Keep at most {most}.")]


def _no_j_test(result: Combined, said: list[Note]) -> list[Note]:
    explained = of_kind(said, "few-clusters", "many-estimators", "singular-covariance")
    if explained or not isinstance(result._j_test, str):
        return []
    finding = f"{result._j_test} There is no J test, and standard errors may be too small."
    return [Note("singular-covariance", finding)]


def _left_out(result: Combined, estimators: Estimators) -> list[Note]:
    lost = result.diagnostics.index[result.diagnostics["flag"] == "no estimate"]
    if not len(lost):
        return []
    finding = f"Left out {quoted(lost)}: no estimate exists, a sign of irrelevant moments."
    return [Note("no-estimate", finding, next(iter(estimators.failures), ""))]


def _unused_options(estimators: Estimators, options: CombineOptions) -> list[Note]:
    """Options of this call that have no effect, and those of the fits that it does not take up."""
    idle = dict(estimators.idle)
    if options.screen != "estimate" and not options.screens:
        idle[f"screen={options.screen!r}"] = "it only says which t statistic min_t or best looks at"
    notes = [Note("idle-option", f"{option} has no effect: {why}.") for option, why in idle.items()]

    ours = options.covariance
    theirs = [item.covariance for item in estimators.given.values() if isinstance(item, Fit)]
    if ours.kind != "hac" and any(each.kind == "hac" for each in theirs):
        finding = "The fits allow for serial correlation, and the standard errors here do not."
        notes.append(Note("ignored-lags", finding, "Pass cov='hac'."))
    if not ours.small_sample and any(each.small_sample for each in theirs):
        finding = "The fits have a small-sample correction, which the standard errors here lack."
        notes.append(Note("idle-option", finding, "Pass small_sample=True."))
    return notes
