"""Text files as people save them give the clean frame, or a message that names the remedy."""

import codecs
import gzip
import io
import pickle
import re
import unicodedata

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from avgkit.errors import AvgkitWarning, InputError
from avgkit.files.reader import MAX_BYTES, MAX_CELLS, read_table

RNG = np.random.default_rng(0)
CLEAN = pd.DataFrame(
    {
        "région": RNG.choice(["Zürich", "São Paulo", "Lyon, Nord", 'the "Alps"'], 30),
        "salaire (€)": RNG.lognormal(8, 2, 30).round(2),
        "educ": RNG.integers(8, 20, 30),
        "income": RNG.integers(900, 90_000, 30),
        "union": RNG.random(30) > 0.5,
        "x": np.where(np.arange(30) % 7 == 3, np.nan, RNG.normal(size=30)),
    }
)


def csv(frame=CLEAN, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def read(text, **options):
    return read_table(text.encode() if isinstance(text, str) else text, **options)


def grouped(thousands, decimal, sep):
    marks = str.maketrans({",": thousands, ".": decimal})
    spelled = {
        name: [f"{value:,}".translate(marks) for value in CLEAN[name]]
        for name in ["salaire (€)", "income", "x"]
    }
    return csv(CLEAN.assign(**spelled), sep=sep)


def notes(frame):
    return " ".join(frame.attrs["notes"])


FORMS = {
    "tabs": csv(sep="\t"),
    "bars": csv(sep="|"),
    "spaces": csv(sep=" ", na_rep="NA"),
    "all quoted": csv(quoting=1),
    "CRLF": csv(lineterminator="\r\n"),
    "CR": csv(lineterminator="\r"),
    "no last newline": csv().rstrip(),
    "Ctrl-Z": csv() + "\x1a",
    "semicolons": csv(sep=";"),
    "decimal commas": csv(sep=";", decimal=","),
    "quoted decimal commas": csv(decimal=","),
    "Windows": csv(sep=";", decimal=",", lineterminator="\r\n").encode("cp1252"),
    "Excel's hint": "sep=;\n" + csv(sep=";"),
    "UTF-8 mark": csv().encode("utf-8-sig"),
    "UTF-16": csv(sep="\t").encode("utf-16"),
    "UTF-16 big": codecs.BOM_UTF16_BE + csv().encode("utf-16-be"),
    "UTF-16 unmarked": csv().encode("utf-16-le"),
    "UTF-32": csv().encode("utf-32"),
    "1,234.5": grouped(",", ".", ","),
    "1.234,5": grouped(".", ",", ";"),
    "1 234,5": grouped("\u202f", ",", ";"),
    "1'234.5": grouped("’", ".", ";"),
    "minus sign": csv().replace(",-", ",−"),
    "accents as letters of their own": unicodedata.normalize("NFD", csv()),
    "minus last": re.sub(r"-([\d.]+)", r"\1-", csv()),
    "no-break spaces": csv().replace(" ", "\xa0"),
    "full-width digits": csv().replace("1", "１"),
    "title": "Wages\n\n" + csv(),
    "padded title": "Wages,,,,,\nYear:,1975,,,,\n,,,,,\n" + csv(),
    "wide title": "Wages, hours, schooling, unions\n" + csv(),
    "commas in titles": "Wages, 1975\nSource: a, b\n" + csv(sep=";", decimal=","),
    "remark": csv() + "\nSource: a survey\n",
    "source in two cells": csv() + "Source:,a survey,,,,\nNotes: none,,,,,\n",
    "comments": '# a, b, c, d, e, f\n#\n\n#units: "euro\n' + csv(),
    "comments with other separators": "# a, b\n" * 40 + csv(sep=";", decimal=","),
    "comments among the rows": csv().replace("\nZürich", "\n# next, one\nZürich") + "#end\n",
    "aligned": "".join(
        "".join(f"{cell!s:25}" for cell in row) + "\n" for row in [CLEAN, *CLEAN.to_numpy()]
    ),
    "gzip": gzip.compress(csv().encode()),
    "empty rows": "\n" + csv().replace("\n", "\n,,,,,\n \n"),
    "empty columns": "".join(f",{line},,\n" for line in csv().splitlines()),
    "stray spaces": csv(sep=";").replace(";", " ;  ").replace("\n", "\xa0\n"),
    **{f"missing {mark}": csv(na_rep=mark) for mark in [".", "NA", "#N/A", "NaN", ".a", " "]},
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_frame(form):
    assert_frame_equal(read(FORMS[form]), CLEAN, check_exact=True)


def test_every_kind_of_source_whatever_its_name(tmp_path):
    data, path = csv().encode(), tmp_path / "misnamed.xlsx"
    path.write_bytes(data)
    for source in [path, str(path), data, bytearray(data), memoryview(data), io.BytesIO(data)]:
        frame = read_table(source)
        assert_frame_equal(frame, CLEAN, check_exact=True)
        assert frame.attrs["notes"] == []


@pytest.mark.parametrize("marks", [{}, {"sep": ";", "decimal": ","}])
def test_floats_round_trip_exactly(marks):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(3000, 2)) * 10.0 ** rng.integers(-300, 300, (3000, 2)))
    assert np.array_equal(read(csv(frame.add_prefix("x"), **marks)), frame)


