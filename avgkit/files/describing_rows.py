"""Rows between the names and the data that describe a series: its id, its unit, its source.

Advice for one column at a time would turn an id into an observation, so they get one note.
"""

import re

import numpy as np

from avgkit._checks import Array, quoted
from avgkit.files.column_contents import Contents
from avgkit.files.numbers import PADDED
from avgkit.files.options import Options

_MOST = 40
_PERIOD = re.compile(r"\D{0,10}(1[5-9]|20)\d\d.*|\d\d?\W\w+\W\d\d+")  # 2010-T1, May 2010, 1/5/10


def describing_rows(columns: list[Contents], options: Options) -> dict[str, str]:
    """The columns that such rows turn into text, each with why; "" for that of the labels."""
    if len(columns) < 2:
        return {}
    labels = columns[0]
    count = _rows_before_periods(labels)
    listed = options.text_columns + options.number_columns
    spoiled = [c.name for c in columns[1:] if c.name not in listed and _is_spoiled(c, count)]
    headings = [row for row in range(count) if all(c.absent[c.codes[row]] for c in columns[1:])]
    if not (spoiled or (headings and _has_numbers(columns[1:], count))):
        return {}
    body, texts = labels.body, [str(cell)[:60] for cell in labels.cells[labels.codes[:count]]]
    places = body.place(0)
    if count > 1:
        places = f"{body.unit}s {body.numbers[0]} to {body.numbers[count - 1]}"
    why = (
        f"The periods begin on {body.place(count)}, so {places} ({quoted(texts, 4)}) may only "
        f"describe the series. If so, set {options.advice_to_skip(body.numbers[:count])}."
    )
    if not spoiled:
        options.warn(f"{why} Until then they count as observations.")
    else:
        options.note(f"{why} Until then a model refuses {quoted(spoiled)}, as text.")
    as_text = {} if labels.name in options.number_columns else {labels.name: ""}
    return as_text | dict.fromkeys(spoiled, why)


def _rows_before_periods(labels: Contents) -> int:
    """How many rows have a word for a label, above nothing but years or dates; or 0."""
    top = labels.cells[labels.codes[: _MOST + 100]]
    is_period = [bool(_PERIOD.fullmatch(str(cell)[:40])) for cell in top]
    count = is_period.index(True) if any(is_period) else 0
    below = is_period[count:-1]  # the last may be a total
    worded = np.all(labels.words[labels.codes[:count]] | labels.absent[labels.codes[:count]])
    return count if count <= _MOST and worded and len(below) > 1 and all(below) else 0


def _is_spoiled(column: Contents, count: int) -> bool:
    """Whether a column of numbers has words, or an id such as 00123, in its first rows."""
    top, below = column.codes[:count], column.codes[count : count + 100]
    if not count or column.numbers[below].sum() <= column.words[below].sum():
        return False
    return bool(column.words[top].any()) or (_padded(column, top) and not _padded(column, below))


def _padded(column: Contents, codes: Array) -> bool:
    return any(PADDED.fullmatch(str(cell)) for cell in column.cells[codes])


def _has_numbers(columns: list[Contents], count: int) -> bool:
    return any(column.numbers[column.codes[:count]].any() for column in columns)
