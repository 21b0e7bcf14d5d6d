"""A file that arrives in pieces, each far below any server's limit on a message."""

import io
import re

from avgkit.errors import InputError
from avgkit.files.options import size
from avgkit.files.reader import MAX_BYTES

PIECE_BYTES = 2 * 2**20
TOO_LARGE = (
    f"The file is larger than the limit of {size(MAX_BYTES)}. "
    "Keep only the columns and rows that you need."
)


class Upload:
    """Holds the pieces once, in memory. Everything that the browser declares is checked."""

    def __init__(self, name: object, length: object) -> None:
        if not isinstance(name, str) or type(length) is not int or length < 0:
            raise broken()
        if length > MAX_BYTES:
            raise InputError(TOO_LARGE)
        printable = "".join(filter(str.isprintable, re.split(r"[/\\]", name[-255:])[-1]))
        self.name, self._length, self._buffer = printable or "data.csv", length, io.BytesIO()

    def add(self, offset: object, piece: bytes | memoryview) -> bytes | None:
        """Take the next piece. Returns the whole file once it is complete."""
        if offset != self._buffer.tell() or self._buffer.tell() + len(piece) > self._length:
            raise broken()
        self._buffer.write(piece)
        return self._buffer.getvalue() if self._buffer.tell() == self._length else None


def broken() -> InputError:
    return InputError("The upload was interrupted. Choose the file again.")
