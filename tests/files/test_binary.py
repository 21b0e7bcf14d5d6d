"""Workbooks and Stata files give the clean frame, and damaged files a plain refusal."""

import datetime
import gzip
import io
import os
import re
import struct
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from avgkit.errors import AvgkitWarning, InputError
from avgkit.files.reader import read_table
from avgkit.files.workbook_parts import Parts

RNG = np.random.default_rng(0)
CLEAN = pd.DataFrame(
    {
        "city": RNG.choice(["Zürich", "Lyon"], 20),
        "wage": np.where(np.arange(20) == 3, np.nan, RNG.lognormal(2, 1, 20).round(3)),
        "age": RNG.integers(20, 70, 20),
    }
)
ROWS = [list(CLEAN), *CLEAN.astype(object).fillna("#N/A").to_numpy().tolist()]
XLS = (Path(__file__).with_name("cases") / "merged_panel.xls").read_bytes()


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


def ods(**sheets):
    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        if not isinstance(value, str):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        error = ' office:string-value="" calcext:value-type="error"' * value.startswith("#")
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="string"{error}>{text}</table:table-cell>'

    def table(title, rows):
        lines = (f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        return f'<table:table table:name="{title}">{"".join(lines)}</table:table>'

    tables = "".join(table(*sheet) for sheet in sheets.items())
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{tables}</office:document-content>",
        }
    )


