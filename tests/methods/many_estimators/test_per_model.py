"""combine on lists of nonlinear models, of fits, and of moments with jumps."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import avgkit as ak
from avgkit.errors import ConvergenceError, InputError, WeakInstrumentsWarning
from avgkit.methods.many_estimators.nonsmooth import secant_jacobian
from avgkit.methods.many_estimators.simulation.examples import quantile_models

START = {"a": 0.0, "b": 0.0}


@pytest.fixture
def counts():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.standard_normal((3000, 3)), columns=["z1", "z2", "z3"])
    data["x"] = 0.4 * data.sum(axis=1) + 0.3 * rng.standard_normal(3000)
    return data.assign(one=1.0, y=rng.poisson(np.exp(0.5 + 0.4 * data["x"])))


def exponential(data, names, start=START):
    def func(theta, data):
        residual = data["y"].to_numpy() - np.exp(theta["a"] + theta["b"] * data["x"].to_numpy())
        return data[["one", *names]].to_numpy() * residual[:, None]

    return ak.moments(func, data, start=start)


def test_nonlinear_models_are_as_efficient_as_gmm(counts):
    """Proposition 1: the two differ by far less than a standard error."""
    models = {name: exponential(counts, [name]) for name in ["z1", "z2"]}
    models["z3"] = exponential(counts, ["z3"], start={"b": 0.0, "a": 0.0})
    result, fit = ak.combine(models), ak.gmm(exponential(counts, list(models)), center=False)
    assert_allclose(result.candidates.loc["z3"], ak.gmm(models["z3"]).params[["a", "b"]])
    assert ((result.params - fit.params).abs() < 0.1 * fit.std_errors).all()
    assert_allclose(result.std_errors, fit.std_errors, rtol=0.01)
    assert result.rank == 4  # the constant's moment is shared
    assert_allclose(result.weights.groupby("parameter").sum(), np.eye(2), atol=1e-10)
    fits = ak.combine([ak.gmm(model) for model in models.values()])
    assert_allclose(fits.params, result.params, rtol=1e-6)


def with_nuisance(data, name):
    """The same estimator, with the instrument's mean as one more parameter."""

    def func(theta, data):
        residual = data["y"].to_numpy() - np.exp(theta["a"] + theta["b"] * data["x"].to_numpy())
        centred = data[name].to_numpy() - theta[name]
        return np.column_stack([residual, residual * centred, centred])

    return ak.moments(func, data, start=START | {name: 0.0})


@pytest.mark.parametrize("form", ["own residuals", "nuisance", "nuisance in fits", "slope alone"])
def test_estimators_that_share_a_moment_stay_as_efficient_as_gmm(form):
    rng, names = np.random.default_rng(0), ["z1", "z2", "z3", "z4"]
    data = pd.DataFrame(rng.standard_normal((5000, 4)), columns=names)
    data["x"] = 0.3 * data.sum(axis=1) + 0.5 * rng.standard_normal(5000)
    data = data.assign(one=1.0, y=np.exp(0.5 * data["x"]) * rng.exponential(size=5000))
    plain = [exponential(data, [name]) for name in names]
    items, options = {
        "own residuals": (plain, {"residuals": "own"}),
        "nuisance": ([with_nuisance(data, name) for name in names], {}),
        "nuisance in fits": ([*map(ak.gmm, [*plain[:3], with_nuisance(data, "z4")])], {}),
        "slope alone": (plain, {"params": ["b"]}),
    }[form]
    result, fit = ak.combine(items, **options), ak.gmm(exponential(data, names), center=False)
    assert abs(result.params["b"] - fit.params["b"]) < 0.15 * fit.std_errors["b"]
    assert result.std_errors["b"] == pytest.approx(fit.std_errors["b"], rel=0.03)
    assert result.j_test.df == 3
    assert result.j_test.stat == pytest.approx(fit.j_test.stat, rel=0.2)
    alone = [ak.gmm(model).std_errors["b"] for model in plain]
    assert_allclose(result.candidate_std_errors["b"], alone, rtol=1e-5)


def test_a_shared_moment_may_involve_the_parameters_that_are_left_out(iv_data):
    data = iv_data.assign(w=iv_data["w"] + 50, x=iv_data["x"] - 20)
    models = [ak.iv(f"y ~ w + [x ~ z{j}]", data) for j in (1, 2, 3, 4)]
    part, whole = ak.combine(models, params=["w", "x"]), ak.combine(models)
    assert ((part.params - whole.params).abs().dropna() < 0.1 * whole.std_errors[1:]).all()
    assert_allclose(part.std_errors, whole.std_errors[1:], rtol=0.05)


def test_an_overidentified_model_is_fitted_by_two_step_gmm(counts):
    model = exponential(counts, ["z1", "z2"])
    result, fit = ak.combine([model]), ak.gmm(model, center=False)
    assert_allclose(result.params, fit.params)
    assert_allclose(result.cov, fit.cov, rtol=1e-6)


def test_fits_of_different_equations_share_a_parameter(iv_data):
    formulas = ["y ~ w + [x ~ z1]", "y ~ w + z1 + [x ~ z2 + z3]"]
    fits = [ak.gmm(ak.iv(formula, iv_data)) for formula in formulas]
    result = ak.combine(fits, params=["x"])
    v = np.cov([fit.influence["x"] for fit in fits], bias=True) / 400
    precision = np.linalg.solve(v, np.ones(2))
    assert_allclose(result.params, precision @ [fit.params["x"] for fit in fits] / precision.sum())
    assert_allclose(result.cov, 1 / precision.sum(), rtol=1e-4)
    assert "each estimator's own" in result.summary()
    with pytest.raises(InputError, match="no shared parameter 'z1'"):
        ak.combine(fits, params=["z1"])


