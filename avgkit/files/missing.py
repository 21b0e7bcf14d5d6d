"""The caller's markers of a missing value, for every column or for one."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from avgkit.errors import InputError
from avgkit.files.numbers import pattern, plain, split_unit

Marker = str | float
Missing = Sequence[Marker] | Mapping[Any, Sequence[Marker] | Marker]


class Markers:
    """``by_column`` holds them as text. Those under None are for every column."""

    def __init__(self, missing: Missing | None) -> None:
        given = missing if isinstance(missing, Mapping) else {None: missing}
        self.by_column: dict[str | None, list[str]] = {}
        for name, markers in given.items():
            texts = self.by_column.setdefault(None if name is None else str(name), [])
            for marker in as_list(markers):
                if isinstance(marker, Mapping | list | tuple | set):
                    raise InputError(
                        "missing takes a list of words and numbers, or such lists by column, "
                        f'as in {{"educ": [98, 99]}}. {str(marker)[:60]} is neither.'
                    )
                texts.append(str(marker).strip())

    @property
    def columns(self) -> list[str]:
        return [name for name in self.by_column if name is not None]

    def _of(self, name: str) -> list[str]:
        return self.by_column.get(None, []) + self.by_column.get(name, [])

    def texts(self, name: str) -> set[str]:
        """The cells that are missing in this column, even if it holds text."""
        texts = set(self._of(name))
        return texts | {text.removesuffix(".0") for text in texts}

    def numbers(self, name: str, decimal: str = ".") -> list[float]:
        """The markers that are numbers, so that -99 also stands for -99.0 and -99,00."""
        numbers = []
        for marker in self._of(name):
            text = split_unit(marker)[0]
            if pattern(".", "").fullmatch(text):
                numbers.append(float(text))
            elif pattern(decimal).fullmatch(text):
                numbers.append(float(plain([text], decimal)[0]))
        return numbers

    def advice(self, more: Mapping[str, Sequence[Marker]]) -> str:
        """The option that adds these markers to the ones in force."""
        merged = {name: [*map(as_marker, texts)] for name, texts in self.by_column.items() if texts}
        for name, markers in more.items():
            merged[name] = [*merged.get(name, []), *markers]
        return f"missing={merged!r}"


def as_marker(text: str) -> Marker:
    """A number, where it is spelled as Python would: "99" gives 99, but "099" stays text."""
    for number in int, float:
        with suppress(ValueError):
            if str(number(text)) == text and "n" not in text:  # nan and inf are no literals
                return number(text)
    return text


def as_list(value: Any) -> list[Any]:
    """One item stands for a list of one, and None for an empty list."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [] if value is None else [value]
