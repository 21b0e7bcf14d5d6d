"""What the browser is given to draw: the form, which never changes, and a view of the visit."""

import base64
import re
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from avgkit.core.report import html_table
from avgkit.files.reader import MAX_BYTES
from avgkit.own_data import limits, upload
from avgkit.own_data import reading_options as reading
from avgkit.own_data.answer import Answer
from avgkit.own_data.exports import DOWNLOADS
from avgkit.own_data.questions import CATEGORIES, QUESTIONS
from avgkit.own_data.visit import Visit

PREVIEW_ROWS = 5
CODE = re.compile(r"\w(_\w|=|\(\))")  # as in min_t, cov= and gmm()
IN_SCRIPT = "This form lacks the options that these notes name. Use them in the script below."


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
        "categories": asdict(CATEGORIES),
        "fields": [asdict(field) | {"menu": list(field.menu)} for field in reading.FIELDS],
        "downloads": [[format, download.label] for format, download in DOWNLOADS.items()],
        "limits": limits.SUMMARY,
        "max_bytes": MAX_BYTES,
        "piece_bytes": upload.PIECE_BYTES,
        "too_large": upload.TOO_LARGE,
    }


def view(visit: Visit) -> dict[str, Any]:
    """Only ``preview`` and the answer's ``html`` are markup. All the rest is shown as text."""
    data = pd.DataFrame() if visit.data is None else visit.data
    notes = data.attrs.get("notes", [])
    return {
        "source": _source(visit),
        "uploaded": visit.content is not None,
        "columns": list(data.columns),
        "preview": preview(data),
        "notes": notes,
        "typed": visit.typed,
        "named": reading.named_in(visit.file_error or " ".join(notes)),
        "file_error": visit.file_error,
        "choices": asdict(visit.choices),
        "fit_error": visit.fit_error,
        "answer": visit.answer and _answer(visit.answer, visit.answer.choices != visit.choices),
    }


def preview(data: pd.DataFrame) -> str:
    """A line for each column: what it was taken for, and its first values."""
    table = {
        "read as": ["categories" if limits.is_categorical(data[n]) else "numbers" for n in data],
        "missing": [f"{data[name].isna().sum():,}" for name in data],
    }
    for number, row in enumerate(data.head(PREVIEW_ROWS).itertuples(index=False, name=None), 1):
        table[f"row {number}"] = [_cell(value) for value in row]
    return html_table(pd.DataFrame(table, index=[_cell(name) for name in data]))


def _cell(value: object) -> str:
    text = "" if pd.isna(value) else f"{value:.8g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 30 else text[:29] + "…"


def _source(visit: Visit) -> str:
    if visit.data is None:
        return f"{visit.name} could not be read."
    rows, columns = visit.data.shape
    name = f"Example: {visit.data.attrs['credit']}" if visit.content is None else f"{visit.name}:"
    return f"{name} {rows:,} rows, {columns:,} columns."


def _answer(answer: Answer, stale: bool) -> dict[str, Any]:
    notes = list(answer.report.notes)
    notes += [IN_SCRIPT] * any(CODE.search(reading.unquoted(note)) for note in notes)
    return {
        "sentences": answer.sentences,
        "picture": "data:image/png;base64," + base64.b64encode(answer.picture).decode(),
        "alt": "The candidates and their average, side by side. The table below has the numbers.",
        "notes": notes,  # shown first, where they will be read
        "html": replace(answer.report, notes=()).html(),
        "script": answer.script,
        "stale": stale,
    }
