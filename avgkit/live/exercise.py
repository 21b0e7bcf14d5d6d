"""An exercise whose answer can be checked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Exercise:
    right: Callable[[], Any]  # computes the answer: a number, several numbers, or a word
    hint: str
    tolerance: float = 0.01  # relative

    def fault(self, answer: Any) -> str | None:
        """None if the answer is right, and otherwise what to tell the student."""
        right = self.right()
        if isinstance(right, str):
            if not isinstance(answer, str):
                return f"The answer is a word, in quotes. {self.hint}"
            return None if answer.strip().casefold() == right.casefold() else self.hint
        expected = np.asarray(right, dtype=float).ravel()
        try:
            given = np.asarray(answer, dtype=float).ravel()
        except (TypeError, ValueError):
            given = np.empty(0)
        if given.size != expected.size:
            kind = "one number" if expected.size == 1 else f"a list of {expected.size} numbers"
            return f"The answer is {kind}. {self.hint}"
        return None if np.allclose(given, expected, self.tolerance, 1e-9) else self.hint
