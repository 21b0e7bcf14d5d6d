"""A figure's settings as the query of a link: ``?v=1&figure=doubtful&d=3&view=lecture``."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

from avgkit.errors import InputError
from avgkit.live.controls import Control

VERSION = "1"
NOT_SETTINGS = {"v", "figure", "view", "token", "reset", "template", "theme"}


class Linked(NamedTuple):
    """What a link asks of one figure."""

    settings: dict[str, Any]
    notice: str  # of what could not be used
    lecture: bool


def write(figure: str, controls: Sequence[Control], settings: Mapping[str, Any]) -> str:
    """Every setting is written, so that a link outlives a change of defaults."""
    return urlencode({"v": VERSION, "figure": figure} | texts(controls, settings))


def texts(controls: Sequence[Control], settings: Mapping[str, Any]) -> dict[str, str]:
    return {
        each.name: each.write(settings[each.name]) for each in controls if each.name in settings
    }


def _fields(query: str) -> dict[str, str]:
    return dict(parse_qsl(query[:4000].lstrip("?"), keep_blank_values=True))


def read(query: str, controls: Sequence[Control]) -> tuple[dict[str, Any], list[str]]:
    """The settings that can be used, and a sentence for each that cannot."""
    known, given = {control.name: control for control in controls}, _fields(query)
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


def follow(
    query: str, name: str, controls: Sequence[Control], figures: Sequence[str]
) -> Linked | None:
    """None unless the link is for figure ``name``, which is one of the lesson's ``figures``.

    The first figure answers for a link that names none, or one that the lesson lacks.
    """
    given = _fields(query)
    figure = given.get("figure", figures[0])
    if not given.keys() - {"token"} or name != (figure if figure in figures else figures[0]):
        return None
    settings, problems = read(query, controls)
    if figure not in figures:
        settings, problems = {}, [f"This lesson has no figure {figure[:40]!r}."]
    notice = " ".join(["Part of this link could not be used.", *problems]) if problems else ""
    return Linked(settings, notice, given.get("view") == "lecture")


def anchor(figure: str, scene: str) -> str:
    """The target of a link that sets a scene: ``#scene/doubtful/valid-instruments``."""
    return f"#scene/{figure}/{re.sub('[^a-z0-9]+', '-', scene.lower()).strip('-')}"
