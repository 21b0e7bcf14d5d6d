"""What leads a reader through a figure: the steps of lecture view, and links to scenes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any


@dataclass(frozen=True)
class Step:
    """One press of Page Down."""

    words: str
    _: KW_ONLY
    ask: bool = False  # the words are a question, which the next step answers
    panels: int | None = None  # how many are revealed, from the left; None is all
    curves: Sequence[str] | None = None  # the legend's labels that are revealed; None is all
    settings: Mapping[str, Any] = field(default_factory=dict)  # changes from the defaults


def scene_anchor(figure: str, scene: str) -> str:
    """The target of a link that sets a scene: ``#scene/doubtful/valid-instruments``."""
    return f"#scene/{figure}/{re.sub('[^a-z0-9]+', '-', scene.lower()).strip('-')}"
