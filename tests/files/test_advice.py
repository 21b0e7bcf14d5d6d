"""Each piece of advice is tested by following it: in Python, and as the page words it."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from avgkit import read_table
from avgkit.errors import InputError
from avgkit.own_data.reading_options import options_of
from avgkit.own_data.wording import about_reading

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")

CASES = Path(__file__).with_name("cases")
NAN = np.nan
YEARS = "2001,1.5\n2002,2.5\n2003,0.5\n2004,7.25\n"
SERIES = {"t": [2001, 2002, 2003, 2004], "y": [1.5, 2.5, 0.5, 7.25]}


def said(data, **options):
    try:
        return " ".join(read_table(data, **options).attrs["notes"])
    except InputError as error:
        return str(error)


def advice(message):
    """The options that a message spells out, and the columns that it says to list in one."""
    found = re.findall(r'\b(\w+)=(\{.*?\}|\[.*?\]|"[^"]*"|\d+)', message)
    options = {name: ast.literal_eval(value) for name, value in found[::-1]}
    listed = re.findall(r"olumn '(\w+)'.*?list (?:it|the column) in (\w+)", message)
    return options | {option: [name] for name, option in listed}


# The file, the options so far, and what each option that is advised must then give.
FOLLOWED = {
    "an id and a heading": (f"t,y\nid,00123\nPeriod,\n{YEARS}", {}, {"skip_rows": SERIES}),
    "an id with no zeros": (f"t,y\nid,123\nPeriod,\n{YEARS}", {}, {"skip_rows": SERIES}),
    "an id alone": (f"t,y\nid,00123\n{YEARS}", {}, {"skip_rows": SERIES}),
    "a unit": (f"t,y\nUnit,kg\n{YEARS}", {}, {"skip_rows": SERIES}),
    "a unit and a base": (f"t,y\nUnit,kg\nBase,2015\n{YEARS}", {}, {"skip_rows": SERIES}),
    "a second bad line": (
        f"t,y\n1,2,3\n{YEARS}4,5,6\n7,8,9\n",
        {"skip_rows": [2]},
        {"skip_rows": SERIES},
    ),
    "a total, after a unit": (
        f"t,y\nUnit,kg\n{YEARS},11.75\n",
        {"skip_rows": [2]},
        {"skip_rows": SERIES},
    ),
    "a word that is an answer elsewhere": (
        "y,car\n1,none\nnone,van\n-9,van\n3,van\n",
        {"missing": [-9]},
        {
            "missing": {"y": [1, NAN, NAN, 3], "car": ["none", "van", "van", "van"]},
            "text_columns": {"y": ["1", "none", NAN, "3"]},
            "skip_rows": {"y": [1, NAN, 3]},
        },
    ),
    "two words": (
        "id,y\n01,1\n02,dk\n03,2\n04,ref\n",
        {"text_columns": ["id"]},
        {
            "missing": {"y": [1, NAN, 2, NAN]},
            "text_columns": {"id": ["01", "02", "03", "04"], "y": ["1", "dk", "2", "ref"]},
        },
    ),
    "a long word": (
        f"y,x\n1,1\n{'no ' * 30}data,2\n3,5\n",
        {},
        {"number_columns": {"y": [1, NAN, 3]}, "text_columns": {}, "skip_rows": {"y": [1, 3]}},
    ),
    "the wrong mark": ("y;x\n1,5;1\n2;2\n3;7\n", {"decimal": "."}, {}),
    "a second column of thousands": (
        "s;a;b\n0,5;1,200;38,585\n0,25;2,400;987\n",
        {"thousands_columns": ["a"]},
        {"thousands_columns": {"a": [1200, 2400], "b": [38585, 987]}},
    ),
    "an ambiguous mark": ("y;x\n1.234;1\n987;2\n", {}, {"decimal": {"y": [1.234, 987]}}),
    "padded amounts": ("y,x\n007,1\n012,2\n", {}, {"number_columns": {"y": [7, 12]}}),
    "a power or a code": ("y,x\n25E3,1\n7,2\n", {}, {"text_columns": {"y": ["25E3", "7"]}}),
    "Namibia": ("c,x\nNA,1\nDE,2\n", {}, {"text_columns": {"c": ["NA", "DE"]}}),
    "a short line": (
        "y,x\n1,2\n3\n4,9\n",
        {},
        {"short_rows": {"x": [2, NAN, 9]}, "skip_rows": {"x": [2, 9]}},
    ),
    "a repeated name": ("y,y\n1,2\n", {}, {"duplicates": {"y": [1], "y_2": [2]}}),
    "no names": ("1.5,2\n3.5,4\n", {}, {"header": {"column_1": [1.5, 3.5]}}),
}


@pytest.mark.parametrize("case", FOLLOWED)
def test_following_the_advice_settles_the_matter_and_harms_nothing(case):
    text, options, results = FOLLOWED[case]
    message = said(text.encode(), **options)
    advised = advice(message)
    assert set(advised) == set(results)
    assert "=" not in about_reading(message)
    for option, expected in results.items():
        frame = read_table(text.encode(), **options | {option: advised[option]})
        np.testing.assert_equal({name: frame[name].tolist() for name in expected}, expected)
        assert not advice(" ".join(frame.attrs["notes"]))


def test_the_pages_advice_on_missing_values_can_be_typed_as_it_stands():
    data = b'"a: b",c\n1,dk\ndk,x\n2,x\nno: never,y\n-9,y\n4,y\n'
    worded = about_reading(said(data, missing=["-9"]))
    lines = re.findall("“(.*?)”", worded.split("” to ")[1].split(" (one a line)")[0])
    frame = read_table(data, **options_of({"missing": "\n".join(lines)}))
    np.testing.assert_equal(frame["a: b"].tolist(), [1, NAN, 2, NAN, NAN, 4])
    assert frame["c"].notna().all()


@pytest.mark.parametrize(
    ("name", "last", "rows", "first"),
    [("insee_idbank.csv", 3, 12, 78), ("ons_series.csv", 8, 15, 5.9)],
)
def test_rows_that_describe_a_series_get_one_piece_of_advice(name, last, rows, first):
    frame = read_table(CASES / name)
    (note,) = frame.attrs["notes"]
    assert advice(note) == {"skip_rows": list(range(2, last + 1))}
    assert list(frame.attrs["mixed_columns"]) == [frame.columns[1]]
    values = read_table(CASES / name, **advice(note)).iloc[:, 1]
    assert len(values) == rows and values[0] == first


def test_three_decimals_get_one_note():
    frame = read_table(CASES / "three_decimals.tsv")
    assert len(frame.attrs["notes"]) == 1
    assert_frame_equal(frame, pd.read_csv(CASES / "three_decimals.tsv", sep="\t"))
