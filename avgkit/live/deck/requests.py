"""A kernel's answer when the browser asks for a deck: its outline, or its slides as a PDF."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from avgkit.errors import AvgkitError
from avgkit.live.deck import outline, slides
from avgkit.live.deck.slides import Presentable
from avgkit.live.sketch import LOCK


def answer(
    kind: str, notebook: str, figure: Presentable, figures: Mapping[str, Presentable]
) -> tuple[dict[str, Any], list[bytes]]:
    """A message and its buffers. A figure that the notebook does not make is a deck by itself."""
    try:
        deck = slides.of_lesson(outline.cells_here(notebook), list(figures.values()))
        name = Path(notebook).stem
        if figures.get(figure.name) not in deck:
            deck, name = [figure], figure.name
        with LOCK:
            if kind == "outline":
                return {"kind": kind, "outline": slides.describe(deck)}, []
            from avgkit.live.deck import pdf  # its font tools would slow every kernel's start

            return {"kind": kind, "name": f"{name}.pdf"}, [pdf.write(deck)]
    except Exception as error:  # a reader's own figure may raise anything, and somebody is waiting
        if not isinstance(error, AvgkitError):
            logging.getLogger("avgkit").exception("A deck cannot be made.")
        return {"kind": kind, "error": str(error) or type(error).__name__}, []