def test_assumptions_are_noted():
    assert "Windows-1252" in notes(read(FORMS["Windows"]))
    assert re.search("line 3.*'Wages'", notes(read(FORMS["title"])))
    assert "Source: a survey" in notes(read(FORMS["remark"]))
    assert "comments, which begin with #, down to line 4" in notes(read(FORMS["comments"]))
    assert "are one number" in notes(read("a,y\n2.5,1\n2.50,1\n"))
    assert "fill it down" in notes(read("a,y\nA,1\n,5\nB,3\n,2\n"))
    assert "thousands" in notes(read(FORMS["1.234,5"]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b\n1.234,2.500\n12.345,7.125\n", {"a": [1.234, 12.345], "b": [2.5, 7.125]}),
        ("a\tb\n1.234\t1\n12.345\t2\n", {"a": [1.234, 12.345], "b": [1, 2]}),
        ("a;b\n1,234;1\n12,345;2\n", {"a": [1.234, 12.345], "b": [1, 2]}),
        ("a\n1,5\n2,25\n", {"a": [1.5, 2.25]}),
        ("city\nNew York\nLyon\n", {"city": ["New York", "Lyon"]}),
        (",a\n0,1.5\n1,2.5\n", {"column_1": [0, 1], "a": [1.5, 2.5]}),
        ('"a"\t"b"\n"1"\t5\t6\n', {"column_1": [1], "a": [5], "b": [6]}),
        ("c,2019,2020\nA,1,2\n", {"c": ["A"], "2019": [1], "2020": [2]}),
        ('"y" "x"\n"7" 1.5 2\n"3" 2.5 3\n', {"column_1": [7, 3], "y": [1.5, 2.5], "x": [2, 3]}),
        ("    y  x\nA 1.5  2\nB 2.5  3\n", {"column_1": ["A", "B"], "y": [1.5, 2.5], "x": [2, 3]}),
        ("Wages\n\n  y   x\n1.5   2\n2.5  13\n", {"y": [1.5, 2.5], "x": [2, 13]}),
        ("y     x\n1,5   2\n2,5  13\n", {"y": [1.5, 2.5], "x": [2, 13]}),
        ("address\n12 High St\n3 Low Rd\n", {"address": ["12 High St", "3 Low Rd"]}),
        ("income\n1 200\n13 500\n", {"income": [1200, 13500]}),
        ("# made up\n# y x\n1.5 2\n2.5 3\n", {"y": [1.5, 2.5], "x": [2, 3]}),
        ("# of kids,y\n1,2.5\n", {"# of kids": [1], "y": [2.5]}),
        ("#,y\n#1,2.5\n#2,3.5\n", {"#": ["#1", "#2"], "y": [2.5, 3.5]}),
        ("a,y\n1,2.5\n#N/A,3.5\n", {"a": [1, np.nan], "y": [2.5, 3.5]}),
        ("a,y\n1.5,:\n2.5 b,3\n", {"a": [1.5, 2.5], "y": [np.nan, 3]}),
        ("a;y\n1,5;1\n2,5 p;3\n", {"a": [1.5, 2.5], "y": [1, 3]}),
        ("a,y\n3.1,1\n3.10,1\n3,1\n", {"a": ["3.1", "3.10", "3"], "y": [1, 1, 1]}),
        ("a;y\n2020,1;1\n2020,10;1\n", {"a": ["2020,1", "2020,10"], "y": [1, 1]}),
        ("a,y\n2.5,1\n2.50,1\n2.0,1\n", {"a": [2.5, 2.5, 2], "y": [1, 1, 1]}),
        ("c,inf\nA,1.5\n", {"c": ["A"], "inf": [1.5]}),
        ("zip,a\n01234,1\n98765,2\n", {"zip": ["01234", "98765"], "a": [1, 2]}),
        ("id\n9007199254740993\n2\n", {"id": ["9007199254740993", "2"]}),
        ('a,b\n"$1,200.50",5.6%\n($3),7%\n', {"a": [1200.5, -3], "b": [0.056, 0.07]}),
        ("a,b\nNone,TRUE\nsome,\n", {"a": ["None", "some"], "b": [1, np.nan]}),
        ("a,b\n2020-01-31,inf\n", {"a": ["2020-01-31"], "b": [np.inf]}),
        ('a,b\n"two\nlines",1\n', {"a": ["two\nlines"], "b": [1]}),
    ],
)
def test_small_tables(text, expected):
    assert_frame_equal(read(text), pd.DataFrame(expected), check_exact=True)


