"""The options of one call to `read_table`, checked, and what the call has to report."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from avgkit._checks import check_choice, check_count, quoted, unknown
from avgkit.errors import InputError, warn
from avgkit.files.missing import Markers, as_list


@dataclass
class Options:
    """See `read_table` for the meaning of each field."""

    encoding: str | None
    sep: str | None
    decimal: str | None
    thousands: str | None
    header: int | None
    skip_rows: list[int]
    sheet: str | int | None
    missing: Markers
    text_columns: list[str]
    number_columns: list[str]
    thousands_columns: list[str]
    short_rows: str
    duplicates: str
    value_labels: str
    max_bytes: int
    max_cells: int
    max_columns: int
    max_unpacked_bytes: int
    notes: list[str] = field(default_factory=list)
    found: dict[str, Any] = field(default_factory=dict)  # the frame's other attrs

    def __post_init__(self) -> None:
        self.skip_rows = as_list(self.skip_rows)
        for name in ("text_columns", "number_columns", "thousands_columns"):
            setattr(self, name, [str(column) for column in as_list(getattr(self, name))])
        self._check_text_options()
        check_choice("short_rows", self.short_rows, ["refuse", "pad"])
        check_choice("duplicates", self.duplicates, ["refuse", "rename"])
        check_choice("value_labels", self.value_labels, ["labels", "codes"])
        for name in ("max_bytes", "max_cells", "max_columns", "max_unpacked_bytes"):
            check_count(name, getattr(self, name))
        for row in self.skip_rows:
            check_count("Each of skip_rows", row)
        if self.header is not None:
            check_count("header", self.header, least=0)
        if not isinstance(self.sheet, str | None):
            check_count("sheet", self.sheet)
        if both := sorted(set(self.text_columns) & set(self.number_columns)):
            raise InputError(f"{quoted(both)} cannot be in both text_columns and number_columns.")

    def _check_text_options(self) -> None:
        check_choice("decimal", self.decimal, [None, ".", ","])
        check_choice("thousands", self.thousands, [None, ",", ".", " ", "'", ""])
        if self.decimal is None and self.thousands in (",", "."):
            self.decimal = "." if self.thousands == "," else ","
        if self.decimal is not None and self.decimal == self.thousands:
            raise InputError(f"decimal and thousands cannot both be {self.decimal!r}.")
        sep = self.sep = "\t" if self.sep in ("tab", r"\t") else self.sep
        if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n\0'):
            raise InputError(f'sep must be one character, such as ";", or "tab", not {sep!r}.')
        try:
            "a".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError, ValueError):
            raise unknown(self.encoding, ["utf-8", "utf-16", "cp1252"], "encoding") from None

    def advice_to_skip(self, rows: Iterable[int]) -> str:
        """Advice keeps what is set already, so that following one piece never undoes another."""
        return f"skip_rows={sorted({*map(int, self.skip_rows), *map(int, rows)})}"

    def advice_to_list(self, option: str, name: str) -> str:
        return f"{option}={[*getattr(self, option), name]!r}"

    def note(self, message: str) -> None:
        self.notes.append(message)

    def warn(self, message: str) -> None:
        """A note on something that may change the estimates."""
        self.notes.append(warn(message))

    def check_size(self, cells: int, columns: int = 0) -> None:
        for count, limit, what in (
            (cells, self.max_cells, "cells"),
            (columns, self.max_columns, "columns"),
        ):
            if count > limit:
                raise InputError(
                    f"The file has more than the limit of {limit:,} {what} (max_{what}). "
                    "Copy only the columns and rows that you need to a new file."
                )

    def check_names(self, names: Collection[str]) -> None:
        listed = self.text_columns + self.number_columns + self.thousands_columns
        for name in listed + self.missing.columns:
            if name not in names:
                raise unknown(name, names, "column")


def size(count: int) -> str:
    return f"{count / 2**20:,.4g} MB" if count >= 2**20 else f"{count:,} bytes"


def shown(value: object) -> str:
    """A cell as a message quotes it."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")
