"""From the file's table to the model's: rows kept, logs and squares, labels as numbers.

Each step is done here and written into the script. Nothing that a visitor sends is evaluated: a
test is looked up in `TESTS`, and a value is a number or a piece of text.
"""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.errors import InputError
from avgkit.own_data import limits
from avgkit.own_data.choices import Choices, Filter, origin
from avgkit.own_data.script import Script

AS_NUMBERS = "Labelled columns to use as numbers"
FILTERS = "Keep only rows where"
_ORDER = {
    "is at least": (">=", operator.ge),
    "is at most": ("<=", operator.le),
    "is above": (">", operator.gt),
    "is below": ("<", operator.lt),
}
TESTS = ("is", "is not", *_ORDER)
_DATE = r"\d{4}-\d\d(-\d\d.*)?"  # these sort as text


@dataclass
class Preparation:
    """What the steps cost, for the headline."""

    rows: int  # in the file
    lost: dict[str, int] = field(default_factory=dict)  # by cause, as in "by the filter"
    notes: list[str] = field(default_factory=list)
    _gone: Array | bool = False

    def lose(self, cause: str, rows: pd.Series) -> None:
        """Count rows that the model will drop, unless an earlier cause has them."""
        self.lost[cause] = int(np.sum(rows.to_numpy() & ~np.asarray(self._gone)))
        self._gone = self._gone | rows.to_numpy()


def prepare(
    script: Script, choices: Choices, used: Sequence[str], found: dict[str, Any]
) -> Preparation:
    """Leave the ``used`` columns in ``script.data``. ``found`` is what `read_table` reported."""
    done, columns = Preparation(len(script.data)), script.data.columns
    origins = {name: origin(name, columns) for name in used}
    needed = [source for _, source in origins.values()] + [test[0] for test in choices.filters]
    script.data = pd.DataFrame({name: script.data[name] for name in needed}, copy=False)
    roles = choices.outcome + choices.endogenous + choices.focus + choices.series + choices.weight
    quantities = [source for name, (kind, source) in origins.items() if kind or name in roles]
    for name in script.data:
        codes = found.get("codes", {}).get(name)
        if codes and _wants_codes(name, codes, choices, name in quantities):
            script.data[name] = script.data[name].map(codes).astype(float)
            script.write(f"data[{name!r}] = data[{name!r}].map({codes!r}).astype(float)")
            coded = [f"{code} for {label!r}" for label, code in codes.items()]
            done.notes.append(f"{name!r} was used by its codes, from {coded[0]} to {coded[-1]}.")
    _filter(script, choices.filters, done)
    for name, (kind, source) in origins.items():
        if kind:
            _derive(script, name, kind, source, done)
    for name in choices.weight:
        done.lose("with a weight of 0", script.data[name] == 0)
    for name in choices.categories:
        if name in used:
            script.data[name] = script.data[name].astype("category")
            script.write(f"data[{name!r}] = data[{name!r}].astype('category')")
    return done


def values_of(column: pd.Series) -> list[str]:
    """The menu for a filter's value; empty if it would be too long."""
    values = column.dropna().unique()
    if len(values) > limits.MENU:
        return []
    if limits.is_categorical(column):
        return [str(value) for value in pd.Series(values).sort_values()]
    return [repr(_plain(value)) for value in np.sort(values.astype(float))]


def _wants_codes(name: str, codes: dict[str, int], choices: Choices, quantity: bool) -> bool:
    """When asked, for a 0/1 outcome, and where a ``quantity`` is due if "12 years" labels 12."""
    if name in choices.numbers or name in choices.categories:
        return name in choices.numbers
    spelled = all(str(code) in label.replace("+", " ").split() for label, code in codes.items())
    return (quantity and spelled) or (name in choices.outcome and {*codes.values()} == {0, 1})


def _filter(script: Script, filters: Sequence[Filter], done: Preparation) -> None:
    """Several of "is" for one column are alternatives. All else must hold together."""
    values: dict[tuple[str, str], list[Any]] = {}
    for name, test, value in filters:
        values.setdefault((name, test), []).append(_value(script.data[name], test, value))
    for (name, test), wanted in values.items():
        column, spelled = script.data[name], f"data[{name!r}]"
        if test == "is":
            keep, code = column.isin(wanted), f"{spelled}.isin({wanted!r})"
        elif test == "is not":
            keep = column.notna() & ~column.isin(wanted)
            code = f"{spelled}.notna() & ~{spelled}.isin({wanted!r})"
        else:
            (sign, compare), bound = _ORDER[test], (max if ">" in _ORDER[test][0] else min)(wanted)
            keep, code = compare(column, bound), f"{spelled} {sign} {bound!r}"
        if not keep.any():
            raise InputError(f"No row is left once {name!r} {test} {wanted[0]!r}. See “{FILTERS}”.")
        script.data = script.data[keep].copy()
        script.write(f"data = data[{code}].copy()  # leaves out {_rows((~keep).sum())}")
    if filters:
        done.lost["by the filter"] = done.rows - len(script.data)
        told = [
            f"{name!r} {test} {' or '.join(map(repr, v))}" for (name, test), v in values.items()
        ]
        done.notes.append(f"Only rows where {', and '.join(told)} were kept.")


def _value(column: pd.Series, test: str, text: str) -> str | float:
    name = column.name
    if test not in TESTS or not text:
        raise InputError(f"Pick a test and a value for {name!r} under “{FILTERS}”.")
    if limits.is_categorical(column):
        labelled = isinstance(column.dtype, pd.CategoricalDtype)
        if test in _ORDER and (labelled or not column.dropna().str.fullmatch(_DATE).all()):
            raise InputError(
                f"{name!r} holds categories, which have no order. Under “{FILTERS}”, use “is” "
                "or “is not”, once for each value."
            )
        return text
    try:
        number = float(text)
    except ValueError:
        number = np.nan
    if not isfinite(number):
        raise InputError(f"Under “{FILTERS}”, {name!r} needs a number, not {text[:40]!r}.")
    return _plain(number)


def _derive(script: Script, name: str, kind: str, source: str, done: Preparation) -> None:
    if limits.is_categorical(script.data[source]):
        raise InputError(f"{source!r} holds categories, so it has no {kind}. Pick another column.")
    values, spelled = script.data[source].astype(float), f"data[{source!r}].astype(float)"
    if kind == "square":
        script.data[name] = values**2
        script.write(f"data[{name!r}] = {spelled} ** 2")
        return
    if not (values > 0).any():
        raise InputError(f"{source!r} is never positive, so it has no log. Pick another column.")
    lost = values <= 0
    done.lose(f"where {source} has no log", lost)
    script.data[name] = np.log(values.where(values > 0))
    code = f"data[{name!r}] = np.log({spelled}.where(data[{source!r}] > 0))"
    script.needs_numpy()
    if lost.any():
        code += f"  # missing in {_rows(lost.sum())} of 0 or less"
    script.write(code)


def _plain(number: float) -> float:
    return int(number) if float(number).is_integer() and abs(number) < 2**53 else float(number)


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"
