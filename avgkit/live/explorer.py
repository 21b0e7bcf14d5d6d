"""The one slider-to-picture mechanism. A live figure lists its controls and draws itself."""

import asyncio
import base64
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from avgkit._checks import unknown
from avgkit._running import one_thread
from avgkit.core.report import html_text
from avgkit.errors import AvgkitError
from avgkit.live import links
from avgkit.live.controls import Control
from avgkit.live.view import View
from avgkit.plots.canvas import Canvas

PAUSE = 0.15  # seconds of quiet before a picture is refined
_lock = threading.RLock()  # JupyterLab may deliver widget messages on several threads
_figures: list[str] = []  # the names of the figures made in this kernel, in order


class Explorer:
    """Subclasses fill in the class attributes and `draw`. Keywords set the opening settings."""

    name: ClassVar[str]  # names the figure in links, so it must never change
    description: ClassVar[str]  # what the picture shows, for someone who cannot see it
    controls: ClassVar[Sequence[Control]]
    scenes: ClassVar[Mapping[str, Mapping[str, Any]]] = {}  # buttons, as changes to the defaults
    layout: ClassVar[Mapping[str, Any]] = {"widths": (3, 2)}  # arguments of the Canvas

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str | Iterator[str]:
        """Draw on the cleared canvas, and return one sentence on what it shows.

        A slow figure can be a generator instead: draw and yield a first sentence, and then
        draw and yield better ones. The canvas is cleared before each, and the refining stops
        when a control moves.
        """
        raise NotImplementedError

    def __init__(self, **settings: Any) -> None:
        self._opening = {each.name: each.value for each in self.controls} | self._checked(settings)
        self.canvas, self._stacked = Canvas(**self.layout), False
        self._view = View(self.controls, self.scenes, self.show)
        self.widgets, self.sentence = self._view.widgets, ""
        self._frames: Iterator[str] = iter(())
        self._held = self._shown = False
        for widget in self.widgets.values():
            widget.observe(self._moved, "value")
        self._view.bridge.on_msg(self._heard)
        _figures.append(self.name)
        self._view.bridge.alt = self.description
        self.show()

    @property
    def settings(self) -> dict[str, Any]:
        return self._checked({name: widget.value for name, widget in self.widgets.items()})

    @property
    def png(self) -> bytes:
        return bytes(self._view.picture.value)

    @property
    def link(self) -> str:
        """What to put after the lesson's address to open it at these settings."""
        return "?" + links.write(self.name, self.controls, self.settings)

    def set(self, **settings: Any) -> None:
        """Move several controls, and draw once."""
        with _lock:
            self._held = True
            try:
                for name, value in self._checked(settings).items():
                    self.widgets[name].value = value
            finally:
                self._held = False
            self._redraw(slow=True)

    def show(self, scene: str | None = None) -> None:
        """Go to a scene or, with none, back to the opening settings."""
        if scene is not None and scene not in self.scenes:
            raise unknown(scene, self.scenes, "scene")
        defaults = {control.name: control.value for control in self.controls}
        self.set(**(self._opening if scene is None else defaults | dict(self.scenes[scene])))

    def finish(self) -> None:
        """Refine the picture to the end, without waiting."""
        while self._next_frame():
            pass

    def savefig(self, path: str | Path) -> None:
        self.finish()
        self.canvas.savefig(path)

    def _checked(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        known = {control.name: control for control in self.controls}
        for name in settings.keys() - known.keys():
            raise unknown(name, known, "setting")
        return {name: known[name].check(value) for name, value in settings.items()}

    def _moved(self, change: Mapping[str, Any]) -> None:
        if not self._held:
            moved = next(
                each for each in self.controls if self.widgets[each.name] is change["owner"]
            )
            self._redraw(slow=not moved.live)

    def _redraw(self, *, slow: bool) -> None:
        with _lock:
            self._frames = self._pictures()
            if slow:
                self._view.box.add_class("avgkit-busy")
            try:
                self._next_frame()
            finally:
                self._view.box.remove_class("avgkit-busy")
            self._view.bridge.query = self.link[1:]
            self._refine_later()

    def _pictures(self) -> Iterator[str]:
        drawn = self.draw(self.canvas, self.settings)
        if isinstance(drawn, str):
            yield drawn
        else:
            yield from drawn

    def _next_frame(self) -> bool:
        """Show the next picture of the current settings, if there is one."""
        with _lock, one_thread():
            before = self.canvas.clear()
            try:
                sentence = next(self._frames, None)
            except Exception as error:
                self._say(f"This cannot be drawn. {error}")
                if not isinstance(error, AvgkitError) or not self._shown:
                    raise
                return False
            if sentence is None:
                self.canvas.restore(before)
                return False
            self._view.picture.value = self.canvas.png()
            self._say(sentence)
            return True

    def _say(self, sentence: str) -> None:
        self.sentence = sentence
        self._view.sentence.value = html_text(sentence)

    def _refine_later(self, pause: float = PAUSE) -> None:
        """Between two frames the kernel is free to hear the controls."""
        frames = self._frames

        def refine() -> None:
            if frames is self._frames and self._next_frame():
                self._refine_later(0.02)

        if self._shown:
            try:
                asyncio.get_running_loop().call_later(pause, refine)
            except RuntimeError:  # no kernel, so nobody to keep waiting
                self.finish()

    def _heard(self, _: object, message: Mapping[str, Any], __: object) -> None:
        if message.get("kind") == "ping":
            self._view.bridge.tell("pong")
        elif message.get("kind") == "download" and message.get("format") in ("png", "pdf"):
            self.finish()
            content = self.canvas.export(message["format"])
            self._view.bridge.deliver(f"{self.name}.{message['format']}", content)
        elif message.get("kind") == "shown":
            self._opened(str(message.get("query", "")), narrow=bool(message.get("narrow")))

    def _opened(self, query: str, *, narrow: bool) -> None:
        """The browser has the figure, and says so again when it passes a phone's width."""
        linked = None if self._shown else links.follow(query, self.name, self.controls, _figures)
        self._shown, restack = True, narrow != self._stacked
        if linked:
            self._view.notice.value = html_text(linked.notice)
            self._view.bridge.tell("linked", lecture=linked.lecture)
        if restack:
            self.canvas, self._stacked = Canvas(**self.layout, stacked=narrow), narrow
        settings = linked.settings if linked else {}
        if settings or restack:
            self.set(**settings)
        else:
            self._refine_later()

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The live widget, and the picture for a page that is still starting or has no kernel."""
        bundle = self._view.box._repr_mimebundle_(**options)
        bundle |= {"text/plain": self.description, "image/png": base64.b64encode(self.png).decode()}
        return bundle, {"image/png": {"width": 1100}, "avgkit-caption": self.sentence}
