"""Whether a column writes its decimals with a point or a comma, and so what 1.234 means."""

from avgkit._checks import quoted
from avgkit.errors import InputError
from avgkit.files.column_contents import Contents
from avgkit.files.options import Options


def decimal_marks(columns: list[Contents], options: Options) -> dict[str, str]:
    """Each column's mark: from its own cells, else the other columns', else the separator."""
    apart = {c.name: _mark_of_thousands(c) for c in columns if c.name in options.thousands_columns}
    columns = [column for column in columns if column.name not in apart]
    if options.decimal:
        return apart | {column.name: options.decimal for column in columns}
    own = {column.name: _own_mark(column) for column in columns}
    proven = {mark: name for name, mark in own.items() if mark}
    if len(proven) == 2:
        options.warn(
            f"Column {proven[',']!r} was read with decimal commas, and {proven['.']!r} with "
            "decimal points. If one of them holds codes, list it in text_columns."
        )
    marks = {c.name: own[c.name] or _borrowed_mark(c, set(proven)) for c in columns}
    _note_doubtful_decimals([c for c in columns if not own[c.name]], marks, options)
    for column in columns:
        unclear = column.two_ways()
        if unclear.any() and column.texts[unclear][0][-4] != marks[column.name]:
            options.note(
                f"{column.example(unclear)} (column {column.name!r}) and numbers like it were "
                "read as thousands, since other numbers show the decimal mark."
            )
            break
    return apart | marks


def _own_mark(column: Contents) -> str | None:
    return next((mark for mark in ".," if column.only(mark).any()), None)


def _borrowed_mark(column: Contents, proven: set[str]) -> str:
    unclear, sep = column.two_ways(), column.body.sep
    if not unclear.any():
        return "."
    written = {text[-4] for text in column.texts[unclear]}
    usual = "," if sep == ";" else "."
    if sep == "," and written == {"."} and "," not in proven:
        mark = "."
    elif len(proven) == 1 and not (sep == "," and proven == {","} and "." in written):
        (mark,) = proven
    # 987 beside 1.234 looks like thousands; three decimals in every cell does not.
    elif not proven and written == {usual} and (sep == ";" or unclear[column.spelled].all()):
        mark = usual
    else:
        raise InputError(
            f"In column {column.name!r}, {column.example(unclear)} is ambiguous: the mark may be a "
            'decimal mark or a thousands separator. Set decimal="." or decimal=",".'
        )
    return mark


def _note_doubtful_decimals(
    columns: list[Contents], marks: dict[str, str], options: Options
) -> None:
    """One note for the columns where 38,585 became a decimal, though nothing in the column shows
    that it is. It warns if 987 stands beside it."""
    suspect, doubtful = [], []
    for column in columns:
        unclear, mark = column.two_ways(), marks[column.name]
        if not any(text[-4] == mark for text in column.texts[unclear]):
            continue
        if any(len(text.lstrip("+-")) == 3 for text in column.texts[column.spelled & ~unclear]):
            suspect.append(column)
        elif (column.body.sep, mark) != (",", "."):
            doubtful.append(column)
    if not (suspect or doubtful):
        return
    first, *others = suspect + doubtful
    doubt = (
        f"{first.example(first.two_ways())} (column {first.name!r}) was read as a decimal. "
        f"If it means thousands, set {options.advice_to_list('thousands_columns', first.name)}."
    )
    if others:
        doubt += f" The same holds for {quoted([column.name for column in others])}."
    if suspect:
        options.warn(doubt)
    else:
        options.note(doubt)


def _mark_of_thousands(column: Contents) -> str:
    """The decimal mark under which the column's 38,585 or 38.585 is thousands."""
    written, own = {text[-4] for text in column.texts[column.two_ways()]}, _own_mark(column)
    possible = ({own} if own else {".", ","}) - written
    if not possible:
        raise InputError(
            f"Column {column.name!r} is in thousands_columns, but uses the mark of "
            f"{column.example(column.two_ways())} for decimals too, or uses both marks. "
            "Mend the cells, or take it out of thousands_columns."
        )
    return min(possible)
