"""From data and choices to what the visitor reads: sentences, tables, a figure and downloads."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from avgkit._running import one_thread
from avgkit.errors import AvgkitError, AvgkitWarning, InputError
from avgkit.own_data import checks, headline
from avgkit.own_data.choices import Choices
from avgkit.own_data.library_calls import Fitted
from avgkit.own_data.preparation import prepare
from avgkit.own_data.questions import question_of
from avgkit.own_data.script import Script
from avgkit.own_data.wording import about_model
from avgkit.plots.canvas import Canvas
from avgkit.results.paper_table import PaperTable
from avgkit.results.report import Report, shared_format
from avgkit.results.two_candidates import PairResult

PLOTTED = 3
_MODELS = re.compile(r"^Models? [FGH, ]+: ")  # each warns alone, and they share one note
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
    headline: str  # the estimate, its interval and the rows used
    cautions: list[str]  # what undermines it
    weights: str  # and the risk
    adapted: list[str]  # the answer for one coefficient, and which to report
    report: Report
    paper: PaperTable
    script: str
    canvas: Canvas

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
def quietly() -> Iterator[list[warnings.WarningMessage]]:
    """Warnings have nowhere to go on the page, and are collected instead."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield caught


def answer(data: pd.DataFrame, choices: Choices, source: str, found: dict[str, Any]) -> Answer:
    """``source`` is the script's line that gives ``data``; ``found`` is what reading reported."""
    script, used = Script(data, source), checks.checked_columns(data, choices, found)
    preparation = prepare(script, choices, used, found)
    checks.check_prepared(script.data, choices, found)
    with quietly() as caught, one_thread():
        try:
            fitted = question_of(choices).method(script, choices)
        except AvgkitError as error:
            advice = checks.labels_advice(script.data, choices, found)
            raise InputError(about_model(str(error), used) + advice) from None
        result = fitted.result
        interval = result.usual_interval()  # the plot's too, so that it is simulated once
        table = _table(fitted, interval)
        report = _report(fitted, table)
        grave = [note for note in report.notes if _undermines(note, caught, choices)]
        cautions = [about_model(note, used) for note in grave]
        cautions += headline.most_rows_dropped(fitted, script.data[used])
        cautions += checks.built_from_endogenous(choices, data.columns)
        notes = [about_model(note, used) for note in report.notes if note not in grave]
        rows = headline.rows_used(fitted, preparation)
        adapted = headline.which_to_report(script, fitted)
        paper = result.paper_table()
        remarks = [*result.table_remarks(), *preparation.notes, rows, *adapted[:1]]
        return Answer(
            choices,
            table,
            f"{headline.estimate(fitted, interval)} {rows}",
            cautions,
            " ".join([fitted.weights, *headline.risk(fitted)]),
            adapted,
            replace(report, notes=preparation.notes + notes),
            replace(paper, remarks=remarks + [f"Note: {note}" for note in cautions + notes]),
            script.text(_printed(fitted, interval is not None, bool(adapted))),
            result.plot(fitted.focus[:PLOTTED]),
        )


def _undermines(note: str, caught: list[warnings.WarningMessage], choices: Choices) -> bool:
    """A J test that rejects, and whatever the library warns of that bears on the estimate."""
    weighed_down = note.startswith("Taken alone") and choices.weights != "equal"
    if weighed_down or re.match(r"Dropped \S+ singleton", note):  # the headline counts those
        return False
    warned = [str(each.message) for each in caught if issubclass(each.category, AvgkitWarning)]
    own = _MODELS.sub("", note)
    return own.startswith("The J test") or any(_MODELS.sub("", each) in own for each in warned)


def _printed(fitted: Fitted, has_interval: bool, adapted: bool) -> list[str]:
    printed = ["result.summary()"]
    if has_interval:
        printed.append("result.conf_int()")
    if isinstance(fitted.result, PairResult):
        printed.append(f"result.risk_range_of({fitted.focus[0]!r})")
    if adapted:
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


def _report(fitted: Fitted, table: pd.DataFrame) -> Report:
    """The library's own report under the one table, with any first stage or J test it lacks."""
    result = fitted.result
    own = result.report()
    tables = {"Estimates": _written(table, as_one=True)}
    facts, notes = dict(own.facts), list(own.notes)
    if result.candidate_std_errors is not None and len(result.candidates) <= PLOTTED:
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
            told = [note.split()[:2] for note in notes]  # "The J test" has many wordings
            notes += [note for note in fit.notes if note.split()[:2] not in told]
    for caption in [caption for caption in tables if caption.startswith("First stage")]:
        tables[caption] = tables[caption].rename(columns=FIRST_STAGE)
    tables = {caption: _written(each) for caption, each in tables.items()}
    return Report(own.title, tables, facts, list(dict.fromkeys(notes)))
