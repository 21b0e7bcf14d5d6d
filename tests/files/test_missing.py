"""Markers of a missing value, by column."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from avgkit import read_table
from avgkit.errors import InputError
from avgkit.own_data.reading_options import options_of, typed_fields, with_missing_code
from avgkit.own_data.wording import about_reading

CASES = Path(__file__).parent / "cases"
TABLE = pd.DataFrame({"educ": [12, 99, 16], "iq": [99.0, 101.5, -99.0], "id": ["a", "99", "b"]})
WRITERS = {
    "csv": lambda file: TABLE.to_csv(file, index=False),
    "commas": lambda file: TABLE.to_csv(file, index=False, sep=";", decimal=","),
    "xlsx": lambda file: TABLE.assign(id=["a", 99, "b"]).to_excel(file, index=False),
    "dta": lambda file: TABLE.to_stata(file, write_index=False),
}


def gaps(content, missing):
    frame = read_table(content, missing=missing)
    return {name: np.flatnonzero(frame[name].isna()).tolist() for name in frame}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_code_is_missing_in_its_own_column_alone(kind):
    WRITERS[kind](file := io.BytesIO())
    content = file.getvalue()
    for code in [99], [99.0], ["99"], 99, np.array([99.0]):
        assert gaps(content, {"educ": code}) == {"educ": [1], "iq": [], "id": []}
        assert gaps(content, {"id": code}) == {"educ": [], "iq": [], "id": [1]}
    assert gaps(content, {"educ": [99], None: [-99]}) == {"educ": [1], "iq": [2], "id": []}
    assert gaps(content, [99]) == {"educ": [1], "iq": [0], "id": [1]}
    with pytest.raises(InputError, match=r"'edu'.*'educ'"):
        read_table(content, missing={"edu": [99]})


@pytest.mark.parametrize(
    ("cell", "other", "code"),
    [
        ("999999.00", "1.5", 999999),
        ("999,999", "1.5", 999999.0),
        ("999999", "1.5", "999,999"),
        ("9.99999e+05", "1.5", 999999),
        ("-99,90", "1,5", "-99,9"),
        ("−99", "1.5", -99),
        ("$999,999", "$1.5", 999999),
        ("999%", "1.5%", 999),
        ("999%", "1.5%", 9.99),
    ],
)
def test_a_code_is_found_however_it_is_spelled(cell, other, code):
    assert gaps(f"y\tx\n{other}\t1\n{cell}\t2\n".encode(), {"y": [code]}) == {"y": [1], "x": []}


def test_a_code_is_found_in_statas_float():
    pd.DataFrame({"y": np.float32([1, 999.9])}).to_stata(file := io.BytesIO(), write_index=False)
    assert gaps(file.getvalue(), {"y": [999.9]}) == {"y": [1]}


def test_lists_within_the_list_are_refused():
    with pytest.raises(InputError, match="by column"):
        read_table(b"y\n1\n", missing=[{"y": [1]}])


def test_a_labelled_code_is_named():
    (note,) = read_table(CASES / "labelled_99.dta").attrs["notes"]
    assert "99 is 'Refused'" in note and "missing={'educ': [99]}" in note
    assert "“Words for missing” to “educ: 99”" in about_reading(note)
    for code in 99, "Refused":
        frame = read_table(CASES / "labelled_99.dta", missing={"educ": [code]})
        assert len(frame.dropna()) == 187 and frame["iq"].notna().all()


def test_the_labelled_ends_of_a_scale_are_not_offered_as_missing():
    labels = {"trust": {-1: "Not asked", 0: "None", 4: "Full", 8: "Unsure", 9: "Refused"}}
    frame = pd.DataFrame({"trust": [-1, 0, 1, 2, 3, 4, 8, 9]})
    frame.to_stata(file := io.BytesIO(), write_index=False, value_labels=labels)
    assert "missing={'trust': [-1, 8, 9]}" in read_table(file.getvalue()).attrs["notes"][0]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.text('ab1 :"\\\n\r\x0b-é', min_size=1), st.sampled_from([99, -99.5, 999999.0, "a: b"]))
def test_the_form_can_name_any_column(name, code):
    typed = typed_fields(with_missing_code({"missing": "refused"}, name, code))
    assert options_of(typed) == {"missing": {None: ["refused"], name: [code]}}
    assert with_missing_code(typed, name, code) == typed


def test_what_may_be_typed_under_missing():
    def parsed(text):
        return options_of({"missing": text})["missing"]

    assert parsed('-99\n:\n: c\n99:99\n"no: never"') == ["-99", ":", ": c", "99:99", "no: never"]
    assert parsed("educ: 98\neduc:99\nmy wage : n.a") == {"educ": [98, 99], "my wage": ["n.a"]}
