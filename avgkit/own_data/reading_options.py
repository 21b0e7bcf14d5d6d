"""The options of `read_table` as fields of a form, and the way back from what was typed."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from avgkit.errors import InputError
from avgkit.files.encoding import CODE_PAGES
from avgkit.files.missing import Marker, Missing, as_marker

MAX_TYPED = 100_000  # characters in one field, which may list a subtotal for each unit
# A line of "missing" is a marker, or "column: marker". Quotes make any text one name or marker.
_IN_QUOTES = r'"(?:[^"\\\x00-\x1f]|\\["\\/bfnrt]|\\u[0-9a-f]{4})*"'
_BY_COLUMN = re.compile(rf"(?:({_IN_QUOTES}|[^:]+):(?: +|(?<=\D:)(?=-?\d)))?(.+)")


@dataclass(frozen=True)
class Field:
    """One option. Left empty, it keeps `read_table`'s default."""

    name: str
    label: str
    hint: str
    kind: str = "menu"  # or "text", "row", "rows", "lines"
    menu: Mapping[str, str] = field(default_factory=dict)  # what is shown → the option's value

    def parse(self, text: str) -> Any:
        if self.kind == "menu":
            if text not in self.menu:
                raise InputError(f"“{self.label}” must be one of {', '.join(self.menu)}.")
            return self.menu[text]
        if self.kind == "lines":
            lines = [line.strip() for line in text.split("\n") if line.strip()]
            return _missing(lines) if self.name == "missing" else lines
        if self.kind == "text":
            return text
        rows = text.replace(",", " ").split()
        several = len(rows) != 1 and self.kind == "row"
        if several or not all(re.fullmatch(r"[0-9]{1,9}", row) for row in rows):
            wanted = "a row's number" if self.kind == "row" else "numbers of rows, such as 2, 15"
            raise InputError(f"“{self.label}” must be {wanted}, not {text[:40]!r}.")
        return int(rows[0]) if self.kind == "row" else [int(row) for row in rows]


def _missing(lines: list[str]) -> Missing:
    by_column: dict[str | None, list[Marker]] = {}
    for line in lines:
        parts = _BY_COLUMN.fullmatch(line)
        if parts and parts[1] and not re.fullmatch(_IN_QUOTES, line):
            column, marker = _unquoted(parts[1].strip()), _unquoted(parts[2])
            by_column.setdefault(column, []).append(as_marker(marker))
        else:
            by_column.setdefault(None, []).append(_unquoted(line))
    return by_column[None] if list(by_column) == [None] else by_column


def _unquoted(text: str) -> str:
    return json.loads(text) if re.fullmatch(_IN_QUOTES, text) else text


def missing_line(column: str | None, marker: Marker) -> str:
    """What to type under "missing" for one marker, in one column or (None) in all."""
    text = marker if isinstance(marker, str) else str(marker).removesuffix(".0")
    parts = [text] if column is None else [column, text]
    return ": ".join(part if _is_plain(part) else _in_quotes(part) for part in parts)


def _is_plain(text: str) -> bool:
    return text.isprintable() and text == text.strip() and not re.search('[:"]', text)


def _in_quotes(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())


def with_missing_code(typed: Mapping[str, str], column: str, code: Marker) -> dict[str, str]:
    """The typed fields, with `code` missing in `column` as well."""
    lines = [*typed.get("missing", "").split("\n"), missing_line(column, code)]
    return {**typed, "missing": "\n".join(dict.fromkeys(filter(None, lines)))}


def _same(*values: str) -> dict[str, str]:
    return {value: value for value in values}


_MARKS = {"point": ".", "comma": ","}
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
_GROUPERS = _MARKS | {"space": " ", "apostrophe": "'", "none": ""}
# A fixed list: Python also has codecs that are not character sets, and slow ones.
_ENCODINGS = _same("utf-8", "utf-16-le", "utf-16-be", "latin-1", *CODE_PAGES)
FIELDS = (
    Field("encoding", "Character set", "If accents look wrong", menu=_ENCODINGS),
    Field("sep", "Separator", "Between cells", menu=_SEPARATORS),
    Field("decimal", "Decimal mark", "As in 0.5 or 0,5", menu=_MARKS),
    Field("thousands", "Thousands mark", "As in 1,000", menu=_GROUPERS),
    Field("header", "Row of the names", "0 for none", "row"),
    Field("skip_rows", "Rows to leave out", "Such as 2, 15", "rows"),
    Field("sheet", "Sheet", "By name or number", "text"),
    Field("short_rows", "Short lines", "Pad them with missing values", menu=_same("pad")),
    Field("duplicates", "Repeated names", "To x, x_2", menu=_same("rename")),
    Field("value_labels", "Labelled values", "Stata's", menu=_same("codes")),
    Field(
        "missing", "Words for missing", "Or numbers: -99 in every column, educ: 99 in one", "lines"
    ),
    Field("text_columns", "Columns to keep as text", "", "lines"),
    Field("number_columns", "Columns to read as numbers", "", "lines"),
    Field("thousands_columns", "Columns where 1,234 is 1234", "", "lines"),
)


def typed_fields(sent: object) -> dict[str, str]:
    """The fields that the visitor filled in, as text."""
    if not isinstance(sent, dict):
        raise InputError("The reading options did not arrive. Try again.")
    typed = {each.name: sent.get(each.name, "") for each in FIELDS}
    for each in FIELDS:
        if not isinstance(text := typed[each.name], str) or len(text) > MAX_TYPED:
            raise InputError(f"“{each.label}” takes text of at most {MAX_TYPED:,} characters.")
    return {name: text.strip() for name, text in typed.items() if text.strip()}


def options_of(typed: Mapping[str, str]) -> dict[str, Any]:
    """The keywords for `read_table`."""
    return {each.name: each.parse(typed[each.name]) for each in FIELDS if each.name in typed}
