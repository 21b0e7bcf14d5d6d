"""What a lesson's deck holds, read from its notebook, in the notebook's order.

The ``# `` heading is the question. The key formula is the first display formula of the cell tagged
``key-formula``, or else of the notebook. The key ideas are the list under ``## Key ideas``.
"""

import json
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

Cell = Mapping[str, Any]

LONGEST_LEAD = 280  # characters of prose above a formula

_FOLD = re.compile(r"<details\b.*?</details>", re.S)
_QUESTION = re.compile(r"^# +(.+)", re.M)
_HEADING = re.compile(r"^#{2,} +(.+)", re.M)
_DISPLAYED = re.compile(r"\$\$(.+?)\$\$", re.S)
_IDEAS = re.compile(r"^## +Key ideas *\n(.*?)(?=^#|\Z)", re.M | re.S)
_ITEM = re.compile(r"^(?:[-*]|\d+\.) +(.+(?:\n +\S.*)*)", re.M)
_CALLED = re.compile(r"^(?:\w+ = )?(?:\w+\.)*(\w+)\(", re.M)
_FORMULA = re.compile(r"(\$\$.+?\$\$|(?<!\\)\$.+?(?<!\\)\$)", re.S)
_SENTENCE_END = re.compile(r"(?:(?<=[.?!])|(?<=[.?!]\*\*))\s+(?=[A-Z$*])|\n\s*\n")


class Tex(NamedTuple):
    source: str
    display: bool


Line = list[str | Tex]


class TextSlide(NamedTuple):
    kind: str  # "question", "formula" or "ideas"
    heading: Line
    lines: list[Line]


Outline = list[TextSlide | str]  # a figure stands as the name of its class


def read(cells: Sequence[Cell], figures: Collection[str]) -> Outline:
    """``figures`` are the names of the classes that count as figures."""
    with_formula = [c for c in cells if _is_prose(c) and _DISPLAYED.search(_source(c))]
    keys = [cell for cell in with_formula if "key-formula" in _tags(cell)] or with_formula
    outline: Outline = []
    section = ""
    for cell in cells:
        text = _source(cell)
        if not _is_prose(cell):
            called = dict.fromkeys(_CALLED.findall(text))
            outline += [name for name in called if name in figures and name not in outline]
            continue
        if not outline and (question := _QUESTION.search(text)):
            outline.append(TextSlide("question", _line(question[1]), []))
        if keys and cell is keys[0]:
            outline.append(_key_formula(text, section))
        if (ideas := _IDEAS.search(text)) and (items := _ITEM.findall(ideas[1])):
            outline.append(TextSlide("ideas", ["Key ideas"], [_line(item) for item in items]))
        section = [section, *_HEADING.findall(text)][-1]
    return outline


def cells_here(name: str) -> list[Cell]:
    """Of the notebook of that name in the kernel's folder. None, if there is no such notebook.

    The name comes from a browser, so it only picks among the files that are there.
    """
    for path in Path.cwd().glob("*.ipynb"):
        if path.name == name:
            with suppress(OSError, ValueError, KeyError):
                return json.loads(path.read_bytes())["cells"]
    return []


def _key_formula(text: str, section: str) -> TextSlide:
    """With the sentences that lead up to it and finish it, under the heading of its section."""
    before, formula, after = _DISPLAYED.split(text, maxsplit=1)
    heading = [section or "The key formula", *_HEADING.findall(before)][-1]
    paragraph = _HEADING.sub("", before).strip().split("\n\n")[-1]
    *earlier, lead = _SENTENCE_END.split(paragraph)
    while earlier and len(earlier[-1] + lead) <= LONGEST_LEAD:
        lead = f"{earlier.pop()} {lead}"
    rest = ""
    if not (lead and formula.rstrip().endswith(".")):
        rest = _SENTENCE_END.split(after.strip())[0]
    lines = [_line(each) for each in (lead, f"$${formula}$$", rest) if each]
    return TextSlide("formula", _line(heading), lines)


def _line(markdown: str) -> Line:
    return list(_runs(" ".join(markdown.split())))


def _runs(markdown: str) -> Iterator[str | Tex]:
    """Words, less their links and emphasis, and the formulas between them."""
    markdown = re.sub(r"\[([^\]]*)\]\((?:#|\w+\.ipynb|https?:)[^)]*\)", r"\1", markdown)
    for place, part in enumerate(_FORMULA.split(markdown)):
        if place % 2:
            yield Tex(part.strip("$ "), display=part.startswith("$$"))
        elif part:
            yield re.sub(r"(?<!\\)[*`]|\\(?=[$*])", "", part)


def _is_prose(cell: Cell) -> bool:
    return cell["cell_type"] == "markdown"


def _source(cell: Cell) -> str:
    """Less what is folded away, which is an aside or an answer."""
    return _FOLD.sub("", "".join(cell["source"]))


def _tags(cell: Cell) -> Sequence[str]:
    return cell["metadata"].get("tags", ())
