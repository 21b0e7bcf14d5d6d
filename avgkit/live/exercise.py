"""An exercise whose answer is a word or some numbers, and the key by which it is marked.

The key is plain data, so that a page can mark an answer too: share/voila-template/answers.js has
twins of `AnswerKey.verdict` and of `read_numbers`, and a test holds them equal.
"""

import math
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from avgkit.errors import AvgkitWarning
from avgkit.live.typed_answers import read_numbers

RIGHT = "right."
PRECISIONS = {
    -3: "to the nearest thousand",
    1: "to one decimal",
    2: "to two decimals",
    3: "to three decimals",
    4: "to four decimals",
}

Range = tuple[float, float]


class Unit(NamedTuple):
    name: str  # follows "Answer"
    percent: float = 0.01  # what a typed "1%" comes to
    slip: tuple[float, str] | None = None  # a factor by which students are out, and what they gave


FRACTION = Unit("as a fraction", slip=(100, "a percentage"))
RATIO = Unit("as a ratio", slip=(100, "a percentage"))
PERCENT = Unit("in percent", percent=1, slip=(0.01, "a fraction"))
PERCENTAGE_POINTS = Unit("in percentage points", percent=1, slip=(0.01, "a fraction"))
COUNT = Unit("as a whole number")
NUMBER = Unit("as a plain number")


class Grade(NamedTuple):
    verdict: str
    ranges: list[list[Range]]  # for each number of the answer, those in which it may lie


@dataclass(frozen=True)
class AnswerKey:
    wrong: str
    unreadable: str
    word: str | None = None
    grades: Sequence[Grade] = ()  # the best first
    percent: float = 0.01
    thousands: bool = False  # whether a comma groups digits, and is no decimal comma

    def verdict(self, answer: Any) -> str:
        if self.word is not None:
            if not isinstance(answer, str):
                return self.unreadable
            return RIGHT if _letters(answer) == self.word else self.wrong
        count = len(self.grades[0].ranges)
        if isinstance(answer, str):
            given = read_numbers(answer, count, percent=self.percent, thousands=self.thousands)
        else:
            given = _numbers(answer)
        if len(given) != count:
            return self.unreadable
        for grade in self.grades:
            if all(map(_lies_in, given, grade.ranges)):
                return grade.verdict
        return self.wrong


@dataclass(frozen=True)
class Exercise:
    right: Callable[[], Any]  # computes the answer: a number, several numbers, or a word
    hint: str
    unit: Unit | None  # None for a word
    decimals: int = 0  # that the exercise asks for
    parts: Sequence[str] = ("Your answer",)  # what each number is, in order
    tolerance: float = 0.01  # relative

    @property
    def request(self) -> str:
        if self.unit is None:
            return "Answer with one word."
        if self.decimals == 0:
            return f"Answer {self.unit.name}."
        return f"Answer {self.unit.name}, {PRECISIONS[self.decimals]}."

    def verdict(self, answer: Any) -> str:
        return self.key.verdict(answer)

    @cached_property
    def key(self) -> AnswerKey:
        with warnings.catch_warnings(action="ignore", category=AvgkitWarning):
            right = self.right()  # the student has seen any warning of weak instruments
        wrong = f"wrong. {self.hint}"
        if self.unit is None:
            unreadable = f"wrong. The answer is a word, in quotes. {self.hint}"
            return AnswerKey(wrong, unreadable, word=_letters(right))
        numbers = _numbers(right)
        kind = "one number" if len(numbers) == 1 else f"a list of {len(numbers)} numbers"
        return AnswerKey(
            wrong,
            f"wrong. The answer is {kind}. {self.hint}",
            grades=self._grades(numbers, self.unit),
            percent=self.unit.percent,
            thousands=self.decimals < 0,
        )

    def _grades(self, numbers: list[float], unit: Unit) -> list[Grade]:
        """Each admits what the better ones do, so that the worst of several numbers decides."""
        right = [[_near(x, self.tolerance), _near(round(x, self.decimals))] for x in numbers]
        rounded = [
            [*ranges, *map(_near, _roundings(x))] for x, ranges in zip(numbers, right, strict=True)
        ]
        grades = [
            Grade(RIGHT, right),
            Grade(f"nearly. That is rounded too roughly. {self.request}", rounded),
        ]
        if unit.slip:
            factor, given = unit.slip
            slipped = [
                ranges + [(factor * low, factor * high) for low, high in ranges]
                for ranges in rounded
            ]
            grades.append(Grade(f"nearly. You gave {given}. {self.request}", slipped))
        return grades


def _near(value: float, tolerance: float = 1e-6) -> Range:
    margin = tolerance * abs(value) + 1e-9
    return value - margin, value + margin


def _roundings(value: float) -> list[float]:
    """The value at fewer digits, rounded or cut off. A bare 1 or 200 is more likely a guess."""
    if value == 0:
        return []
    first = -math.floor(math.log10(abs(value)))  # the decimal place of its first digit
    places = range(first + 1, first + 4)
    rounded = [round(value, place) for place in places]
    cut = [math.trunc(value * 10**place) / 10**place for place in places]
    one_digit = [round(value, first)] if abs(round(value, first)) < 1 else []
    return sorted({*one_digit, *rounded, *cut})


def _lies_in(number: float, ranges: list[Range]) -> bool:
    return any(low <= number <= high for low, high in ranges)


def _numbers(answer: Any) -> list[float]:
    try:
        return np.asarray(answer, dtype=float).ravel().tolist()
    except (TypeError, ValueError, OverflowError):
        return []


def _letters(word: str) -> str:
    """So that quotes, capitals, a space for an underscore, or a leading "ak." do not matter."""
    return re.sub(r"\bak\.|[^a-z0-9]", "", word.lower())
