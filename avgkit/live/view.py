"""The widgets of a live figure: its controls, and the stage on which the browser shows frames."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as widgets
import traitlets

from avgkit.live.controls import Control, Samples

STATIC = Path(__file__).with_name("static")
SCRIPTS = (
    "parts",
    "frames",
    "layout",
    "stretch",
    "picture",
    "phone",
    "address",
    "alone",
    "steps",
    "lecture",
    "share",
    "player",
    "buttons",
    "figure",
)
STYLES = ("explorer", "lecture")


def script(*last: str) -> str:
    """The browser's code, with the ``last`` part that ties it to a kernel or to plain files."""
    shared = [(STATIC / f"{name}.js").read_text(encoding="utf-8") for name in SCRIPTS]
    return "\n".join([*shared, *last])


def styles() -> str:
    return "\n".join((STATIC / f"{name}.css").read_text(encoding="utf-8") for name in STYLES)


class Stage(anywidget.AnyWidget):
    """The picture, its sentence, the scenes and the tools. See static/figure.js."""

    _esm = script((STATIC / "kernel.js").read_text(encoding="utf-8"))
    _css = styles()

    figure = traitlets.Dict().tag(sync=True)  # from `Explorer.describe`
    controls = traitlets.Dict().tag(sync=True)  # each control's model id
    edition = traitlets.Int().tag(sync=True)  # rises when the frames held are out of date


class View:
    def __init__(self, controls: Sequence[Control], figure: dict[str, Any]) -> None:
        self.widgets = {control.name: control.widget() for control in controls}
        for control in controls:
            _styled(
                self.widgets[control.name], f"control-{control.name}"
            ).description = control.label
        ids = {name: widget.model_id for name, widget in self.widgets.items()}
        self.stage = Stage(figure=figure, controls=ids)
        shown = [each for each in controls if not isinstance(each, Samples)]  # that one is buttons

        def group(drawer: bool) -> Any:
            chosen = [self.widgets[each.name] for each in shown if each.drawer == drawer]
            return _styled(widgets.Box(chosen), "controls")

        parts = [group(drawer=False), self.stage, _styled(group(drawer=True), "drawer")]
        self.box = _styled(widgets.VBox(parts), "explorer")


def _styled(widget: Any, name: str) -> Any:
    return widget.add_class(f"avgkit-{name}")
