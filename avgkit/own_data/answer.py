"""From data and choices to what the visitor reads: sentences, tables, a figure and downloads."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from avgkit._running import one_thread
from avgkit.errors import AvgkitError, InputError
from avgkit.exploring.study import OwnStudy
from avgkit.models.missing_codes import SuspectCodes
from avgkit.notes import Note
from avgkit.own_data import checks, data_cautions, exhibits
from avgkit.own_data.choices import Choices
from avgkit.own_data.headline import Headline, headline, risk
from avgkit.own_data.library_calls import Fitted
from avgkit.own_data.notes import for_visitor, undermines
from avgkit.own_data.preparation import Preparation, prepare
from avgkit.own_data.questions import question_of
from avgkit.own_data.script import Script
from avgkit.own_data.wording import about_refusal
from avgkit.plots.canvas import Canvas
from avgkit.results.paper_table import PaperTable
from avgkit.results.report import Report, shared_format
from avgkit.results.two_candidates import PairResult

USE_FULL_MODEL = "For inference, use the full model's estimate and standard error."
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
    headline: str  # the answer to report, and the rows used
    cautions: list[str]  # what undermines it
    codes: list[SuspectCodes]  # those that the cautions speak of
    beneath: list[str]  # why that is the answer, and the other estimate
    weights: str  # of the average, and its risk
    report: Report
    paper: PaperTable
    script: str
    canvas: Canvas
    focus: str  # the first coefficient of interest
    study: OwnStudy | None  # for the live figure, where there are two candidates

    @cached_property
    def picture(self) -> bytes:
        with quietly():
            return self.canvas.png()


# By the file's ending: its button, and its content. In each of them the user's names stay text.
DOWNLOADS: dict[str, tuple[str, Callable[[Answer], bytes]]] = {
    "csv": ("CSV", lambda answer: answer.paper.csv().encode("utf-8-sig")),
    "tex": ("LaTeX", lambda answer: answer.paper.latex().encode()),
    "pdf": ("PDF", lambda answer: answer.canvas.export("pdf")),
    "png": ("PNG", lambda answer: answer.canvas.export("png")),
    "py": ("Script", lambda answer: answer.script.encode()),
}


@contextmanager
def quietly() -> Iterator[None]:
    """Warnings have nowhere to go on the page. A result's notes say the same."""
    with warnings.catch_warnings(action="ignore"):
        yield


def answer(data: pd.DataFrame, choices: Choices, source: str, found: dict[str, Any]) -> Answer:
    """``source`` is the script's line that gives ``data``; ``found`` is what reading reported."""
    script, used = Script(data, source), checks.checked_columns(data, choices, found)
    preparation = prepare(script, choices, used, found)
    checks.check_prepared(script.data, choices, found)
    with quietly(), one_thread():
        try:
            fitted = question_of(choices).method(script, choices)
        except AvgkitError as error:
            advice = checks.labels_advice(script.data, choices, found)
            raise InputError(about_refusal(str(error), used) + advice) from None
        return _answered(script, choices, fitted, preparation, used, data.columns)


def _answered(
    script: Script,
    choices: Choices,
    fitted: Fitted,
    preparation: Preparation,
    used: list[str],
    columns: pd.Index,
) -> Answer:
    result, own = fitted.result, script.data[data_cautions.sources(used, columns)]
    interval = result.usual_interval()  # the plot's too, so that it is simulated once
    table, first = _table(fitted, interval), headline(script, fitted, interval)
    codes = data_cautions.missing_codes(result.sample, own, choices)
    said = [*(suspect.note() for suspect in codes), *_notes(fitted)]
    said += checks.built_from_endogenous(choices, columns)
    cautions = [for_visitor(note, choices) for note in said if undermines(note, said)]
    cautions += data_cautions.most_rows_dropped(result.nobs, own)
    notes = [for_visitor(note, choices) for note in said if not undermines(note, said)]
    if interval is None:
        notes.append(USE_FULL_MODEL)
    rows = data_cautions.rows_used(result.sample, preparation, own)
    return Answer(
        choices=choices,
        table=table,
        headline=f"{first.sentence} {rows}",
        cautions=cautions,
        codes=codes,
        beneath=first.beneath,
        weights=" ".join([fitted.weights, *risk(fitted)]),
        report=_report(fitted, table, preparation.notes + notes),
        paper=exhibits.paper_table(fitted, first, [*preparation.notes, rows], said),
        script=script.text([*first.printed, *_details(fitted, first, interval is not None)]),
        canvas=exhibits.figure(fitted, first),
        focus=fitted.focus[0],
        study=result._study() if isinstance(result, PairResult) else None,
    )


