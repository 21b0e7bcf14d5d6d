"""How far a sheet's values reach, found before calamine lays the whole rectangle out in memory."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from xml.parsers import expat

Range = tuple[tuple[int, int], tuple[int, int]]  # (row, column) of two corners, from 0

# A cell of an xlsx sheet, unless it has nothing but a format.
_FILLED = re.compile(rb' r="([A-Z]{1,5})([0-9]{1,10})"[^<>]{0,200}+(?<!/)>(?!</)')


@dataclass
class Extent:
    """The rectangle around a sheet's values, counted from 0."""

    top: int = 2**63
    left: int = 2**63
    bottom: int = -1
    right: int = -1

    def include(self, row: int, column: int) -> None:
        self.top, self.bottom = min(self.top, row), max(self.bottom, row)
        self.left, self.right = min(self.left, column), max(self.right, column)

    def include_xlsx(self, xml: bytes) -> None:
        if cells := _FILLED.findall(xml):
            columns = [_column(name) for name in {name for name, _ in cells}]
            rows = [int(row) - 1 for row in {row for _, row in cells}]
            self.include(min(rows), min(columns))
            self.include(max(rows), max(columns))

    @property
    def cells(self) -> int:
        return max(self.bottom - self.top + 1, 0) * max(self.right - self.left + 1, 0)


def letters(column: int) -> str:
    """A spreadsheet's name for a column, counted from 0."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _column(name: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(name[::-1])) - 1


def xlsx_titles(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's title, by the name of its file, such as "sheet1.xml"."""
    files, titles = linked_files(archive, "xl/_rels/workbook.xml.rels"), {}

    def opened(tag: str, attributes: dict[str, str]) -> None:
        link = next((attributes[key] for key in attributes if key.endswith(":id")), "")
        if tag.endswith("sheet") and link in files:
            titles[files[link].rpartition("/")[2]] = attributes.get("name", "")

    _parse(archive, "xl/workbook.xml", opened)
    return titles


def linked_files(archive: zipfile.ZipFile, name: str) -> dict[str, str]:
    """From a workbook's list of its parts: the file behind each link."""
    files = {}

    def opened(tag: str, attributes: dict[str, str]) -> None:
        if tag.endswith("Relationship") and "Id" in attributes:
            files[attributes["Id"]] = attributes.get("Target", "")

    _parse(archive, name, opened)
    return files


def ods_layout(archive: zipfile.ZipFile) -> tuple[dict[str, Extent], dict[str, list[Range]]]:
    """By sheet: its extent, and the cells that span rows, which calamine does not report."""
    extents: dict[str, Extent] = defaultdict(Extent)
    merged: dict[str, list[Range]] = defaultdict(list)
    sheet, row, next_row, column = "", 0, 0, 0

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal sheet, row, next_row, column
        if tag == "table:table":
            sheet, next_row = attributes.get("table:name", ""), 0
        elif tag == "table:table-row":
            row, column = next_row, 0
            next_row += int(attributes.get("table:number-rows-repeated", 1))
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            if (rows := int(attributes.get("table:number-rows-spanned", 1))) > 1:
                merged[sheet].append(((row, column), (row + rows - 1, column)))
            next_column = column + int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                extents[sheet].include(row, column)
                extents[sheet].include(next_row - 1, next_column - 1)
            column = next_column

    _parse(archive, "content.xml", opened)
    return extents, merged


def _parse(
    archive: zipfile.ZipFile, name: str, opened: Callable[[str, dict[str, str]], None]
) -> None:
    def refuse(*_: object) -> None:
        raise ValueError("a spreadsheet declares no entities")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = opened, refuse
    if name in archive.namelist():
        with archive.open(name) as file:
            parser.ParseFile(file)
