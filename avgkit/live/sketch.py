"""One figure at one set of settings: drawn roughly first, and then refined."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from typing import Any

from avgkit._running import one_thread
from avgkit.plots.canvas import Canvas

Draw = Callable[[Canvas, Mapping[str, Any]], str | Iterator[str]]

LOCK = threading.RLock()  # JupyterLab may deliver widget messages on several threads
_at_work: ContextVar["Sketch | None"] = ContextVar("at_work", default=None)


class Sketch:
    """Sketches share a canvas, and each puts its own marks back when it is asked for."""

    def __init__(self, draw: Draw, canvas: Canvas, settings: Mapping[str, Any]) -> None:
        self.settings, self.sentence, self.final = settings, "", False
        self._draw, self._canvas, self._drawing = draw, canvas, canvas.drawing()
        self._stages = _stages(draw, canvas, settings)
        self.refine()

    @staticmethod
    def at_work(draw: Draw) -> "Sketch | None":
        """The sketch for which ``draw`` is running, if it is."""
        sketch = _at_work.get()
        return sketch if sketch and sketch._draw == draw else None

    @property
    def canvas(self) -> Canvas:
        if _at_work.get() is not self:
            self._canvas.restore(self._drawing)
        return self._canvas

    def refine(self) -> None:
        """Draw the next picture, or learn that there is none."""
        with LOCK, one_thread():
            self.canvas.clear()
            outer = _at_work.set(self)
            try:
                sentence = next(self._stages)
            except StopIteration as last:
                sentence, self.final = last.value, True
            finally:
                _at_work.reset(outer)
            if sentence is not None:
                self.sentence, self._drawing = sentence, self._canvas.drawing()

    def finish(self) -> "Sketch":
        while not self.final:
            self.refine()
        return self


def _stages(draw: Draw, canvas: Canvas, settings: Mapping[str, Any]) -> Any:
    drawn = draw(canvas, settings)
    return drawn if isinstance(drawn, str) else (yield from drawn)
