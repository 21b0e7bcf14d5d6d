"""What a thesis needs of the page: its steps, and an answer that hides nothing."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import avgkit as ak
from avgkit.notes import KINDS, Note
from avgkit.own_data import display
from avgkit.own_data.choices import Choices
from avgkit.own_data.notes import ADVICE
from avgkit.own_data.questions import QUESTIONS
from avgkit.own_data.state import PageState
from avgkit.own_data.wording import about_reading, about_refusal
from tests.own_data.test_state import PICKS, ask, download, fitted, run_script, upload

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")

CASES = Path(__file__).parents[1] / "files" / "cases"
CONTROLS = Choices("controls", outcome=["y"], controls=["x"], optional=["w"])
DOUBTFUL = Choices(outcome=["y"], endogenous=["x"], instruments=["z1"], doubtful=["z2"])


def case(name, choices):
    ask(state := upload(PageState(), (CASES / name).read_bytes(), name), "fit", choices)
    return state


@pytest.mark.parametrize("question", QUESTIONS)
def test_each_question_takes_every_step(question, iv_data, tmp_path, monkeypatch):
    rng = np.random.default_rng(1)
    data = iv_data.assign(
        pay=np.exp(iv_data["y"]), size=rng.integers(0, 30, 400), w=iv_data["w"] + 1
    )
    data = data.assign(day=rng.integers(0, 60, 400), year=np.arange(400) // 100)
    data.loc[::40, "pay"] = 0
    steps = {"outcome": ["log(pay)"], "controls": ["w squared"], "optional": ["z4"]}
    steps |= {"weight": ["size"], "absorb": ["group", "year"], "second_cluster": ["day"]}
    state = fitted(
        data, replace(PICKS, question=question, filters=[["kind", "is not", "c"]], **steps)
    )
    assert not state.fit_error

    filtered = data[data["kind"] != "c"]
    logged = filtered[filtered["pay"] > 0]
    kept = logged[logged["size"] > 0].assign(w2=data["w"] ** 2)
    design = {"cluster": ["group", "day"], "weights": "size", "absorb": ["group", "year"]}

    def model(instruments, controls="w2"):
        return ak.iv(f"y ~ {controls} + [x ~ {instruments}]", kept, **design)

    partly = {"outcome": "y", "focus": "x", "series": ["z1", "z2"], "controls": "w2", "cov": "HC1"}
    expected = {
        "doubtful": lambda: ak.average_gmm(model("z1 + z2"), "z3 + z4"),
        "two sets": lambda: ak.doubly_robust(model("z1 + z2"), model("z3 + z4"), params=["x"]),
        "controls": lambda: ak.average_models(model("z1 + z2", "w2 + z4"), "z4", cov="robust"),
        "form": lambda: ak.average_fits(*ak.partially_linear(kept, **partly, **design)),
        "many": lambda: ak.combine(model("z1 + z2")),
    }[question]()
    assert np.allclose(state.answer.table["average"], expected.params, rtol=1e-6, atol=0)
    assert np.allclose(run_script(state, tmp_path, monkeypatch).params, expected.params, rtol=1e-6)
    assert (
        f"{len(kept)} of 400 rows (left out: {400 - len(filtered)} by the filter, "
        f"{len(filtered) - len(logged)} where pay has no log, "
        f"{len(logged) - len(kept)} with a weight of 0)"
    ) in state.answer.headline


@pytest.mark.parametrize(
    ("filters", "query"),
    [
        ([["kind", "is", "a"], ["kind", "is", "b"]], "kind in ['a', 'b']"),
        ([["kind", "is not", "a"], ["group", "is not", "3"]], "kind in ['b', 'c'] and group != 3"),
        ([["group", "is at least", "5"], ["group", "is below", "35"]], "5 <= group < 35"),
        ([["w", "is above", "-1"], ["w", "is above", "-0.5"]], "w > -0.5"),
        ([["day", "is at most", "2020-09-30"]], "day <= '2020-09-30'"),
        ([["union", "is", "1"]], "union"),
        ([["note", "is", "'); open('ran', 'w') #"]], "group < 30"),
    ],
)
def test_a_filter_keeps_its_rows(filters, query, iv_data, tmp_path, monkeypatch):
    data = iv_data.assign(day=pd.date_range("2020-01-01", periods=400).astype(str))
    data["union"] = data["z4"] > -1
    data["note"] = np.where(data["group"] < 30, "'); open('ran', 'w') #", "no")
    data.loc[::30, "kind"] = np.nan
    state = fitted(data, replace(CONTROLS, filters=filters))
    assert f"use {len(data.query(query))} of 400" in state.answer.headline
    result = run_script(state, tmp_path, monkeypatch)
    assert result.sample.index.equals(data.query(query).index) and not (tmp_path / "ran").exists()


def test_a_filter_s_menu_lists_the_values(iv_data):
    state = upload(PageState(), pd.concat([iv_data] * 3).assign(id=range(1200)).to_csv(index=False))
    menus = [ask(state, "values", column=name)[0]["values"] for name in ["kind", "group", "id"]]
    assert menus == [["a", "b", "c"], [str(group) for group in range(40)], []]


def test_a_file_s_own_column_is_not_taken_for_a_log(iv_data):
    data = iv_data.rename(columns={"x": "log(w)"})
    state = fitted(data, replace(CONTROLS, controls=["log(w)"]))
    assert np.allclose(state.answer.table, fitted(iv_data, CONTROLS).answer.table)


def test_one_request_leaves_out_a_total_and_estimates_again():
    state = case("autosum.xlsx", CONTROLS)
    view = display.view(state)
    assert {"text": display.TOTALS_KEPT, "mend": view["totals"]} in view["answer"]["cautions"]
    ask(state, "read", typed=view["totals"]["typed"])
    assert "x is -0.4518" in state.answer.headline and "all 30 rows" in state.answer.headline
    assert "skip_rows=[33]" in state.answer.script and not display.view(state)["totals"]


def test_the_risk_is_the_headlined_coefficient_s_and_the_downloads_are_whole():
    state = case("risk_sentence.csv", replace(DOUBTFUL, controls=["region"]))
    assert re.search(r"33% less mean squared error in x, at worst 15% more", state.answer.weights)
    for format in ["csv", "tex"]:
        text = download(state, format).decode()
        assert re.search(r"Outcome: y|\{c\}\{y\}", text) and re.search(
            r"std. error|\(0\.\d+\)", text
        )
        for row in ["Observations", "Weight in the average", "First-stage F", "J p-value"]:
            assert row in text


@pytest.mark.parametrize("question", ["many", "controls", "doubtful"])
def test_a_rejected_j_test_stands_by_the_headline(question):
    others = {"doubtful": ["z1 squared"], "optional": ["z1 squared"]}
    choices = replace(DOUBTFUL, question=question, instruments=["z1", "z2", "z3"], **others)
    answer = case("j_rejects.csv", choices).answer
    (caution,) = answer.cautions
    assert caution.startswith("The J test rejects") and caution.endswith(ADVICE["rejected"])
    assert "at most" not in " ".join(answer.beneath)  # no guarantee is claimed


def test_a_merged_panel_is_fitted_on_all_its_rows():
    state = case("merged_panel.xlsx", replace(CONTROLS, cluster=["country"]))
    assert "all 60 rows" in state.answer.headline


def test_many_levels_are_sent_to_the_fixed_effects():
    assert (
        "“Fixed effects”"
        in case("panel_101.csv", replace(CONTROLS, controls=["x", "firm"])).fit_error
    )
    model = ak.iv("y ~ x + w + C(firm)", pd.read_csv(CASES / "panel_101.csv"))
    table = case("panel_101.csv", replace(CONTROLS, absorb=["firm"])).answer.table
    assert table.loc["x", "full model"] == pytest.approx(ak.gmm(model).params["x"])


def test_labelled_columns_can_be_numbers(tmp_path, monkeypatch):
    state = case("labelled.dta", replace(DOUBTFUL, outcome=["employed"], endogenous=["educ"]))
    assert "Distance to college" in display.view(state)["preview"]
    codes = pd.read_stata(CASES / "labelled.dta", convert_categoricals=False)
    expected = ak.average_gmm(ak.iv("employed ~ [educ ~ z1]", codes), "z2").params
    assert np.allclose(state.answer.table["average"], expected)
    assert np.allclose(run_script(state, tmp_path, monkeypatch).params, expected)
    controlled = replace(CONTROLS, outcome=["lwage"], controls=["educ"], optional=["z1"])
    for numbers, count in [([], 5), (["educ"], 3)]:
        ask(state, "fit", replace(controlled, numbers=numbers))
        assert len(state.answer.table) == count


def test_labels_that_hide_their_codes_are_explained(iv_data, tmp_path):
    labels = {"x": dict(enumerate(["low", "middle", "high"]))}
    iv_data.assign(x=np.arange(400) % 3).to_stata(tmp_path / "a.dta", value_labels=labels)
    state = upload(PageState(), (tmp_path / "a.dta").read_bytes())
    for choices in [DOUBTFUL, replace(DOUBTFUL, outcome=["x"], endogenous=["y"])]:
        ask(state, "fit", choices)
        assert "“Labelled columns to use as numbers”" in state.fit_error


def test_a_mixed_column_is_refused_only_as_a_variable(iv_data):
    data = iv_data.assign(code=np.where(np.arange(400) == 7, "n.s.", iv_data["group"].astype(str)))
    assert fitted(data, replace(DOUBTFUL, cluster=["code"])).answer
    for control in ["code", "log(code)"]:
        error = fitted(data, replace(DOUBTFUL, controls=[control])).fit_error
        assert "'n.s.' on line 9" in error and "“Words for missing”" in error


@pytest.mark.parametrize("question", ["doubtful", "two sets", "controls", "many"])
def test_weak_instruments_bring_the_anderson_rubin_set(question, iv_data):
    noise = np.random.default_rng(2).standard_normal((400, 2))
    data = iv_data.assign(z1=noise[:, 0] + 0.03 * iv_data["x"], z2=noise[:, 1])
    choices = replace(PICKS, question=question, cluster=[], optional=["kind"])
    answer = fitted(data, choices).answer
    controls = "w + kind" if question == "controls" else "w"
    expected = ak.gmm(ak.iv(f"y ~ {controls} + [x ~ z1 + z2]", data)).anderson_rubin()
    assert sum(str(expected) in caution for caution in answer.cautions) == 1
    assert (expected.brief() in answer.headline) == (question != "two sets")  # H is strong
    assert expected.brief() in answer.paper.cells().values
    assert "anderson_rubin()" in answer.script and "adapt" not in answer.script
    assert (
        answer.canvas.panels[0].axes.get_yticklabels()[-1].get_text().startswith("Anderson-Rubin")
    )


def test_adapt_is_shown_for_one_coefficient_only(iv_data):
    result = ak.average_gmm(ak.iv("y ~ [x ~ z1]", iv_data), "z2")
    answer = fitted(iv_data, DOUBTFUL).answer
    assert f"{ak.adapt(result, 'x').estimate:.4f}" in answer.headline
    assert answer.canvas.panels[0].axes.get_yticklabels()[-1].get_text() == "adapted"
    both = fitted(iv_data, replace(PICKS, endogenous=["x", "w"], controls=[])).answer
    assert both.headline.startswith("The averaged") and not both.beneath


def test_dropped_rows_and_an_exogenous_square_are_cautions(iv_data):
    gappy = iv_data.assign(w=iv_data["w"].where(iv_data["group"] < 10))
    cautions = " ".join(
        fitted(gappy, replace(DOUBTFUL, controls=["w", "x squared"])).answer.cautions
    )
    assert "only 100 of 400 are used. 'w' is missing in 300" in cautions
    assert "'x squared' is taken as exogenous" in cautions


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("clusters", [3, 8])
def test_no_message_names_an_option_of_the_library(question, clusters, iv_data):
    data = iv_data[:40].assign(group=np.arange(40) % clusters, z1=np.cos(np.arange(40)))
    state = fitted(data, replace(PICKS, question=question))
    told = (
        [state.fit_error]
        if state.fit_error
        else [*state.answer.cautions, *state.answer.report.notes]
    )
    assert told and not re.search(r"\w[_=(]|Unexpected|\bgmm\b", " ".join(told))


def test_wording_leaves_the_visitor_s_text_alone():
    message = "'set header=3' on line 2 is odd (max_cells). Set missing=['a]'], or check sep."
    assert about_reading(message) == (
        "'set header=3' on line 2 is odd. Set “Words for missing” to 'a]', or check “Separator”."
    )
    message = "Few rows. See firm_id and 'f(x)'. Use cov='hac'. That is all."
    assert about_refusal(message, ["firm_id"]) == "Few rows. See firm_id and 'f(x)'. That is all."


def test_a_field_with_two_remedies_is_named_once():
    error = upload(PageState(), "a;b\n1.234;1\n987;2\n").file_error
    assert error.endswith("Set “Decimal mark” to point or comma.")


def test_the_standard_errors_that_the_notes_advise_are_shown(iv_data):
    report = fitted(iv_data, CONTROLS).answer.report
    assert "the full model's estimate and standard error" in " ".join(report.notes)
    x = np.c_[np.ones(400), iv_data[["x", "w"]]]
    scores = np.linalg.pinv(x) * (iv_data["y"] - x @ np.linalg.pinv(x) @ iv_data["y"]).to_numpy()
    shown = report.tables["Standard errors of the full model"]["std. error"].astype(float)
    assert np.allclose(shown, np.linalg.norm(scores, axis=1), atol=1e-4)


def test_numbers_in_a_column_share_their_format():
    ask(state := PageState(), "example")
    tables = state.answer.report.tables
    assert float(tables["Estimates"].loc["expersq", "upper 95%"]) == pytest.approx(7e-5, abs=1e-6)
    for table in tables.values():
        for name in table:
            assert len({len(cell.split(".")[1]) for cell in table[name]}) == 1


def test_a_caution_that_both_sets_share_stands_by_the_headline(iv_data):
    choices = replace(PICKS, question="two sets", cluster=[], absorb=["pair"])
    cautions = fitted(iv_data.assign(pair=np.arange(400) // 2), choices).answer.cautions
    assert any("many for 400 rows" in each and "“Clusters”" in each for each in cautions)
    few = fitted(iv_data.assign(group=np.arange(400) % 12), replace(PICKS, question="two sets"))
    assert sum("12 clusters are few" in each for each in few.answer.cautions) == 1


@pytest.mark.parametrize(
    ("kind", "report"), [("rejected", "J test rejects"), ("weak-instruments", "Anderson-Rubin")]
)
def test_the_page_goes_by_a_note_s_kind_and_not_its_words(kind, report, iv_data, monkeypatch):
    notes = (Note(kind, "Reworded.", "Pass cov='hac'."), Note("remark", "Weak instruments: no."))

    def average_gmm(*arguments, **options):
        return replace(ak.average_gmm(*arguments, **options), notes=notes)

    monkeypatch.setattr("avgkit.own_data.library_calls.average_gmm", average_gmm)
    answer = fitted(iv_data, DOUBTFUL).answer
    assert answer.cautions == [f"Reworded. {ADVICE[kind]}"]
    assert answer.report.notes == ["Weak instruments: no."]
    assert report in " ".join([answer.headline, *answer.beneath])


def test_advice_is_for_kinds_that_exist():
    assert ADVICE.keys() <= KINDS.keys()


def test_rows_are_counted_from_one(iv_data):
    state = fitted(iv_data.assign(size=[1, -1] + [1] * 398), replace(PICKS, weight=["size"]))
    assert "-1 in row 2 of the data" in state.fit_error


def test_a_stata_file_s_total_is_left_out_as_any_other(iv_data, tmp_path):
    data = iv_data[["y", "x", "w"]].abs()
    pd.concat([data, data.sum().to_frame().T]).to_stata(tmp_path / "a.dta", write_index=False)
    ask(state := upload(PageState(), (tmp_path / "a.dta").read_bytes(), "a.dta"), "fit", CONTROLS)
    assert state.found["summary_rows"] == [401]
    ask(state, "read", CONTROLS, typed={"skip_rows": "401"})
    assert "all 400 rows" in state.answer.headline