@pytest.mark.parametrize(
    ("text", "message", "option", "expected"),
    [
        ("a;b\n1.234;1\n987;2\n", "'1.234' on line 2", {"decimal": ","}, [1234, 987]),
        ("a;b\n1.234;1\n987;2\n", "ambiguous", {"decimal": "."}, [1.234, 987]),
        ('a,b\n"1,234",1\n', "'1,234' on line 2", {"decimal": "."}, [1234]),
        ("a,b\nkg,m\n1,2\n3,4\n", "'kg' on line 2", {"skip_rows": [2]}, [1, 3]),
        ("x,y\na,b\n1,2\n3,4\n", "line 2", {"header": 2}, [1, 3]),
        (
            "a    b   c\n1.5  2   3\n2.5      4 \n3.5  1   1\n",
            "line 3",
            {"skip_rows": [3]},
            [1.5, 3.5],
        ),
        ("1.5 2\n3.5 4\n", "line 1", {"header": 0}, [1.5, 3.5]),
        ("1.5,2\n3.5,4\n", "line 1", {"header": 0}, [1.5, 3.5]),
        ("a,b,a \n1,2,3\n", "'a' .columns 1, 3", {"duplicates": "rename"}, [1]),
        ("a,b,c\n1,2,3\n4,5", "line 3 has 2", {"short_rows": "pad"}, [1, 4]),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3", {"skip_rows": [3]}, [1, 6]),
    ],
)
def test_a_refusal_names_the_place_and_an_option_that_settles_it(text, message, option, expected):
    with pytest.raises(InputError, match=message) as refusal:
        read(text)
    assert next(iter(option)) in str(refusal.value)
    np.testing.assert_equal(read(text, **option).iloc[:, 0].tolist(), expected)


@pytest.mark.parametrize(
    ("cells", "message", "option", "expected"),
    [
        (["1", "oops"], "'a'.*'oops' on line 3", {"missing": ["oops"]}, [1, np.nan]),
        (["1", "3+"], "'3\\+' on line 3", {"text_columns": ["a"]}, ["1", "3+"]),
        (["1", "12 b"], "'12 b' on line 3", {"skip_rows": [3]}, [1]),
        (["1.5", "2.5 m"], "'2.5 m' on line 3", {"skip_rows": [3]}, [1.5]),
        (["1.5", "2,5"], "line 2.*line 3", {"text_columns": ["a"]}, ["1.5", "2,5"]),
        (["5%", "0.2"], "mixes units", {"text_columns": ["a"]}, ["5%", "0.2"]),
    ],
)
def test_a_mixed_column_is_text_and_blocks_no_other(cells, message, option, expected):
    text = f"a;b\n{cells[0]};1\n{cells[1]};2\n"
    frame = read(text)
    assert frame.to_dict("list") == {"a": cells, "b": [1, 2]}
    assert re.search(message, notes(frame)) and next(iter(option)) in notes(frame)
    assert frame.attrs["mixed_columns"]["a"] in notes(frame)
    settled = read(text, **option)
    np.testing.assert_equal(settled["a"].tolist(), expected)
    assert "mixed_columns" not in settled.attrs


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("płaca", "cp1250"), ("зарплата", "cp1251"), ("μισθός", "cp1253"), ("région", "mac_roman")],
)
def test_other_code_pages_are_asked_for(word, encoding):
    data = f"{word},b\n1,2\n".encode(encoding)
    with pytest.raises(InputError, match=r"line 1.*Set encoding"):
        read(data)
    assert list(read(data, encoding=encoding)) == [word, "b"]


def test_a_stray_byte_in_utf_8_is_not_blamed_on_a_code_page():
    with pytest.raises(InputError, match="like UTF-8, but line 3"):
        read("région,b\nZürich,1\n".encode() + "Genève,2\n".encode("cp1252"))


def test_column_options():
    text = "a,b,c,d\nNA,-99.0,007,1\nDE,2,12,no idea\n"
    frame = read(text, text_columns="a", missing=[-99], number_columns=["c", "d"])
    expected = {"a": ["NA", "DE"], "b": [np.nan, 2], "c": [7, 12], "d": [1, np.nan]}
    assert_frame_equal(frame, pd.DataFrame(expected))
    assert "'no idea' on line 3" in notes(frame)
    assert list(read("a,a,a_2\n1,2,3\n", duplicates="rename")) == ["a", "a_2_", "a_2"]


def test_doubtful_readings_warn():
    with pytest.warns(AvgkitWarning, match=r"skip_rows=\[4\]"):
        read("a,b\nx,1\ny,2\nTotal,3\n")
    with pytest.warns(AvgkitWarning, match="decimal commas"):
        read('a,b\n1.5,"1,2"\n')


