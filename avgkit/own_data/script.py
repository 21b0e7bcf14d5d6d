"""Calls of the library, written down as they are made, so that the script cannot disagree with
the page. The script itself is never run here.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import pandas as pd

WIDTH = 88
Made = TypeVar("Made")


class Script:
    """The user's text enters only through repr, and so only inside string literals."""

    def __init__(self, data: pd.DataFrame, source: str) -> None:
        """``source`` is the code that gives ``data``."""
        self.data = data
        self.made: dict[str, object] = {}  # by the script's name for it
        self._imports, self._lines = ["import avgkit as ak"], [source]

    def write(self, line: str) -> None:
        """A step that the caller has taken on ``data``."""
        self._lines.append(line)

    def needs_numpy(self) -> None:
        self._imports = ["import numpy as np", "", "import avgkit as ak"]

    def call(
        self, variable: str, function: Callable[..., Made], *arguments: Any, **options: Any
    ) -> Made:
        """Run ``variable = ak.function(...)``. Options that are None or empty are left out."""
        options = {key: value for key, value in options.items() if value not in (None, [])}
        parts = [*map(self._spell, arguments)]
        parts += [f"{key}={self._spell(value)}" for key, value in options.items()]
        made = self.made[variable] = function(*arguments, **options)
        self.write(_laid_out(f"{variable} = ak.{function.__name__}", parts))
        return made

    def text(self, printed: Sequence[str]) -> str:
        """The script, which ends by printing these expressions."""
        return "\n".join(
            [*self._imports, "", *self._lines, "", *map("print({})".format, printed), ""]
        )

    def _spell(self, value: object) -> str:
        known = {"data": self.data, **self.made}
        return next((name for name, made in known.items() if made is value), "") or repr(value)


def reading_line(name: str, options: dict[str, Any]) -> str:
    parts = [repr(name), *(f"{key}={value!r}" for key, value in options.items())]
    call = _laid_out("data = ak.read_table", parts)
    return f"# Run this in the folder that holds your file.\n{call}"


def _laid_out(start: str, parts: Sequence[str]) -> str:
    line = f"{start}({', '.join(parts)})"
    if len(line) <= WIDTH:
        return line
    return "\n".join([f"{start}(", *(f"    {part}," for part in parts), ")"])
