"""Made-up files in the forms that mislead a reader, each with its right result."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import avgkit as ak
from avgkit.errors import AvgkitWarning, InputError

CASES = Path(__file__).with_name("cases")
R_TABLE = {"column_1": ["Aland", "Bland", "Cland"], "y": [1.5, 2.5, 3.5], "x": [2, 3, 7]}


def notes(frame):
    return " ".join(frame.attrs["notes"])


@pytest.mark.parametrize(
    ("name", "options", "noted", "expected"),
    [
        (
            "aligned_nohead.raw",
            {"header": 0},
            "were named",
            {"column_1": [3.1, 13.24, np.nan], "column_2": [11, 12, 11], "column_3": [2, 22, 2]},
        ),
        (
            "aligned_trailing.txt",
            {},
            "",
            {"wage": [3.1, 13.24, 4.5], "educ": [11, 12, 11], "exper": [2, 22, 2]},
        ),
        ("r_table_names.txt", {}, "row names", R_TABLE),
        ("r_table_names.txt", {"sep": " "}, "row names", R_TABLE),
        ("comment_lines.csv", {}, "#", {"wage": [1.5, 2.5], "hours": [2, 3], "educ": [3, 4]}),
        (
            "dotted_codes.csv",
            {},
            "'2020.1' and '2020.10'",
            {
                "sector": ["01.1", "01.10", "10.1", "10.10"],
                "month": ["2020.1", "2020.10", "2020.2", "2020.11"],
                "y": [1.5, 2.5, 3.5, 4.5],
            },
        ),
        (
            "eurostat_book.xlsx",
            {},
            "legend",
            {"TIME": [2020, 2021, 2022], "Aland": [1.5, 2.5, 2.7], "Bland": [np.nan, 3.5, 3.6]},
        ),
        (
            "unrelated_column.csv",
            {},
            "'1-684' on line 3",
            {"y": [1.5, 2.5, 3.5], "x": [2, 3, 7], "phone_code": ["44", "1-684", "49"]},
        ),
        (
            "merged_panel.xls",
            {},
            "B3:B5",
            {
                "country": ["Zürich"] * 3 + ["Lyon"] * 3,
                "year": [2000, 2001, 2002] * 2,
                "y": [1.5, 0.1, 7.25, 3, -2.75, 4.5],
                "day": [f"2020-01-0{day}" for day in range(1, 7)],
            },
        ),
    ],
)
def test_each_file_gives_its_table(name, options, noted, expected):
    frame = ak.read_table(CASES / name, **options)
    assert_frame_equal(frame, pd.DataFrame(expected), check_exact=True)
    assert noted in notes(frame)


def test_aligned_numbers_without_names_are_refused():
    with pytest.raises(InputError, match="header=0"):
        ak.read_table(CASES / "aligned_nohead.raw")


def test_an_unlabelled_sum_is_named_and_can_be_left_out():
    with pytest.warns(AvgkitWarning, match=r"Row 33 holds the sums.*skip_rows=\[33\]"):
        ak.read_table(CASES / "autosum.xlsx")
    data = ak.read_table(CASES / "autosum.xlsx", skip_rows=[33])
    result = ak.average_models(ak.iv("y ~ x + w", data), "w", cov="robust")
    assert result.nobs == 30 and result.params["x"] == pytest.approx(-0.4518, abs=5e-5)


@pytest.mark.parametrize("name", ["total_then_source.csv", "total_all.csv"])
def test_a_labelled_total_is_named(name):
    with pytest.warns(AvgkitWarning, match=r"Line 5 is labelled 'Total.*skip_rows=\[5\]"):
        frame = ak.read_table(CASES / name)
    assert len(frame) == 4 and ("Source: own survey" in notes(frame)) == ("source" in name)


def test_a_merged_panel_keeps_its_rows():
    frame = ak.read_table(CASES / "merged_panel.xlsx")
    assert frame["country"].tolist() == [f"C{row // 5}" for row in range(60)]
    assert "A2:A6" in notes(frame)


@pytest.mark.parametrize("options", [{}, {"number_columns": ["2020", "2021"]}])
def test_eurostat_flags(options):
    frame = ak.read_table(CASES / "eurostat_flags.tsv", **options)
    expected = [[4.5, 5.1, 6.2], [np.nan, 7, 7.5], [3.1, 3.3, np.nan], [2.1, 2.3, 2.9]]
    np.testing.assert_array_equal(frame[["2019", "2020", "2021"]], expected)
    assert len(frame.attrs["notes"]) == 1


@pytest.mark.parametrize("skip_rows", [[], [2], [2, 3]])
def test_qualtrics(skip_rows):
    frame = ak.read_table(CASES / "qualtrics.csv", skip_rows=skip_rows)
    assert frame.shape == (12, 4) and frame["Q2"].tolist() == list(range(20, 32))
    if not skip_rows:
        assert "Qualtrics" in notes(frame) and frame.attrs["labels"]["Q2"] == "Your age"


def test_stata_labels_keep_their_codes():
    frame = ak.read_table(CASES / "labelled.dta")
    assert frame.attrs["labels"] == {"z1": "Distance to college"}
    codes = ak.read_table(CASES / "labelled.dta", value_labels="codes")
    for name in ["educ", "employed"]:
        assert frame[name].map(frame.attrs["codes"][name]).tolist() == codes[name].tolist()


def test_a_model_takes_a_labelled_outcome_of_0_and_1():
    labelled = ak.read_table(CASES / "labelled.dta")
    codes = pd.read_stata(CASES / "labelled.dta", convert_categoricals=False)
    fits = [ak.gmm(ak.iv("employed ~ z1", data)).params for data in (labelled, codes)]
    assert np.allclose(*fits)
    with pytest.raises(InputError, match=r"number_columns=\['educ'\]"):
        ak.iv("educ ~ z1", labelled)


@pytest.mark.parametrize("formula", ["y ~ phone_code", "phone_code ~ x", "y ~ np.log(phone_code)"])
def test_a_model_refuses_a_mixed_column_by_its_row(formula):
    data = ak.read_table(CASES / "unrelated_column.csv")
    with pytest.raises(InputError, match="'1-684' on line 3"):
        ak.iv(formula, data[data["x"] > 0])


@pytest.mark.parametrize("name", ["imputed_last_row.csv", "name_somme.csv"])
def test_real_rows_are_not_called_totals(name):
    assert not notes(ak.read_table(CASES / name))


def test_ids_with_an_e_stay_text():
    frame = ak.read_table(CASES / "ids_with_e.csv")
    assert frame["cusip"].tolist() == ["31428E10", "00206E11", "00846310", "59491810"]
    for ids in ["31428E10", "59491810"], ["12e345", "7"], ["1234E5", "98"], ["2E100", "3E101"]:
        assert ak.read_table("\n".join(["id", *ids]).encode())["id"].tolist() == ids


@pytest.mark.parametrize(
    "cells", [["1.5E10", "2.5E10"], ["1E10", "2E11"], ["2e6", "1500"], ["12345E+10", "54321E-10"]]
)
def test_measurements_with_an_e_stay_numbers(cells):
    frame = ak.read_table("\n".join(["y", *cells]).encode())
    assert frame["y"].tolist() == list(map(float, cells)) and not notes(frame)


def test_a_control_character_is_shown_and_blocks_nothing():
    frame = ak.read_table(CASES / "control_char.csv")
    assert frame["firm"].tolist() == ["Acme", "Baker\ufffds Mill", "Cole"]
    assert "Line 3 holds a control character" in notes(frame)
    for encoding in "utf-8", "cp1252", "utf-16":
        for control in "\0\x01\x13":  # in a number, it may have been a minus
            frame = ak.read_table(f"café,y\nA,1\nB,{control}5\nC,2\n".encode(encoding))
            assert frame["y"][1] == "\ufffd5" and "y" in frame.attrs["mixed_columns"]
