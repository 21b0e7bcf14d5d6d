"""A deck: the slides of words from a lesson's notebook, and its figures' steps between them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

from avgkit.live.controls import Step
from avgkit.live.deck import formulas, outline
from avgkit.live.deck.outline import Cell, Line, TextSlide


class Presentable(Protocol):
    """What a deck needs of an `Explorer`."""

    @property
    def name(self) -> str: ...
    @property
    def title(self) -> str: ...
    @property
    def lecture(self) -> Sequence[Step]: ...
    @property
    def layout(self) -> Mapping[str, Any]: ...
    def changed(self, changes: Mapping[str, Any]) -> dict[str, Any]: ...
    def draw(self, canvas: Any, settings: Mapping[str, Any]) -> str | Iterator[str]: ...


Deck = Sequence[TextSlide | Presentable]


def of_lesson(cells: Sequence[Cell], figures: Sequence[Presentable]) -> Deck:
    """With those of the figures that the notebook makes: of each class, the last."""
    named = {type(figure).__name__: figure for figure in figures}
    return [named[part] if isinstance(part, str) else part for part in outline.read(cells, named)]


def describe(deck: Deck) -> list[dict[str, Any]]:
    """For static/lecture.js, which has each figure's steps already."""
    return [
        {"kind": part.kind, "heading": _runs(part.heading), "lines": list(map(_runs, part.lines))}
        if isinstance(part, TextSlide)
        else {"figure": part.name}
        for part in deck
    ]


def _runs(line: Line) -> list[Any]:
    return [
        run if isinstance(run, str) else run._asdict() | formulas.typeset(*run).describe()
        for run in line
    ]
