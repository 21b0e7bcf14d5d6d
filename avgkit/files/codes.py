"""Codes that look like numbers, and would be spoiled as numbers: 01234, 31428E10, 2020.10."""

import re

from avgkit.files.column_contents import Contents
from avgkit.files.numbers import INTEGER, PADDED
from avgkit.files.options import Options, shown

_WITH_E = re.compile(r"([0-9]+)[eE][0-9]+")  # programs write a power as 1.5E10 or 1e+10
_DOTTED = re.compile(r"\d+([.,][1-9]\d*)?")  # what follows the point counts from 1
_COUNTED = re.compile(r"\d+[.,]([1-9]\d?)")  # a month or a week, say
_IF_NOT_CODES = "If these are amounts and not codes, list it in number_columns."


def holds_codes(column: Contents, options: Options) -> bool:
    """Whether a column with no words stays text. A note says why."""
    texts = column.texts[column.spelled].tolist()
    if all(map(INTEGER.fullmatch, texts)):
        code = next((t for t in texts if PADDED.fullmatch(t) or abs(float(t)) >= 2**53), None)
    elif all(INTEGER.fullmatch(text) or _WITH_E.fullmatch(text) for text in texts):
        code = _code_with_e(column, texts, options)
    else:
        return _holds_dotted_codes(column, texts, options)
    if code:
        options.note(
            f"Column {column.name!r} was read as text, to keep the digits of "
            f"{column.example(column.texts == code)}. {_IF_NOT_CODES}"
        )
    return bool(code)


def _code_with_e(column: Contents, texts: list[str], options: Options) -> str | None:
    """An id such as 31428E10. Nobody writes a power with so many digits before the E, with
    leading zeros, or to fill a fixed width. 2E6 is a number, and 25E3 one with a note."""
    before_e = {text: len(match[1]) for text in texts if (match := _WITH_E.fullmatch(text))}
    longest = max(before_e, key=before_e.__getitem__)
    fixed_width = len(set(map(len, texts))) == 1 and len(longest) >= 5
    too_large = any(float(text) == float("inf") for text in before_e)
    if before_e[longest] >= 4 or fixed_width or too_large or any(map(PADDED.match, texts)):
        return longest
    if before_e[longest] > 1:
        options.note(
            f"In column {column.name!r}, {column.example(column.texts == longest)} was read as "
            f"{float(longest):g}. If it is a code, list it in text_columns."
        )
    return None


def _holds_dotted_codes(column: Contents, texts: list[str], options: Options) -> bool:
    """Codes such as 2020.1 and 2020.10, which as numbers would be one value."""
    padded = [text for text in texts if text[-1] == "0" and not text.isdecimal()]
    known = set(texts) if padded else set()
    twins = {text: short for text in padded if (short := text.rstrip("0")) in known}
    twins = {text: short for text, short in twins.items() if _DOTTED.fullmatch(short)}
    twins = {text: short for text, short in twins.items() if not short.isdecimal()}
    if not twins:
        return False
    counting = all(map(_DOTTED.fullmatch, texts)) and any(t[-3:] in (".10", ",10") for t in twins)
    codes = counting or any(map(PADDED.match, texts))
    text, short = next(iter(twins.items()))
    pair = f"{shown(short)} and {column.example(column.texts == text)}"
    options.note(
        f"Column {column.name!r} was read as text, to keep {pair} apart. {_IF_NOT_CODES}"
        if codes
        else f"In column {column.name!r}, {pair} are one number. If they are different codes, "
        "list it in text_columns."
    )
    return codes


def warn_of_lost_zeros(column: Contents, options: Options) -> None:
    """A spreadsheet stores the code 2020.10 as 2020.1, however it shows it. The codes still give
    themselves away: they end in .1 to .9, .11, .12 and so on, and never in .01 to .09."""
    numbers = column.cells[column.numbers]
    if not all(may_be_dotted_code(str(cell)) for cell in numbers):
        return
    ends = {counted[1] for cell in numbers if (counted := _COUNTED.fullmatch(str(cell)))}
    last = max(map(int, ends), default=0)
    counting = 12 <= last <= 60 and ends == {str(end).rstrip("0") for end in range(1, last + 1)}
    if counting and column.name not in options.number_columns:
        options.warn(
            f"Column {column.name!r} seems to hold codes that count from .1 to .{last}, saved as "
            "numbers, so that .10 has become .1. If so, enter them as text in the spreadsheet; "
            "if not, list the column in number_columns."
        )


def may_be_dotted_code(text: str) -> bool:
    return text.isdecimal() or bool(_COUNTED.fullmatch(text))
