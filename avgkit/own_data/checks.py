"""Whether the choices make a model on these data. Every refusal names a field of the form."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from avgkit._checks import quoted
from avgkit.errors import InputError
from avgkit.notes import Note
from avgkit.own_data import limits
from avgkit.own_data.choices import Choices, origin
from avgkit.own_data.preparation import AS_NUMBERS
from avgkit.own_data.questions import ABSORB, CATEGORIES, ERRORS, MORE, WEIGHT, question_of
from avgkit.own_data.wording import about_reading


def checked_columns(data: pd.DataFrame, choices: Choices, found: dict[str, Any]) -> list[str]:
    """The columns that the model needs, some perhaps still to be derived."""
    question = question_of(choices)
    for role in (*question.roles, *MORE):
        picked = getattr(choices, role.name)
        _check_present([origin(n, data.columns)[1] if role.derived else n for n in picked], data)
        if role.required and not picked:
            raise InputError(f"Pick a column under “{role.label}”.")
        if role.single and len(picked) > 1:
            raise InputError(f"“{role.label}” takes one column only.")
    for setting in question.settings:
        if getattr(choices, setting.name) not in setting.menu:
            raise InputError(f"“{setting.label}” must be one of {quoted(setting.menu.values())}.")
    limits.check(len(choices.absorb), limits.EFFECTS, "fixed effects")
    limits.check(len(choices.filters), limits.FILTERS, "filters")
    _check_present([name for name, *_ in choices.filters], data)
    if choices.clusters and choices.cov != "robust" and ERRORS in question.settings:
        raise InputError("Homoskedastic “Errors” ignore clusters. Choose robust ones, or none.")
    variables, mixed = _variables(choices), found.get("mixed_columns", {})
    if both := [name for name in variables if name in choices.absorb]:
        raise InputError(
            f"{quoted(both)} is under “{ABSORB.label}”, which leaves nothing of it. Remove it "
            "from the other list."
        )
    ordered = [name for name, test, _ in choices.filters if test not in ("is", "is not")]
    for name in variables + choices.weight + ordered:
        source = origin(name, data.columns)[1]
        if source in mixed and name not in choices.categories:
            raise InputError(about_reading(mixed[source]))
    return list(dict.fromkeys(variables + choices.weight + choices.absorb + choices.clusters))


def check_prepared(data: pd.DataFrame, choices: Choices, found: dict[str, Any]) -> None:
    """What can be told only once the rows are filtered and the columns made."""
    for label, names in ("Outcome", choices.outcome), (WEIGHT.label, choices.weight):
        for name in filter(lambda name: limits.is_categorical(data[name]), names):
            remedy = "Pick another column."
            if name in choices.categories:
                remedy = f"Remove it from “{CATEGORIES.label}”."
            elif name in found.get("codes", {}):
                remedy = f"To use its codes, list it under “{AS_NUMBERS}”."
            raise InputError(
                f"“{label}” must hold numbers, and {name!r} holds categories. {remedy}"
            )
    limits.check_model(len(data), limits.width(data, _variables(choices), choices))


def labels_advice(data: pd.DataFrame, choices: Choices, found: dict[str, Any]) -> str:
    """For after a failed fit: a labelled regressor of interest may have been meant as a number."""
    for name in _variables(choices):
        labelled = name in found.get("codes", {}) and limits.is_categorical(data[name])
        if labelled and name in choices.endogenous + choices.focus + choices.series:
            return (
                f" {name!r} has value labels, and so became dummies. To use its codes, list it "
                f"under “{AS_NUMBERS}”."
            )
    return ""


def built_from_endogenous(choices: Choices, columns: Collection[str]) -> list[Note]:
    """A caution for each log or square that shares its column with an endogenous regressor."""
    roles = {role.name for role in question_of(choices).roles}
    endogenous = choices.endogenous if "endogenous" in roles else []
    sources = {origin(name, columns)[1]: name for name in endogenous}
    return [
        Note(
            "endogenous-control",
            f"{name!r} is taken as exogenous, though {sources[source]!r} is endogenous.",
        )
        for name in _variables(choices)
        if (source := origin(name, columns)[1]) in sources
        and name not in endogenous + choices.outcome + choices.doubtful
    ]


def _check_present(names: list[str], data: pd.DataFrame) -> None:
    if absent := [name for name in names if name not in data]:
        raise InputError(f"The data have no column {quoted(absent)}. Pick it again.")


def _variables(choices: Choices) -> list[str]:
    """The outcome, regressors and instruments of the question that was picked."""
    roles = [role.name for role in question_of(choices).roles if role.name != "cluster"]
    return list(dict.fromkeys(name for role in roles for name in getattr(choices, role)))
