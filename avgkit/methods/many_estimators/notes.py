"""What makes a combined estimate doubtful. Each function warns, and returns its notes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import Array, quoted
from avgkit.checks.notes import (
    note_if_rejected,
    warn_if_confined,
    warn_if_data_differ,
    warn_if_few_clusters,
    warn_if_persistent,
    warn_if_several_series,
    warn_if_thin,
)
from avgkit.errors import WeakInstrumentsWarning, warn
from avgkit.estimation.gmm import sensitivity
from avgkit.inference.clusters import MENDED
from avgkit.inference.covariance import Covariance
from avgkit.inference.first_stage import WEAK, warn_if_weak
from avgkit.inference.hypotheses import ChiSquaredTest
from avgkit.methods.many_estimators.candidates import Candidates
from avgkit.methods.many_estimators.inputs import Estimators
from avgkit.methods.many_estimators.options import CombineOptions
from avgkit.methods.many_estimators.result import Combined
from avgkit.methods.many_estimators.screening import IMPRECISE, IRRELEVANT
from avgkit.results.fit import Fit


def notes_on(result: Combined, estimators: Estimators, options: CombineOptions) -> tuple[str, ...]:
    idle = {}
    if options.screen != "estimate" and not options.screens:
        idle[f"screen={options.screen!r}"] = "it only says which t statistic min_t or best looks at"
    notes = inherited(estimators.given, options.covariance) + estimators.doubts
    notes += warn_of_idle(idle | estimators.idle) + warn_of_each(result.diagnostics)
    notes += warn_of_all(result._used, result.params.to_numpy(), result.first_stage, result._j_test)
    return tuple(dict.fromkeys(notes))


def inherited(items: Mapping[str, Any], covariance: Covariance) -> tuple[str, ...]:
    """The models' or fits' own notes, and what their combination would lose of their options."""
    notes = tuple(dict.fromkeys(note for item in items.values() for note in item.notes))
    notes += warn_if_data_differ([item.sample for item in items.values()])
    fits = [item for item in items.values() if isinstance(item, Fit)]
    if covariance.kind != "hac" and any(fit.covariance.kind == "hac" for fit in fits):
        notes += (warn("The fits allow for serial correlation. Pass cov='hac' to do so here."),)
    if not covariance.small_sample and any(fit.covariance.small_sample for fit in fits):
        message = (
            "The fits have a small-sample correction, which the standard errors here lack. "
            "Pass their models instead, with small_sample=True."
        )
        notes += (warn(message),)
    return notes


def warn_of_idle(options: Mapping[str, str]) -> tuple[str, ...]:
    """``options`` holds those that have no effect, each with the reason."""
    return tuple(warn(f"{option} has no effect: {why}.") for option, why in options.items())


def warn_of_each(table: pd.DataFrame) -> tuple[str, ...]:
    """Of the estimators that the diagnostics flag."""
    notes, flag = [], table["flag"]
    lost = table.index[flag == "no estimate"]
    if len(lost):
        message = f"Left out {quoted(lost)}: no estimate exists, a sign of irrelevant moments."
        notes.append(warn(message, WeakInstrumentsWarning))
    found = [
        f"{quoted(table.index[chosen], 6)} {words}"
        for kind, words in [
            ("irrelevant", f"may be irrelevant (first-stage F under {IRRELEVANT})"),
            ("weak", f"may be weak (first-stage F under {WEAK})"),
            ("imprecise", f"may be irrelevant (over {IMPRECISE} times the least standard error)"),
        ]
        if (chosen := table["used"] & (flag == kind)).any()
    ]
    if found:
        message = (
            f"Taken alone, {' and '.join(found)}. Such estimates can be wild, and equal weights "
            "pass that on. Group the instruments, or screen them with min_t or best."
        )
        notes.append(warn(message, WeakInstrumentsWarning))
    return tuple(notes)


def warn_of_all(
    used: Candidates, theta: Array, strength: pd.DataFrame | None, j_test: ChiSquaredTest | str
) -> tuple[str, ...]:
    """Of the estimators taken together. Instruments that look strong alone may be jointly weak."""
    notes, model, covariance = _too_many(used), used.pooled, used.covariance
    notes += warn_if_several_series(used.sample, covariance)
    if not isinstance(j_test, str):
        notes += note_if_rejected(j_test, "the estimators' moments")
    if model is None:
        count = len(used.param_names) + (len(used.names) - 1) * len(used.focus)
        notes += warn_if_few_clusters(used.sample, count) if used.clustered else ()
        return notes + ((warn(MENDED),) if used.mended else ())
    notes += warn_if_thin(model, covariance) + warn_if_confined(model, covariance)
    gamma = sensitivity(np.eye(len(model.basis)), model.jacobian(theta))
    if covariance.is_two_way(model.sample):
        notes += covariance.of_estimates(model, used.pilot, gamma)[1]
    if covariance.kind == "hac":
        notes += warn_if_persistent(model.moments(theta) @ gamma.T, covariance)
    return notes + warn_if_weak(strength, model, covariance)


def _too_many(candidates: Candidates) -> tuple[str, ...]:
    """The theory needs τ² to be small next to n, at the very least."""
    tau, n, clustered = len(candidates.names), candidates.units, candidates.clustered
    if (tau * len(candidates.focus)) ** 2 <= n or tau == 1:
        return ()
    most = max(int(np.sqrt(n)) // len(candidates.focus), 1)
    message = (
        f"{tau:,} estimators are too many for {n:,} {'clusters' if clustered else 'rows'}: "
        f"the estimate may be biased and its standard errors far too small. Keep at most {most}."
    )
    return (warn(message),)
