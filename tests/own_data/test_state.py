"""The own-data page without a browser: requests in; answers, messages and files out."""

import ast
import csv
import io
import re
import subprocess
import sys
import tracemalloc
from dataclasses import asdict, replace
from html.parser import HTMLParser
from inspect import signature

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import avgkit as ak
from avgkit.files.reader import MAX_BYTES
from avgkit.own_data import display, limits
from avgkit.own_data import reading_options as reading
from avgkit.own_data.answer import DOWNLOADS
from avgkit.own_data.choices import ROLES, Choices
from avgkit.own_data.questions import QUESTIONS
from avgkit.own_data.state import PageState

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")

PICKS = Choices(
    outcome=["y"],
    endogenous=["x"],
    controls=["w"],
    instruments=["z1", "z2"],
    doubtful=["z3", "z4"],
    second=["z3", "z4"],
    optional=["kind", "z4"],
    focus=["x"],
    series=["z1", "z2"],
    cluster=["group"],
)
COLUMNS = ["y", "x", "w", "z1", "z2", "z3", "z4", "kind", "group"]
AWKWARD = [
    [
        "<b>wage</b>", "=1+1 $\\frac$ 5%_", "open('ran', 'w')", "`a` + \"b\"", "C(w)",
        "'); open('ran', 'w'); ('", "@[x ~ z]", "-kind: \\(k\\) & #1", "$g$",
    ],
    ["1", "0", "average", "data", "工资", "a:b", "weight", "+x", "np.log(1)"],
    ["a + b", "a", "b", "a:b", "I(a**2)", "{open('ran', 'w')}", "a^2", "lambda", "."],
]  # fmt: skip


def ask(state, kind, choices=None, **details):
    return state.handle({"kind": kind, "choices": asdict(choices or state.choices), **details})


def upload(state, content, name="mine.csv", piece=2**21):
    content = content.encode() if isinstance(content, str) else content
    for offset in range(0, len(content) or 1, piece):
        request = {"kind": "piece", "name": name, "size": len(content), "offset": offset}
        reply = state.handle(
            request | {"choices": asdict(state.choices)}, [content[offset : offset + piece]]
        )
        assert (reply is None) == (offset + piece >= len(content))
    return state


def fitted(data, choices):
    state = upload(PageState(), data.to_csv(index=False))
    ask(state, "fit", choices)
    return state


def download(state, format):
    return state.handle({"kind": "download", "format": format})[1][0]


def run_script(state, folder, monkeypatch):
    monkeypatch.chdir(folder)
    if state.content:
        (folder / state.name).write_bytes(state.content)
    exec(download(state, "py").decode(), made := {})
    return made["result"]


def named(state):
    """The reading options whose fields the messages name."""
    view = display.view(state)
    told = view["file_error"] or " ".join(view["notes"])
    assert not re.search(r"\w=|_columns|skip_rows|max_", told)
    return {field.name for field in reading.FIELDS if f"“{field.label}”" in told}


def renamed(choices, names):
    return replace(choices, **{role: [names[n] for n in getattr(choices, role)] for role in ROLES})


def by_formula(question, data):
    def model(instruments, controls="w"):
        return ak.iv(f"y ~ {controls} + [x ~ {instruments}]", data, cluster="group")

    partly = {"outcome": "y", "focus": "x", "series": ["z1", "z2"], "controls": "w", "cov": "HC1"}
    return {
        "doubtful": lambda: ak.average_gmm(model("z1 + z2"), "z3 + z4"),
        "two sets": lambda: ak.doubly_robust(model("z1 + z2"), model("z3 + z4"), params=["x"]),
        "controls": lambda: ak.average_models(model("z1 + z2", "w + kind + z4"), "kind + z4"),
        "form": lambda: ak.average_fits(*ak.partially_linear(data, **partly, cluster="group")),
        "many": lambda: ak.combine(model("z1 + z2")),
    }[question]()


@pytest.mark.parametrize("question", QUESTIONS)
def test_each_question_gives_the_numbers_of_its_method(question, iv_data):
    iv_data.loc[::50, "z3"] = np.nan
    state, expected = (
        fitted(iv_data, replace(PICKS, question=question)),
        by_formula(question, iv_data),
    )
    assert not state.fit_error
    table, text = state.answer.table, state.answer.report.text()
    assert np.allclose(table["average"], expected.params, rtol=1e-9, atol=0)
    paired = question in ("doubtful", "form")
    first = ak.adapt(expected, "x").estimate if paired else expected.params["x"]
    assert f"of x is {first:.4f}" in state.answer.headline
    assert (f"of x is {expected.params['x']:.4f}" in " ".join(state.answer.beneath)) == paired
    assert state.answer.paper.frame().loc["x"].iloc[-1] == pytest.approx(first, rel=1e-9)
    if question == "controls":
        assert not table.filter(like="95%").size
    else:
        assert np.allclose(table.filter(like="95%"), expected.conf_int(), rtol=1e-7, atol=0)
    if question in ("doubtful", "form"):
        assert str(expected.risk_range_of("x")) in state.answer.weights
    if question != "form":
        assert "First stage" in text and re.search("J test|J  df", text)
    assert "weight" in text.lower()


