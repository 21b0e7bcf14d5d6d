"""What a visitor picks: a question, a role for some columns, and a few settings."""

from collections.abc import Collection
from dataclasses import dataclass, field, fields, replace
from typing import Any

from avgkit.errors import InputError

DERIVED = {"log": ("log(", ")"), "square": ("", " squared")}  # what stands around a column's name
Filter = list[str]  # a column, a test and a value


def origin(name: str, columns: Collection[str]) -> tuple[str, str]:
    """("log", "wage") for "log(wage)", and ("", name) for the file's own column or an unknown."""
    for kind, (before, after) in DERIVED.items():
        source = name.removeprefix(before).removesuffix(after)
        if name not in columns and source in columns and name == before + source + after:
            return kind, source
    return "", name


@dataclass(frozen=True)
class Choices:
    """Every role is a list of column names. A question reads only its own roles, so the others
    are kept for when the visitor comes back to them."""

    question: str = "doubtful"
    outcome: list[str] = field(default_factory=list)
    endogenous: list[str] = field(default_factory=list)
    controls: list[str] = field(default_factory=list)
    instruments: list[str] = field(default_factory=list)
    cluster: list[str] = field(default_factory=list)
    doubtful: list[str] = field(default_factory=list)
    second: list[str] = field(default_factory=list)
    optional: list[str] = field(default_factory=list)
    focus: list[str] = field(default_factory=list)
    series: list[str] = field(default_factory=list)
    categories: list[str] = field(default_factory=list)
    numbers: list[str] = field(default_factory=list)
    weight: list[str] = field(default_factory=list)
    absorb: list[str] = field(default_factory=list)
    second_cluster: list[str] = field(default_factory=list)
    filters: list[Filter] = field(default_factory=list)
    cov: str = "robust"
    loss: str = "precision"
    weights: str = "optimal"
    degree: str = "cv"

    @classmethod
    def sent(cls, sent: object) -> "Choices":
        """From a browser's message, which may hold anything."""
        if not isinstance(sent, dict) or sent.keys() - {each.name for each in fields(cls)}:
            raise InputError("The choices did not arrive. Reload the page.")
        checked: dict[str, Any] = {}
        for name, value in sent.items():
            if name == "filters":
                sound = isinstance(value, list) and all(_texts(f) and len(f) == 3 for f in value)
            else:
                sound = _texts(value if name in ROLES else [value])
            if not sound:
                raise InputError(f"The choice of {name} did not arrive. Reload the page.")
            checked[name] = list(dict.fromkeys(value)) if name in ROLES else value
        return cls(**checked)

    def among(self, columns: Collection[str]) -> "Choices":
        """The same, less the columns that a new file lacks."""
        kept: dict[str, Any] = {
            role: [name for name in getattr(self, role) if origin(name, columns)[1] in columns]
            for role in ROLES
        }
        return replace(self, filters=[each for each in self.filters if each[0] in columns], **kept)

    @property
    def clusters(self) -> list[str]:
        return list(dict.fromkeys(self.cluster + self.second_cluster))


ROLES = [name for name, value in vars(Choices()).items() if value == [] and name != "filters"]


def _texts(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(text, str) for text in value)
