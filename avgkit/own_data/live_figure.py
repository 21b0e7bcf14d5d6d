"""`result.explore()` under an answer with two candidates. It is made when the browser asks."""

from typing import Any

from avgkit._running import one_thread
from avgkit.exploring.figure import ResultExplorer, explorer_of
from avgkit.own_data.answer import Answer, quietly

WORDS = (
    "That depends on the misspecification d, which nobody knows. This is your study in large "
    "samples, at its own estimated covariances. It shows the average, not the adapted estimate."
)


class FigureUnderAnswer:
    def __init__(self) -> None:
        self._answer: Answer | None = None
        self._explorer: ResultExplorer | None = None
        self._number = 0  # of the answer, by which the browser knows that its figure is out of date

    def follow(self, answer: Answer | None) -> dict[str, Any] | None:
        """Let go of an earlier answer's figure. Returns what the browser needs for this one's."""
        if answer is not self._answer:
            if self._explorer:
                self._explorer.close()
            self._answer, self._explorer, self._number = answer, None, self._number + 1
        return {"number": self._number, "words": WORDS} if answer and answer.study else None

    def message(self) -> dict[str, Any]:
        """The widget's id, or why there is none."""
        answer, message = self._answer, {"kind": "figure", "number": self._number}
        if answer is None or answer.study is None:
            return message | {"error": "This answer has no two candidates."}
        try:
            with quietly(), one_thread():
                if self._explorer is None:
                    self._explorer = explorer_of(answer.study, answer.focus, private=True)()
        except Exception as error:  # in a callback, nobody would see a traceback
            return message | {"error": str(error)}
        return message | {"id": self._explorer.model_id}
