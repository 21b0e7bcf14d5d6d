"""From data and choices to what the visitor reads: sentences, tables, a figure and a script."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from avgkit._running import one_thread
from avgkit.core.report import Report, cell
from avgkit.errors import InputError
from avgkit.own_data import limits
from avgkit.own_data.choices import Choices
from avgkit.own_data.library_calls import Fitted
from avgkit.own_data.questions import CATEGORIES, ERRORS, question_of
from avgkit.own_data.script import Script
from avgkit.plots.canvas import Canvas
from avgkit.results.two_candidates import PairResult

PLOTTED = 3
FIRST_STAGE = {
    "f_stat": "F",
    "effective_f": "effective F",
    "conditional_f": "conditional F",
    "partial_r2": "partial R²",
}


@dataclass(frozen=True, eq=False)
class Answer:
    """It holds no array with a row for each observation, so it is small whatever the file."""

    choices: Choices
    table: pd.DataFrame  # parameters down; the average, its interval and the candidates across
    sentences: list[str]
    report: Report
    script: str
    canvas: Canvas

    @cached_property
    def picture(self) -> bytes:
        with quietly():
            return self.canvas.png()


@contextmanager
def quietly() -> Iterator[None]:
    """Warnings have nowhere to go on the page. Those of avgkit are among the notes anyway."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def answer(data: pd.DataFrame, choices: Choices, source: str) -> Answer:
    """``source`` is the script's line that gives ``data``."""
    script = Script(data, source)
    used = _checked_columns(data, choices)
    script.as_categories([name for name in choices.categories if name in used])
    with quietly(), one_thread():
        fitted = question_of(choices).method(script, choices)
        result = fitted.result
        interval = result.usual_interval()  # the plot's too, so that it is simulated once
        table = _table(fitted, interval)
        printed = ["result.summary()", *["result.conf_int()"] * (interval is not None)]
        printed += ["result.risk_range"] * isinstance(result, PairResult)
        printed += [f"{name}.summary()" for name in fitted.checks]
        return Answer(
            choices,
            table,
            _sentences(fitted, interval),
            _report(fitted, table),
            script.text(printed),
            result.plot(fitted.focus[:PLOTTED]),
        )


def _checked_columns(data: pd.DataFrame, choices: Choices) -> set[str]:
    """The columns that enter the model, once the choices have passed every check."""
    question = question_of(choices)
    for role in (*question.roles, CATEGORIES):
        role.check(choices, data.columns)
    for setting in question.settings:
        setting.check(choices)
    (outcome,) = choices.outcome
    if outcome in choices.categories or limits.is_categorical(data[outcome]):
        raise InputError(
            f"The outcome {outcome!r} holds categories, and must hold numbers. Pick another "
            "column, or see the reading options and More settings."
        )
    if choices.cluster and choices.cov != "robust" and ERRORS in question.settings:
        raise InputError(
            "Homoskedastic errors ignore clusters. Choose robust ones, or no clusters."
        )
    roles = [role.name for role in question.roles if role.name != "cluster"]
    used = {name for role in roles for name in getattr(choices, role)}
    limits.check_model(len(data), limits.width(data, used, choices))
    return used


def _trusted(fitted: Fitted) -> bool:
    """Whether the interval can be taken at its word. Only `doubly_robust` ever says no."""
    return getattr(fitted.result, "settled", True)


def _table(fitted: Fitted, interval: pd.DataFrame | None) -> pd.DataFrame:
    parts = [fitted.result.params.rename("average"), fitted.result.shown_candidates().T]
    if interval is not None:
        parts.insert(1, interval.add_suffix(" 95%" if _trusted(fitted) else " 95% (nominal)"))
    return pd.concat(parts, axis=1)


def _sentences(fitted: Fitted, interval: pd.DataFrame | None) -> list[str]:
    result, name = fitted.result, fitted.focus[0]
    first = f"The averaged coefficient of {name} is {cell(result.params[name])}"
    if interval is None:
        first += "; this method has no valid interval."
    else:
        lower, upper = map(cell, interval.loc[name, ["lower", "upper"]])
        first += f", with a 95% interval from {lower} to {upper}."
    if not _trusted(fitted):
        first += " The weights have not settled, so that interval may be far too short."
    sentences = [f"{first} {fitted.weights}"]
    if isinstance(result, PairResult):
        safe = result.candidates.index[0]
        sentences.append(f"Against the {safe} estimate, on these data: {result.risk_range}.")
    return sentences


def _report(fitted: Fitted, table: pd.DataFrame) -> Report:
    """The library's own report under the one table, with any first stage or J test it lacks."""
    result = fitted.result
    own = result.report()
    tables, facts, notes = {"Estimates": table}, dict(own.facts), list(own.notes)
    if result.candidate_std_errors is not None and len(result.candidates) <= PLOTTED:
        tables["Standard errors of the candidates"] = result.candidate_std_errors.T
    tables |= dict(list(own.tables.items())[1:])
    for caption, fit in fitted.checks.values():
        if fit.first_stage is not None and len(fit.first_stage):
            tables[f"First stage of {caption}"] = fit.first_stage
        if not hasattr(result, "j_tests"):
            facts[f"J test of {caption}"] = fit.report().facts["J test"]
            notes += fit.notes
    for caption in [caption for caption in tables if caption.startswith("First stage")]:
        tables[caption] = tables[caption].rename(columns=FIRST_STAGE)
    return Report(own.title, tables, facts, list(dict.fromkeys(notes)))
