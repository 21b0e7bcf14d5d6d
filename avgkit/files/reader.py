"""Read a user's file into a DataFrame. The content, not the name, tells the format."""

import io
import os
import re
from collections.abc import Sequence
from typing import BinaryIO

import pandas as pd

from avgkit.errors import InputError
from avgkit.files.archive import GZIP, ZIP, unpack
from avgkit.files.columns import columns_of, to_frame
from avgkit.files.delimited import find_delimiters, read_delimited
from avgkit.files.encoding import decode
from avgkit.files.grid import Grid
from avgkit.files.layout import find_table
from avgkit.files.missing import Markers, Missing
from avgkit.files.options import Options, size
from avgkit.files.regular_lines import read_regular
from avgkit.files.stata import is_stata, read_stata
from avgkit.files.summary_rows import warn_of_summary_rows
from avgkit.files.workbook import read_workbook
from avgkit.files.workbook_parts import is_workbook

MAX_BYTES = 50 * 2**20
MAX_CELLS = 30_000_000  # 50 MiB of one-digit numbers is 26 million cells
MAX_WORKBOOK_CELLS = 5_000_000  # a workbook's cell takes far longer to read
MAX_UNPACKED_BYTES = 300 * 2**20
MAX_COLUMNS = 20_000

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | BinaryIO

_OTHER_FORMATS = {
    rb"PK\x03\x04|\x1f\x8b": "an archive inside an archive",
    rb"(?s).{257}ustar[\x00 ]": "a tar archive",
    rb"BZh\d1AY|\xfd7zXZ": "a bzip2 or xz archive, or an R data file",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "a 7z, rar or zstd archive",
    rb"RD[ABX][23]\n|[BX]\n[\x00\x02\x03]\x00\x00|A\n[23]\n\d{6}\n": "an R data file",
    rb"(?s)\$FL[23]@|.{0,500}SPSS PORT FILE": "an SPSS file",
    rb"\x00{12}\xc2\xea\x81[\x60\x63]|HEADER RECORD\*{7}LIB|\*\*COMPRESSED\*\*": "a SAS file",
    rb"PAR1[\x00-\x1f]": "a Parquet file",
    rb"ARROW1\x00|FEA1\x00": "an Arrow or Feather file",
    rb"%PDF-": "a PDF document",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": "a web page or an XML file",
    rb'(\xef\xbb\xbf)?[\s\[]*\{\s*"': "a JSON file",
}


def read_table(
    source: Source,
    *,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    header: int | None = None,
    skip_rows: Sequence[int] = (),
    sheet: str | int | None = None,
    missing: Missing = (),
    text_columns: Sequence[str] = (),
    number_columns: Sequence[str] = (),
    thousands_columns: Sequence[str] = (),
    short_rows: str = "refuse",
    duplicates: str = "refuse",
    value_labels: str = "labels",
    max_bytes: int = MAX_BYTES,
    max_cells: int | None = None,
    max_columns: int = MAX_COLUMNS,
    max_unpacked_bytes: int = MAX_UNPACKED_BYTES,
) -> pd.DataFrame:
    """Read a table from a path, from bytes or from a binary file object: text such as CSV, a
    workbook (xlsx, xls, ods) or a Stata file, each also as the one table in a .zip or .gz file.

    What had to be assumed is listed in ``frame.attrs["notes"]``. What is ambiguous raises an
    `InputError` that names the option to set. Rows and sheets count from 1, as an editor or a
    spreadsheet shows them. An option that does not apply to the format is ignored.

    Parameters
    ----------
    encoding : the text's encoding, such as "cp1250". A byte-order mark overrules it.
    sep : the one character between cells.
    decimal : "." or ",".
    thousands : ",", ".", " ", "'", or "" for none.
    header : the row that holds the names; 0 if there is none.
    skip_rows : rows to leave out, such as units or totals.
    sheet : a workbook's sheet, by name or number.
    missing : more markers of a missing value, such as ["refused", -99]; or by column, such as
        {"educ": [98, 99]}, where the key None stands for every column.
    text_columns : columns to keep as they are written.
    number_columns : columns to read as numbers; any word in them becomes missing.
    thousands_columns : columns in which 38,585 or 38.585 is thousands, whatever the others do.
    short_rows : "refuse" a line with too few cells, or "pad" its end with missing values.
    duplicates : "refuse" a repeated name, or "rename" it to x, x_2, x_3.
    value_labels : Stata's "labels", where every value has one, or the "codes" behind them.
    max_bytes, max_cells, max_columns, max_unpacked_bytes : the limits. `max_cells` defaults to
        `MAX_WORKBOOK_CELLS` for a workbook and to `MAX_CELLS` otherwise.
    """
    keywords = {name: value for name, value in locals().items() if name != "source"}
    keywords["max_cells"] = MAX_CELLS if max_cells is None else max_cells
    keywords["missing"] = Markers(missing)
    options = Options(**keywords)
    data = _load(source, max_bytes)
    if data.startswith((ZIP, GZIP)) and not is_workbook(data):
        data = unpack(data, options)
    if is_stata(data):
        frame = read_stata(data, options)
    elif is_workbook(data):
        if max_cells is None:
            options.max_cells = MAX_WORKBOOK_CELLS
        frame = _read_grid(read_workbook(data, options), options)
    else:
        frame = _read_text(data, options)
    frame.attrs = {"notes": options.notes, **options.found}
    return frame


def _read_text(data: bytes, options: Options) -> pd.DataFrame:
    for signature, kind in _OTHER_FORMATS.items():
        if re.match(signature, data[:1000]):
            raise InputError(f"This is {kind}. Save the table as CSV, xlsx or Stata .dta.")
    delimited = find_delimiters(decode(data, options), options)
    table = read_regular(delimited, options)
    if table is None:
        return _read_grid(read_delimited(delimited, options), options)
    frame = to_frame(table.columns, table.parsed, options)
    warn_of_summary_rows(frame, table.lines, "line", options)
    return frame


def _read_grid(grid: Grid, options: Options) -> pd.DataFrame:
    names, body = find_table(grid, options)
    frame = to_frame(columns_of(names, body, options), {}, options)
    warn_of_summary_rows(frame, body.numbers, body.unit, options)
    return frame


def _load(source: Source, max_bytes: int) -> bytes:
    try:
        data = _first_bytes(source, max_bytes + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {str(source)[:200]!r}: {reason}.") from None
    if not isinstance(data, bytes):
        raise InputError('Pass a path, bytes, or a file opened in binary mode ("rb").')
    if len(data) > max_bytes:
        raise InputError(
            f"The file is larger than the limit of {size(max_bytes)} (max_bytes). "
            "Keep only the columns and rows that you need."
        )
    if not data:
        raise InputError("The file is empty. Save or upload it again.")
    return data


def _first_bytes(source: Source, count: int) -> bytes | None:
    """At most `count` bytes, so that a huge file is never loaded whole."""
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source[:count])
    if isinstance(source, str) and re.match(r"\w\w+://", source):
        raise OSError("a URL is not fetched. Download the file, and pass its path")
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as file:
            return _first_bytes(file, count)
    if isinstance(source, io.TextIOBase) or not hasattr(source, "read"):
        return None
    buffer = io.BytesIO()
    while isinstance(chunk := source.read(min(2**20, count - buffer.tell())), bytes) and chunk:
        buffer.write(chunk)
    return buffer.getvalue()
