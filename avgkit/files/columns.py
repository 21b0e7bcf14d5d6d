"""From cells to typed columns: numbers, true and false, or text."""

import re
import unicodedata
from decimal import Decimal

import numpy as np
import pandas as pd

from avgkit._checks import Array, quoted
from avgkit.errors import InputError
from avgkit.files.column_contents import Contents
from avgkit.files.conventions import read_eurostat_marks
from avgkit.files.decimal_marks import decimal_marks
from avgkit.files.grid import Grid
from avgkit.files.numbers import INTEGER, is_number, plain
from avgkit.files.options import Options, shown

_PADDED = re.compile(r"0\d+")  # a postcode, say
_DOTTED = re.compile(r"\d+([.,][1-9]\d*)?")  # what follows the point counts from 1
_COUNTED = re.compile(r"\d+[.,]([1-9]\d?)")  # a month or a week, say
_MIXED_NOTES = 3  # further mixed columns share one note
_TRUTH = {"true": True, "false": False}


def to_frame(names: list[str], body: Grid, options: Options) -> pd.DataFrame:
    options.check_names(names)
    columns = [Contents(name, body.cells[:, j], body, options) for j, name in enumerate(names)]
    read_eurostat_marks(columns, options)
    mixed = {column.name: why for column in columns if (why := _why_mixed(column, options))}
    _report_mixed(columns, mixed, options)
    numeric = [c for c in columns if c.name not in mixed and _is_numeric(c, options)]
    marks = decimal_marks(numeric, options)
    _note_labels_given_once(columns[0], options)
    for column in numeric:
        _warn_of_lost_zeros(column, options)
    return pd.DataFrame(
        {
            c.name: _numbers(c, marks[c.name], options) if c.name in marks else _text(c, options)
            for c in columns
        },
        copy=False,
    )


def _why_mixed(column: Contents, options: Options) -> str:
    """What keeps a column of numbers from being read as one, and the remedy; or ""."""
    name, words, numbers = column.name, column.words, column.numbers
    if name in options.text_columns:
        return ""
    if words.any() and name not in options.number_columns:
        marks_given = options.decimal or options.thousands
        misspelled = bool(marks_given) and all(map(is_number, column.cells[words]))
        mostly = column.rows(numbers) >= column.rows(words) or numbers.sum() > words.sum()
        return _stray_word(column, misspelled, options) if misspelled or mostly else ""
    if not (clash := _clash(column)):
        return ""
    why = f"Column {name!r} mixes {clash}. Mend the cells, or set text_columns=[{name!r}]."
    if name in options.number_columns + options.thousands_columns:
        raise InputError(why)
    return why


def _stray_word(column: Contents, misspelled: bool, options: Options) -> str:
    name, words = column.name, column.words
    row = column.first_row(words)
    others = f" (and {column.rows(words) - 1:,} more)" if column.rows(words) > 1 else ""
    advice = "Check decimal and thousands. " if misspelled else ""
    missing = options.missing.advice({name: [column.cells[words][0][:60]]})
    if row == 0:
        advice += "If that row holds the names, set header. "
    return (
        f"Column {name!r} holds numbers, but {column.example(words)} is not one{others}. {advice}"
        f"Set {missing} if it marks a missing value, "
        f"text_columns=[{name!r}] if the column is text, or "
        f"skip_rows=[{column.body.numbers[row]}] to leave the row out."
    )


def _clash(column: Contents) -> str:
    """Two numbers of the column that are not written on the same terms."""
    point, comma = column.only("."), column.only(",")
    if point.any() and comma.any():
        points, commas = column.example(point), column.example(comma)
        return f"decimal points ({points}) and decimal commas ({commas})"
    unit = _unit(column)
    other = column.spelled & (column.units != unit) & ((column.units != "") | (unit == "%"))
    if other.any():
        return f"units: {column.example(column.units == unit)} and {column.example(other)}"
    return ""


def _report_mixed(columns: list[Contents], why: dict[str, str], options: Options) -> None:
    """They stay text, which a model refuses. Only a second row of names stops the reading."""
    headed = [c for c in columns if c.name in why and c.words[0] and c.rows(c.words) == 1]
    if len(headed) > 1 and 2 * len(headed) >= len(columns):
        raise InputError(why[headed[0].name])
    names = list(why)
    for name in names[:_MIXED_NOTES]:
        options.note(f"{why[name]} Until then it is text, which a model refuses.")
    if rest := names[_MIXED_NOTES:]:
        options.note(f"{quoted(rest)} also mix numbers with other cells, and are text.")
    if why:
        options.found["mixed_columns"] = why


def _is_numeric(column: Contents, options: Options) -> bool:
    name, words, numbers = column.name, column.words, column.numbers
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
        return not _holds_codes(column, options) and not _holds_dotted_codes(column, options)
    if numbers.any():
        options.note(
            f"Column {name!r} was read as text, such as {column.example(words)}, though it also "
            f"holds {column.example(numbers)}. For numbers, list it in number_columns."
        )
    return False


