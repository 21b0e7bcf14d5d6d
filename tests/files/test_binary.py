"""Workbooks and Stata files give the clean frame, and damaged files a plain refusal."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from avgkit.errors import AvgkitWarning, InputError
from avgkit.files.reader import read_table

RNG = np.random.default_rng(0)
CLEAN = pd.DataFrame(
    {
        "city": RNG.choice(["Zürich", "Lyon"], 20),
        "wage": np.where(np.arange(20) == 3, np.nan, RNG.lognormal(2, 1, 20).round(3)),
        "age": RNG.integers(20, 70, 20),
    }
)
ROWS = [list(CLEAN), *CLEAN.astype(object).fillna("#N/A").to_numpy().tolist()]


def xlsx(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def edited(workbook, old, new):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as source:
        assert old in source.read("xl/worksheets/sheet1.xml")
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as target:
            for name in source.namelist():
                target.writestr(name, source.read(name).replace(old, new))
    return file.getvalue()


def dta(frame, version=118, **options):
    file = io.BytesIO()
    frame.to_stata(file, write_index=False, version=version, **options)
    return file.getvalue()


WORKBOOKS = {
    "clean": xlsx(data=ROWS),
    "title, margin and source": xlsx(
        data=[["Wages"], [], *([None, *row] for row in ROWS), [], ["Source: a survey"]]
    ),
    "numbers as text": xlsx(data=[[*row[:2], f" {row[2]} "] for row in ROWS]),
    "empty and hidden sheets": xlsx(empty=[], hidden=[["a"], [1]], data=ROWS),
    "cover sheet": xlsx(cover=[["Wages"], ["Exported in", 2020]], data=ROWS),
    "wrong declared size": edited(xlsx(data=ROWS), b"A1:C21", b"A1:A1"),
}


@pytest.mark.parametrize("form", WORKBOOKS)
def test_each_workbook_gives_the_clean_frame(form):
    assert_frame_equal(read_table(WORKBOOKS[form]), CLEAN, check_exact=True)


def test_sheets():
    data = xlsx(first=[["a", "b"], [1, 2]], second=ROWS)
    assert "'first' of 'first', 'second'" in read_table(data).attrs["notes"][0]
    for sheet in ["second", 2]:
        assert_frame_equal(read_table(data, sheet=sheet), CLEAN)
    with pytest.raises(InputError, match="Did you mean 'second'"):
        read_table(data, sheet="secnd")


def test_kinds_of_cell():
    rows = [
        ["day", "yes", "zip", 2020],
        [datetime.date(2020, 1, 31), True, "01234", 1.234],
        [datetime.date(2020, 2, 1), False, 98765, "2,5"],
    ]
    expected = {
        "day": ["2020-01-31", "2020-02-01"],
        "yes": [True, False],
        "zip": ["01234", "98765"],
        "2020": [1.234, 2.5],
    }
    assert_frame_equal(read_table(xlsx(data=rows)), pd.DataFrame(expected), check_exact=True)


def test_a_stray_cell_is_named_by_its_row():
    with pytest.raises(InputError, match=r"'wage'.*'#DIV/0!' on row 23"):
        read_table(xlsx(data=[*ROWS, [], ["Lyon", "#DIV/0!", 30]]))


def test_formulas_are_not_computed():
    data = xlsx(data=[["a", "b"], [1, "=1+1"], [2, 5]])
    with pytest.warns(AvgkitWarning, match="cell B2"):
        assert read_table(data)["b"].isna().tolist() == [True, False]
    saved = edited(data, b"<f>1+1</f><v", b"<f>1+1</f><v>7</v><x")
    assert read_table(saved)["b"].tolist() == [7, 5]


def test_a_small_workbook_that_unpacks_to_a_huge_one_is_refused_unparsed(monkeypatch):
    row = b"<row>" + b"<c><v>1</v></c>" * 100 + b"</row>"
    data = edited(WORKBOOKS["clean"], b"</sheetData>", row * 2000 + b"</sheetData>")
    assert len(data) < 50_000
    monkeypatch.setattr(openpyxl, "load_workbook", lambda *_, **__: pytest.fail("parsed"))
    for limit in [{"max_cells": 100_000}, {"max_unpacked_bytes": 2**20}]:
        with pytest.raises(InputError, match=next(iter(limit))):
            read_table(data, **limit)


def test_a_zip_archive_is_not_a_workbook():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("data.csv", "a\n1\n")
    with pytest.raises(InputError, match="zip archive"):
        read_table(file.getvalue())


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_stata_gives_the_clean_frame(version):
    data = dta(CLEAN.astype({"age": "int8"}), version)
    assert_frame_equal(read_table(data), CLEAN, check_exact=True)
    with pytest.raises(InputError, match="max_cells"):
        read_table(data, max_cells=CLEAN.size - 1)


def test_stata_missing_codes_and_small_types():
    small = {"a": np.int8([77, 78, 79]), "b": np.float32([0.1, 2, 3]), "id": ["007", "", "12"]}
    data = dta(pd.DataFrame(small))
    data = data.replace(b"\x4e" + np.float32(2).tobytes(), b"\x66" + np.float32(2).tobytes())  # .a
    expected = {"a": [77, np.nan, 79], "b": np.float64(small["b"]), "id": ["007", np.nan, "12"]}
    assert_frame_equal(read_table(data), pd.DataFrame(expected), check_exact=True)
    frame = read_table(data, text_columns=["a"], number_columns=["id"])
    assert frame.dropna()[["a", "id"]].to_numpy().tolist() == [["77", 7], ["79", 12]]


def test_stata_value_labels():
    codes = pd.DataFrame({"sex": [1, 0, 1], "hours": [40, 99, 35], "twice": [1, 2, 1]})
    labels = {"sex": {0: "male", 1: "female"}, "hours": {99: "refused"}, "twice": {1: "a", 2: "a"}}
    data = dta(codes, value_labels=labels)
    sex = pd.Categorical(["female", "male", "female"], ["male", "female"])
    frame = read_table(data)
    assert_frame_equal(frame, codes.assign(sex=sex))
    assert "'hours', 'twice' stayed numbers" in frame.attrs["notes"][1]
    assert_frame_equal(read_table(data, value_labels="codes"), codes)
    assert_frame_equal(read_table(data, number_columns=["sex"]), codes)
    for marker in ["refused", 99]:
        assert read_table(data, missing=[marker])["hours"].isna().tolist() == [False, True, False]


def test_an_older_stata_file_takes_an_encoding():
    data = dta(pd.DataFrame({"city": ["Łódź".encode("cp1250").decode("latin-1")]}), 114)
    assert "encoding" in read_table(data).attrs["notes"][0]
    assert read_table(data, encoding="cp1250")["city"].tolist() == ["Łódź"]


FILES = {"xlsx": WORKBOOKS["clean"], "old dta": dta(CLEAN, 114), "dta": dta(CLEAN)}


@pytest.mark.parametrize("kind", FILES)
def test_a_file_that_is_cut_off_is_refused(kind):
    for end in np.linspace(20, len(FILES[kind]) - 5, 25).astype(int):
        with pytest.raises(InputError, match="cut off"):
            read_table(FILES[kind][:end])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [*FILES, "csv"])
def test_random_damage_never_raises_another_error(kind):
    rng, refused = np.random.default_rng(1), 0
    for _ in range(60):
        data = np.frombuffer(FILES.get(kind, CLEAN.to_csv().encode()), np.uint8).copy()
        places = rng.integers([40, 300, len(data), len(data)])  # headers are the fragile part
        data[places] = rng.integers(256, size=4)
        try:
            assert not read_table(data.tobytes()).empty
        except InputError:
            refused += 1
    assert refused > 0
