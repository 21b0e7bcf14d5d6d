"""A figure's settings as the query of a link: ``?v=1&figure=doubtful&d=3&view=lecture``."""

from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import parse_qsl, urlencode

from avgkit.errors import InputError
from avgkit.explorers.controls import Control

VERSION = "1"
NOT_SETTINGS = {"v", "figure", "view", "token", "reset", "template", "theme"}


def write(figure: str, controls: Sequence[Control], settings: Mapping[str, Any]) -> str:
    """Every setting is written, so that a link outlives a change of defaults."""
    values = {control.name: control.write(settings[control.name]) for control in controls}
    return urlencode({"v": VERSION, "figure": figure} | values)


def fields(query: str) -> dict[str, str]:
    return dict(parse_qsl(query[:4000].lstrip("?"), keep_blank_values=True))


def read(query: str, controls: Sequence[Control]) -> tuple[dict[str, Any], list[str]]:
    """The settings that can be used, and a sentence for each that cannot."""
    known, given = {control.name: control for control in controls}, fields(query)
    settings, problems = {}, []
    if given.get("v", VERSION) != VERSION:
        problems.append("It was made by another version of avgkit.")
    for name, text in given.items():
        if name in known:
            try:
                settings[name] = known[name].read(text[:40])
            except InputError as error:
                problems.append(f"{error} The default is shown.")
        elif name not in NOT_SETTINGS and not name.startswith("voila-"):
            problems.append(f"This figure has no setting {name[:40]!r}.")
    return settings, problems[:5]
