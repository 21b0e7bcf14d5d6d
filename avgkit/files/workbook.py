"""From an xlsx workbook to cells. Formulas are never computed: their saved results are read."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from avgkit._checks import quoted, unknown
from avgkit.errors import InputError
from avgkit.files.grid import Grid, collect
from avgkit.files.numbers import is_number
from avgkit.files.options import Options, size

_LAST_ROW = 2**20
_CELL = re.compile(rb"[<:]c[\s>/]")
_UNSAVED = re.compile(rb'<c r="(\w+)"(?![^<>]*"str")[^<>]*><f[^<>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>')


def read_workbook(data: bytes, options: Options) -> Grid:
    from openpyxl import load_workbook  # slow to import, and most files are text

    try:
        unsaved = _inspect(data, options)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and charts
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            with closing(book):
                grid = _read_sheet(book.worksheets, options)
    except InputError:
        raise
    except Exception as error:  # damage surfaces as errors of zip, zlib, XML or openpyxl
        raise InputError(
            "The workbook is damaged or cut off. Open it and save it again, as xlsx or CSV."
        ) from error
    if unsaved:
        options.warn(
            f"The workbook has formulas with no saved result, such as in cell {unsaved}; they "
            "read as missing. Open it in a spreadsheet program and save it again."
        )
    return grid


def _inspect(data: bytes, options: Options) -> str | None:
    """Enforce the limits before any XML is parsed. Return a formula that lacks its result."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        _check_parts(parts, options)
        cells, unsaved = 0, None
        for part in parts:
            with archive.open(part) as file:
                while chunk := file.read(2**20):  # to the end, which checks the declared size
                    if "worksheets/" in part.filename:
                        cells += len(_CELL.findall(chunk))
                        options.check_size(cells)
                        if not unsaved and b"</f>" in chunk:
                            unsaved = _UNSAVED.search(chunk)
    return unsaved[1].decode() if unsaved else None


def _check_parts(parts: list[zipfile.ZipInfo], options: Options) -> None:
    unpacked = sum(part.file_size for part in parts)
    if unpacked > options.max_unpacked_bytes:
        raise InputError(
            f"The workbook unpacks to {size(unpacked)}, past the limit of "
            f"{size(options.max_unpacked_bytes)} (max_unpacked_bytes). Save the sheet as CSV."
        )
    usual = all(part.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts)
    if not usual or not any(re.fullmatch(r"xl/workbook\d*\.xml", part.filename) for part in parts):
        raise InputError(
            "This is a zip archive or another kind of document (.ods, .xlsb, .numbers), not an "
            "xlsx workbook. Unpack it, or save the table as CSV or xlsx."
        )


def _read_sheet(sheets: list[Any], options: Options) -> Grid:
    """The chosen sheet, or else the first visible one that looks like a table."""
    titles = [sheet.title for sheet in sheets]
    if options.sheet is not None:
        return collect(_rows(sheets[_position(options.sheet, titles)], options), None, options)
    tried = []
    for sheet in [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets:
        grid = collect(_rows(sheet, options), None, options)
        tried.append((_likeness(grid), sheet.title, grid))
        if all(tried[-1][0]):
            break
    _, title, grid = max(tried, key=lambda entry: entry[0])
    if len(sheets) > 1:
        options.note(f"Read sheet {title!r} of {quoted(titles)}. For another one, set sheet.")
    return grid


def _likeness(grid: Grid) -> tuple[bool, bool, bool]:
    """A table has rows, numbers and columns; a cover sheet lacks one of them."""
    top = grid.cells[:100]
    wide = np.sum(top != "", axis=1) > 1
    return len(grid) > 1, any(map(is_number, top.flat)), bool(wide.sum() > 1)


def _position(sheet: str | int, titles: list[str]) -> int:
    if sheet in titles:
        return titles.index(str(sheet))
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
        return int(sheet) - 1
    raise unknown(sheet, titles, "sheet")


def _rows(sheet: Any, options: Options) -> Iterator[tuple[int, list[Any]]]:
    sheet.reset_dimensions()  # many programs declare a wrong size
    seen = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _LAST_ROW:
            raise ValueError("a row lies beyond the end of the sheet")
        seen += len(row)
        options.check_size(seen)
        cells = [_cell(value) for value in row]
        while cells and cells[-1] == "":
            cells.pop()
        yield number, cells


def _cell(value: Any) -> str | float:
    """Numbers stay numbers. The rest becomes the text that a CSV file would hold."""
    if type(value) in (int, float):
        return value if abs(value) < 1e308 or isinstance(value, float) else str(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else str(value)
