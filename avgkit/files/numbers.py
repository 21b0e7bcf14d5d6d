"""How numbers are spelled: decimal marks, thousands separators, signs and units."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from avgkit._checks import Array

MISSING = frozenset(
    ["", ".", "..", "NA", "N/A", "n/a", "n.a.", "<NA>", "NaN", "nan", "NULL", "null"]
    + ["#N/A", "#NA", "#NV", "#N/D", "#NULL!"]  # Excel, also in other languages
    + [f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"]  # Stata
)
# 1.234 and 1,234 are numbers under both decimal marks, a thousand times apart.
TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
INTEGER = re.compile(r"[+-]?[0-9]+")
PADDED = re.compile(r"0\d+")  # a postcode, say
YEAR = re.compile(r"(1[89]|20)\d\d")
_SPELLINGS = str.maketrans("−–－\u2009\u202f’．，０１２３４５６７８９", "---  '.,0123456789")
_ONES = str.maketrans("23456789", "11111111")
_MINUS_LAST = re.compile(r"[\d.,]*[.,]\d+-")  # as in accounts; "65-" is more likely an age group
_UNIT = re.compile(r"([+-]?)([$€£¥]) ?(.+)|(.+?) ?([$€£¥%])")


@cache
def pattern(decimal: str, thousands: str | None = None) -> re.Pattern[str]:
    """Numbers with this decimal mark. By default any usual separator may group the digits."""
    groupers = ",. '".replace(decimal, "") if thousands is None else thousands
    wholes = [r"\d+", *(rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+" for mark in groupers)]
    if "," in groupers:
        wholes.append(r"[1-9]\d?(?:,\d\d)+,\d{3}")  # lakhs and crores
    digits = rf"(?:{'|'.join(wholes)})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:(?:{digits})(?:[eE][+-]?\d+)?|[iI]nf(?:inity)?)", re.ASCII)


def shapes(texts: Sequence[str]) -> tuple[Array, Array]:
    """Each text's place among the distinct shapes, and those: 305.25 and 407.99 are both 101.11.

    No pattern for numbers tells 1 from 9, so a million cells can be judged by a few shapes.
    """
    shaped = "\0".join(texts).translate(_ONES).split("\0")
    if len(shaped) != len(texts):  # there is no text, or one holds the joint
        shaped = [text.translate(_ONES) for text in texts]
    return pd.factorize(np.array(shaped, dtype=object))


def split_unit(text: str) -> tuple[str, str]:
    """The number and its currency or percent sign: "($1,200)" gives "-1,200" and "$"."""
    if len(text) > 400:  # longer than any double
        return "?", ""
    text, sign = text.translate(_SPELLINGS), ""
    if text.startswith("(") and text.endswith(")"):
        text, sign = text[1:-1], "-"
    elif _MINUS_LAST.fullmatch(text):
        text, sign = text[:-1], "-"
    if match := _UNIT.fullmatch(text):
        return sign + (match[4] or match[1] + match[3]), match[2] or match[5]
    return sign + text, ""


def is_number(cell: object) -> bool:
    """Whether a cell is a number under either decimal mark. "inf" is more likely a name."""
    if not isinstance(cell, str):
        return True
    text = split_unit(cell)[0]
    return "n" not in text and bool(pattern(".").fullmatch(text) or pattern(",").fullmatch(text))


def plain(texts: list[str], decimal: str) -> list[str]:
    """Numbers as Python spells them."""
    joined = "\n".join(texts)
    for mark in ",. '".replace(decimal, ""):
        joined = joined.replace(mark, "")
    return joined.replace(decimal, ".").split("\n") if texts else []
