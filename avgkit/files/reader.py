"""Read a user's file into a DataFrame. The content, not the name, tells the format."""

import io
import os
import re
from collections.abc import Sequence
from typing import BinaryIO

import pandas as pd

from avgkit._checks import check_count
from avgkit.errors import InputError
from avgkit.files.columns import to_frame
from avgkit.files.delimited import read_delimited
from avgkit.files.encoding import decode
from avgkit.files.grid import Grid
from avgkit.files.layout import find_table
from avgkit.files.options import Options, as_list, size
from avgkit.files.stata import is_stata, read_stata
from avgkit.files.workbook import read_workbook

MAX_BYTES = 50 * 2**20
MAX_CELLS = 30_000_000  # 50 MiB of one-digit numbers is 26 million cells
MAX_WORKBOOK_CELLS = 5_000_000  # a workbook's cell takes far longer to read
MAX_UNPACKED_BYTES = 300 * 2**20
MAX_COLUMNS = 20_000

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | BinaryIO

_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls) or a workbook with a password",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a": "a compressed archive or an R data file",
    rb"%PDF-": "a PDF document",
    rb"\$FL[23]@": "an SPSS file",
    rb"PAR1\x15|ARROW1\x00": "a Parquet or Arrow file",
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
    missing: Sequence[str | float] = (),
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
    """Read a CSV, TSV, xlsx or Stata file from a path, from bytes or from a binary file object.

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
    missing : more markers of a missing value, such as ["refused", -99].
    text_columns : columns to keep as they are written.
    number_columns : columns to read as numbers; any word in them becomes missing.
    thousands_columns : columns in which 38,585 or 38.585 is thousands, whatever the others do.
    short_rows : "refuse" a line with too few cells, or "pad" its end with missing values.
    duplicates : "refuse" a repeated name, or "rename" it to x, x_2, x_3.
    value_labels : Stata's "labels", where every value has one, or the "codes" behind them.
    max_bytes, max_cells, max_columns, max_unpacked_bytes : the limits. `max_cells` defaults to
        `MAX_WORKBOOK_CELLS` for a workbook and to `MAX_CELLS` otherwise.
    """
    check_count("max_bytes", max_bytes)
    data = _load(source, max_bytes)
    is_workbook = data.startswith(b"PK\x03\x04")
    if max_cells is None:
        max_cells = MAX_WORKBOOK_CELLS if is_workbook else MAX_CELLS
    options = Options(
        encoding=encoding,
        sep=sep,
        decimal=decimal,
        thousands=thousands,
        header=header,
        skip_rows=as_list(skip_rows),
        sheet=sheet,
        missing=[str(marker).strip() for marker in as_list(missing)],
        text_columns=[str(name) for name in as_list(text_columns)],
        number_columns=[str(name) for name in as_list(number_columns)],
        thousands_columns=[str(name) for name in as_list(thousands_columns)],
        short_rows=short_rows,
        duplicates=duplicates,
        value_labels=value_labels,
        max_cells=max_cells,
        max_columns=max_columns,
        max_unpacked_bytes=max_unpacked_bytes,
    )
    if is_stata(data):
        frame = read_stata(data, options)
    else:
        grid = read_workbook(data, options) if is_workbook else _read_text(data, options)
        frame = to_frame(*find_table(grid, options), options)
    frame.attrs["notes"] = options.notes
    return frame


def _read_text(data: bytes, options: Options) -> Grid:
    for signature, kind in _OTHER_FORMATS.items():
        if re.match(signature, data[:1000]):
            raise InputError(f"This is {kind}. Save the table as CSV, xlsx or Stata .dta.")
    return read_delimited(decode(data, options), options)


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