def _note_labels_given_once(column: Contents, options: Options) -> None:
    """A panel saved from merged cells names each unit in its first row only."""
    named, rows = column.rows(column.words), len(column.codes)
    once = column.words[0] and named == column.words.sum() == column.rows(~column.absent)
    if once and 2 <= named <= rows / 2:
        options.note(
            f"Column {column.name!r} is empty in {rows - named:,} of {rows:,} rows. If a label "
            f"such as {column.example(column.words)} holds for the rows below it, fill it down."
        )


def _holds_codes(column: Contents, options: Options) -> bool:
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


def _holds_dotted_codes(column: Contents, options: Options) -> bool:
    """Codes such as 2020.1 and 2020.10, which as numbers would be one value."""
    texts = column.texts[column.spelled].tolist()
    padded = [text for text in texts if text[-1] == "0" and not text.isdecimal()]
    known = set(texts) if padded else set()
    twins = {text: short for text in padded if (short := text.rstrip("0")) in known}
    twins = {text: short for text, short in twins.items() if _DOTTED.fullmatch(short)}
    twins = {text: short for text, short in twins.items() if not short.isdecimal()}
    if not twins:
        return False
    counting = all(map(_DOTTED.fullmatch, texts)) and any(t[-3:] in (".10", ",10") for t in twins)
    codes = counting or any(map(_PADDED.match, texts))
    text, short = next(iter(twins.items()))
    pair = f"{shown(short)} and {column.example(column.texts == text)}"
    options.note(
        f"Column {column.name!r} was read as text, to keep {pair} apart. For numbers, list it in "
        "number_columns."
        if codes
        else f"In column {column.name!r}, {pair} are one number. If they are different codes, "
        "list it in text_columns."
    )
    return codes


def _warn_of_lost_zeros(column: Contents, options: Options) -> None:
    """A spreadsheet stores the code 2020.10 as 2020.1, however it shows it. The codes still give
    themselves away: they end in .1 to .9, .11, .12 and so on, and never in .01 to .09."""
    ends = set()
    for cell in column.cells[column.numbers]:
        if counted := _COUNTED.fullmatch(str(cell)):
            ends.add(counted[1])
        elif not str(cell).isdecimal():
            return
    last = max(map(int, ends), default=0)
    counting = 12 <= last <= 60 and ends == {str(end).rstrip("0") for end in range(1, last + 1)}
    if counting and column.name not in options.number_columns:
        options.warn(
            f"Column {column.name!r} seems to hold codes that count from .1 to .{last}, saved as "
            "numbers, so that .10 has become .1. If so, enter them as text in the spreadsheet; "
            "if not, list the column in number_columns."
        )


def _numbers(column: Contents, decimal: str, options: Options) -> Array:
    spelled, values = column.spelled, np.full(len(column.cells), np.nan)
    texts = plain(column.texts[spelled].tolist(), decimal)
    values[spelled] = list(map(float, texts))  # Python's float is correctly rounded
    values[column.stored] = column.cells[column.stored]
    codes = options.missing.numbers(column.name, decimal)
    coded = np.isin(values, codes)
    values[coded] = np.nan
    if unit := _unit(column):
        change = "percentages became shares (5% is 0.05)" if unit == "%" else f"{unit} was dropped"
        options.note(f"In column {column.name!r}, {change}.")
    if unit == "%":  # moving the point, unlike dividing, adds no rounding error
        shares = np.flatnonzero(spelled & np.isfinite(values))
        values[shares] = [float(Decimal(str(value)).scaleb(-2)) for value in values[shares]]
        if column.name in options.missing.columns and not coded.any():
            values[np.isin(values, codes)] = np.nan  # the code was given as it is read
    whole = unit != "%" and all(map(INTEGER.fullmatch, texts))
    if whole and np.all((np.abs(values) < 2**53) & (values == np.round(values))):
        values = values.astype(np.int64)
    return values[column.codes]


def _unit(column: Contents) -> str:
    """The first currency or percent sign among the column's numbers."""
    return str(next(iter(column.units[column.spelled & (column.units != "")]), ""))


def _text(column: Contents, options: Options) -> pd.Series:
    present, values = ~column.absent, np.full(len(column.cells), np.nan, dtype=object)
    markers, stored = options.missing.texts(column.name), column.stored
    present[stored] = [str(cell) not in markers for cell in column.cells[stored]]
    texts = [unicodedata.normalize("NFC", str(cell)) for cell in column.cells[present]]
    if column.name not in options.text_columns and all(t.lower() in _TRUTH for t in texts):
        values[present] = [_TRUTH[text.lower()] for text in texts]
        return pd.Series(values.astype(bool if present.all() else float)[column.codes])
    if "NA" not in markers and np.any(doubtful := column.absent & (column.cells == "NA")):
        options.note(
            f"In column {column.name!r}, {column.example(doubtful)} was read as missing. "
            "If it is a code, such as Namibia's, list the column in text_columns."
        )
    values[present] = texts
    return pd.Series(values[column.codes]).infer_objects()
