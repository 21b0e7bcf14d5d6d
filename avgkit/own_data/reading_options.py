"""The options of `read_table` as fields of a form, and the way back from what was typed."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from avgkit.errors import InputError
from avgkit.files.encoding import CODE_PAGES

MAX_TYPED = 5_000  # characters in one field
_QUOTED = re.compile(r"""(?<!\w)(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")""")


@dataclass(frozen=True)
class Field:
    """One option. Left empty, it keeps `read_table`'s default."""

    name: str
    hint: str
    kind: str = "menu"  # or "text", "row", "rows", "lines"
    menu: Mapping[str, str] = field(default_factory=dict)  # what is shown → the option's value

    def parse(self, text: str) -> Any:
        if self.kind == "menu":
            if text not in self.menu:
                raise InputError(f"{self.name} must be one of {', '.join(self.menu)}.")
            return self.menu[text]
        if self.kind == "lines":
            return [line.strip() for line in text.split("\n") if line.strip()]
        if self.kind == "text":
            return text
        rows = text.replace(",", " ").split()
        several = len(rows) != 1 and self.kind == "row"
        if several or not all(re.fullmatch(r"[0-9]{1,9}", row) for row in rows):
            wanted = "a row's number" if self.kind == "row" else "numbers of rows, such as 2, 15"
            raise InputError(f"{self.name} must be {wanted}, not {text[:40]!r}.")
        return int(rows[0]) if self.kind == "row" else [int(row) for row in rows]


def _same(*values: str) -> dict[str, str]:
    return {value: value for value in values}


_MARKS = {"point": ".", "comma": ","}
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
_GROUPERS = _MARKS | {"space": " ", "apostrophe": "'", "none": ""}
# A fixed list: Python also has codecs that are not character sets, and slow ones.
_ENCODINGS = _same("utf-8", "utf-16-le", "utf-16-be", "latin-1", *CODE_PAGES)
FIELDS = (
    Field("encoding", "Character set", menu=_ENCODINGS),
    Field("sep", "Between cells", menu=_SEPARATORS),
    Field("decimal", "Decimal mark", menu=_MARKS),
    Field("thousands", "Between thousands", menu=_GROUPERS),
    Field("header", "Row of the names; 0 for none", "row"),
    Field("skip_rows", "Rows to leave out: 2, 15", "rows"),
    Field("sheet", "Sheet, by name or number", "text"),
    Field("short_rows", "Lines with too few cells", menu=_same("pad")),
    Field("duplicates", "Repeated names", menu=_same("rename")),
    Field("value_labels", "Stata's labelled values", menu=_same("codes")),
    Field("missing", "Words that mean missing", "lines"),
    Field("text_columns", "Columns to keep as text", "lines"),
    Field("number_columns", "Columns to read as numbers", "lines"),
    Field("thousands_columns", "Columns where 1,234 is 1234", "lines"),
)


def typed_fields(sent: object) -> dict[str, str]:
    """The fields that the visitor filled in, as text."""
    if not isinstance(sent, dict):
        raise InputError("The reading options did not arrive. Try again.")
    typed = {each.name: sent.get(each.name, "") for each in FIELDS}
    for name, text in typed.items():
        if not isinstance(text, str) or len(text) > MAX_TYPED:
            raise InputError(f"{name} must be text of at most {MAX_TYPED:,} characters.")
    return {name: text.strip() for name, text in typed.items() if text.strip()}


def options_of(typed: Mapping[str, str]) -> dict[str, Any]:
    """The keywords for `read_table`."""
    return {each.name: each.parse(typed[each.name]) for each in FIELDS if each.name in typed}


def unquoted(message: str) -> str:
    """A message's own words. What it quotes comes from the visitor's file."""
    return _QUOTED.sub("", message)


def named_in(message: str) -> list[str]:
    """The options that a message offers as a remedy."""
    own = unquoted(message)
    advice = " ".join(re.findall(r"(?:\b[Ss]et|\b[Cc]heck|\bin) [^.]*|\w+(?:=| must be)", own))
    return [each.name for each in FIELDS if re.search(rf"\b{each.name}\b", advice)]
