"""A look inside a zipped workbook before it is parsed: the limits, and what calamine leaves out."""

import io
import re
import struct
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from typing import IO

from avgkit.errors import InputError
from avgkit.files.archive import ZIP, check_methods
from avgkit.files.extents import Extent, Range, letters, ods_layout, xlsx_titles
from avgkit.files.options import Options, shown, size
from avgkit.files.xlsb import BOOK, xlsb_layout

_XLS = b"\xd0\xcf\x11\xe0"
_UNSAVED = re.compile(rb'<c r="(\w+)"(?![^<>]*"str")[^<>]*><f[^<>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>')
_FAR = re.compile(rb' r="[A-Z](?:[A-Z]|\d{7})')  # up to Z999999, a sheet takes under 1 GB
_SPANNED_OR_FAR = re.compile(rb'number-(rows-spanned="(?!1")|(rows|columns)-repeated="\d\d)')
# An encrypted xlsx file is a stream of this name in an xls container. An xls file says that it is
# encrypted after its first record.
_ENCRYPTED_XLSX = re.compile("EncryptedPackage\0".encode("utf-16-le") + rb".{30}\x22\0", re.S)
_ENCRYPTED_XLS = re.compile(
    rb"(?s)\x09\x08(\x10\0\0\x06\x05\0.{12}|\x08\0\0\x05\x05\0.{4})(\x86\0\0\0)?\x2f\0"
)
_ENCRYPTED_ODS = b"encryption-data"  # in its manifest
_EMPTY_A_CELL = 5  # empty cells that take the memory of one that is read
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
    extents: dict[str, Extent] = field(default_factory=dict)  # by sheet; xls ends at 256 columns

    def check_extent(self, title: str, options: Options) -> None:
        extent = self.extents.get(title, Extent())
        if extent.cells > _EMPTY_A_CELL * max(options.max_cells, 10**6):
            raise InputError(
                f"Sheet {shown(title)} has values as far as column {letters(extent.right)} and row "
                f"{extent.bottom + 1:,}. It needs more memory than the limit of "
                f"{options.max_cells:,} cells (max_cells) allows. Look for a stray cell far from "
                "the table, or copy only the columns and rows that you need to a new file."
            )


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


def protected() -> InputError:
    return InputError(
        "The workbook is protected: it is encrypted, with a password or a sensitivity label. "
        "Open it and save a copy without the protection, or save the table as CSV."
    )


def inspect(data: bytes, options: Options) -> Parts:
    if data.startswith(_XLS):
        if _ENCRYPTED_XLSX.search(data) or _ENCRYPTED_XLS.search(data):
            raise protected()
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
    far = set()  # the files of the sheets that are worth measuring
    for part in archive.infolist():
        with archive.open(part) as file:
            while chunk := _whole_tags(file):  # to the end, which checks the declared size
                if "worksheets/" in part.filename:
                    cells += chunk.count(b"c r=") or chunk.count(b"<c>")
                    options.check_size(cells)
                    if part.filename not in far and _FAR.search(chunk):
                        far.add(part.filename)
                    if not parts.unsaved and b"</f>" in chunk and (cell := _UNSAVED.search(chunk)):
                        parts.unsaved = cell[1].decode()
                if part.filename == "META-INF/manifest.xml" and _ENCRYPTED_ODS in chunk:
                    raise protected()
                spans |= part.filename == "content.xml" and bool(_SPANNED_OR_FAR.search(chunk))
                errors |= _has_cells(part) and any(error in chunk for error in _ERRORS)
    parts.extents = _xlsx_extents(archive, far) if far else {}
    if BOOK in archive.namelist():
        parts.extents, parts.error = xlsb_layout(archive)
    if spans:
        parts.extents, parts.merged = ods_layout(archive)
        for title in parts.extents:  # calamine lays out all of an ods file's sheets at once
            parts.check_extent(title, options)
    if errors:
        parts.data = _with_errors_as_text(archive)
    return parts


def _xlsx_extents(archive: zipfile.ZipFile, files: set[str]) -> dict[str, Extent]:
    titles, extents = xlsx_titles(archive), defaultdict[str, Extent](Extent)
    for name in files:
        with archive.open(name) as file:
            while chunk := _whole_tags(file):
                extents[titles.get(name.rpartition("/")[2], "")].include_xlsx(chunk)
    return extents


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
