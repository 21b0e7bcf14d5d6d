"""An explorer's controls, described once: for the widget, for a link, and for the browser.

The browser follows a drag by itself, so a widget tells the kernel only where the hand stopped.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any

import ipywidgets as widgets

from avgkit.errors import InputError


@dataclass(frozen=True)
class Control:
    """``name`` is the keyword in `Explorer.set` and in links, so it must never change."""

    name: str
    label: str
    value: Any
    _: KW_ONLY
    drawer: bool = False  # under "More settings"
    live: bool = True  # follow a drag, and fetch frames ahead of it

    def widget(self) -> Any:
        raise NotImplementedError

    @property
    def values(self) -> Sequence[Any]:
        """Every value that the widget can be moved to, in order."""
        raise NotImplementedError

    def check(self, value: Any) -> Any:
        for option in self.values:
            if isinstance(value, str | Real) and value == option:
                return option
        raise InputError(f"{self.name} must be one of {list(self.values)}, not {value!r}.")

    def describe(self) -> dict[str, Any]:
        """What the browser must know of it. There, a value is the text that `write` gives."""
        return {
            "name": self.name,
            "kind": next(k.__name__ for k in type(self).__mro__ if k.__module__ == __name__),
            "label": self.label,
            "value": self.write(self.value),
            "drawer": self.drawer,
            "live": self.live,
            **self._range(),
        }

    def _range(self) -> dict[str, Any]:
        return {"texts": [self.write(value) for value in self.values]}

    def write(self, value: Any) -> str:
        return f"{value:g}" if isinstance(value, float) else str(value).lower()

    def read(self, text: str) -> Any:
        """The value that `write` wrote."""
        written = {self.write(option): option for option in self.values}
        return self.check(written.get(text.lower(), text))


@dataclass(frozen=True)
class Slider(Control):
    """Numbers from ``low`` to ``high``; whole ones if ``step`` is an int."""

    low: float
    high: float
    step: float

    def widget(self) -> Any:
        limits = {"min": self.low, "max": self.high, "step": self.step, "value": self.value}
        if isinstance(self.step, int):
            return widgets.IntSlider(**limits, continuous_update=False)
        digits = len(f"{self.step:g}".partition(".")[2])
        return widgets.FloatSlider(**limits, continuous_update=False, readout_format=f".{digits}f")

    @property
    def values(self) -> Sequence[Any]:
        count = round((self.high - self.low) / self.step)
        return [self.check(round(self.low + j * self.step, 10)) for j in range(count + 1)]

    def check(self, value: Any) -> Any:
        whole = isinstance(self.step, int)
        number = round(float(value), 10) if isinstance(value, Real) else math.nan
        if not self.low <= number <= self.high or (whole and number != int(number)):
            kind = "a whole number" if whole else "a number"
            raise InputError(
                f"{self.name} must be {kind} from {self.low:g} to {self.high:g}, not {value!r}."
            )
        return int(number) if whole else number

    def _range(self) -> dict[str, Any]:
        return {"low": self.low, "high": self.high, "step": self.step}

    def write(self, value: Any) -> str:
        return f"{value:.10f}".rstrip("0").rstrip(".")

    def read(self, text: str) -> Any:
        try:
            number = float(text)
        except ValueError:
            return self.check(text)
        return self.check(number)


@dataclass(frozen=True)
class Samples(Slider):
    """How many samples have been drawn. It shows as buttons for one more, and for all of them."""

    name: str = "samples"
    label: str = "Samples drawn"
    value: Any = 1
    low: float = 1
    high: float = 100
    step: float = 1


@dataclass(frozen=True)
class Steps(Control):
    """A slider over unevenly spaced numbers, such as sample sizes."""

    options: Sequence[float]

    def widget(self) -> Any:
        options = [(f"{option:,g}", option) for option in self.options]
        return widgets.SelectionSlider(options=options, value=self.value, continuous_update=False)

    @property
    def values(self) -> Sequence[Any]:
        return list(self.options)


@dataclass(frozen=True)
class Choice(Control):
    """A menu. ``options`` maps each value to the words shown for it."""

    options: Mapping[Any, str]

    def widget(self) -> Any:
        options = [(words, value) for value, words in self.options.items()]
        return widgets.Dropdown(options=options, value=self.value)

    def _range(self) -> dict[str, Any]:
        return super()._range() | {"words": list(self.options.values())}

    @property
    def values(self) -> Sequence[Any]:
        return list(self.options)


@dataclass(frozen=True)
class Switch(Control):
    def widget(self) -> Any:
        return widgets.Checkbox(value=self.value, indent=False)

    @property
    def values(self) -> Sequence[Any]:
        return [False, True]


@dataclass(frozen=True)
class Step:
    """One press of Page Down, or of a clicker, in lecture view."""

    words: str
    _: KW_ONLY
    ask: bool = False  # the words are a question, which the next step answers
    panels: int | None = None  # how many are revealed, from the left; None is all
    curves: Sequence[str] | None = None  # the legend's labels that are revealed; None is all
    settings: Mapping[str, Any] = field(default_factory=dict)  # changes from the defaults