def _notes(fitted: Fitted) -> list[Note]:
    """The result's, and those of other kinds on a fit that lends it its J test."""
    notes = list(fitted.result.notes)
    if not hasattr(fitted.result, "j_tests"):
        told = {note.kind for note in notes}
        for _, fit in fitted.checks.values():
            notes += [note for note in fit.notes if note.kind not in told]
    # The page looks for missing codes itself, since the library sees only their logs.
    return [note for note in notes if note.kind != "missing-code"]


def _details(fitted: Fitted, first: Headline, has_interval: bool) -> list[str]:
    """What the script prints after the headline."""
    printed = ["result.summary()"]
    if has_interval:
        printed.append("result.conf_int()")
    if isinstance(fitted.result, PairResult):
        printed.append(f"result.risk_range_of({fitted.focus[0]!r})")
    if first.adapted:
        printed.append("adapted.summary()")
    return printed + [f"{name}.summary()" for name in fitted.checks]


def _table(fitted: Fitted, interval: pd.DataFrame | None) -> pd.DataFrame:
    parts = [fitted.result.params.rename("average"), fitted.result.shown_candidates().T]
    if interval is not None:
        settled = getattr(fitted.result, "settled", True)  # only `doubly_robust` ever says no
        parts.insert(1, interval.add_suffix(" 95%" if settled else " 95% (nominal)"))
    return pd.concat(parts, axis=1)


def _written(table: pd.DataFrame, *, as_one: bool = False) -> pd.DataFrame:
    """The table as text, with one format for each column or, ``as_one``, for all of them."""

    def column(values: pd.Series) -> pd.Series:
        if values.dtype.kind != "f":
            return values
        if str(values.name).lower() in ("p", "p-value", "pvalue", "weight", "share"):
            return values.map(shared_format([]))  # a tiny one is as good as zero
        return values.map(shared_format(table if as_one else values))

    return table.apply(column)


def _report(fitted: Fitted, table: pd.DataFrame, notes: list[str]) -> Report:
    """The library's own report under the one table, with any first stage or J test it lacks."""
    result = fitted.result
    own = result.report()
    tables = {"Estimates": _written(table, as_one=True)}
    facts = dict(own.facts)
    if result.candidate_std_errors is not None and len(result.candidates) <= exhibits.PLOTTED:
        errors = result.candidate_std_errors.T
        tables["Standard errors of the candidates"] = _written(errors, as_one=True)
    tables |= dict(list(own.tables.items())[1:])
    for caption, fit in fitted.checks.values():
        if result.candidate_std_errors is None:  # then the notes send the visitor to this fit
            columns = {"estimate": fit.params, "std. error": fit.std_errors}
            tables[f"Standard errors of {caption}"] = pd.DataFrame(columns)
        if fit.first_stage is not None and len(fit.first_stage):
            tables[f"First stage of {caption}"] = fit.first_stage
        if not hasattr(result, "j_tests"):
            facts[f"J test of {caption}"] = fit.report().facts["J test"]
    for caption in [caption for caption in tables if caption.startswith("First stage")]:
        tables[caption] = tables[caption].rename(columns=FIRST_STAGE)
    tables = {caption: _written(each) for caption, each in tables.items()}
    return Report(own.title, tables, facts, notes)
