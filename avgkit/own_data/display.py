"""What the browser is given to draw: the form, which never changes, and a view of the state."""

import base64
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from avgkit.files.reader import MAX_BYTES
from avgkit.models.missing_codes import SuspectCodes
from avgkit.own_data import limits
from avgkit.own_data import reading_options as reading
from avgkit.own_data.answer import DOWNLOADS, Answer
from avgkit.own_data.choices import DERIVED
from avgkit.own_data.preparation import FILTERS, TESTS
from avgkit.own_data.questions import MORE, QUESTIONS
from avgkit.own_data.state import PageState
from avgkit.own_data.wording import about_reading
from avgkit.results.report import html_table

PREVIEW_ROWS = 5
TOTALS_KEPT = "The file has rows that look like totals, and they have not been left out."


def form() -> dict[str, Any]:
    return {
        "questions": [
            {
                "name": name,
                "label": question.label,
                "roles": [asdict(role) for role in question.roles],
                "settings": [asdict(setting) for setting in question.settings],
            }
            for name, question in QUESTIONS.items()
        ],
        "more": [asdict(role) for role in MORE],
        "derived": DERIVED,
        "filters": {"label": FILTERS, "tests": TESTS},
        "fields": [asdict(field) | {"menu": list(field.menu)} for field in reading.FIELDS],
        "downloads": [[format, label] for format, (label, _) in DOWNLOADS.items()],
        "limits": limits.SUMMARY,
        "max_bytes": MAX_BYTES,
        "piece_bytes": limits.PIECE_BYTES,
        "too_large": limits.TOO_LARGE,
    }


def view(state: PageState) -> dict[str, Any]:
    """Only ``preview`` and the answer's ``table`` and ``html`` are markup. The rest is text."""
    data = pd.DataFrame() if state.data is None else state.data
    labelled = state.found.get("codes", {})
    totals = _without_totals(state)
    return {
        "source": _source(state),
        "uploaded": state.content is not None,
        "columns": list(data.columns),
        "numeric": [
            name for name in data if name in labelled or not limits.is_categorical(data[name])
        ],
        "labelled": list(labelled),
        "preview": _preview(data, state.found),
        "notes": [about_reading(note) for note in state.found.get("notes", [])],
        "totals": totals,
        "typed": state.typed,
        "file_error": state.file_error,
        "choices": asdict(state.choices),
        "fit_error": state.fit_error,
        "answer": state.answer and _answer(state, state.answer, totals),
    }


def _without_totals(state: PageState) -> dict[str, Any] | None:
    """The button that leaves out summary rows, and the reading options that it sends."""
    rows = state.found.get("summary_rows")
    if not rows:
        return None
    skipped = sorted([*reading.options_of(state.typed).get("skip_rows", []), *rows])
    return {
        "label": f"Leave out row {rows[0]}"
        if len(rows) == 1
        else f"Leave out these {len(rows):,} rows",
        "typed": state.typed | {"skip_rows": ", ".join(map(str, skipped))},
    }


def _preview(data: pd.DataFrame, found: dict[str, Any]) -> str:
    """A line for each column: its label, what it was taken for, its range and its first values."""
    kinds = {
        name: "categories" if limits.is_categorical(data[name]) else "numbers" for name in data
    }
    kinds |= dict.fromkeys(found.get("mixed_columns", ()), "mixed text")
    table = {
        "read as": list(kinds.values()),
        "missing": [f"{data[name].isna().sum():,}" for name in data],
        "smallest": [_extreme(data[name], "min") for name in data],
        "largest": [_extreme(data[name], "max") for name in data],
    }
    if labels := found.get("labels"):
        table = {"label": [_cell(labels.get(name, ""), 80) for name in data], **table}
    for number, row in enumerate(data.head(PREVIEW_ROWS).itertuples(index=False, name=None), 1):
        table[f"row {number}"] = [_cell(value) for value in row]
    return html_table(pd.DataFrame(table, index=[_cell(name) for name in data]))


def _extreme(column: pd.Series, which: str) -> str:
    return "" if limits.is_categorical(column) else _cell(column.agg(which))


def _cell(value: object, most: int = 30) -> str:
    text = "" if pd.isna(value) else f"{value:.8g}" if isinstance(value, float) else str(value)
    return text if len(text) <= most else text[: most - 1] + "…"


def _source(state: PageState) -> str:
    if state.data is None:
        return f"{state.name} could not be read."
    rows, columns = state.data.shape
    name = f"Example: {state.found['credit']}" if state.content is None else f"{state.name}:"
    skipped = len(reading.options_of(state.typed).get("skip_rows", []))
    left_out = f" ({skipped:,} left out)" if skipped else ""
    return f"{name} {rows:,} rows{left_out}, {columns:,} columns."


def _without_codes(state: PageState, suspect: SuspectCodes) -> dict[str, Any]:
    """The button that makes a column's codes missing, and the reading options that it sends."""
    typed = state.typed
    for code in suspect.values:
        typed = reading.with_missing_code(typed, suspect.column, code)
    return {"label": f"Treat {suspect.written} as missing in {suspect.column}", "typed": typed}


def _answer(state: PageState, answer: Answer, totals: dict[str, Any] | None) -> dict[str, Any]:
    cautions: list[dict[str, Any]] = [{"text": text} for text in answer.cautions]
    if state.content is not None:  # the codes' cautions come first
        for caution, suspect in zip(cautions, answer.codes, strict=False):
            caution["mend"] = _without_codes(state, suspect)
    if totals:
        cautions.append({"text": TOTALS_KEPT, "mend": totals})
    return {
        "headline": answer.headline,
        "cautions": cautions,
        "weights": answer.weights,
        "beneath": answer.beneath,
        "picture": "data:image/png;base64," + base64.b64encode(answer.picture).decode(),
        "alt": "The candidates and their average, side by side. The table below has the numbers.",
        "notes": list(answer.report.notes),
        "table": html_table(answer.paper.cells()),
        "html": replace(answer.report, notes=()).html(),
        "script": answer.script,
        "stale": answer.choices != state.choices,
    }
