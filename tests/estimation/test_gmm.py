"""GMM against Stata, gretl and linearmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from linearmodels import IV2SLS, IVGMM
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit.errors import ConvergenceError, IdentificationError, InputError
from tests.outside_data import outside_file

FORMULA = "y ~ 1 + w + [x ~ z1 + z2 + z3]"


@pytest.mark.parametrize(
    ("cluster", "options", "stata"),
    [
        (
            None,
            {"weighting": "2sls", "cov": "homoskedastic"},
            (0.00223983298, 0.00032843923, 11.287665),
        ),
        (None, {}, (0.00146432787, 0.00044727053, 6.8364006)),
        ("division", {}, (0.00192718161, 0.00035329076, 3.6677640)),
    ],
)
@pytest.mark.filterwarnings("ignore:9 clusters are few")
def test_housing_matches_stata(cluster, options, stata):
    formula = "rent ~ pcturban + [hsngval ~ faminc + C(region)]"
    fit = ak.gmm(
        ak.iv(formula, ak.datasets.load("housing"), cluster=cluster), center=False, **options
    )
    assert_allclose(
        [fit.params["hsngval"], fit.std_errors["hsngval"], fit.j_test.stat], stata, rtol=1e-7
    )
    assert fit.j_test.df == 3


@pytest.mark.parametrize("start", [(0.5, 0.5), (0.0, 1.0), (-5.0, 1.2)])
def test_euler_equation_matches_gretl(start):
    def euler(theta, data):
        error = theta["delta"] * data["ewr"] * data["consrat"] ** (theta["alpha"] - 1) - 1
        lags = [data[name].shift(lag) for name in ("consrat", "ewr") for lag in (1, 2)]
        return np.column_stack([error * instrument for instrument in [1, *lags]])

    model = ak.moments(
        euler, pd.read_csv(outside_file("hall.csv")), start={"alpha": start[0], "delta": start[1]}
    )
    fit = ak.gmm(model, weighting="iterated", center=False)
    assert fit.params["alpha"] == pytest.approx(-0.34432, abs=5e-5)
    assert fit.params["delta"] == pytest.approx(0.991566, abs=1e-6)
    assert fit.j_test.stat == pytest.approx(11.8103, abs=1e-4)


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("weighting", ["two-step", "iterated"])
@pytest.mark.parametrize("cov", ["robust", "hac", "cluster"])
def test_matches_linearmodels(iv_data, cov, weighting, center):
    kind, config = {
        "robust": ("robust", {}),
        "hac": ("kernel", {"kernel": "bartlett", "bandwidth": 4}),
        "cluster": ("clustered", {"clusters": iv_data["group"]}),
    }[cov]
    theirs = IVGMM.from_formula(FORMULA, iv_data, weight_type=kind, center=center, **config).fit(
        iter_limit=2 if weighting == "two-step" else 200,
        tol=1e-20,
        cov_type=kind,
        center=center,
        **config,
    )
    model = ak.iv(FORMULA, iv_data, cluster="group" if cov == "cluster" else None)
    options = {"cov": "hac", "lags": 4} if cov == "hac" else {}
    ours = ak.gmm(model, weighting=weighting, center=center, **options)
    assert_allclose(ours.params, theirs.params, rtol=1e-7)
    assert_allclose(ours.cov, theirs.cov, rtol=1e-6)
    assert ours.j_test.stat == pytest.approx(theirs.j_stat.stat, rel=1e-6)
    assert ours.j_test.pvalue == pytest.approx(theirs.j_stat.pval, rel=1e-6)


def test_two_endogenous_regressors_and_categoricals_match_linearmodels(iv_data):
    data = iv_data.assign(x2=iv_data["z4"] - iv_data["z1"] + np.sin(iv_data["y"]))
    formula = "y ~ 1 + w + kind + [x + x2 ~ z1 + z2 + z3 + z4]"
    ours, theirs = (
        ak.gmm(ak.iv(formula, data), weighting="2sls"),
        IV2SLS.from_formula(formula, data).fit(),
    )
    order = ours.params.index
    assert_allclose(ours.params, theirs.params[order])
    assert_allclose(ours.pvalues, theirs.pvalues[order], atol=1e-12)
    assert_allclose(ours.conf_int(0.9), theirs.conf_int(0.9).loc[order])
    assert_allclose(
        ours.first_stage["partial_r2"],
        theirs.first_stage.diagnostics["partial.rsquared"].astype(float),
    )


def test_no_brackets_is_least_squares(iv_data):
    ours, theirs = (
        ak.gmm(ak.iv("y ~ w + x", iv_data)),
        smf.ols("y ~ w + x", iv_data).fit(cov_type="HC0"),
    )
    assert_allclose(ours.params, theirs.params)
    assert_allclose(ours.std_errors, theirs.bse)
    assert (ours.j_test.stat, ours.j_test.df) == (0, 0)


def test_first_stage_f_matches_a_regression(iv_data):
    model = ak.iv("y ~ w + [x ~ z1]", iv_data)
    stage = smf.ols("x ~ w + z1", iv_data)
    row = ak.gmm(model).first_stage.loc["x"]
    assert row["f_stat"] == pytest.approx(stage.fit().tvalues["z1"] ** 2)
    assert row["conditional_f"] == pytest.approx(row["f_stat"])
    # With one instrument the effective F is the robust F.
    assert row["effective_f"] == pytest.approx(stage.fit(cov_type="HC1").tvalues["z1"] ** 2)


def test_influence_predicts_leaving_a_row_out(iv_data):
    fit = ak.gmm(ak.iv("y ~ w + [x ~ z1]", iv_data))
    without = ak.gmm(ak.iv("y ~ w + [x ~ z1]", iv_data.drop(index=7)))
    assert_allclose(fit.params - without.params, fit.influence.loc[7] / fit.nobs, rtol=0.05)
    assert_allclose(fit.influence.T @ fit.influence / fit.nobs**2, fit.cov)


def linear_moments(theta, data):
    error = data["y"] - theta["Intercept"] - theta["w"] * data["w"] - theta["x"] * data["x"]
    return data.assign(one=1)[["one", "w", "z1", "z2", "z3"]].mul(error, axis=0)


def linear_jacobian(theta, data):
    data = data.assign(one=1.0)
    return -data[["one", "w", "z1", "z2", "z3"]].T @ data[["one", "w", "x"]] / len(data)


@pytest.mark.parametrize("jacobian", [None, linear_jacobian])
def test_a_moment_function_gives_the_linear_answer(iv_data, jacobian):
    iv_data.loc[3, "z2"] = np.nan
    start = {"Intercept": 0, "w": 0, "x": 0}
    general = ak.gmm(
        ak.moments(linear_moments, iv_data, start=start, cluster="group", jacobian=jacobian)
    )
    linear = ak.gmm(ak.iv(FORMULA, iv_data, cluster="group"), first_step="identity")
    assert_allclose(general.params, linear.params, rtol=1e-7)
    assert_allclose(general.cov, linear.cov, rtol=1e-6)
    assert general.dropped == 1


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e9])
def test_poisson_moments_match_statsmodels_in_any_units(unit):
    rng = np.random.default_rng(1)
    x = rng.standard_normal(500)
    data = pd.DataFrame({"x": x, "y": rng.poisson(np.exp(0.5 + 0.7 * x))})

    def score(theta, data):
        error = data["y"] - np.exp(theta["a"] + theta["b"] * data["x"])
        return np.column_stack([error, error * data["x"]])

    ours = ak.gmm(ak.moments(score, data.assign(x=x * unit), start={"a": 0, "b": 0}))
    theirs = smf.poisson("y ~ x", data).fit(disp=0, cov_type="HC0")
    assert_allclose(ours.params * [1, unit], theirs.params, rtol=1e-6)
    assert_allclose(ours.std_errors * [1, unit], theirs.bse, rtol=1e-5)


def test_moments_without_a_solution_are_reported(iv_data):
    model = ak.moments(lambda t, d: np.exp(t["a"]) + d["w"] ** 2, iv_data, start={"a": 0})
    with pytest.raises((ConvergenceError, IdentificationError), match="start"):
        ak.gmm(model)


def test_an_optimiser_cut_short_is_reported(iv_data, monkeypatch):
    monkeypatch.setattr("avgkit.models.optimise.MAX_EVALUATIONS", 2)
    model = ak.moments(lambda t, d: np.exp(t["a"]) - d["w"] ** 2, iv_data, start={"a": 9})
    with pytest.raises(ConvergenceError, match="did not converge"):
        ak.gmm(model)


def test_a_parameter_that_does_nothing_is_named(iv_data):
    model = ak.moments(lambda t, d: d[["w", "z1"]] - t["a"], iv_data, start={"a": 0, "idle": 1})
    with pytest.raises(IdentificationError, match="'idle'"):
        ak.gmm(model)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"weighting": "twostep"}, "weighting must be"),
        ({"cov": "hc1"}, "cov must be"),
        ({"first_step": "ols"}, "first_step must be"),
        ({"lags": 2}, "hac"),
        ({"cov": "hac", "lags": -1}, "lags must be"),
        ({"cov": "hac", "lags": 10_000}, "less than"),
    ],
)
def test_bad_options(wage_model, options, cause):
    with pytest.raises(InputError, match=cause):
        ak.gmm(wage_model, **options)
