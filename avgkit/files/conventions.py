"""What some sources put around and among their numbers: Eurostat, Qualtrics, the World Bank."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from avgkit.files.column_contents import Contents
from avgkit.files.grid import Grid
from avgkit.files.options import Options

_LEGEND = re.compile(r"(Special values?|(Available|Observation|Confidentiality)[\w ]* flags):?")
_AXIS = re.compile(r"[A-Z_0-9]+ \((Labels|Codes)\)")
_FLAGS = r"(?:[bcdefimnprsuz]{1,4}(?:@[CNP])?|@[CNP])"
_FLAGGED = re.compile(rf"(:) ?{_FLAGS}?|([-\d.,]+) {_FLAGS}")
_PROVISIONAL = re.compile(r"-?\d+[.,]\d+ b?(?:e|p|ep)")  # no unit is spelled so

# English names and codes. Eurostat's stand last in a cell such as "A,PC_GDP,EU27_2020".
_MEMBER = re.compile(
    r"(?i)(\S*,)?(austria|belgium|france|germany.*|italy|netherlands|poland|spain|sweden"
    r"|at|be|de|es|fr|it|nl|pl|se|aut|bel|deu|esp|fra|ita|nld|pol|swe)"
)
_COUNTRY = re.compile(
    rf"{_MEMBER.pattern}|brazil|canada|china|egypt.*|india|indonesia|japan|kenya|mexico|nigeria"
    r"|united (kingdom|states.*)|bra|can|chn|egy|gbr|idn|ind|jpn|ken|mex|nga|usa"
)
_UNION = re.compile(r"(?i)(\S*,)?(e[ua][- _]?\d\d\b.*|e[ua]\d\d_.*|euro ?(area|zone|pean union).*)")
_WORLD = re.compile(
    r"(?i)world|wld|owid_wrl|oecd( ?-? (members|total|average|countries))?|g-?(7|20)"
)
_REGION = re.compile(
    r"(?i)(?!south africa$|united states|.*\b(other|rest|not|n\.?e\.?s)\b(?! small)).*"
    r"\b(africa|americas?|asia|europe|oceania|world|income|countries|economies|dividend"
    r"|small states|ida|ibrd|fragile)\b.*"
)


def without_eurostat_frame(grid: Grid, options: Options) -> Grid:
    """The table of a Eurostat sheet, less the description above it and the legend below."""
    first = [str(cell) for cell in grid.cells[-50:, 0]]
    legend = next((i for i, cell in enumerate(first) if _LEGEND.fullmatch(cell)), 0)
    if legend and np.sum(grid.cells[legend - len(first)] != "") == 1:
        options.note(f"Skipped the legend below the table, from {grid.place(legend - len(first))}.")
        grid = grid[: legend - len(first)]
    first = [str(cell) for cell in grid.cells[:30, 0]]
    if options.header is not None or "Dataset:" not in first or "TIME" not in first:
        return grid
    top = first.index("TIME")
    options.note(f"Skipped Eurostat's description, above {grid.place(top)}.")
    grid = grid[top:]
    if len(grid) > 1 and _AXIS.fullmatch(str(grid.cells[1, 0])):
        cells, named = grid.cells.copy(), grid.cells[1] != ""
        cells[0, named] = cells[1, named]
        grid = replace(grid, cells=cells)[np.arange(len(grid)) != 1]
    flags = [
        column[0] == "" and all(re.fullmatch(f"{_FLAGS}?", str(cell)) for cell in set(column))
        for column in grid.cells.T
    ]
    if np.any(grid.cells[:, flags] != ""):
        options.note("Eurostat's columns of flags, such as p for provisional, were dropped.")
    return replace(grid, cells=grid.cells[:, ~np.array(flags)])


def read_eurostat_marks(columns: list[Contents], options: Options) -> None:
    """Make ":" missing and "5.1 p" a number, in the columns that hold no other words."""
    marked = [
        column
        for column in columns
        if column.name not in options.text_columns and column.words.any()
        if column.name in options.number_columns
        or all(map(_FLAGGED.fullmatch, column.cells[column.words]))
    ]
    signed = any(re.search(r"(?i)\\(time|geo)", column.name) for column in columns) or any(
        cell[0] == ":" for column in marked for cell in column.cells[column.words]
    )
    examples = []
    for column in marked:
        words = np.flatnonzero(column.words).tolist()
        if not (signed or all(map(_PROVISIONAL.fullmatch, column.cells[words]))):
            continue  # "12 b" may be an address, and "5 m" a length
        found = {i: match for i in words if (match := _FLAGGED.fullmatch(column.cells[i]))}
        if found:
            examples.append(column.example(np.isin(np.arange(len(column.cells)), list(found))))
            column.respell({i: match[2] or "" for i, match in found.items()}, options)
    if examples:
        options.note(
            f"Marks such as {examples[0]} were read as Eurostat's: a colon is a missing value, "
            "and a flag after a number, such as p for provisional, was dropped."
        )


def without_qualtrics_rows(names: list[str], body: Grid, options: Options) -> Grid:
    """Qualtrics puts each question's text, and then its id, under the names."""
    for row, cells in enumerate(body.cells[: min(2, len(body) - 1)]):
        if 2 * sum(str(cell).startswith('{"ImportId"') for cell in cells) > len(cells):
            places = " and ".join(body.place(each) for each in range(row + 1))
            options.note(f"Skipped Qualtrics' extra header, on {places}.")
            if row:
                options.found["labels"] = dict(zip(names, map(str, body.cells[0]), strict=True))
            return body[row + 1 :]
    return body


def groups_of_countries(labels: Iterable[str]) -> list[str]:
    """The labels such as "EU27" or "World" that stand beside countries which they include.

    "Asia" or "High income" may be an ordinary answer, and counts only beside such a label.
    """
    labels = [label for label in labels if len(label) <= 100]
    groups = []
    for group, member in (_UNION, _MEMBER), (_WORLD, _COUNTRY):
        named = list(filter(group.fullmatch, labels))
        if named and len(list(filter(member.fullmatch, labels))) > 1:
            groups += named
    return [*groups, *filter(_REGION.fullmatch, labels)] if groups else []
