"""The one table inside a .zip or .gz file. No more is unpacked than the limit allows."""

import gzip
import io
import re
import zipfile
from collections.abc import Iterable
from typing import IO

from avgkit._checks import quoted
from avgkit.errors import InputError
from avgkit.files.options import Options, shown, size

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"
_CLUTTER = re.compile(r"(?i)(.*/)?(__MACOSX/.*|\.[^/]*|~\$[^/]*|thumbs\.db|desktop\.ini|)")
_TABLE = re.compile(r"(?i).*\.(csv|tsv|tab|dat|raw|txt|xlsx|xlsm|xlsb|xls|ods|dta)")
_PROSE = re.compile(r"(?i)(.*/)?(read_?me|licen[cs]e|codebook)[^/]*")


def unpack(data: bytes, options: Options) -> bytes:
    """The table must keep to the limit that it would have met unpacked."""
    limit, name = min((getattr(options, n), n) for n in ("max_bytes", "max_unpacked_bytes"))
    try:
        with _opened(data, options) as file:
            table = io.BytesIO()
            while table.tell() <= limit and (chunk := file.read(2**20)):
                table.write(chunk)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces as errors of zip, gzip or zlib
        raise InputError("The archive is damaged or cut off. Download or pack it again.") from error
    if table.tell() > limit:
        raise InputError(
            f"The archive unpacks to more than the limit of {size(limit)} ({name}). "
            "Keep only the columns and rows that you need."
        )
    if not table.tell():
        raise InputError("The file inside the archive is empty. Save or pack it again.")
    return table.getvalue()


def check_methods(parts: Iterable[zipfile.ZipInfo]) -> None:
    """Other methods than deflate cannot be unpacked a little at a time."""
    for part in parts:
        if part.flag_bits & 1:
            raise InputError("The zip file has a password. Unpack it, or save it without one.")
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("The zip file is packed by an unusual method. Unpack it first.")


def _opened(data: bytes, options: Options) -> IO[bytes] | gzip.GzipFile:
    if data.startswith(GZIP):
        return gzip.GzipFile(fileobj=io.BytesIO(data))
    archive = zipfile.ZipFile(io.BytesIO(data))
    files = [part for part in archive.infolist() if not _CLUTTER.fullmatch(part.filename)]
    tables = [part for part in files if _TABLE.fullmatch(part.filename)] or files
    tables = [part for part in tables if not _PROSE.fullmatch(part.filename)] or tables
    if len(tables) != 1:
        names = quoted([part.filename[-60:] for part in tables], 6) or "no file"
        raise InputError(f"The zip archive must hold one table, and holds {names}. Unpack it.")
    check_methods(tables)
    if len(files) > 1:
        options.note(f"Read {shown(tables[0].filename)}, the one table in the archive.")
    return archive.open(tables[0])
