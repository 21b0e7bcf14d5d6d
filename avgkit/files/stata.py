"""Stata's .dta files, through pandas: value labels, small types and missing codes."""

import io
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from pandas.io.stata import StataReader

from avgkit._checks import quoted
from avgkit.errors import InputError
from avgkit.files.numbers import pattern
from avgkit.files.options import Options, shown
from avgkit.files.summary_rows import warn_of_summary_rows

Labels = dict[int, str]
_NAMED = 6  # variables, and codes of each, that a note spells out


def is_stata(data: bytes) -> bool:
    """Since Stata 13 a file opens with a tag; before, with its version, byte order and type."""
    return bool(re.match(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01", data))


def read_stata(data: bytes, options: Options) -> pd.DataFrame:
    try:
        frame, labels, described = _load(data, options)
    except InputError:
        raise
    except Exception as error:  # damage surfaces as errors of struct, numpy or pandas
        raise InputError(
            "The Stata file is damaged, cut off or has no observations. Save it again, "
            "or use Stata's export delimited."
        ) from error
    options.check_names(list(frame))
    places = np.setdiff1d(np.arange(1, len(frame) + 1), options.skip_rows, assume_unique=True)
    if not len(places):
        raise InputError("No observation is left. Check skip_rows.")
    if len(places) < len(frame):
        frame = frame.iloc[places - 1].reset_index(drop=True)
    unicode = bool(re.match(rb"<stata_dta><header><release>(?!117)", data))
    decoded = partial(_decoded, unicode=unicode, options=options)
    columns = {name: _values(name, frame[name], decoded, options) for name in frame}
    if options.value_labels == "labels":
        for name in labels:
            labels[name] = {code: decoded(t) for code, t in labels[name].items()}
        _apply_labels(columns, labels, options)
    for name in options.text_columns:
        columns[name] = columns[name].astype(object).map(_as_text, na_action="ignore")
    for name in options.number_columns:
        columns[name] = _as_numbers(name, columns[name], options)
    if described := {name: text for name, text in described.items() if text}:
        options.found["labels"] = {decoded(name): decoded(text) for name, text in described.items()}
    frame = pd.DataFrame({decoded(name): columns[name] for name in columns})
    warn_of_summary_rows(frame, places, "observation", options)
    return frame


def _load(data: bytes, options: Options) -> tuple[pd.DataFrame, dict[str, Labels], dict[str, str]]:
    """The codes of each variable, the labels of its values if it has some, and its own label."""
    if data.startswith(b"<") and b"</stata_dta>" not in data[-100:]:
        raise ValueError("the closing tag is missing")
    stream = io.BytesIO(data)
    with warnings.catch_warnings(), StataReader(stream, convert_dates=False) as reader:
        warnings.simplefilter("ignore", UnicodeWarning)
        described = reader.variable_labels()
        options.check_size(0, width := len(described))
        frame = reader.read(nrows=options.max_cells // width + 1, convert_categoricals=False)
        options.check_size(frame.size)
        sets = reader.value_labels()
        uses = dict(zip(frame, _label_names(reader), strict=True)) if sets else {}
    if frame.empty or not frame.columns.is_unique:
        raise ValueError("no observations, or a repeated name")
    return frame, {name: sets[used] for name, used in uses.items() if used in sets}, described


def _label_names(reader: StataReader) -> list[str]:
    """The name of each variable's set of labels, which pandas keeps private."""
    if (names := getattr(reader, "_lbllist", None)) is None:
        raise InputError(
            f"avgkit cannot read Stata's value labels with pandas {pd.__version__}. Update avgkit, "
            "or use Stata's export delimited."
        )
    return list(names)


def _values(
    name: str, column: pd.Series, decoded: Callable[[str], str], options: Options
) -> pd.Series:
    """Text, or 64-bit numbers: the square of an age overflows Stata's byte."""
    if column.dtype.kind in "iuf":
        codes = np.array(options.missing.numbers(name))
        if column.dtype == np.float32:  # Stata's float holds 999.9 as 999.90002
            with np.errstate(over="ignore"):
                codes = codes.astype(np.float32).astype(np.float64)
        column = column.astype(np.float64 if column.dtype.kind == "f" else np.int64)
        return column.mask(column.isin(codes))
    column = column.map({cell: decoded(cell) for cell in column.unique()})
    return column.mask(column.isin(["", *options.missing.texts(name)]))


def _decoded(text: str, unicode: bool, options: Options) -> str:
    """Before Stata 14 the encoding was not recorded, and pandas assumes Latin-1."""
    if unicode or text.isascii():
        return text.strip()
    for encoding in [options.encoding] if options.encoding else ["utf-8", "cp1252"]:
        with suppress(UnicodeError):
            text = text.encode("latin-1").decode(encoding)
            break
    note = f"This older Stata file does not record its encoding; {encoding} was assumed."
    if not options.encoding and note not in options.notes:
        options.note(note)
    return text.strip()


def _apply_labels(
    columns: dict[str, pd.Series], labels: dict[str, Labels], options: Options
) -> None:
    """A variable becomes categorical only if each of its values has a label of its own."""
    named, kept = [], dict[str, Labels]()
    for name, label in labels.items():
        if name in options.number_columns or columns[name].dtype.kind not in "if":
            continue
        markers = options.missing.texts(name)
        dropped = [code for code, text in label.items() if text in markers]
        column = columns[name] = columns[name].mask(columns[name].isin(dropped))
        codes = np.sort(column.dropna().unique())
        levels = [label.get(code) for code in codes]
        if levels and all(levels) and len(set(levels)) == len(levels):
            columns[name] = pd.Series(pd.Categorical(column, codes).rename_categories(levels))
            named.append(name)
            by_label = dict(zip(levels, map(int, codes), strict=True))
            options.found.setdefault("codes", {})[name] = by_label
        elif any(levels):
            kept[name] = {int(code): label[code] for code in codes if label.get(code)}
    if named:
        options.note(
            f"{quoted(named)} became categories, by their value labels. For the codes, set "
            'value_labels="codes" or list them in number_columns.'
        )
    if kept:
        _note_labelled_codes(columns, kept, options)


def _note_labelled_codes(
    columns: dict[str, pd.Series], labels: dict[str, Labels], options: Options
) -> None:
    """Name the labelled codes among plain numbers, first those that may mean no answer."""
    apart = {name: _apart(columns[name], labels[name]) for name in labels}
    names = sorted(labels, key=lambda name: not apart[name])[:_NAMED]
    note = f"{quoted(list(labels))} stayed numbers, since not every value has a label of its own."
    for name in names:
        codes = (apart[name] or list(labels[name]))[:_NAMED]
        pairs = ", ".join(f"{code} is {shown(labels[name][code])}" for code in codes)
        note += f" In {name!r}, {pairs}."
    if suspects := {name: apart[name][:_NAMED] for name in names if apart[name]}:
        note += f" For the codes that mean no answer, set {options.missing.advice(suspects)}."
    options.note(note)


def _apart(column: pd.Series, labels: Labels) -> list[int]:
    """The labelled codes off the scale of the other values. The ends of a scale from 1, "Never",
    to 7, "Always", are on it."""
    unlabelled = column[~column.isin(list(labels))].dropna()
    if unlabelled.empty:
        return []
    low, high = unlabelled.min(), unlabelled.max()
    while low - 1 in labels and low != 0:
        low -= 1
    while high + 1 in labels:
        high += 1
    return [code for code in labels if not low <= code <= high]


def _as_text(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _as_numbers(name: str, column: pd.Series, options: Options) -> pd.Series:
    if column.dtype.kind in "if":
        return column
    numbers = {text: float(text) for text in column.dropna() if pattern(".", "").fullmatch(text)}
    result = column.map(numbers).astype(float)
    if lost := column.count() - result.count():
        options.note(f"{lost:,} cell(s) of {name!r} are not numbers and became missing.")
    return result.mask(result.isin(options.missing.numbers(name)))
