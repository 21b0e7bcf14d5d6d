"""Input that people really bring: the right answer, or an error that names the cause."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit.errors import (
    AvgkitWarning,
    IdentificationError,
    InputError,
    RedundantColumnWarning,
    WeakInstrumentsWarning,
)

FORMULA = "y ~ w + [x ~ z1 + z2]"


def fit(data, formula=FORMULA, cluster=None, **options):
    return ak.gmm(ak.iv(formula, data, cluster=cluster), **options)


def test_candidates_share_their_rows(iv_data):
    iv_data["group"] = iv_data["group"].astype(float)
    for row, name in enumerate(["y", "z1", "z3", "group"]):
        iv_data.loc[row, name] = np.nan
    results = [
        ak.average_gmm(ak.iv(FORMULA, data, cluster="group"), "z3")
        for data in (iv_data, iv_data.dropna())
    ]
    assert_allclose(results[0].table(), results[1].table())
    assert (results[0].nobs, results[0].dropped) == (396, 4)
    assert "4 dropped" in results[0].summary()


def test_a_repeated_index_does_no_harm(iv_data):
    iv_data.loc[5, "w"] = np.nan
    formula = "y ~ w + C(kind) + [x ~ z1 + z2]"
    repeated = iv_data.set_index(iv_data["group"].to_numpy())
    assert_allclose(fit(repeated, formula).params, fit(iv_data, formula).params)


def test_a_level_seen_only_in_dropped_rows_gets_no_dummy(iv_data):
    iv_data.loc[0, ["kind", "y"]] = ["0 rare", np.nan]
    iv_data["kind"] = iv_data["kind"].astype("category")
    result = fit(iv_data, "y ~ kind + [x ~ z1 + z2]")
    assert list(result.params.index) == ["Intercept", "kind[T.b]", "kind[T.c]", "x"]
    assert not result.notes


def test_a_missing_category_drops_its_row(iv_data):
    iv_data.loc[0, "kind"] = None
    assert fit(iv_data, "y ~ kind + [x ~ z1 + z2]").nobs == 399
    assert fit(iv_data, "y ~ C(kind) + [x ~ z1 + z2]").nobs == 399


def test_lags_are_taken_before_rows_are_dropped(iv_data):
    iv_data.loc[10, "y"] = np.nan
    inside = fit(iv_data, "y ~ lag(w) + [x ~ z1 + z2]")
    assert_allclose(inside.params, fit(iv_data.assign(w=iv_data["w"].shift())).params)


@pytest.mark.parametrize("name", ["y", "w", "x", "z2"])
def test_infinite_values_are_refused(iv_data, name):
    iv_data.loc[17, name] = -np.inf
    with pytest.raises(InputError, match=f"'{name}' is infinite in row 17"):
        fit(iv_data)


def test_an_empty_column_is_named(iv_data):
    with pytest.raises(InputError, match="'z2'"):
        fit(iv_data.assign(z2=np.nan))


@pytest.mark.parametrize(
    ("formula", "named"),
    [
        ("y ~ w + [x ~ z1 + z2 + w]", "'w'"),
        ("y ~ w + seven + [x ~ z1 + z2]", "'seven'"),
        ("y ~ w + [x ~ z1 + seven + z2]", "'seven'"),
        ("y ~ w + [x ~ z1 + z2 + both]", "'both'"),
        ("y ~ w + word + [x ~ z1 + z2]", "'word'"),
        ("y ~ w + zero + [x ~ z1 + z2]", "'zero'"),
    ],
)
def test_redundant_columns_are_named_and_dropped(iv_data, formula, named):
    data = iv_data.assign(seven=7, zero=0, word="a", both=1e9 * iv_data["z1"] - 1e7 * iv_data["z2"])
    with pytest.warns(RedundantColumnWarning, match=named):
        result = fit(data, formula)
    assert_allclose(result.params, fit(data).params)
    assert result.j_test.df == 1
    assert named in result.summary()


def test_a_column_of_ones_named_intercept(iv_data):
    with pytest.warns(RedundantColumnWarning, match="'Intercept'"):
        result = fit(iv_data.assign(Intercept=1), "y ~ Intercept + w + [x ~ z1 + z2]")
    assert_allclose(result.params, fit(iv_data).params)


def test_a_full_set_of_dummies(iv_data):
    data = iv_data.join(pd.get_dummies(iv_data["kind"]))
    with pytest.warns(RedundantColumnWarning, match="'c'"):
        result = fit(data, "y ~ a + b + c + [x ~ z1 + z2]")
    assert result.params["x"] == pytest.approx(
        fit(data, "y ~ 0 + kind + [x ~ z1 + z2]").params["x"]
    )


@pytest.mark.parametrize("dtype", [bool, "boolean", "Int64", "int8", object, "Float64"])
def test_column_types(iv_data, dtype):
    flag = iv_data["w"] > 0
    assert_allclose(
        fit(iv_data.assign(w=flag.astype(dtype))).params, fit(iv_data.assign(w=1.0 * flag)).params
    )


def test_small_integers_do_not_overflow(iv_data):
    formula = "y ~ I(group**2) + [x ~ z1 + z2]"
    assert_allclose(
        fit(iv_data.astype({"group": "int8"}), formula).params, fit(iv_data, formula).params
    )


def test_names_with_spaces_and_accents(iv_data):
    data = iv_data.rename(columns={"x": "años de escuela", "w": "âge", "z1": "z.1"})
    result = fit(data, "y ~ âge + [`años de escuela` ~ `z.1` + z2]")
    assert list(result.params.index) == ["Intercept", "âge", "años de escuela"]
    assert_allclose(result.params, fit(iv_data).params)


@pytest.mark.parametrize(
    "name", ["a`b", "1/0", "1", "np", "C(x)", "{raise}", "a:b", "~ ]", "x_hat"]
)
def test_names_in_lists_are_only_looked_up(iv_data, name):
    roles = {"outcome": "y", "endogenous": ["x"], "controls": [name], "instruments": ["z1", "z2"]}
    model = ak.iv_from_columns(iv_data.rename(columns={"w": name}), **roles)
    assert_allclose(ak.gmm(model).params[["Intercept", name, "x"]], fit(iv_data).params)


@settings(max_examples=25)
@given(
    st.lists(st.integers(-6, 9), min_size=6, max_size=6),
    st.sampled_from(["robust", "homoskedastic"]),
)
def test_units_do_not_matter(powers, cov):
    data, names = (
        ak.datasets.load("mroz"),
        ["lwage", "exper", "educ", "motheduc", "fatheduc", "huseduc"],
    )
    units = pd.Series(10.0 ** np.array(powers), names)
    plain, scaled = (
        ak.average_gmm(
            ak.iv("lwage ~ exper + [educ ~ motheduc + fatheduc]", table), "huseduc", cov=cov
        )
        for table in (data, data[names] * units)
    )
    factor = units["lwage"] / np.array([1, units["exper"], units["educ"]])
    assert_allclose(scaled.params, plain.params * factor, rtol=1e-8)
    assert_allclose(scaled.weight, plain.weight, rtol=1e-8)
    assert_allclose(scaled.first_stage, plain.first_stage, rtol=1e-8)
    assert_allclose(scaled.risk_bounds([2.0]), plain.risk_bounds([2.0]), rtol=1e-7)


def test_a_calendar_year_and_its_square(iv_data):
    formula = "y ~ year + I(year**2) + [x ~ z1 + z2]"
    raw, centred = (
        ak.average_gmm(ak.iv(formula, iv_data.assign(year=iv_data["group"] + origin)), "z3")
        for origin in (1980, -20)
    )
    assert raw.params["x"] == pytest.approx(centred.params["x"], rel=1e-7)
    assert raw.weight == pytest.approx(centred.weight, rel=1e-5)


def test_too_few_instruments_rows_or_clusters(iv_data):
    with pytest.raises(IdentificationError, match="Too few instruments"):
        fit(iv_data, "y ~ [x + w ~ z1]")
    with pytest.raises(IdentificationError, match="4 complete rows"):
        fit(iv_data.head(4))
    with pytest.raises(IdentificationError, match="3 clusters of 'kind'"):
        fit(iv_data, cluster="kind")
    with pytest.raises(IdentificationError, match="single cluster"):
        fit(iv_data.assign(one=1), cluster="one", weighting="2sls")


@pytest.mark.parametrize("weighting", ["2sls", "two-step", "iterated"])
def test_a_dummy_for_one_row_takes_that_row_out(iv_data, weighting):
    data, formula = iv_data.assign(only=iv_data.index == 3), "y ~ w + only + [x ~ z1 + z2]"
    with pytest.warns(AvgkitWarning, match="'only': zero outside a single row"):
        result = fit(data, formula, weighting=weighting, center=False)
    without = fit(iv_data.drop(index=3), weighting=weighting, center=False)
    assert_allclose(result.params.drop("only"), without.params, rtol=1e-7)
    assert_allclose(result.std_errors.drop("only"), without.std_errors, rtol=1e-7)


def test_an_exact_fit_is_explained(iv_data):
    with pytest.raises(IdentificationError, match="exact"):
        fit(iv_data.assign(y=iv_data["x"] + 2 * iv_data["w"]))


@pytest.mark.filterwarnings("ignore::avgkit.errors.RedundantColumnWarning")
@pytest.mark.parametrize("doubtful", ["z1", "w", "I(z1 + 2 * z2)", []])
def test_doubtful_moments_that_add_nothing(iv_data, doubtful):
    with pytest.raises(IdentificationError, match="add nothing"):
        ak.average_gmm(ak.iv(FORMULA, iv_data), doubtful)


def test_weak_and_irrelevant_instruments(iv_data):
    with pytest.warns(WeakInstrumentsWarning, match=r"F is \d\.\d\d for 'x'"):
        fit(iv_data, "y ~ w + [x ~ group]")
    balanced = pd.concat([iv_data.assign(z=1), iv_data.assign(z=-1)])
    with pytest.raises(IdentificationError, match="do not identify 'x'"):
        fit(balanced, "y ~ w + [x ~ z]")


def test_a_stray_word_in_a_numeric_column_is_named(iv_data):
    data = iv_data.astype({"w": object})
    data.loc[12, "w"] = "n/a"
    with pytest.raises(InputError, match="row 12 holds 'n/a'"):
        fit(data)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("y ~ ww + [x ~ z1]", "Did you mean 'w'"),
        ("y ~ w + [x ~ z1", "Cannot read"),
        ("w + x", "one outcome"),
        ("y ~ [x ~ z1] + [w ~ z2]", "one pair"),
        ("y ~ w:[x ~ z1]", "stand alone"),
        ("y ~ x + [x ~ z1]", "both a control and endogenous"),
        ("y ~ [x ~ y]", "outcome 'y' is also"),
        ("kind ~ w", "one numeric column"),
        ("y ~ log(nothing)", "nothing"),
        ("y ~ 0", "no regressor"),
    ],
)
def test_bad_formulas(iv_data, formula, cause):
    with pytest.raises(InputError, match=cause):
        ak.iv(formula, iv_data)


def test_the_users_frame_is_left_alone(iv_data):
    before = iv_data.copy()
    ak.average_gmm(ak.iv("y ~ kind + [x ~ z1]", iv_data, cluster="group"), "z3")
    pd.testing.assert_frame_equal(iv_data, before)