@pytest.mark.parametrize("question", QUESTIONS)
def test_each_example_opens_fitted_and_its_script_agrees(question, tmp_path, monkeypatch):
    ask(state := PageState(), "example", Choices(question))
    assert not state.fit_error
    result = run_script(state, tmp_path, monkeypatch)
    assert np.allclose(state.answer.table["average"], result.params, rtol=1e-12, atol=0)
    for setting in QUESTIONS[question].settings:
        scripts = set()
        for value in setting.menu:
            ask(state, "fit", replace(state.choices, **{setting.name: value}))
            scripts.add(state.answer.script)
        assert len(scripts) == len(setting.menu)


class Markup(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(markup)

    def handle_starttag(self, tag, _):
        self.tags.append(tag)

    def handle_data(self, text):
        self.texts.append(text)


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("awkward", AWKWARD, ids=["markup", "reserved", "formulas"])
def test_awkward_names_stay_text(question, awkward, iv_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, choices = dict(zip(COLUMNS, awkward, strict=True)), replace(PICKS, question=question)
    plain = fitted(iv_data, choices)
    levels = iv_data["kind"].map({"a": "$a$", "b": "<img src=b>", "c": "=c'\""})
    text = iv_data.assign(kind=levels).rename(columns=names).to_csv(index=False)
    state = upload(PageState(), text, name="it's <i>$1.csv")
    ask(state, "read", typed={"header": "1"})
    ask(state, "fit", renamed(choices, names))
    assert not state.file_error and not state.fit_error
    table = state.answer.table
    assert np.allclose(table, plain.answer.table, rtol=1e-7)

    view, plain_view = display.view(state), display.view(plain)
    for markup, usual in [
        (view["preview"], plain_view["preview"]),
        (view["answer"]["html"], plain_view["answer"]["html"]),
    ]:
        assert [tag for tag in Markup(markup).tags if tag != "span"] == Markup(usual).tags
        assert names["x"] in "".join(Markup(markup).texts)
        assert all(len(text) == 1 for text in Markup(markup).texts if "$" in text)

    shown = Markup(view["answer"]["table"])  # long names take more rows
    assert {*shown.tags} - {"span"} == {*Markup(plain_view["answer"]["table"]).tags}
    assert names["x"] in "".join(shown.texts)

    rows = list(csv.reader(io.StringIO(download(state, "csv").decode("utf-8-sig"))))
    labels = rows[0] + [row[0] for row in rows]
    assert not any(label.startswith(tuple("=+-@")) for label in labels)
    assert names["x"] in [label.removeprefix("'") for label in labels]
    last = -2 if rows[0][-1] == "adapted" else -1
    averages = {row[0].removeprefix("'"): row[last] for row in reversed(rows)}
    assert [float(averages[name]) for name in table.index] == table.iloc[:, 0].tolist()

    latex = re.sub(
        r"\$[-\d.,\[\]() ]+(\\times10\^\{-?\d+\}[-\d.,\[\]() ]*)*\$|\$\\\w+\$",
        "",
        download(state, "tex").decode(),
    )
    assert not re.search(r"(?<!\\)[$%#_]|[<>^~`]|\\frac|\\\(", latex)
    lines = [line for line in latex.splitlines() if line.endswith("\\") and "multicol" not in line]
    assert {len(re.findall(r"(?<!\\)&", line)) for line in lines} == {len(rows[0]) - 1}
    assert download(state, "pdf").startswith(b"%PDF")

    nodes = list(ast.walk(ast.parse(state.answer.script)))
    assert "open" not in {node.id for node in nodes if isinstance(node, ast.Name)}
    result = run_script(state, tmp_path, monkeypatch)
    assert np.allclose(table.iloc[:, 0], result.params, rtol=1e-12, atol=0)
    assert not (tmp_path / "ran").exists()


def test_scripts_use_only_public_names(iv_data):
    scripts = [fitted(iv_data, replace(PICKS, question=name)).answer.script for name in QUESTIONS]
    assert set(re.findall(r"\bak\.(\w+)", "".join(scripts))) <= set(ak.__all__)


def test_numbers_can_be_categories(iv_data, tmp_path, monkeypatch):
    data = iv_data.assign(year=1980 + np.arange(400) % 4)
    state = fitted(data, replace(PICKS, controls=["w", "year"], categories=["year"]))
    model = ak.iv("y ~ w + C(year) + [x ~ z1 + z2]", data, cluster="group")
    expected = ak.average_gmm(model, "z3 + z4").params
    assert np.allclose(state.answer.table["average"], expected)
    assert np.allclose(run_script(state, tmp_path, monkeypatch).params, expected)
    assert state.data["year"].dtype == int


@pytest.mark.parametrize("kind", ["stata", "excel"])
def test_binary_files_give_the_same_answer(kind, iv_data):
    file, data = io.BytesIO(), iv_data.astype({"kind": "category"})
    getattr(data, f"to_{kind}")(file)
    choices = replace(PICKS, controls=["w", "kind"])
    ask(state := upload(PageState(), file.getvalue()), "fit", choices)
    assert "categories" in display.view(state)["preview"]
    assert_frame_equal(state.answer.table, fitted(iv_data, choices).answer.table, rtol=1e-7)


SETTLED = [
    ("a;b\n1.234;1\n987;2\n", {"decimal": "comma"}, {"a": [1234, 987], "b": [1, 2]}),
    (
        "a,b\n1,2\nnone,3\n4,5\n",
        {"missing": "none\nrefused"},
        {"a": [1, np.nan, 4], "b": [2, 3, 5]},
    ),
    ("a,b\n1,2\nx,3\n4,5\n", {"skip_rows": "3"}, {"a": [1, 4], "b": [2, 5]}),
    ("a,b\n1,2\nx,3\n", {"text_columns": "a"}, {"a": ["1", "x"], "b": [2, 3]}),
    ("a,a\n1,2\n", {"duplicates": "rename"}, {"a": [1], "a_2": [2]}),
    ("1,2\n3,4\n", {"header": "0"}, {"column_1": [1, 3], "column_2": [2, 4]}),
    ("a,b\n1,2\n3\n4,5\n", {"short_rows": "pad"}, {"a": [1, 3, 4], "b": [2, np.nan, 5]}),
    ("доход,b\n1,2\n".encode("cp1251"), {"encoding": "cp1251"}, {"доход": [1], "b": [2]}),
]


@pytest.mark.parametrize(("content", "typed", "expected"), SETTLED)
def test_an_ambiguous_file_is_settled_without_a_second_upload(content, typed, expected):
    state = upload(PageState(), content)
    assert typed.keys() <= named(state)
    ask(state, "read", typed=typed)
    assert not state.file_error
    assert_frame_equal(state.data, pd.DataFrame(expected))


def test_every_reading_option_has_a_field():
    options = [name for name in signature(ak.read_table).parameters if name != "source"]
    assert {field.name for field in reading.FIELDS} == {o for o in options if o[:4] != "max_"}


def test_the_script_reads_the_file_as_the_page_did(iv_data, tmp_path, monkeypatch):
    lines = iv_data.to_csv(index=False, sep=";", decimal=",").splitlines()
    lines[5] = "refused" + lines[5][lines[5].index(";") :]
    state = upload(PageState(), "\n".join(lines), name="C:\\thesis\\mine.csv")
    assert "'refused' on line 6" in display.view(state)["notes"][0]
    ask(state, "read", typed={"missing": "refused", "skip_rows": "2, 3"})
    ask(state, "fit", PICKS)
    result = run_script(state, tmp_path, monkeypatch)
    assert result.nobs == 397
    assert np.allclose(state.answer.table["average"], result.params, rtol=1e-12, atol=0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"outcome": []}, "Pick a column under “Outcome”"),
        ({"outcome": ["kind"]}, "must hold numbers"),
        ({"outcome": ["y", "w"]}, "one column only"),
        ({"controls": ["x"]}, "both a control and endogenous"),
        ({"controls": ["nowhere"]}, "no column 'nowhere'"),
        ({"doubtful": ["z1"]}, "add nothing"),
        ({"cluster": ["kind"]}, "too few"),
        ({"cov": "hac"}, "must be one of"),
        ({"cov": "homoskedastic"}, "ignore clusters"),
        ({"categories": ["w"]}, "400 levels, and the limit is 100"),
        ({"absorb": ["w"]}, "'w' is under “Fixed effects”"),
        ({"weight": ["kind"]}, "“Row weights” must hold numbers"),
        ({"weight": ["z4"]}, "negative"),
        ({"controls": ["log(kind)"]}, "has no log"),
        ({"cluster": ["log(w)"]}, "no column 'log(w)'"),
        ({"filters": [["w", "is", ""]]}, "Pick a test and a value"),
        ({"filters": [["w", "> 0 or", "1"]]}, "Pick a test and a value"),
        ({"filters": [["w", "is above", "1 + 1"]]}, "needs a number"),
        ({"filters": [["w", "is above", "99"]]}, "No row is left"),
        ({"filters": [["kind", "is above", "a"]]}, "have no order"),
        ({"filters": [["nowhere", "is", "a"]]}, "no column 'nowhere'"),
        ({"question": "two sets", "second": ["z3"]}, "second set has no instrument to spare"),
        ({"endogenous": ["group"], "categories": ["group"]}, "39 endogenous regressors"),
    ],
)
def test_after_an_error_the_file_and_the_choices_stay(change, message, iv_data):
    state = fitted(iv_data, PICKS)
    before, wrong = state.answer.table, replace(PICKS, **change)
    ask(state, "fit", wrong)
    assert message in state.fit_error
    assert state.answer is None and state.choices == wrong
    ask(state, "fit", PICKS)
    assert not state.fit_error
    assert_frame_equal(state.answer.table, before)


