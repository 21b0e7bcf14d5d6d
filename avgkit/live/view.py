"""The widgets around a live figure, and their layout."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as widgets
import traitlets

from avgkit.live.controls import Control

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


def styled(widget: Any, *classes: str) -> Any:
    for name in classes:
        widget.add_class(f"avgkit-{name}")
    return widget


def button(label: str, action: Callable[[], object], *classes: str) -> Any:
    made = styled(widgets.Button(description=label), *classes)
    made.on_click(lambda _: action())
    return made


class View:
    """Controls, then the picture, its sentence, the scenes and the tools."""

    def __init__(
        self, controls: Sequence[Control], scenes: Mapping[str, Any], show: Callable[..., None]
    ) -> None:
        self.widgets = {control.name: control.widget() for control in controls}
        for control in controls:
            self.widgets[control.name].description = control.label
        self.picture = styled(widgets.Image(format="png"), "picture")
        self.sentence = styled(widgets.HTML(), "sentence")
        self.notice = styled(widgets.HTML(), "notice")
        self.bridge = Bridge(controls=[widget.model_id for widget in self.widgets.values()])

        def group(drawer: bool) -> Any:
            chosen = [self.widgets[each.name] for each in controls if each.drawer == drawer]
            return styled(widgets.Box(chosen), "controls")

        buttons = [button(name, partial(show, name), "scene") for name in scenes]
        buttons.append(button("Reset", show))
        self._drawer = group(drawer=True)
        self._drawer.layout.display = "none"
        if self._drawer.children:
            more = widgets.ToggleButton(description="More settings")
            more.observe(self._toggle_drawer, "value")
            buttons.append(more)
        row = styled(widgets.Box([*buttons, self.bridge]), "row")
        parts = [self.notice, group(drawer=False), self.picture, self.sentence, row, self._drawer]
        self.box = styled(widgets.VBox(parts), "explorer")

    def _toggle_drawer(self, change: Mapping[str, Any]) -> None:
        self._drawer.layout.display = "" if change["new"] else "none"
