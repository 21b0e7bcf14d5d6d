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
        self.data = data.copy(deep=False)
        self._made: dict[str, object] = {"data": self.data}
        self._lines = ["import avgkit as ak", "", source]

    def as_categories(self, names: Sequence[str]) -> None:
        for name in names:
            self.data[name] = self.data[name].astype("category")
            self._lines.append(f"data[{name!r}] = data[{name!r}].astype('category')")

    def call(
        self, variable: str, function: Callable[..., Made], *arguments: Any, **options: Any
    ) -> Made:
        """Run ``variable = ak.function(...)``. Options that are None or empty are left out."""
        options = {key: value for key, value in options.items() if not _is_empty(value)}
        parts = [*map(self._spell, arguments)]
        parts += [f"{key}={self._spell(value)}" for key, value in options.items()]
        self._lines.append(_laid_out(f"{variable} = ak.{function.__name__}", parts))
        made = self._made[variable] = function(*arguments, **options)
        return made

    def name(self, expression: str, value: object) -> None:
        """Say how the script reaches a part of what an earlier call made."""
        self._made[expression] = value

    def text(self, printed: Sequence[str]) -> str:
        """The script, which ends by printing these expressions."""
        return "\n".join([*self._lines, "", *(f"print({each})" for each in printed), ""])

    def _spell(self, value: object) -> str:
        return next((name for name, made in self._made.items() if made is value), "") or repr(value)


def reading_line(name: str, options: dict[str, Any]) -> str:
    parts = [repr(name), *(f"{key}={value!r}" for key, value in options.items())]
    call = _laid_out("data = ak.read_table", parts)
    return f"# Run this in the folder that holds your file.\n{call}"


def example_line(name: str) -> str:
    return f"data = ak.datasets.load({name!r})"


def _is_empty(value: object) -> bool:
    return value is None or (isinstance(value, list) and not value)


def _laid_out(start: str, parts: Sequence[str]) -> str:
    line = f"{start}({', '.join(parts)})"
    if len(line) <= WIDTH:
        return line
    return "\n".join([f"{start}(", *(f"    {part}," for part in parts), ")"])