def test_choices_outlive_a_misreading_and_a_new_file(iv_data):
    state = fitted(iv_data, PICKS)
    for typed in ({"header": "first"}, {"header": "9999"}, {"encoding": "punycode"}):
        ask(state, "read", typed=typed)
        assert typed.keys() <= named(state) and state.choices == PICKS
    upload(state, b"")
    assert "empty" in state.file_error and state.choices == PICKS
    upload(state, iv_data.drop(columns="z4").to_csv(index=False), piece=5000)
    assert state.choices.doubtful == ["z3"] and state.answer is None and not state.typed


@pytest.mark.parametrize(
    ("shape", "change", "message"),
    [
        ((300, 260), {}, "258 columns in the model"),
        ((80_000, 202), {}, "16,000,000 cells"),
        ((300, 30), {"question": "form"}, "379 columns in the model"),
        ((300, 45), {}, "41 doubtful instruments"),
        ((300, 204), {"question": "many", "endogenous": ["x", "z1"]}, "398 columns"),
        ((300, 15), {"question": "controls"}, "11 optional controls"),
    ],
)
def test_too_much_work_is_refused_before_any_is_done(shape, change, message):
    names = ["y", "x", "z1", "z2", *(f"c{j}" for j in range(shape[1] - 4))]
    state = PageState()
    state.data = pd.DataFrame(np.zeros(shape, dtype=np.int8), columns=names)
    roles = dict.fromkeys(["instruments", "doubtful", "optional", "series"], names[4:])
    roles |= {"controls": [], "cluster": []}
    tracemalloc.start()
    ask(state, "fit", replace(PICKS, **roles, **change))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert message in state.fit_error and peak < 2**21


