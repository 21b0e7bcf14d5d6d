"""What a visitor picks: a question, a role for some columns, and a few settings."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from avgkit._checks import quoted
from avgkit.errors import InputError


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
            texts = value if name in ROLES else [value]
            if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
                raise InputError(f"The choice of {name} did not arrive. Reload the page.")
            checked[name] = list(dict.fromkeys(value)) if name in ROLES else value
        return cls(**checked)

    def among(self, columns: Collection[str]) -> "Choices":
        """The same, less the columns that a new file lacks."""
        kept: dict[str, Any] = {
            role: [name for name in getattr(self, role) if name in columns] for role in ROLES
        }
        return replace(self, **kept)


ROLES = [name for name, value in vars(Choices()).items() if isinstance(value, list)]


@dataclass(frozen=True)
class Role:
    """A place for columns on the form. ``name`` is a field of `Choices`."""

    name: str
    label: str
    hint: str = ""
    required: bool = True
    single: bool = False

    def check(self, choices: Choices, columns: Collection[str]) -> None:
        picked = getattr(choices, self.name)
        if absent := [name for name in picked if name not in columns]:
            raise InputError(f"The data have no column {quoted(absent)}. Pick it again.")
        if self.required and not picked:
            raise InputError(f"Pick a column under “{self.label}”.")
        if self.single and len(picked) > 1:
            raise InputError(f"“{self.label}” takes one column only.")


@dataclass(frozen=True)
class Setting:
    """A menu on the form. ``name`` is a field of `Choices`."""

    name: str
    label: str
    hint: str
    menu: Mapping[str, str]  # a value → what is shown

    def check(self, choices: Choices) -> None:
        if getattr(choices, self.name) not in self.menu:
            raise InputError(f"“{self.label}” must be one of {quoted(self.menu.values())}.")