def xlsb(rows, stray=None):
    """One sheet, "data". A ``stray`` number stands at that row and column."""

    def record(kind, body=b""):
        head = [[n] if n < 128 else [128 + n % 128, n // 128] for n in (kind, len(body))]
        return bytes(head[0] + head[1]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def cell(column, value):
        place = struct.pack("<II", column, 0)
        if not isinstance(value, str):
            return record(5, place + struct.pack("<d", value))
        return record(3, place + b"\x2a") if value == "#N/A" else record(6, place + text(value))

    def line(number, cells):
        return record(0, struct.pack("<I13x", number)) + b"".join(cell(*each) for each in cells)

    lines = [line(number, enumerate(row)) for number, row in enumerate(rows)]
    if stray:
        lines.append(line(stray[0], [(stray[1], 1)]))
    sheet = [record(129), record(148, bytes(16)), record(145), *lines, record(146)]
    book = [record(156, bytes(8) + text("rId1") + text("data")), record(144), record(132)]
    link = '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/>'
    return zipped(
        {
            "xl/workbook.bin": b"".join(book),
            "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
            "xl/worksheets/sheet1.bin": b"".join(sheet),
        }
    )


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def edited(workbook, old, new):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as source:
        assert any(old in source.read(name) for name in source.namelist())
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
    "ods": ods(cover=[["Wages"]], data=[[], *([None, *row] for row in ROWS)]),
    "zipped xlsx": zipped({"data/mine.xlsx": xlsx(data=ROWS), "__MACOSX/data/._mine.xlsx": "x"}),
    "zipped csv": zipped({"README.txt": "Wages", "a.pdf": "", "a.csv": CLEAN.to_csv(index=False)}),
    "gzipped dta": gzip.compress(dta(CLEAN)),
    "wrong declared size": edited(xlsx(data=ROWS), b"A1:C21", b"A1:A1"),
}


@pytest.mark.parametrize("form", WORKBOOKS)
def test_each_workbook_or_archive_gives_the_clean_frame(form):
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


@pytest.mark.parametrize("save", [xlsx, ods])
def test_an_error_in_a_cell_is_named_by_its_row(save):
    frame = read_table(save(data=[*ROWS, [], ["Lyon", "#DIV/0!", 30]]))
    assert "'#DIV/0!' on row 23" in frame.attrs["mixed_columns"]["wage"]


def test_merged_cells_fill_the_rows_that_they_span():
    book, file = openpyxl.Workbook(), io.BytesIO()
    rows = [["Title"], ["unit", "in euros"], [None, "y", "x"], ["A", 1, 7], [None, 2], ["B", 3, 8]]
    for row in [*rows, [], [None, 5, 1]]:
        book.active.append(row)
    for cells in ["A1:C1", "A2:A3", "B2:C2", "A4:A5", "C4:C5", "A6:A7"]:
        book.active.merge_cells(cells)
    book.save(file)
    expected = pd.DataFrame({"unit": ["A", "A", "B", np.nan], "y": [1, 2, 3, 5], "x": [7, 7, 8, 1]})
    assert_frame_equal(read_table(file.getvalue()), expected)
    span = '<table:table-cell table:number-rows-spanned="2" office:value-type="string"'
    data = ods(data=[[], [None, "unit", "y"], [None, "A", 1], [None, None, 2], [None, None, 7]])
    data = edited(
        data,
        b'<table:table-cell office:value-type="string"><text:p>A',
        f"{span}><text:p>A".encode(),
    )
    assert read_table(data)["unit"].fillna("").tolist() == ["A", "A", ""]


@pytest.mark.parametrize("save", [xlsx, ods])
@pytest.mark.parametrize("last", [12, 52])
def test_dotted_codes_that_were_saved_as_numbers_warn(save, last):
    codes = [float(f"{year}.{part}") for part in range(last, 0, -1) for year in (2019, 2020)]
    data = save(data=[["period", "y"], *([code, 1] for code in codes)])
    with pytest.warns(AvgkitWarning, match=rf"'period' .* from \.1 to \.{last}, saved as numbers"):
        read_table(data)
    assert "codes" not in str(read_table(data, number_columns=["period"]).attrs)


def test_rounded_measurements_are_not_taken_for_codes():
    draws = np.random.default_rng(2).uniform(0.1, 1, (2000, 1)) * [0.5, 1, 1.1, 30]
    for rows in (15, 60, 2000):
        rounded = pd.DataFrame(np.c_[draws.round(1), draws.round(2)][:rows]).add_prefix("x")
        assert not read_table(rounded.to_csv(index=False).encode()).attrs["notes"]


def test_eurostat_sheets_as_they_are_downloaded():
    rows = [
        ["Data extracted on 01/01/2024 from [ESTAT]"],
        ["Dataset:", "Rates [made_up]"],
        ["Time frequency", None, "Annual"],
        [],
        ["TIME", "2020", None, "2021"],
        ["GEO (Labels)"],
        ["Aland", 1.5, "p", ":", "c"],
        ["Bland", 2.5, None, 3.25],
        [],
        ["Special value"],
        [":", "not available"],
        ["Available flags:"],
        ["p", "provisional"],
    ]
    cover = [["Dimension", "Position"], ["Unit", 1]]
    frame = read_table(xlsx(Summary=cover, Structure=cover, Sheet1=rows))
    expected = {"GEO (Labels)": ["Aland", "Bland"], "2020": [1.5, 2.5], "2021": [np.nan, 3.25]}
    assert_frame_equal(frame, pd.DataFrame(expected))


def test_formulas_are_not_computed():
    data = xlsx(data=[["a", "b"], [1, "=1+1"], [2, 5]])
    with pytest.warns(AvgkitWarning, match="cell B2"):
        assert read_table(data)["b"].isna().tolist() == [True, False]
    # openpyxl writes the empty value as <v/>, <v /> or <v></v>, by which XML library it finds.
    with zipfile.ZipFile(io.BytesIO(data)) as workbook:
        empty = re.search(rb"<v ?/>|<v></v>", workbook.read("xl/worksheets/sheet1.xml"))[0]
    saved = edited(data, b"<f>1+1</f>" + empty, b"<f>1+1</f><v>7</v>")
    assert read_table(saved)["b"].tolist() == [7, 5]


def test_a_binary_workbook_says_that_its_errors_read_as_missing():
    with pytest.warns(AvgkitWarning, match="errors like #DIV/0!, such as in cell B5"):
        assert_frame_equal(read_table(xlsb(ROWS)), CLEAN)


def test_a_small_workbook_that_unpacks_to_a_huge_one_is_refused_unparsed(monkeypatch):
    row = b"<row>" + b"<c><v>1</v></c>" * 100 + b"</row>"
    data = edited(WORKBOOKS["clean"], b"</sheetData>", row * 2000 + b"</sheetData>")
    assert len(data) < 50_000
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("parsed"))
    for limit in [{"max_cells": 100_000}, {"max_unpacked_bytes": 2**20}]:
        with pytest.raises(InputError, match=next(iter(limit))):
            read_table(data, **limit)


FAR = b'<row r="9000"><c r="NTP9000"><v>1</v></c></row></sheetData>'  # 90 million cells away
REPEATED = b'<table:table-row table:number-rows-repeated="9000"><table:table-cell table:number-columns-repeated="9000" office:value-type="float" office:value="1"/></table:table-row></table:table>'  # fmt: skip # noqa: E501


@pytest.mark.parametrize(
    ("data", "reach"),
    [
        (edited(WORKBOOKS["clean"], b"</sheetData>", FAR), "NTP and row 9,000"),
        (edited(ods(data=ROWS), b"</table:table>", REPEATED), "MHD and row 9,021"),
        (xlsb(ROWS, stray=(8999, 9999)), "NTP and row 9,000"),
    ],
    ids=["a far cell", "repeated cells", "a binary workbook"],
)
def test_a_tiny_workbook_cannot_take_gigabytes(data, reach, monkeypatch):
    with pytest.raises(InputError, match=rf"'data' .* column {reach}.*more memory.*max_cells"):
        read_table(data)
    if sys.platform == "linux":  # where the cap on memory stands behind that check
        monkeypatch.setattr(Parts, "check_extent", lambda *_: None)
        with pytest.raises(InputError, match=r"workbook needs more memory.*max_cells"):
            read_table(data)


def test_a_far_format_or_a_far_cell_on_another_sheet_does_no_harm():
    formats = FAR.replace(b"><v>1</v></c>", b' s="0"/><c r="NTQ9000" s="0"></c>')
    assert_frame_equal(read_table(edited(WORKBOOKS["clean"], b"</sheetData>", formats)), CLEAN)
    second = edited(xlsx(data=ROWS, other=[[1], [7777]]), b'<c r="A2" t="n"', b'<c r="NTP9000"')
    assert_frame_equal(read_table(second), CLEAN)
    with pytest.raises(InputError, match="Sheet 'other' has values as far as"):
        read_table(second, sheet="other")


def test_a_workbook_is_read_whatever_python_runs_at_start_up(tmp_path, monkeypatch):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text("print('Welcome'); raise SystemExit")
    for name in "datetime", "python_calamine":
        (tmp_path / f"{name}.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([".", str(tmp_path / "site")]))
    monkeypatch.setattr(sys, "path", ["", str(tmp_path), *sys.path])
    assert_frame_equal(read_table(WORKBOOKS["clean"]), CLEAN)


@pytest.mark.skipif(sys.platform == "win32", reason="the wrapper is a shell script")
def test_a_workbook_is_read_through_a_wrapper_that_prints(tmp_path, monkeypatch):
    wrapper = tmp_path / "python"
    wrapper.write_text(f'#!/bin/sh\nprintf "some\\nnews"\nexec "{sys.executable}" "$@"\n')
    wrapper.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(wrapper))
    assert_frame_equal(read_table(WORKBOOKS["clean"]), CLEAN)


def test_a_protected_workbook_is_called_so():
    opening = XLS.index(b"\x09\x08\x10\x00\x00\x06\x05\x00") + 20
    book, package = (  # a stream's entry: its name, and that name's length
        name.encode("utf-16-le").ljust(64, b"\0") + bytes([2 * len(name) + 2])
        for name in ("Workbook", "EncryptedPackage")
    )
    for data in [
        XLS[:opening] + b"\x2f\x00" + XLS[opening + 2 :],  # the record of a password
        XLS.replace(book, package),  # as around an xlsx file
        edited(ods(data=ROWS), b"<manifest:manifest/>", b"<manifest:encryption-data/>"),
    ]:
        with pytest.raises(InputError, match=r"is protected.*password"):
            read_table(data)


def test_a_text_that_is_stored_once_counts_in_each_cell():
    repeated = b'<table:table-row table:number-rows-repeated="300"><table:table-cell office'
    data = edited(
        ods(data=[["x" * 10_000]]), b"<table:table-row><table:table-cell office", repeated
    )
    with pytest.raises(InputError, match="max_unpacked_bytes"):
        read_table(data, max_unpacked_bytes=2**20)


@pytest.mark.parametrize("kind", ["gz", "zip"])
def test_an_archive_is_unpacked_no_further_than_the_limit(kind):
    block = b"1,2\n" * 2**18
    data = gzip.compress(block) * 5000 if kind == "gz" else zipped({"a.csv": block * 40})
    tracemalloc.start()
    for limit in ["max_bytes", "max_unpacked_bytes"]:
        with pytest.raises(InputError, match=rf"unpacks to more than .* 6 MB \({limit}"):
            read_table(data, **{limit: 6 * 2**20})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 24 * 2**20  # of 5,000 MB, or 40


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (zipped({"a.csv": "a\n1\n", "b.csv": "b\n1\n"}), "one table, and holds 'a.csv', 'b.csv'"),
        (zipped({"a.zip": zipped({"a.csv": "a\n1\n"})}), "inside an archive"),
        (zipped({"a.csv": "a\n1\n"}, zipfile.ZIP_BZIP2), "unusual method"),
        (zipped({"a.sav": "$FL2@(#)"}), "an SPSS file"),
        (zipped({"a.csv": ""}), "empty"),
        (zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "another kind of document"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_archive_without_one_table(data, message):
    with pytest.raises(InputError, match=message):
        read_table(data)


@pytest.mark.parametrize("form", ["ods", "zipped xlsx", "zipped csv", "gzipped dta", "xls"])
def test_every_format_keeps_to_the_limits(form):
    for limit in [{"max_cells": 20}, {"max_columns": 2}]:
        with pytest.raises(InputError, match=next(iter(limit))):
            read_table(WORKBOOKS.get(form, XLS), **limit)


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


def test_pandas_still_tells_which_variable_has_which_labels():
    data = dta(pd.DataFrame({"y": [1, 2], "sex": [0, 1]}), value_labels={"sex": {0: "male"}})
    with pd.io.stata.StataReader(io.BytesIO(data)) as reader:
        reader.read(convert_categoricals=False)
        names = getattr(reader, "_lbllist", None)
    assert names == ["", "sex"], "pandas changed a private name: mend files.stata._label_names"


def test_an_older_stata_file_takes_an_encoding():
    data = dta(pd.DataFrame({"city": ["Łódź".encode("cp1250").decode("latin-1")]}), 114)
    assert "encoding" in read_table(data).attrs["notes"][0]
    assert read_table(data, encoding="cp1250")["city"].tolist() == ["Łódź"]


FILES = {"xlsx": WORKBOOKS["clean"], "old dta": dta(CLEAN, 114), "dta": dta(CLEAN)}
FILES |= {kind: WORKBOOKS[kind] for kind in ["ods", "zipped csv", "gzipped dta"]}


@pytest.mark.parametrize("kind", FILES)
def test_a_file_that_is_cut_off_is_refused(kind):
    for end in np.linspace(20, len(FILES[kind]) - 5, 25).astype(int):
        with pytest.raises(InputError, match="cut off"):
            read_table(FILES[kind][:end])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [*FILES, "csv", "xls"])
def test_random_damage_never_raises_another_error(kind):
    rng, refused = np.random.default_rng(1), 0
    whole = (FILES | {"csv": CLEAN.to_csv().encode(), "xls": XLS})[kind]
    for _ in range(15 if kind == "xls" else 60):
        data = np.frombuffer(whole, np.uint8).copy()
        places = rng.integers([40, 300, len(data), len(data)])  # headers are the fragile part
        data[places] = rng.integers(256, size=4)
        try:
            assert not read_table(data.tobytes()).empty
        except InputError:
            refused += 1
    assert refused > 0


def test_errors_in_an_xls_file_are_named():
    data = (Path(__file__).with_name("cases") / "errors.xls").read_bytes()
    with pytest.warns(AvgkitWarning, match="such as in cell B3; they read as missing"):
        assert read_table(data).isna().sum().tolist() == [1, 1]
    typed = data.index(b"\x05\x02\x08\x00") + 10  # made TRUE, it leaves the formula's error
    with pytest.warns(AvgkitWarning, match="such as in cell A4"):
        read_table(data[:typed] + b"\x01\x00" + data[typed + 2 :])
