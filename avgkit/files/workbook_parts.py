"""A look inside a zipped workbook before it is parsed: the limits, and what calamine leaves out."""

import io
import re
import struct
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

from avgkit.errors import InputError
from avgkit.files.archive import ZIP, check_methods
from avgkit.files.options import Options, size

Range = tuple[tuple[int, int], tuple[int, int]]  # (row, column) of two corners, from 0

_XLS = b"\xd0\xcf\x11\xe0"
_UNSAVED = re.compile(rb'<c r="(\w+)"(?![^<>]*"str")[^<>]*><f[^<>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>')
_SPANNED = re.compile(rb'number-rows-spanned="(?!1")')
# calamine reads an error, such as #DIV/0!, as an empty cell. Relabelled, it is read as its text.
_ERRORS = {b' t="e"': b' t="str"', b' office:string-value="" calcext:value-type="error"': b""}
# An xls file's cannot be relabelled. These are its records of an error, typed or from a formula.
_CODE = rb"[\x00\x07\x0f\x17\x1d\x24\x2a]"
_XLS_ERROR = re.compile(
    rb"(?s)\x05\x02\x08\x00(.{3}\x00)..%b\x01|\x06\x00.[\x00-\x20](.{3}\x00)..\x02.%b...\xff\xff"
    % (_CODE, _CODE)
)


@dataclass
class Parts:
    data: bytes  # the workbook to parse
    unpacked: int  # its size
    unsaved: str = ""  # a cell whose formula lacks its result
    error: tuple[int, ...] = ()  # the row and column of an error that will read as empty
    merged: dict[str, list[Range]] = field(default_factory=dict)  # by sheet, for an ods file


def is_workbook(data: bytes) -> bool:
    """By the names of its parts, which a zip file that is cut off shows too."""
    parts = rb"xl/workbook\d*\.(xml|bin)|\[Content_Types\]\.xml|META-INF/manifest\.xml|mimetypeapp"
    if not data.startswith(ZIP):
        return data.startswith(_XLS)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return any(re.fullmatch(parts, name.encode()) for name in archive.namelist())
    except Exception:
        return bool(re.search(parts + rb"|docProps/", data[:1000]))


def damaged() -> InputError:
    return InputError(
        "The workbook is damaged or cut off, or this is another kind of document. Save the table "
        "as .xlsx, .xls, .ods or CSV."
    )


def inspect(data: bytes, options: Options) -> Parts:
    if data.startswith(_XLS):
        found = _XLS_ERROR.search(data)
        error = struct.unpack("<HH", found[1] or found[2]) if found else ()
        return Parts(data, len(data), error=error)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _inspect(archive, data, options)
    except (InputError, MemoryError):
        raise
    except Exception as cause:  # damage surfaces as errors of zip, zlib or XML
        raise damaged() from cause


def _inspect(archive: zipfile.ZipFile, data: bytes, options: Options) -> Parts:
    parts = Parts(data, sum(part.file_size for part in archive.infolist()))
    if parts.unpacked > options.max_unpacked_bytes:
        raise InputError(
            f"The workbook unpacks to {size(parts.unpacked)}, past the limit of "
            f"{size(options.max_unpacked_bytes)} (max_unpacked_bytes). Save the sheet as CSV."
        )
    check_methods(archive.infolist())
    cells, errors, spans = 0, False, False
    for part in archive.infolist():
        with archive.open(part) as file:
            while chunk := _whole_tags(file):  # to the end, which checks the declared size
                if "worksheets/" in part.filename:
                    cells += chunk.count(b"c r=") or chunk.count(b"<c>")
                    options.check_size(cells)
                    if not parts.unsaved and b"</f>" in chunk and (cell := _UNSAVED.search(chunk)):
                        parts.unsaved = cell[1].decode()
                spans |= part.filename == "content.xml" and bool(_SPANNED.search(chunk))
                errors |= _has_cells(part) and any(error in chunk for error in _ERRORS)
    if spans:
        parts.merged = _ods_merged(archive)
    if errors:
        parts.data = _with_errors_as_text(archive)
    return parts


def _has_cells(part: zipfile.ZipInfo) -> bool:
    return bool(re.fullmatch(r".*worksheets/.*\.xml|content\.xml", part.filename))


def _whole_tags(file: IO[bytes]) -> bytes:
    """The next MB, and on to the end of a tag."""
    chunk = file.read(2**20)
    return chunk + file.read(file.peek(512).find(b">") + 1)  # type: ignore[attr-defined]


def _with_errors_as_text(archive: zipfile.ZipFile) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for part in archive.infolist():
            with archive.open(part) as old, copy.open(part.filename, "w") as new:
                while chunk := _whole_tags(old):
                    for error, text in _ERRORS.items() if _has_cells(part) else ():
                        chunk = chunk.replace(error, text)
                    new.write(chunk)
    return packed.getvalue()


def _ods_merged(archive: zipfile.ZipFile) -> dict[str, list[Range]]:
    """The cells that span rows, which calamine reports for xlsx and xls only."""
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
            column += int(attributes.get("table:number-columns-repeated", 1))

    def refuse(*_: object) -> None:
        raise ValueError("a spreadsheet declares no entities")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = opened, refuse
    with archive.open("content.xml") as file:
        parser.ParseFile(file)
    return merged