def test_awkward_names_and_values_stay_text(tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    awkward = ["<b>x</b>", "$a_1$", "50%", 'say "hi"', "`q`", "=1+1", "I(x)", "a\\b", code]
    frame = pd.DataFrame({name: [f"={name}", code] for name in awkward})
    assert_frame_equal(read(csv(frame)), frame)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \n,,\n", "empty"),
        (b"a,b\n", "no rows of data"),
        (b'a,b\n1,2\n3,"cut\n4,5\n', "Line 3 opens a quote"),
        ("a,b\n1,2\n".encode("utf-16")[:-1], "cut off"),
        (b"a,b\n1,2\n3,\0\0\0\0", "binary or damaged: line 3"),
        (np.random.default_rng(2).bytes(5000), "binary"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500), r"\.xls"),
        (b"$FL2@(#) IBM SPSS" + bytes(200), "an SPSS file"),
        (bytes(12) + b"\xc2\xea\x81\x60" + bytes(200), "a SAS file"),
        (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!", "a SAS file"),
        (gzip.compress(b"X\n\0\0\0\3" + bytes(50)), "an R data file"),
        (gzip.compress(b"RDX3\nX\n" + bytes(50)), "an R data file"),
        (b"PAR1\x15\x04" + bytes(50), "a Parquet file"),
        (pickle.dumps([1, 2]), "pickle"),
        (b"<!DOCTYPE html>\n<p>Sign in</p>\n", "web page"),
        (b'[{"a": 1},\n{"a": 2}]', "JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_a_table(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_what_is_not_a_source(tmp_path):
    for source, message in [
        (tmp_path / "absent.csv", "absent.csv"),
        (tmp_path, "Cannot read"),
        ((tmp_path / "data.csv").as_uri(), "not fetched"),
        (io.StringIO("a\n1\n"), "binary mode"),
        (None, "Pass a path"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(source)


@pytest.mark.parametrize(
    "option",
    [
        {"encoding": "rot13"},
        {"sep": ";;"},
        {"decimal": ";"},
        {"decimal": ",", "thousands": ","},
        {"header": -1},
        {"header": 99},
        {"skip_rows": ["two"]},
        {"max_cells": 0},
    ],
    ids=str,
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        read(csv(), **option)


def test_limits_are_inclusive():
    data = b"a,b\n1,2\n3,4\n"
    for name, limit in {"max_bytes": len(data), "max_cells": 6, "max_columns": 2}.items():
        assert read(data, **{name: limit}).shape == (2, 2)
        with pytest.raises(InputError, match=name):
            read(data, **{name: limit - 1})


def test_default_limits():
    assert MAX_BYTES >= 50 * 2**20 and MAX_BYTES / len("1,") <= MAX_CELLS
    stream = io.BytesIO(bytes(MAX_BYTES + 100))
    with pytest.raises(InputError, match="limit of 50 MB"):
        read_table(stream)
    assert stream.tell() == MAX_BYTES + 1
    with pytest.raises(InputError, match="max_cells"):  # small, but huge as a rectangle
        read("a," * 10_000 + "\n" + "1\n" * 10_000)


@pytest.mark.parametrize("options", [{}, {"decimal": ","}, {"thousands": "."}])
def test_a_column_of_thousands_can_stand_beside_decimal_commas(options):
    text = "share;income\n0,5;38,585\n0,25;987\n0,75;1,204,000\n"
    frame = read(text, thousands_columns=["income"], **options)
    assert frame.to_dict("list") == {"share": [0.5, 0.25, 0.75], "income": [38585, 987, 1204000]}
    assert not frame.attrs["notes"]


def test_decimals_that_may_be_thousands_are_never_read_in_silence():
    text = "share;income\n0,5;38,585\n0,25;41,200\n"
    assert "'38,585' on line 2" in notes(read(text))
    assert "thousands_columns=['income']" in notes(read(text))
    assert read(text, thousands_columns="income")["income"].tolist() == [38585, 41200]
    assert not notes(read(text + "0,1;7,25\n"))  # now the column itself shows its mark
    for suspect in (text + "0,1;987\n", "share,income\n0.5,38.585\n0.1,987\n"):
        with pytest.warns(AvgkitWarning, match="thousands_columns"):
            read(suspect)
    with pytest.raises(InputError, match="for decimals too"):
        read(text + "0,1;7,25\n", thousands_columns="income")


def test_a_blank_cell_among_aligned_ones_is_not_to_be_padded():
    with pytest.raises(InputError, match=r"line 3 .* write NA"):
        read_table(b"id   gdp   pop\n1    1.5   20\n2          30\n3    3.5   40\n")
