"""The few things that only the browser can do: read the link, save a file, fill the screen."""

from pathlib import Path
from typing import Any

import anywidget
import traitlets

STATIC = Path(__file__).with_name("static")


class Bridge(anywidget.AnyWidget):
    """The row of tools under a figure. It also gives the picture its text description."""

    _esm = (STATIC / "bridge.js").read_text(encoding="utf-8")
    _css = (STATIC / "explorer.css").read_text(encoding="utf-8")

    query = traitlets.Unicode().tag(sync=True)  # the current settings, for a link
    controls = traitlets.List().tag(sync=True)  # the controls' model ids
    alt = traitlets.Unicode().tag(sync=True)

    def deliver(self, name: str, content: bytes) -> None:
        """Have the browser save a file."""
        self.send({"kind": "file", "name": name}, [content])

    def tell(self, kind: str, **details: Any) -> None:
        self.send({"kind": kind, **details})