def test_a_model_that_identifies_nothing_is_left_out(counts):
    flat = ak.moments(lambda theta, data: data[["z1", "z2"]], counts, start=START)
    with pytest.warns(WeakInstrumentsWarning, match="'flat'"):
        result = ak.combine({"good": exponential(counts, ["z1"]), "flat": flat})
    assert result.tau == 1 and result.diagnostics["flag"]["flat"] == "no estimate"


@pytest.mark.parametrize("seed", range(3))
def test_an_irrelevant_instrument_in_a_nonlinear_model_is_flagged(counts, seed):
    counts["noise"] = np.random.default_rng(10 + seed).standard_normal(3000)
    models = {name: exponential(counts, [name]) for name in ["z1", "z2", "noise"]}
    with pytest.warns(WeakInstrumentsWarning, match="'noise'"):
        result = ak.combine(models)
    assert_allclose(result.params, [0.5, 0.4], atol=0.1)


def test_example_4_s_candidates_are_sample_quantiles():
    values = np.random.default_rng(2).standard_normal(500)
    levels = np.arange(1, 10) / 10
    expected = np.sort(values)[np.arange(50, 500, 50) - 1] - stats.norm.ppf(levels)
    result = ak.combine(quantile_models(values, 9), "equal", smooth=False)
    assert_allclose(result.candidates["location"], expected, atol=1e-10)


def test_example_4_approaches_the_sample_mean_s_efficiency():
    n = 20_000
    values = 3 + np.random.default_rng(3).standard_normal(n)
    variances = []
    for tau in (1, 3, 9, 19):
        result = ak.combine(quantile_models(values, tau), smooth=False)
        u = np.arange(1, tau + 1) / (tau + 1)
        density = stats.norm.pdf(stats.norm.ppf(u))
        v = (np.minimum.outer(u, u) - np.outer(u, u)) / np.outer(density, density)
        variances.append(n * result.cov.iloc[0, 0])
        assert_allclose(variances[-1], 1 / np.linalg.inv(v).sum(), rtol=0.1)
    assert variances == sorted(variances, reverse=True)
    assert variances[0] > 1.4 and variances[-1] < 1.07
    assert abs(result.params["location"] - values.mean()) < 0.5 / np.sqrt(n)


def test_the_difference_quotient_counts_the_rows_within_the_step():
    values = np.random.default_rng(4).standard_normal(1000)
    (median,) = quantile_models(values, 1).values()
    slope = secant_jacobian(median, np.zeros(1), np.array([0.4]))
    assert_allclose(slope, np.mean(np.abs(values) <= 0.2) / 0.4)
    result = ak.combine([median], smooth=False, step={"location": 0.4})
    density = np.mean(np.abs(values - result.params["location"]) <= 0.2) / 0.4
    assert_allclose(result.std_errors, 0.5 / density / np.sqrt(1000))


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_the_default_step_follows_the_units(scale):
    values = np.random.default_rng(5).standard_normal(300)
    plain = ak.combine(quantile_models(values, 3), smooth=False)
    models = quantile_models(scale * values, 3, partial(stats.norm.ppf, scale=scale))
    assert_allclose(ak.combine(models, smooth=False).std_errors / scale, plain.std_errors, 0.03)


@pytest.mark.parametrize("units", [1, 1000])
def test_median_regression_has_two_parameters_and_jumps(units):
    rng = np.random.default_rng(6)
    data = pd.DataFrame({"one": 1.0, "x": rng.standard_normal(2000) + 1})
    data["y"] = units * (5 + 2 * data["x"] + rng.standard_normal(2000))
    x, y = data[["one", "x"]].to_numpy(), data["y"].to_numpy()
    model = ak.moments(lambda t, _: x * ((y <= x @ t.to_numpy()) - 0.5)[:, None], data, start=START)
    result, fit = ak.combine([model], smooth=False), sm.QuantReg(y, x).fit()
    assert (np.abs(result.params - fit.params) < 0.3 * fit.bse).all()
    assert_allclose(result.std_errors, fit.bse, rtol=0.2)


def test_the_default_step_is_finite_for_a_moment_that_few_rows_move():
    rng = np.random.default_rng(7)
    data = pd.DataFrame({"x": rng.standard_normal(20_000), "member": np.arange(20_000) < 300})
    model = ak.moments(lambda t, d: d["member"] * ((d["x"] <= t["a"]) - 0.5), data, start={"a": 1})
    result = ak.combine([model], smooth=False)
    assert_allclose(result.std_errors, np.sqrt(np.pi / 2 / 300), rtol=0.25)


def test_bad_moments_with_jumps(counts):
    never = ak.moments(lambda t, data: (data["x"] <= t["a"]) + 1.0, counts, start={"a": 0})
    with pytest.raises(ConvergenceError, match=r"'estimator 1'.*did not reach zero"):
        ak.combine([never], smooth=False)
    with pytest.raises(InputError, match="as many moments as parameters"):
        ak.combine([exponential(counts, ["z1", "z2"])], smooth=False)
    with pytest.raises(InputError, match="positive"):
        ak.combine(quantile_models(counts["x"], 2), smooth=False, step=0)
    with pytest.raises(ak.errors.AvgkitError, match="smooth=False"):
        ak.combine(quantile_models(counts["x"], 2))
