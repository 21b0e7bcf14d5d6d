"""From cells to typed columns: numbers, true and false, or text."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.errors import InputError
from avgkit.files.column_contents import Survey, missing_numbers, survey
from avgkit.files.decimal_marks import decimal_marks
from avgkit.files.grid import Grid
from avgkit.files.numbers import INTEGER, is_number, plain
from avgkit.files.options import Options

_PADDED = re.compile(r"0\d+")  # a postcode, say
_TRUTH = {"true": True, "false": False}


def to_frame(names: list[str], body: Grid, options: Options) -> pd.DataFrame:
    options.check_names(names)
    columns = [survey(name, body.cells[:, j], body, options) for j, name in enumerate(names)]
    marks = decimal_marks([column for column in columns if _is_numeric(column, options)], options)
    return pd.DataFrame(
        {
            c.name: _numbers(c, marks[c.name], options) if c.name in marks else _text(c, options)
            for c in columns
        },
        copy=False,
    )


def _is_numeric(column: Survey, options: Options) -> bool:
    name, words, numbers = column.name, column.words, column.spelled | column.stored
    if name in options.text_columns:
        return False
    if name in options.number_columns:
        if words.any():
            options.note(
                f"{column.rows(words):,} cell(s) of {name!r} are not numbers and became missing, "
                f"such as {column.example(words)}."
            )
        return True
    if not words.any():
        return not _holds_codes(column, options)
    misspelled = (options.decimal or options.thousands) and all(map(is_number, column.cells[words]))
    if misspelled or column.rows(numbers) >= column.rows(words) or numbers.sum() > words.sum():
        raise _stray_word(column, bool(misspelled))
    if numbers.any():
        options.note(
            f"Column {name!r} was read as text, such as {column.example(words)}, though it also "
            f"holds {column.example(numbers)}. For numbers, list it in number_columns."
        )
    return False


def _stray_word(column: Survey, misspelled: bool) -> InputError:
    name, words = column.name, column.words
    row = column.first_row(words)
    others = f" (and {column.rows(words) - 1:,} more)" if column.rows(words) > 1 else ""
    advice = "Check decimal and thousands. " if misspelled else ""
    if row == 0:
        advice += "If that row holds the names, set header. "
    return InputError(
        f"Column {name!r} holds numbers, but {column.example(words)} is not one{others}. {advice}"
        f"Set missing=[{column.cells[words][0][:60]!r}] if it marks a missing value, "
        f"text_columns=[{name!r}] if the column is text, or "
        f"skip_rows=[{column.body.numbers[row]}] to leave the row out."
    )


def _holds_codes(column: Survey, options: Options) -> bool:
    """Whole numbers that would lose digits as numbers."""
    texts = column.texts[column.spelled]
    if not all(map(INTEGER.fullmatch, texts)):
        return False
    code = next((t for t in texts if _PADDED.fullmatch(t) or abs(float(t)) >= 2**53), None)
    if code is None:
        return False
    options.note(
        f"Column {column.name!r} was read as text, to keep the digits of "
        f"{column.example(column.texts == code)}. For numbers, list it in number_columns."
    )
    return True


def _numbers(column: Survey, decimal: str, options: Options) -> Array:
    spelled, values = column.spelled, np.full(len(column.cells), np.nan)
    texts = plain(column.texts[spelled].tolist(), decimal)
    values[spelled] = list(map(float, texts))  # Python's float is correctly rounded
    values[column.stored] = column.cells[column.stored]
    values[np.isin(values, missing_numbers(options))] = np.nan
    unit = _unit(column, options)
    if unit == "%":  # moving the point, unlike dividing, adds no rounding error
        shares = np.flatnonzero(spelled & np.isfinite(values))
        values[shares] = [float(Decimal(str(value)).scaleb(-2)) for value in values[shares]]
    whole = unit != "%" and all(map(INTEGER.fullmatch, texts))
    if whole and np.all((np.abs(values) < 2**53) & (values == np.round(values))):
        values = values.astype(np.int64)
    return values[column.codes]


def _unit(column: Survey, options: Options) -> str:
    """The currency or percent sign that the column's numbers share."""
    marked = column.spelled & (column.units != "")
    if not marked.any():
        return ""
    unit = str(column.units[marked][0])
    other = (column.spelled if unit == "%" else marked) & (column.units != unit)
    if other.any():
        raise InputError(
            f"Column {column.name!r} mixes units: {column.example(marked)} and "
            f"{column.example(other)}. Mend the cells, or set text_columns=[{column.name!r}]."
        )
    change = "percentages became shares (5% is 0.05)" if unit == "%" else f"{unit} was dropped"
    options.note(f"In column {column.name!r}, {change}.")
    return unit


def _text(column: Survey, options: Options) -> pd.Series:
    present, values = ~column.absent, np.full(len(column.cells), np.nan, dtype=object)
    texts = [str(cell) for cell in column.cells[present]]
    if column.name not in options.text_columns and all(t.lower() in _TRUTH for t in texts):
        values[present] = [_TRUTH[text.lower()] for text in texts]
        return pd.Series(values.astype(bool if present.all() else float)[column.codes])
    if "NA" not in options.missing and np.any(doubtful := column.absent & (column.cells == "NA")):
        options.note(
            f"In column {column.name!r}, {column.example(doubtful)} was read as missing. "
            "If it is a code, such as Namibia's, list the column in text_columns."
        )
    values[present] = texts
    return pd.Series(values[column.codes]).infer_objects()
