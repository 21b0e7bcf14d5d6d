"""A study that stays in memory, so that a slider can query it, and that grows in small steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from itertools import islice
from typing import Generic, Self, TypeVar

Part = TypeVar("Part")


class GrowingStudy(ABC, Generic[Part]):
    """``parts`` simulates a few replications each time that it is advanced. It must not refer to
    the study, or a study that a slider has left behind would wait for the garbage collector.

    The study starts with ``first`` parts, enough for a rough picture, and adds ``step`` at a time.
    """

    def __init__(self, parts: Iterator[Part], *, first: int = 1, step: int = 1) -> None:
        self._waiting, self._step = parts, step
        self._parts: list[Part] = []
        self._complete = False
        self._grow(first)

    def stages(self) -> Iterator[Self]:
        """The study as it stands, and again after each step until it is complete."""
        seen = 0  # between two stages, another picture may have grown the study
        while len(self._parts) > seen or self._grow(self._step):
            seen = len(self._parts)
            yield self

    def pictures(self, draw: Callable[[], str]) -> Generator[str, None, str | None]:
        """For a figure's `draw`: a picture at each stage. That of a study known to be complete is
        returned and not yielded, which says that no better one follows."""
        for _ in self.stages():
            if self._complete:
                return draw()
            yield draw()
        return None

    def _grow(self, count: int) -> bool:
        before = len(self._parts)
        self._parts.extend(islice(self._waiting, count))
        self._complete = len(self._parts) < before + count
        if len(self._parts) > before:
            self._gather(self._parts)
        return len(self._parts) > before

    @abstractmethod
    def _gather(self, parts: list[Part]) -> None:
        """Join all the parts so far, ready for the sliders' queries."""
