"""Whether a column writes its decimals with a point or a comma, and so what 1.234 means."""

from avgkit.datasets._options import Options
from avgkit.datasets._survey import Survey
from avgkit.errors import InputError


def decimal_marks(columns: list[Survey], options: Options) -> dict[str, str]:
    """Each column's mark: from its own cells, else the other columns', else the separator."""
    if options.decimal:
        return {column.name: options.decimal for column in columns}
    own = {column.name: _own_mark(column) for column in columns}
    proven = {mark: name for name, mark in own.items() if mark}
    if len(proven) == 2:
        options.warn(
            f"Column {proven[',']!r} was read with decimal commas, and {proven['.']!r} with "
            "decimal points. If one of them holds codes, list it in text_columns."
        )
    marks = {c.name: own[c.name] or _borrowed_mark(c, set(proven), options) for c in columns}
    grouped = [c for c in columns if _groups_thousands(c, marks[c.name])]
    if grouped:
        first = grouped[0]
        options.note(
            f"{first.example(first.two_ways())} (column {first.name!r}) and numbers like it were "
            "read as thousands, since other numbers show the decimal mark."
        )
    return marks


def _own_mark(column: Survey) -> str | None:
    point, comma = column.only("."), column.only(",")
    if point.any() and comma.any():
        raise InputError(
            f"Column {column.name!r} mixes decimal points ({column.example(point)}) and decimal "
            f"commas ({column.example(comma)}). Mend the cells, or set "
            f"text_columns=[{column.name!r}] if they are not numbers."
        )
    return "." if point.any() else "," if comma.any() else None


def _borrowed_mark(column: Survey, proven: set[str], options: Options) -> str:
    unclear, sep = column.two_ways(), column.body.sep
    if not unclear.any():
        return "."
    written = {text[-4] for text in column.texts[unclear]}
    if len(proven) == 1 and not (sep == "," and proven == {","} and "." in written):
        return next(iter(proven))
    if written == {"."} and sep == "," and "," not in proven:
        return "."
    # 987 beside 1.234 looks like thousands; three decimals in every cell does not.
    usual = {"," if sep == ";" else "."}
    if not proven and written == usual and (sep == ";" or unclear[column.spelled].all()):
        options.note(
            f"{column.example(unclear)} (column {column.name!r}) was read as a decimal. "
            "If it means thousands, set thousands."
        )
        return usual.pop()
    raise InputError(
        f"In column {column.name!r}, {column.example(unclear)} is ambiguous: the mark may be a "
        'decimal mark or a thousands separator. Set decimal="." or decimal=",".'
    )


def _groups_thousands(column: Survey, decimal: str) -> bool:
    texts = column.texts[column.two_ways()]
    return len(texts) > 0 and texts[0][-4] != decimal
