"""The lessons' exercises check their answers here."""

import warnings
from importlib import import_module
from typing import Any

from avgkit._checks import unknown
from avgkit._printing import printable
from avgkit.errors import AvgkitWarning
from avgkit.live import answer_box
from avgkit.live.exercise import Exercise

__all__ = ["check"]

_FOLDERS = {
    "1": "methods.doubtful_instruments",
    "2": "methods.doubtful_instruments",
    "3": "methods.doubly_robust",
    "4": "methods.model_averaging",
    "5": "methods.semiparametric",
    "6": "methods.many_estimators",
    "8": "methods.one_coefficient",
    "9": "course.one_problem",
    "10": "course.sandbox",
}


def check(exercise: str, answer: Any) -> None:
    """Say whether ``answer`` is right for an exercise such as ``"1.2"``, with a hint if not.

    One that is only rounded too roughly, or a percentage in place of a fraction, is nearly right.
    """
    found = find(exercise)
    if isinstance(found, Exercise):  # and so not one whose answer is a function
        answer_box.offer(str(exercise), found)
    if answer is None or answer is ...:
        print(f"Exercise {exercise}: not answered yet.")
        return
    with warnings.catch_warnings(action="ignore", category=AvgkitWarning):
        verdict = found.verdict(answer)
    print(printable(f"Exercise {exercise}: {verdict}"))


def find(exercise: str) -> Any:
    """An `Exercise`, or the sandbox's `RuleExercise`. Both have a `verdict`."""
    lesson = str(exercise).partition(".")[0]
    if lesson not in _FOLDERS:
        raise unknown(lesson, _FOLDERS, "lesson with exercises")
    known = import_module(f"avgkit.{_FOLDERS[lesson]}.exercises").EXERCISES
    if str(exercise) not in known:
        raise unknown(str(exercise), known, "exercise")
    return known[str(exercise)]
