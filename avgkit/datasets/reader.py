"""The default limits of `read_table`, under the name that the docs give them."""

from avgkit.files.reader import (
    MAX_BYTES,
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_UNPACKED_BYTES,
    MAX_WORKBOOK_CELLS,
    read_table,
)

__all__ = [
    "MAX_BYTES",
    "MAX_CELLS",
    "MAX_COLUMNS",
    "MAX_UNPACKED_BYTES",
    "MAX_WORKBOOK_CELLS",
    "read_table",
]
