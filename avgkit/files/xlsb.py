"""Where the values of a binary workbook (xlsb) lie. Its format is Microsoft's [MS-XLSB]."""

import io
import struct
import zipfile
from collections.abc import Iterator
from typing import IO

from avgkit.files.extents import Extent, linked_files

BOOK = "xl/workbook.bin"
ROW, VALUES, ERRORS, SHEET = 0, range(2, 12), (3, 11), 156  # kinds of record


def xlsb_layout(archive: zipfile.ZipFile) -> tuple[dict[str, Extent], tuple[int, ...]]:
    """Each sheet's extent, and the row and column of an error such as #DIV/0!, if there is one."""
    extents: dict[str, Extent] = {}
    error: tuple[int, ...] = ()
    for title, file in _sheets(archive):
        row, rows, columns = 0, set(), set()
        for kind, body in _records(archive, f"xl/{file}"):
            place = int.from_bytes(body[:4], "little")
            if kind == ROW:
                row = place
            elif kind in VALUES:
                rows.add(row)
                columns.add(place)
                if kind in ERRORS and not error:
                    error = row, place
        extents[title] = Extent()
        if rows:
            extents[title] = Extent(min(rows), min(columns), max(rows), max(columns))
    return extents, error


def _sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    """Each one's title and file."""
    files = linked_files(archive, "xl/_rels/workbook.bin.rels")
    for kind, body in _records(archive, BOOK):
        if kind == SHEET:
            fields = io.BytesIO(body[8:])  # past its visibility and its number
            link, title = _text(fields), _text(fields)
            if link in files:
                yield title, files[link]


def _records(archive: zipfile.ZipFile, name: str) -> Iterator[tuple[int, bytes]]:
    content, end = archive.read(name), 0
    while end < len(content):
        kind, length, start = content[end], content[end + 1], end + 2
        if kind >= 128 or length >= 128:  # one takes several bytes, as it seldom does for a cell
            kind, start = _number(content, end)
            length, start = _number(content, start)
        end = start + length
        yield kind, content[start:end]


def _number(content: bytes, at: int) -> tuple[int, int]:
    """A number, and where it ends. Each of up to four bytes gives seven bits, and its eighth says
    that another follows."""
    number = 0
    for shift in (0, 7, 14, 21):
        byte, at = content[at], at + 1
        number += byte % 128 << shift
        if byte < 128:
            break
    return number, at


def _text(file: IO[bytes]) -> str:
    (length,) = struct.unpack("<i", file.read(4))  # -1 for none
    return file.read(2 * max(length, 0)).decode("utf-16-le")
