"""An explorer's controls, described once: for the widget, for a link, and for the tests."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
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
    live: bool = True  # redraw during a drag, and not only on release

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
            return widgets.IntSlider(**limits, continuous_update=self.live)
        digits = len(f"{self.step:g}".partition(".")[2])
        return widgets.FloatSlider(
            **limits, continuous_update=self.live, readout_format=f".{digits}f"
        )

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

    def read(self, text: str) -> Any:
        try:
            number = float(text)
        except ValueError:
            return self.check(text)
        return self.check(number)


@dataclass(frozen=True)
class Steps(Control):
    """A slider over unevenly spaced numbers, such as sample sizes."""

    options: Sequence[float]

    def widget(self) -> Any:
        options = [(f"{option:,g}", option) for option in self.options]
        return widgets.SelectionSlider(
            options=options, value=self.value, continuous_update=self.live
        )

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
