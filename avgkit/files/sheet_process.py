"""The program that parses a workbook, with python-calamine, in a process of its own.

calamine lays a sheet out in full before any limit can be checked, so a file of a few kB can ask
for gigabytes, and it aborts when it cannot have them. Here that ends this process alone. Nothing
of avgkit is imported, so that it starts at once.

Its arguments are the folders of packages. Once it has said READY, it is sent the workbook and a
cap on memory, and answers with the sheets. For each title that it is then sent, it answers with
the merged ranges, batches of numbered rows, and an empty batch.
"""

import datetime
import io
import marshal
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

READY = b"avgkit: ready for a workbook\n"
PASSWORD = 3  # the exit status for a locked workbook
_BATCH = 20_000  # cells


def send(pipe: IO[bytes], message: Any) -> None:
    marshal.dump(marshal.dumps(message), pipe)  # as one string, which is read far faster
    pipe.flush()


def _cell(value: Any) -> str | float:
    """Numbers stay numbers. The rest becomes the text that a CSV file would hold."""
    if type(value) is float:
        return int(value) if value.is_integer() and abs(value) < 2**63 else value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return value if type(value) is int else str(value)


def _batches(sheet: Any) -> Iterator[list[tuple[int, list[Any]]]]:
    """The rows that hold something, each from column A to its last value."""
    batch, cells = [], 0
    margin = [""] * sheet.start[1]
    for number, row in enumerate(sheet.iter_rows(), 1):
        if row.count("") == len(row):
            continue
        while row[-1] == "":
            row.pop()
        batch.append((number, [*margin, *map(_cell, row)]))
        cells += len(margin) + len(row)
        if cells >= _BATCH:
            yield batch
            batch, cells = [], 0
    if batch:
        yield batch


def _cap_memory(limit: int) -> None:
    with suppress(ImportError, ValueError, OSError, OverflowError):  # only Linux enforces it
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # or an abort writes the data to disk
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))


def _serve(requests: IO[bytes], answers: IO[bytes]) -> None:
    answers.write(READY)
    answers.flush()
    import python_calamine as calamine

    data, memory = marshal.loads(marshal.load(requests))
    _cap_memory(memory)
    try:
        book = calamine.load_workbook(io.BytesIO(data))
    except calamine.PasswordError:
        sys.exit(PASSWORD)
    visible = {
        sheet.name: sheet.visible == calamine.SheetVisibleEnum.Visible
        for sheet in book.sheets_metadata
        if sheet.typ == calamine.SheetTypeEnum.WorkSheet
    }
    send(answers, visible)
    while True:
        sheet = book.get_sheet_by_name(marshal.loads(marshal.load(requests)))
        send(answers, sheet.merged_cell_ranges or [])
        for batch in _batches(sheet) if sheet.start else ():
            send(answers, batch)
        send(answers, [])
        del sheet


if __name__ == "__main__":
    sys.path += sys.argv[1:]
    _serve(sys.stdin.buffer, sys.stdout.buffer)
