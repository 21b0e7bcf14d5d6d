"""Errors and the reader's messages name options. Here they are made to name the page's fields."""

import ast
import re
from collections.abc import Iterable
from contextlib import suppress

from avgkit.own_data.reading_options import FIELDS, Field, missing_line

_QUOTED = r"""(?<!\w)(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")"""  # from the visitor's file
_BY_NAME = {field.name: field for field in FIELDS}
_NAME = "|".join(sorted(_BY_NAME, key=len, reverse=True))
_LIST = rf"""\[(?:{_QUOTED}|[^\]'"])*\]"""
_VALUE = rf"""{_LIST}|\{{(?:(?:{_QUOTED}|None): {_LIST}(?:, )?)+\}}|attrs\["\w+"\]|{_QUOTED}|\d+"""
# A word such as "header" or "missing" is an option only in a few turns of phrase.
_READING = re.compile(
    rf"(?P<before>\(|^)?\b(?P<name>{_NAME})=(?P<value>{_VALUE})|{_QUOTED}| \(max_\w+\)"
    rf"|(?P<listed>(?:(?<=[Ss]et )|(?<=[Cc]heck )|(?<=\bit in ))(?:{_NAME})\b(?!=)"
    rf"(?:(?:,| and) (?:{_NAME})\b)*|\bsep or header|\b(?:text|number|thousands)_columns\b(?!=))"
)
_ROW = re.compile(rf"{_QUOTED}|(?:(?<= in )|(?<= but ))row (\d+)")  # pandas counts from 0
_CODE = re.compile(r"\w(_\w|=|\()|\b(gmm|combine|tau)\b")  # as in min_t, cov= and gmm()
# Advice that the form can follow, and the rest of a sentence that cannot be spared.
_ON_THE_FORM = {
    r"weights='inverse-variance'": "“Inverse variance” under “Weights on the estimates”",
    r"Drop that moment, absorb=.*": "Leave those out, and list dummies under “Fixed effects”.",
    r", or drop its missing rows before center\(\) or scale\(\)": "",
    r" \(see best, groups\)": "",
    r"Take the dummies out with absorb=": "List that column under “Fixed effects”",
    r"Correct it and convert the column to numbers, or make it a categorical with .*": (
        "List it under “Columns to read as numbers”, or under “Numbers that are categories”."
    ),
}


def about_reading(message: str) -> str:
    """A message of `read_table`."""
    worded = _READING.sub(_as_field, message)
    return worded.replace("point or “Decimal mark” to comma", "point or comma")


def _as_field(match: re.Match[str]) -> str:
    if match["listed"]:
        return re.sub(_NAME, lambda name: f"“{_BY_NAME[name[0]].label}”", match["listed"])
    if not match["name"]:
        return "" if match[0].startswith(" (max_") else match[0]
    field = _BY_NAME[match["name"]]
    value = _as_typed(field, match["value"])
    if match["before"] is None:
        return f"“{field.label}” to {value}"
    return f"({value}" if match["before"] else f"Under “{field.label}”, {value}"


def _as_typed(field: Field, value: str) -> str:
    if value.startswith("attrs"):
        return "their numbers"
    if value.startswith("{"):
        with suppress(SyntaxError, ValueError):  # then it only looks like the reader's advice
            return _as_lines(ast.literal_eval(value))
    shown = {f'"{option}"': label for label, option in field.menu.items()}
    return shown.get(value, value.removeprefix("[").removesuffix("]"))


def _as_lines(missing: dict[str | None, list[str | float]]) -> str:
    lines = [f"“{missing_line(name, marker)}”" for name in missing for marker in missing[name]]
    return lines[0] if len(lines) == 1 else f"{', '.join(lines)} (one a line)"


def about_refusal(message: str, names: Iterable[str]) -> str:
    """An estimator's error, less the advice that only a program could follow.

    ``names`` are the visitor's columns, which may look like code and are left as they are.
    """
    own = [re.escape(name) for name in sorted(names, key=len, reverse=True) if not name.isalpha()]
    theirs = re.compile("|".join([_QUOTED, *own]))
    for advice, plain in _ON_THE_FORM.items():
        message = re.sub(advice, plain, message)
    message = _ROW.sub(
        lambda row: f"row {int(row[1]) + 1} of the data" if row[1] else row[0], message
    )
    masked = theirs.sub(lambda match: "·" * len(match[0]), message)
    sentences = re.finditer(r".+?(?:\.(?= )|$)", masked, re.S)
    kept = [each for each in sentences if not each.start() or not _CODE.search(each[0])]
    return "".join(message[each.start() : each.end()] for each in kept)
