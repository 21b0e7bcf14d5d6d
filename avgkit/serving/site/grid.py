"""Which frames of a figure the site holds, and the files that hold them.

One file has every position of the lead slider with every count of samples, so that a drag needs
one request. There is a file for each combination of the other visible controls, and for each scene.
"""

import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import Any
from urllib.parse import urlencode

from avgkit._checks import unknown
from avgkit.live import frames, links
from avgkit.live.controls import Samples, Slider, Steps
from avgkit.live.explorer import Explorer
from avgkit.live.sketch import Sketch
from avgkit.plots.canvas import Canvas

Settings = dict[str, Any]


class FrameGrid:
    def __init__(self, kind: type[Explorer], opening: Mapping[str, Any]) -> None:
        self.kind, self.described = kind, kind.describe(opening)
        changes = [
            opening,
            kind.omitted,
            *kind.scenes.values(),
            *(step.settings for step in kind.lecture),
        ]
        named = [kind.changed(each) for each in changes]
        visible = {control.name: control for control in kind.controls if not control.drawer}
        for name in kind.grid.keys() - visible.keys():
            raise unknown(name, visible, f"visible control of {kind.__name__}")
        self.values = {
            name: [control.check(value) for value in kind.grid.get(name, control.values)]
            for name, control in visible.items()
        }
        counts = [name for name, each in visible.items() if isinstance(each, Samples)]
        sliders = [name for name, each in visible.items() if isinstance(each, Slider | Steps)]
        self.packed = [name for name in sliders if name not in counts][:1] + counts
        for name in sliders:
            extra = named if name in self.packed else named[:1]
            self.values[name] = sorted({*self.values[name], *(each[name] for each in extra)})
        others = {name: self.values[name] for name in visible if name not in self.packed}
        rows = [named[0] | each for each in _combinations(others)] + named
        self._rows = {self._key(row, self.packed): row for row in rows}
        self._folder = f"frames/{kind.name}/{frames.code_version()}"
        self._files = {
            key: f"{self._folder}-{zlib.crc32(repr((key, self.values)).encode()):08x}.bin"
            for key in self._rows
        }

    def files(self) -> dict[str, list[tuple[str, Settings]]]:
        """By file name, the keys and the settings of its frames."""
        within = list(_combinations({name: self.values[name] for name in self.packed}))
        return {
            self._files[key]: [(self._key(row | each), row | each) for each in within]
            for key, row in self._rows.items()
        }

    def describe(self) -> dict[str, Any]:
        """`Explorer.describe`, with the grid's positions and its files. See static/site.js."""
        controls = [
            described | {"texts": [control.write(value) for value in self.values[control.name]]}
            if control.name in self.values
            else described
            for control, described in zip(
                self.kind.controls, self.described["controls"], strict=True
            )
        ]
        everything = self.described["controls"]
        return self.described | {
            "controls": controls,
            "ranges": everything,
            "packed": self.packed,
            "files": self._files,
        }

    def _key(self, settings: Settings, without: Sequence[str] = ()) -> str:
        kept = [control for control in self.kind.controls if control.name not in without]
        return urlencode(links.texts(kept, settings))


def draw_file(name: str, kind: Any, wanted: list[tuple[str, Settings]]) -> tuple[str, bytes]:
    """The finished frames, as compressed JSON."""
    draw, canvas = _tools(kind)
    backgrounds: list[str] = []
    drawn = {}
    for key, settings in wanted:
        sketch = Sketch(draw, canvas, settings).finish()
        background, marks = sketch.canvas.layers()
        if background not in backgrounds:
            backgrounds.append(background)
        place = backgrounds.index(background)
        drawn[key] = {"marks": marks, "sentence": sketch.sentence, "background": place}
    return name, zlib.compress(json.dumps({"backgrounds": backgrounds, "frames": drawn}).encode())


@lru_cache(maxsize=1)
def _tools(kind: Any) -> tuple[Any, Canvas]:
    return kind().draw, Canvas(**kind.layout)


def _combinations(values: Mapping[str, Sequence[Any]]) -> Iterator[Settings]:
    return (dict(zip(values, each, strict=True)) for each in product(*values.values()))
