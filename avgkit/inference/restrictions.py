"""Linear restrictions, Rθ = q, from text or a matrix. Text is parsed, and never evaluated."""

import ast
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from formulaic.utils.constraints import LinearConstraints

from avgkit._checks import Array, finite, quoted
from avgkit.errors import InputError

Restrictions: TypeAlias = str | Sequence[str] | Mapping[str, float] | Array | pd.DataFrame
CODE_START = re.compile(r"(?<![\w.])[^\W\d][\w.]*\(|\{")  # of np.log(x) or {x**2}


@dataclass(frozen=True, eq=False)
class LinearHypothesis:
    matrix: Array  # R, (m, p)
    target: Array  # q, (m,)
    null: str  # in words


def read_restrictions(
    restrictions: Any, value: Any, names: Sequence[str], terms: Sequence[str]
) -> LinearHypothesis:
    """``terms`` holds each parameter's term in the formula: ``C(region)`` for its dummies."""
    if isinstance(restrictions, Mapping) and value is None:
        return _from_mapping(restrictions, names, terms)
    listed = [restrictions] if isinstance(restrictions, str) else restrictions
    null = "the restrictions hold"
    if isinstance(listed, list | tuple | pd.Index) and all(isinstance(x, str) for x in listed):
        matrix, target = _parsed(", ".join(listed), names, terms)
        null = ", ".join(listed) if value is None else null
    else:
        matrix = np.atleast_2d(finite("restrictions", _by_label(listed, names)))
        target = np.zeros(len(matrix))
    shift = finite("value", 0 if value is None else value)
    if matrix.shape[1:] != (len(names),) or shift.size not in (1, len(matrix)):
        raise InputError(
            f"The restrictions need a column for each of the {len(names)} parameters, and value "
            "a number for each restriction."
        )
    return LinearHypothesis(matrix, target + shift.ravel(), null)


def _from_mapping(values: Mapping, names: Sequence[str], terms: Sequence[str]) -> LinearHypothesis:
    parts = [read_restrictions([key], value, names, terms) for key, value in values.items()]
    if not parts:
        raise InputError("The restrictions are empty. Name at least one parameter.")
    matrix = np.vstack([part.matrix for part in parts])
    return LinearHypothesis(matrix, np.hstack([part.target for part in parts]), parts[0].null)


def _by_label(matrix: Any, names: Sequence[str]) -> Any:
    if not isinstance(matrix, pd.Series | pd.DataFrame):
        return matrix
    frame = matrix.to_frame().T if isinstance(matrix, pd.Series) else matrix
    if set(frame.columns) <= set(names):
        return frame.reindex(columns=list(names), fill_value=0)
    if not isinstance(frame.columns, pd.RangeIndex):
        raise InputError(f"The restrictions' labels must be among {quoted(names)}.")
    return frame


def _parsed(text: str, names: Sequence[str], terms: Sequence[str]) -> tuple[Array, Array]:
    """Names such as ``C(region)[T.2]`` need no quoting: they are replaced before parsing."""
    plain = [f"parameter_{j}" for j in range(len(names))]
    meanings: dict[str, list[str]] = {}
    for term, stand_in in zip(terms, plain, strict=True):
        meanings.setdefault(str(term), []).append(stand_in)
    meanings |= {str(name): [stand_in] for name, stand_in in zip(names, plain, strict=True)}
    known = "|".join(map(re.escape, sorted(meanings, key=len, reverse=True)))
    pattern = rf"(?<![\w.])`?({known})`?(?![\w.])"
    try:
        spelled = _as_formulaic_spells(text, meanings)
        simple = re.sub(pattern, lambda match: "|".join(meanings[match[1]]), spelled)
        simple = re.sub(r"(?<![\w.])[\d.]+[eE][-+]?\d+", _in_full, simple)
        each = [one for part in simple.split(",") for one in _for_each_column(part)]
        found = LinearConstraints.from_spec(_differences(each), variable_names=plain)
        matrix = finite("restrictions", found.constraint_matrix)
    except Exception:  # formulaic raises errors of many kinds
        raise InputError(
            f"Cannot read the restrictions {text!r}. Write linear ones, like 'a = 2*b, c = 0', "
            f"among {quoted(names)}."
        ) from None
    return matrix, np.asarray(found.constraint_values, dtype=float)


def _as_formulaic_spells(text: str, known: Mapping[str, object]) -> str:
    """``I(x**2)`` as ``I(x ** 2)``, ``{x**2}`` as ``x ** 2``, and ``a : b`` as ``a:b``."""
    done = ""
    while start := CODE_START.search(text):
        end = _closing(text, start.end() - 1)
        code = text[start.start() : end]
        if not any(code in name for name in known):
            with suppress(SyntaxError):  # as with backticks, which formulaic leaves as they are
                inside = code[1:-1] if code.startswith("{") else code
                code = ast.unparse(ast.parse(inside.strip(), mode="eval"))
        done, text = done + text[: start.start()] + code, text[end:]
    if any(re.search(r"\s:|:\s", name) for name in known):
        return done + text
    return re.sub(r"\s*:\s*", ":", done + text)


def _closing(text: str, opening: int) -> int:
    """The position just past the bracket that closes the one at ``opening``."""
    depth = 0
    for position in range(opening, len(text)):
        depth += (text[position] in "({") - (text[position] in ")}")
        if not depth:
            return position + 1
    return len(text)


def _for_each_column(restriction: str) -> list[str]:
    """``a|b = 0``, for a term with two columns, as ``a = 0`` and ``b = 0``."""
    several = re.search(r"parameter_\d+(\|parameter_\d+)+", restriction)
    if several is None:
        return [restriction]
    before, after = restriction[: several.start()], restriction[several.end() :]
    return [
        each for name in several[0].split("|") for each in _for_each_column(before + name + after)
    ]


def _differences(restrictions: list[str]) -> str:
    """``a = -b = 0`` as ``(a) - (-b), (-b) - (0)``. formulaic reads no chain, nor ``= -``."""
    chains = [re.split("==?", each if "=" in each else f"{each} = 0") for each in restrictions]
    return ", ".join(f"({a}) - ({b})" for chain in chains for a, b in pairwise(chain))


def _in_full(number: re.Match[str]) -> str:
    return np.format_float_positional(float(number[0]), trim="0")
