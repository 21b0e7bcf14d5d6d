"""From cells to typed columns: numbers, true and false, or text."""

import unicodedata
from decimal import Decimal

import numpy as np
import pandas as pd

from avgkit._checks import Array, quoted
from avgkit.errors import InputError
from avgkit.files.codes import holds_codes, warn_of_lost_zeros
from avgkit.files.column_contents import Contents
from avgkit.files.conventions import read_eurostat_marks
from avgkit.files.decimal_marks import decimal_marks
from avgkit.files.describing_rows import describing_rows
from avgkit.files.grid import Grid
from avgkit.files.numbers import INTEGER, is_number, plain
from avgkit.files.options import Options

_MIXED_NOTES = 3  # further mixed columns share one note
_WORDS = 5  # that advice lists as missing
_TRUTH = {"true": True, "false": False}


def columns_of(names: list[str], body: Grid, options: Options) -> list[Contents]:
    options.check_names(names)
    return [Contents(name, body.cells[:, j], body, options) for j, name in enumerate(names)]


def to_frame(columns: list[Contents], parsed: dict[str, Array], options: Options) -> pd.DataFrame:
    """`parsed` has the values of the columns that `regular_lines` has read already."""
    read_eurostat_marks(columns, options)
    described = describing_rows(columns, options)
    rest = [column for column in columns if column.name not in described]
    mixed = {column.name: why for column in rest if (why := _why_mixed(column, options))}
    _refuse_second_header(columns, described | mixed)
    _report_mixed(mixed, options)
    if spoiled := {name: why for name, why in described.items() if why} | mixed:
        options.found["mixed_columns"] = spoiled
    numeric = [c for c in rest if c.name not in mixed and _is_numeric(c, options)]
    marks = decimal_marks(numeric, options)
    _note_labels_given_once(columns[0], options)
    for column in numeric:
        warn_of_lost_zeros(column, options)
    typed = {
        c.name: _numbers(c, marks[c.name], options) if c.name in marks else _text(c, options)
        for c in columns
        if c.name not in parsed
    }
    typed |= parsed
    return pd.DataFrame({column.name: typed[column.name] for column in columns}, copy=False)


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
    why = f"Column {name!r} mixes {clash}. Mend the cells"
    if name in options.number_columns + options.thousands_columns:
        raise InputError(f"{why}.")
    return f"{why}, or set {options.advice_to_list('text_columns', name)}."


def _stray_word(column: Contents, misspelled: bool, options: Options) -> str:
    """Only remedies that settle the whole column, and none that would blank a number."""
    name, words = column.name, column.words
    row, count, distinct = column.first_row(words), column.rows(words), column.cells[words].tolist()
    others = f" (and {count - 1:,} more)" if count > 1 else ""
    why = f"Column {name!r} holds numbers, but {column.example(words)} is not one{others}."
    if misspelled:
        return f"{why} Check decimal and thousands."
    if row == 0:
        why += " If that row holds the names, set header."
    as_text = f"{options.advice_to_list('text_columns', name)} if the column is text"
    if len(distinct) > _WORDS or max(map(len, distinct)) > 60:
        as_numbers = options.advice_to_list("number_columns", name)
        as_missing = f"{as_numbers} if its {count:,} such cell(s) are missing values"
    else:
        marks = "it marks" if len(distinct) == 1 else "each marks"
        as_missing = f"{options.missing.advice({name: distinct})} if {marks} a missing value"
    rows = np.flatnonzero(words[column.codes])
    on_top = rows[-1] == count - 1 and count <= _WORDS  # as units and sources are
    if count > 1 and not on_top:
        return f"{why} Set {as_missing}, or {as_text}."
    skipping = options.advice_to_skip(column.body.numbers[rows])
    which = "the row" if count == 1 else "those rows"
    return f"{why} Set {as_missing}, {as_text}, or {skipping} to leave {which} out."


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


def _refuse_second_header(columns: list[Contents], why: dict[str, str]) -> None:
    headed = [c for c in columns if c.name in why and c.words[0] and c.rows(c.words) == 1]
    if len(headed) > 1 and 2 * len(headed) >= len(columns):
        raise InputError(why[headed[0].name] or why[headed[1].name])


def _report_mixed(why: dict[str, str], options: Options) -> None:
    """They stay text, which a model refuses."""
    names = list(why)
    for name in names[:_MIXED_NOTES]:
        options.note(f"{why[name]} Until then it is text, which a model refuses.")
    if rest := names[_MIXED_NOTES:]:
        options.note(f"{quoted(rest)} also mix numbers with other cells, and are text.")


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
        return not holds_codes(column, options)
    if numbers.any():
        options.note(
            f"Column {name!r} was read as text, such as {column.example(words)}, though it also "
            f"holds {column.example(numbers)}. Only if its {column.rows(words):,} other cells "
            "are missing values, list it in number_columns."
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