def test_uploads_are_checked_in_the_kernel_too(iv_data):
    state = fitted(iv_data, PICKS)
    content, start = state.content, {"kind": "piece", "name": "a.csv", "choices": asdict(PICKS)}
    for details, message in [
        ({"size": MAX_BYTES + 1, "offset": 0}, "limit of 50 MB"),
        ({"size": 2, "offset": 0}, "interrupted"),  # more than was declared
        ({"size": 8, "offset": 4}, "interrupted"),  # no first piece
        ({"size": "4", "offset": 0}, "interrupted"),
    ]:
        assert state.handle(start | details, [b"a\n1\n"]) is None
        assert message in state.file_error and state.content is content and state.answer
    upload(state, ",".join(f"c{j}" for j in range(limits.FILE_COLUMNS + 1)) + "\n1")
    assert "2,000 columns" in state.file_error


def test_the_kernel_holds_one_copy_of_an_upload():
    content, state = b"%PDF-" + bytes(20 * 2**20), PageState()
    tracemalloc.start()
    upload(state, content, piece=2**19)
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert state.content == content
    assert held < 1.1 * len(content) and peak < 1.3 * len(content)


JSON = st.recursive(
    st.none() | st.integers(-1, 3) | st.sampled_from(["", "educ", "lwage", "csv", "many"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from([*asdict(PICKS), "sep", "header"]), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def shared_state():
    ask(state := PageState(), "example")
    return state


@settings(max_examples=100)
@given(
    st.fixed_dictionaries(
        {"kind": st.sampled_from(["piece", "read", "values", "fit", "download"]) | JSON},
        optional={
            "choices": st.just({}) | JSON,
            **dict.fromkeys(["typed", "column", "format", "name", "size", "offset"], JSON),
        },
    )
)
def test_a_malformed_request_gets_a_message(shared_state, message):
    shared_state.handle(message, [b"a\n1"])
    view = display.view(shared_state)
    assert "Unexpected" not in view["file_error"] + view["fit_error"]


def test_visitors_share_nothing(iv_data):
    mine, theirs = fitted(iv_data, PICKS), PageState()
    ask(theirs, "example")
    assert "educ" in theirs.answer.table.index and "x" in mine.answer.table.index
    assert all(download(mine, format) != download(theirs, format) for format in DOWNLOADS)


def test_the_logic_needs_no_widgets():
    code = "import sys, avgkit.own_data.display; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"ipywidgets", "anywidget"} & set(loaded)
