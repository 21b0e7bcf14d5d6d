"""Which models are candidates: subsets of the optional terms."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from avgkit._checks import Array, check_choice, unknown
from avgkit.errors import InputError
from avgkit.models.formula import label, terms_of
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model

Names = str | Sequence[str]
MOST_LINEAR = 16_384  # all subsets of 14 terms
MOST_NONLINEAR = 256  # all subsets of 8 parameters: each needs an optimiser


def choose_subsets(
    model: Model, optional: Names | None, candidates: str | Sequence[Names]
) -> tuple[pd.DataFrame, Array]:
    """The optional terms that each candidate has, and so its coefficients, (M, p), both as True
    or False. A term that the model dropped as collinear is ignored."""
    linear = isinstance(model, LinearModel)
    most = MOST_LINEAR if linear else MOST_NONLINEAR
    owners = model.regressors.terms if isinstance(model, LinearModel) else model.param_names
    names = [] if optional is None else _matched(model, optional)
    if isinstance(candidates, str):
        check_choice("candidates, unless it is a list,", candidates, ("all", "nested"))
        names = [name for name in names if name in owners]
        _check_count(2 ** len(names) if candidates == "all" else len(names) + 1, most, len(names))
        table = all_subsets(len(names)) if candidates == "all" else nested_subsets(len(names))
    else:
        names, table = _listed(model, names, candidates, owners)
        _check_count(len(table), most, len(names))
    if not names:
        raise InputError(
            "No term is optional (one dropped as collinear does not count). Name at least one "
            "of the model's regressors or parameters in optional."
        )
    included = np.ones((len(table), len(owners)), dtype=bool)
    for name, column in zip(names, table.T, strict=True):
        included[:, [owner == name for owner in owners]] = column[:, None]
    return pd.DataFrame(table, _labels(names, table), pd.Index(names)), included


def all_subsets(count: int) -> Array:
    """Every subset of ``count`` terms, (2^count, count), from none to all."""
    subsets = [each for size in range(count + 1) for each in combinations(range(count), size)]
    return np.array([[j in subset for j in range(count)] for subset in subsets], dtype=bool)


def nested_subsets(count: int) -> Array:
    """None, the first, the first two and so on, (count + 1, count)."""
    return np.tri(count + 1, count, -1, dtype=bool)


def _listed(
    model: Model, optional: list[str], candidates: Sequence[Names], owners: Sequence[str]
) -> tuple[list[str], Array]:
    if not isinstance(candidates, Iterable):
        raise InputError("candidates must be 'all', 'nested' or a list like [[], ['x1', 'x2']].")
    lists = [_matched(model, each) for each in candidates]
    if not lists:
        raise InputError("candidates is empty. List each model's optional terms: [[], ['x1']].")
    named = list(dict.fromkeys(name for each in lists for name in each))
    for name in named:
        if optional and name not in optional:
            raise InputError(f"A candidate lists {name!r}, which is not optional. Add it there.")
    names = [name for name in optional or named if name in owners]
    rows = dict.fromkeys(tuple(name in each for name in names) for each in lists)
    return names, np.array(list(rows), dtype=bool)


def _matched(model: Model, names: Names) -> list[str]:
    """The model's terms with these names. Names in a list are compared, and never parsed."""
    spec = model.spec if isinstance(model, LinearModel) else None
    terms = {term: label(term) for term in spec.controls + spec.endogenous} if spec else {}
    known = list(terms.values() or model.param_names)
    if isinstance(names, str):
        if names in known:
            return [names]
        if not names.strip():
            return []
        names = [terms.get(term, label(term)) for term in terms_of(names)]
    if not isinstance(names, Iterable):
        raise InputError(f"Expected a formula fragment or a list of names, not {names!r}.")
    names = list(names)
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise unknown(name, known, "term among the regressors named" if spec else "parameter")
    return list(dict.fromkeys(names))


def _check_count(count: int, most: int, terms: int) -> None:
    if count > most:
        shown = f"{count:,}" if count < 10**12 else f"2^{terms}"
        raise InputError(
            f"{terms} optional terms give {shown} candidates, and the limit is {most:,}. Put the "
            "terms in order of importance and use the nested sequence (candidates='nested'), "
            "or make fewer terms optional."
        )


def _labels(names: list[str], table: Array) -> pd.Index:
    """``"x1 + x3"``; numbered as well if odd column names would make two the same."""
    labels = [" + ".join(names[j] for j in np.flatnonzero(row)) or "(none)" for row in table]
    if len(set(labels)) < len(labels):
        labels = [f"{number}: {text}" for number, text in enumerate(labels, 1)]
    return pd.Index(labels)
