"""Numbers as a student types them. Nothing is evaluated."""

import re

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}(?:[,.' ]\d{3})+?)(\.\d{1,2}|\.\d{4,})?", re.ASCII)


def read_numbers(text: str, count: int, *, percent: float, thousands: bool) -> list[float]:
    """The numbers in the text, of which ``count`` are expected, or none if any is unreadable.

    "1%" comes to ``percent``. With ``thousands``, "16,000" and "16.000" are sixteen thousand.
    """
    text = re.sub(r"[−–‐]", "-", text)
    text = re.sub(r"[\s\[\]()]+", " ", text).strip().lower()
    text = text.replace(" %", "%").replace("- ", "-")
    pieces = [text] if count == 1 else re.split(r" ?; ?|,? ", text)
    if len(pieces) < count and "." in text:  # then no comma is a decimal comma
        pieces = text.split(",")
    numbers = []
    for piece in pieces:
        digits = piece.removesuffix("%")
        if thousands and (grouped := _GROUPED.fullmatch(digits)):
            digits = re.sub(r"[,.' ]", "", grouped[1]) + (grouped[2] or "")
        digits = digits.replace(",", ".")
        if not _NUMBER.fullmatch(digits):
            return []
        numbers.append(float(digits) * (percent if piece.endswith("%") else 1))
    return numbers
