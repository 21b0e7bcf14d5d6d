"""Checks of arguments that every layer shares."""

from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from avgkit.errors import InputError

Array = NDArray[Any]
Names = str | Sequence[str] | None


def quoted(names: Iterable[object], most: int = 12) -> str:
    """Names as a short list for a message."""
    shown = [repr(str(name)) for name in names]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def unknown(name: object, known: Iterable[object], what: str) -> InputError:
    """The error for a name that is not among the known ones, with the nearest as a hint."""
    names = [str(item) for item in known]
    near = get_close_matches(str(name), names, n=1)
    hint = f"Did you mean {near[0]!r}?" if near else f"Choose from {quoted(names)}."
    return InputError(f"There is no {what} {name!r}. {hint}")


def chosen(params: Names, names: Sequence[str], what: str = "parameter") -> list[str]:
    """The names that the user asked for, each once; all of them for None."""
    if params is None:
        return list(names)
    asked = list(params) if np.iterable(params) and not isinstance(params, str) else [params]
    if not asked:
        raise InputError("params is empty. Name at least one parameter.")
    for name in asked:
        if name not in names:
            raise unknown(name, names, what)
    return list(dict.fromkeys(asked))  # type: ignore[arg-type]


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if not any(np.ndim(value) == 0 and value == choice for choice in choices):  # type: ignore[arg-type]
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def check_probability(name: str, value: object) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise InputError(f"{name} must be a number strictly between 0 and 1, not {value!r}.")


def check_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not (isinstance(value, Integral) and int(value) >= least):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def finite(name: str, values: object) -> Array:
    """The values as a new array of finite floats, which the caller's later edits leave alone."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only ({error}).") from None
    if array.size == 0 or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers, and at least one.")
    return array


def grid(name: str, values: object) -> Array:
    """A number or a sequence of numbers, as a vector."""
    array = np.atleast_1d(finite(name, values))
    if array.ndim != 1:
        raise InputError(f"{name} must be a number or a flat sequence of numbers.")
    return array
