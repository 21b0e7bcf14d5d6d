"""The page as a widget: requests come from the browser, and a view of the visit goes back."""

import base64
import threading
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from avgkit.own_data import display
from avgkit.own_data.live_figure import FigureUnderAnswer
from avgkit.own_data.state import PageState

STATIC = Path(__file__).with_name("static")
SCRIPTS = ("fields.js", "explore.js", "page.js")


class OwnDataPage(anywidget.AnyWidget):
    """Upload a file, pick columns, and average estimators on it.

    A browser can overwrite a widget's state, so the kernel only ever writes ``form`` and ``view``.
    """

    _esm = "\n".join((STATIC / name).read_text(encoding="utf-8") for name in SCRIPTS)
    _css = (STATIC / "page.css").read_text(encoding="utf-8")

    form = traitlets.Dict().tag(sync=True)
    view = traitlets.Dict().tag(sync=True)

    def __init__(self) -> None:
        self._state, self._turns = PageState(), count()
        self._state.handle({"kind": "example", "choices": {}})
        self._lock = threading.Lock()  # JupyterLab may deliver messages on several threads
        self._figure = FigureUnderAnswer()
        super().__init__(form=display.form(), view=self._view())
        self.on_msg(self._heard)

    def _view(self) -> dict[str, Any]:
        return display.view(self._state) | {"figure": self._figure.follow(self._state.answer)}

    def _heard(self, _: object, request: object, pieces: Sequence[memoryview]) -> None:
        with self._lock:
            if request == {"kind": "explore"}:
                self.send(self._figure.message())
            elif reply := self._state.handle(request, pieces):
                self.send(*reply)
            else:  # the turn makes it a change, which the browser waits for, even if all else stays
                self.view = self._view() | {"turn": next(self._turns)}

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The live widget, and the answer for a reader who has no kernel."""
        bundle, metadata = super()._repr_mimebundle_(**options)
        answer = self._state.answer
        bundle["text/plain"] = answer.headline if answer else "No answer yet."
        if answer:
            bundle["image/png"] = base64.b64encode(answer.picture).decode()
            metadata |= {"image/png": {"width": 800}, "avgkit-caption": bundle["text/plain"]}
        return bundle, metadata
