"""A live figure lists its controls and draws itself. This class does the rest."""

import base64
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar
from weakref import WeakValueDictionary

from avgkit._checks import unknown
from avgkit.errors import InputError
from avgkit.live import frames, links
from avgkit.live.controls import Control, Step
from avgkit.live.deck import requests
from avgkit.live.feed import Feed
from avgkit.live.frames import RenderedFrame
from avgkit.live.sketch import LOCK, Sketch
from avgkit.live.view import View
from avgkit.plots.canvas import Canvas

# The figures made in this kernel, in order: under each name, the latest.
_figures: WeakValueDictionary[str, "Explorer"] = WeakValueDictionary()


class Explorer:
    """Subclasses fill in the class attributes and `draw`. Keywords set the opening settings."""

    name: ClassVar[str]  # names the figure in links, so it must never change
    description: ClassVar[str]  # what the picture shows, for someone who cannot see it
    controls: ClassVar[Sequence[Control]]  # the first slider leads: its frames are fetched first
    scenes: ClassVar[Mapping[str, Mapping[str, Any]]] = {}  # buttons, as changes to the defaults
    layout: ClassVar[Mapping[str, Any]] = {"widths": (3, 2)}  # arguments of the Canvas
    title: ClassVar[str] = ""  # in lecture view
    lecture: ClassVar[Sequence[Step]] = ()
    grid: ClassVar[Mapping[str, Sequence[Any]]] = {}  # the sliders' positions on the static site
    omitted: ClassVar[Mapping[str, Any]] = {}  # first defaults, which a link that omits them means
    private: ClassVar[bool] = False  # it shows a visitor's data, so no link or address holds it

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str | Iterator[str]:
        """Draw on the cleared canvas, and return one sentence on what it shows.

        The picture must depend on the settings alone: it is drawn ahead of time, and kept.
        A slow figure can be a generator instead: draw and yield a first sentence, and then
        better ones. The canvas is cleared before each. Returning the last one, in place of
        yielding it, says that it is the last.
        """
        raise NotImplementedError

    def __init__(self, **settings: Any) -> None:
        self._opening = self.changed(settings)
        self._canvas = Canvas(**self.layout)
        self._latest: Sketch | None = None  # what was last looked at
        self._guess: tuple[str, Sketch] | None = None  # drawn ahead, and not yet written as a frame
        # A reader's own figure may hold their data, or change without notice.
        shipped = type(self).__module__.startswith(("avgkit.methods.", "avgkit.course."))
        self._version = frames.code_version() if shipped else None
        self._view = View(self.controls, self.describe(settings))
        self.widgets, stage = self._view.widgets, self._view.stage
        self._feed = Feed(self._frame, stage.send)
        stage.on_msg(self._heard)
        if not self.private:
            _figures[self.name] = self
        self.show()

    @property
    def settings(self) -> dict[str, Any]:
        if sketch := Sketch.at_work(self.draw):  # a frame drawn ahead is not at the sliders
            return dict(sketch.settings)
        return self._checked({name: widget.value for name, widget in self.widgets.items()})

    @property
    def canvas(self) -> Canvas:
        return (Sketch.at_work(self.draw) or self._sketch(self.settings)).canvas

    @property
    def sentence(self) -> str:
        return (Sketch.at_work(self.draw) or self._sketch(self.settings)).sentence

    @property
    def png(self) -> bytes:
        with LOCK:
            return self.canvas.png()

    @property
    def link(self) -> str:
        """What to put after the lesson's address to open it at these settings."""
        return "?" + links.write(self.name, self.controls, self.settings)

    def set(self, **settings: Any) -> None:
        """Move several controls at once."""
        for name, value in self._checked(settings).items():
            self.widgets[name].value = value
        if self._version is None:  # draw it afresh, and at once so that a mistake in it shows
            self._latest, self._guess = None, None
            self._view.stage.edition += 1
            self._sketch(self.settings)

    def show(self, scene: str | None = None) -> None:
        """Go to a scene or, with none, back to the opening settings."""
        if scene is not None and scene not in self.scenes:
            raise unknown(scene, self.scenes, "scene")
        self.set(**(self._opening if scene is None else self.changed(self.scenes[scene])))

    def finish(self) -> None:
        """Refine the picture to the end, without waiting."""
        self._sketch(self.settings).finish()

    def savefig(self, path: str | Path) -> None:
        with LOCK:
            self._sketch(self.settings).finish().canvas.savefig(path)

    @classmethod
    def describe(cls, opening: Mapping[str, Any]) -> dict[str, Any]:
        """All that the browser needs but the frames. Settings are written as in a link."""

        def written(changes: Mapping[str, Any]) -> dict[str, str]:
            return links.texts(cls.controls, cls.changed(changes))

        return {
            "name": cls.name,
            "title": cls.title,
            "private": cls.private,
            "description": cls.description,
            "controls": [control.describe() for control in cls.controls],
            "opening": written(opening),
            "omitted": links.texts(cls.controls, cls.omitted),
            "scenes": [
                {"name": name, "anchor": links.anchor(cls.name, name), "settings": written(scene)}
                for name, scene in cls.scenes.items()
            ],
            "steps": [vars(step) | {"settings": written(step.settings)} for step in cls.lecture],
        }

    @classmethod
    def _checked(cls, settings: Mapping[str, Any]) -> dict[str, Any]:
        known = {control.name: control for control in cls.controls}
        for name in settings.keys() - known.keys():
            raise unknown(name, known, "setting")
        return {name: known[name].check(value) for name, value in settings.items()}

    @classmethod
    def changed(cls, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The defaults, with these changes."""
        return cls._checked({each.name: each.value for each in cls.controls} | dict(changes))

    def _read(self, key: str) -> dict[str, Any]:
        settings, problems = links.read(key, self.controls)
        if problems:
            raise InputError(problems[0])
        return self.changed(settings)

    def _sketch(self, settings: Mapping[str, Any], keep: bool = True) -> Sketch:
        with LOCK:
            if self._latest and self._latest.settings == settings:
                return self._latest
            sketch = Sketch(self.draw, self._canvas, settings)
            if keep:
                self._latest = sketch
            return sketch

    def _frame(self, key: str, *, wanted: bool, refine: bool) -> RenderedFrame | None:
        """A guess takes two calls, so that a wanted frame can come between: the first is None."""
        settings = self._read(key)
        name = f"{self._version} {links.write(self.name, self.controls, settings)}"
        if self._version and (frame := frames.fetch(name)):
            return frame
        if wanted or refine:
            sketch = self._sketch(settings)
        elif self._guess and self._guess[0] == name:
            (_, sketch), self._guess = self._guess, None
        else:
            self._guess = name, self._sketch(settings, keep=False)
            return None
        if refine and not sketch.final:
            sketch.refine()
        frame = RenderedFrame.of(sketch)
        if self._version and frame.final:
            frames.share(name, frame)
        return frame

    def _heard(self, _: object, message: Mapping[str, Any], __: object) -> None:
        kind, stage = message.get("kind"), self._view.stage
        if kind == "plan":
            self._feed.follow(message)
        elif kind == "download" and message.get("format") in ("png", "pdf"):
            with LOCK:
                sketch = self._sketch(self._read(str(message.get("key")))).finish()
                content = sketch.canvas.export(message["format"])
            stage.send({"kind": "file", "name": f"{self.name}.{message['format']}"}, [content])
        elif kind in ("outline", "slides"):
            stage.send(*requests.answer(kind, str(message.get("notebook")), self, _figures))
        elif kind == "link":
            query, linked = str(message.get("query")), None
            if not self.private:
                linked = links.follow(query, self.name, self.controls, list(_figures))
            answer = linked and linked._asdict() | {
                "settings": links.texts(self.controls, linked.settings)
            }
            stage.send({"kind": "linked", "link": answer})

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The live widget, and the picture for a page that is still starting or has no kernel."""
        bundle = self._view.box._repr_mimebundle_(**options) | {"text/plain": self.description}
        if "VOILA_PREHEAT" in os.environ:  # a served page; see its template
            frame = self._frame(self.link, wanted=True, refine=False)
            assert frame  # since it is wanted
            return bundle, {
                "avgkit-still": frame.svg(),
                "avgkit-caption": frame.parts()["sentence"],
            }
        bundle["image/png"] = base64.b64encode(self.png).decode()
        return bundle, {"image/png": {"width": 1100}, "avgkit-caption": self.sentence}
