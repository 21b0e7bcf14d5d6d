"""Codes for missing values bring a warning, and a result says which columns cost it rows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import avgkit as ak
from avgkit.errors import AvgkitWarning, WeakInstrumentsWarning
from avgkit.models.missing_codes import suspect_codes
from avgkit.notes import of_kind

CASES = Path(__file__).parents[1] / "files" / "cases"
RNG = np.random.default_rng(0)
COLUMNS = {
    "wages": np.exp(RNG.normal(10, 0.8, 500)).round(-2),
    "years": RNG.integers(0, 21, 500),
    "ages": RNG.integers(18, 98, 500),
    "answers": RNG.integers(1, 6, 500),
    "dummy": RNG.integers(0, 2, 500),
    "scores": RNG.normal(size=500).astype("float32"),
}


def with_codes(name, *codes):
    added = np.repeat(codes, 10).astype(COLUMNS[name].dtype)
    return suspect_codes(name, np.concatenate([COLUMNS[name], added]))


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("wages", (999998, 999999)),
        ("wages", (-99,)),
        ("wages", (-1, 9999999)),
        ("years", (97, 98, 99)),
        ("years", (-9, -8)),
        ("years", (1234,)),
        ("ages", (999,)),
        ("answers", (9,)),
        ("dummy", (-9,)),
        ("scores", (-99.9,)),
    ],
)
def test_codes_are_found(name, codes):
    found = with_codes(name, *codes)
    assert (found.values, found.rows) == (codes, 10 * len(codes))
    assert found.rest == (COLUMNS[name].min(), COLUMNS[name].max())


@pytest.mark.parametrize(
    ("name", "values"), [("ages", (99,)), ("dummy", (-1,)), ("wages", (0,)), ("years", (-1,))]
)
def test_ordinary_values_are_not_codes(name, values):
    assert with_codes(name, *values) is None


def test_no_shipped_column_has_a_code():
    for name in ak.datasets.CREDITS:
        numbers = ak.datasets.load(name).select_dtypes("number")
        assert not [each for each in numbers if suspect_codes(each, numbers[each].to_numpy())]


def test_a_model_warns_of_the_column_behind_a_log_and_its_advice_works():
    path, formula = CASES / "code_999999.csv", "np.log(INCWAGE) ~ [EDUC ~ Z1]"
    with pytest.warns(AvgkitWarning, match=r"999999 in 48 rows.*missing=\{'INCWAGE': \[999999\]\}"):
        model = ak.iv(formula, ak.read_table(path))
    result = ak.average_gmm(model, "Z2")
    assert result.params["EDUC"] == pytest.approx(-0.163, abs=0.0005)  # a guess changes nothing
    assert len(of_kind(result.notes, "missing-code")) == 1
    model = ak.iv(formula, ak.read_table(path, missing={"INCWAGE": [999999]}))
    assert ak.average_gmm(model, "Z2").params["EDUC"] == pytest.approx(0.087, abs=0.0005)


@pytest.mark.parametrize("term", ["C(job)", "I(job == 99)", "np.where(job == 99, np.nan, job)"])
def test_a_code_that_the_formula_deals_with_is_no_fault(iv_data, term):
    data = iv_data.assign(job=np.where(iv_data.index < 40, 99, iv_data.index % 12))
    assert not ak.iv(f"y ~ x + {term}", data).notes


def test_gaps_in_a_doubtful_instrument_are_named_as_the_cause_of_weakness():
    model = ak.iv("y ~ [x ~ z1]", pd.read_csv(CASES / "doubtful_has_gaps.csv"))
    with pytest.warns(WeakInstrumentsWarning):
        result = ak.average_gmm(model, "z2")
    (note,) = of_kind(result.notes, "lost-rows")
    assert "'z2' cost 63 of 150 rows" in note and "on all 150 rows" in note
    assert "F of 'z1' is 16" in note
    assert "63 dropped for missing values in z2" in result.summary()


def test_each_result_names_the_columns_that_cost_rows(iv_data):
    iv_data.loc[:9, "w"], iv_data.loc[5:29, "z4"], iv_data.loc[399, "group"] = (np.nan,) * 3
    g, h = (ak.iv(f"y ~ w + [x ~ {z}]", iv_data, cluster="group") for z in ("z1 + z2", "z3 + z4"))
    assert "11 dropped for missing values in w: 10, group: 1" in ak.gmm(g).summary()
    for result in (ak.doubly_robust(g, h), ak.combine([g, h]), ak.average_gmm(g, "z4")):
        assert "31 dropped for missing values in z4: 2" in result.summary()
