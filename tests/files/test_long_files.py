"""The shortcut through a long file gives what reading it cell by cell gives, notes and all."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from avgkit.errors import InputError
from avgkit.files import reader
from avgkit.files.regular_lines import EDGE

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")

ROWS = 2 * EDGE + 20
RNG = np.random.default_rng(0)
COLUMNS = {
    "id": [str(row) for row in range(ROWS)],
    "exact": list(map(str, RNG.normal(size=ROWS) * 10.0 ** RNG.integers(-200, 200, ROWS))),
    "fixed": [f"{value:.2f}" for value in RNG.normal(size=ROWS)],
    "gaps": RNG.choice(["1", "-20", "", "NA"], ROWS).tolist(),
    "city": RNG.choice(["Zürich", "New York", ""], ROWS).tolist(),
}
ODD_CELLS = [
    *("007", "1.0", "1.5", "1,5", "0.5", "0.50", "1e2", "31428E10", "9007199254740993", "+5", "5."),
    *("inf", "nan", "NAN", "1e999", "1e", "0x10", "1_000", "1 000", "−3", "5%", ":", "True", "."),
    *(" 7", "7 ", " ", '"7"', '""', '" 7"', '"a,b"', '"a""b"', '"a\nb"', 'a"b', '"a', "#", "Total"),
]


def table(cell=None, column="id", sep=","):
    """With one cell changed, too far from both ends for the outline to hold it."""
    columns = {name: [*cells] for name, cells in COLUMNS.items()}
    if cell is not None:
        columns[column][ROWS // 2] = cell
    return "".join(sep.join(row) + "\n" for row in [columns, *zip(*columns.values(), strict=True)])


def outcome(text, options):
    try:
        return reader.read_table(text.encode(), **options)
    except InputError as error:
        return str(error)


def check(text, **options):
    """Both ways agree. Returns the columns that pandas parsed, or None with no shortcut."""
    tables, shortcut = [], reader.read_regular
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reader, "read_regular", lambda *a: tables.append(shortcut(*a)) or tables[0])
        quick = outcome(text, options)
        patch.setattr(reader, "read_regular", lambda *_: None)
        slow = outcome(text, options)
    if isinstance(slow, str):
        assert quick == slow
    else:
        assert_frame_equal(quick, slow, check_exact=True)
        assert quick.attrs == slow.attrs
    return list(tables[0].parsed) if tables and tables[0] else None


@pytest.mark.parametrize(
    "text",
    [
        table(),
        table().rstrip(),
        table().replace("\n", "\r\n"),
        table(sep="\t"),
        table(sep=";").replace(".", ","),
        "# made up\nWages\n\n" + table() + "\nSource: a survey\n",
        '"' + table(sep='","').replace("\n", '"\n"')[:-1],
    ],
    ids=["plain", "unended", "CRLF", "tabs", "decimal commas", "title and source", "quoted"],
)
def test_ordinary_files_take_the_shortcut(text):
    assert check(text) == ["id", "exact", "fixed", "gaps"]


@pytest.mark.parametrize("column", ["fixed", "gaps"])
def test_one_odd_cell_in_the_middle(column):
    for cell in ODD_CELLS:
        check(table(cell, column), sep=",")


def test_odd_whole_numbers_and_odd_words():
    for cell in "007", "1.0", "1e2", "9007199254740993", "+5", "NA":
        check(table(cell, "id"), sep=",")
    for cell in " Bern", "Bern\u2009", "New\xa0York", '" "', "NA", "7":
        check(table(cell, "city"), sep=",")


@pytest.mark.parametrize("line", ["", ",,,,", " , ,,,", "1,2", "1,2,3,4,5,6", "# a,b,c,d,e", "\r"])
def test_one_odd_line_in_the_middle(line):
    lines = table().split("\n")
    assert check("\n".join([*lines[: ROWS // 2], line, *lines[ROWS // 2 :]])) is None


@pytest.mark.parametrize(
    "options",
    [
        {"missing": {"id": [ROWS // 2], "fixed": [0.5]}},
        {"skip_rows": [2, ROWS + 1]},
        {"skip_rows": [ROWS // 2]},
        {"text_columns": ["gaps"], "number_columns": ["city"]},
        {"text_columns": ["none"]},
        {"decimal": ","},
        {"header": 0},
        {"max_cells": 5 * ROWS},
    ],
    ids=str,
)
def test_options(options):
    check(table(), **options)
