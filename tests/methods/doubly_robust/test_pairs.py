"""Each ready-made pair, on data in which only G is right, and then only H."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import avgkit as ak
from avgkit.errors import IdentificationError, InputError, RedundantColumnWarning
from avgkit.methods.doubly_robust import pairs
from avgkit.methods.doubly_robust.simulation.design import RivalInstruments
from avgkit.models.optimise import numerical_jacobian

pytestmark = pytest.mark.filterwarnings("ignore:The weights have not", "ignore:A model that its J")
SMOKING = {"outcome": "wt82_71", "treatment": "qsmk"}
COVARIATES = "sex + age + I(age**2) + smokeintensity + wt71 + C(exercise)"


def instruments(right, n):
    data = RivalInstruments().sample(0.4 * (right == "H"), 0.4 * (right == "G"), n)
    sets = {"instruments_g": ["r1", "r2"], "instruments_h": "q1 + q2"}
    return pairs.alternative_instruments(data, outcome="y", endogenous="w", **sets), "w", 1


def lewbel(right, n, generated="estimated"):
    """The common cause is homoskedastic if H is right; the outside instruments, valid if G is."""
    x1, x2, l1, l2, common, u, v = np.random.default_rng(0).standard_normal((7, n))
    common *= 1 if right == "H" else np.sqrt(2 * expit(3 * x2) + 2 * expit(3 * x1))
    s = 1 + x1 + l1 + 0.2 * l2 + common + v * np.sqrt(6 * expit(3 * x1))
    y = 1 + x1 - x2 + 2 * s + common + u + 0.5 * (l1 + l2) * (right == "H")
    data = pd.DataFrame({"y": y, "s": s, "x1": x1, "x2": x2, "l1": l1, "l2": l2})
    model = ak.iv("y ~ x1 + x2 + [s ~ l1 + l2]", data)
    return pairs.heteroskedasticity(model, generated=generated), "s", 2


def lewbel_given(right, n):
    return lewbel(right, n, "given")


def treated(right, n):
    """The effect is 1 + x. Each model is linear in x, and the wrong one's truth is curved."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, n)
    t = rng.random(n) < expit(0.8 * x + (right == "G") * 0.6 * (x**2 - 1))
    y = 2 * x + t * (1 + x + (right == "H") * 2 * (x**2 - 4 / 3)) + rng.standard_normal(n)
    return pd.DataFrame({"y": y, "t": t, "x": x})


def treatment(right, n):
    return (
        pairs.treatment_effect(treated(right, n), outcome="y", treatment="t", covariates="x"),
        "ATE",
        1,
    )


def additive(right, n):
    """Each model leaves out a confounder, x1 for G and x2 for H, which matters if it is wrong."""
    x1, x2, noise, u, v = np.random.default_rng(0).standard_normal((5, n))
    q = x1 + (right == "G") * x2 + noise
    w = q + u + v
    y = 2 * w + x2 + (right == "H") * x1 + u
    data = pd.DataFrame({"y": y, "w": w, "q": q, "x1": x1, "x2": x2})
    roles = {"confounders": "x2", "instrument_model": "x1"}
    return pairs.additive_iv(data, outcome="y", endogenous="w", instruments="q", **roles), "w", 2


def economy(right, n):
    """Surplus consumption reverts to its mean. Returns fit it with b = 0.97 and ρ = 2."""
    shocks = np.random.default_rng(0).standard_normal((3, n))
    log_surplus, others, c = np.zeros(n), np.ones(n), np.full(n, 2.0)
    for t in range(1, n):
        log_surplus[t] = 0.5 * log_surplus[t - 1] + 0.1 * shocks[0, t]
        others[t] = 1 + 0.5 * (others[t - 1] - 1) + 0.15 * shocks[1, t]
        c[t] = np.exp(log_surplus[t]) + 0.5 * (c if right == "G" else others)[t - 1]
    r = np.exp(2 * np.diff(log_surplus, prepend=0)) / 0.97 * (1 + 0.05 * shocks[2])
    return pd.DataFrame({"c": c, "r": r, "others": others})


HABITS = {
    "consumption": "c",
    "returns": "r",
    "habit_g": "lag(c)",
    "habit_h": "lag(others)",
    "instruments": "c + lag(c) + others + lag(others) + r",
}


def euler(right, n):
    return pairs.euler_habits(economy(right, n), **HABITS), "risk aversion", 2


EXAMPLES = [instruments, lewbel, lewbel_given, treatment, additive, euler]


@pytest.mark.parametrize("right", ["G", "H"])
@pytest.mark.parametrize("example", EXAMPLES)
def test_either_model_is_enough(example, right):
    pair, name, truth = example(right, 60_000)
    result, wrong = ak.doubly_robust(*pair), "H" if right == "G" else "G"
    errors = (result.candidates[name] - truth).abs()
    std_error = result.candidate_std_errors.loc[right, name]
    assert result.j_tests[right].pvalue > 1e-3 and result.j_tests[wrong].pvalue < 1e-10
    assert errors[wrong] > 8 * std_error  # so that the next line can fail
    assert abs(result.params[name] - truth) < 4 * std_error
    assert abs(result.sgdr[name] - truth) < 4 * std_error


@pytest.mark.parametrize("example", [lewbel, treatment, additive, euler])
def test_derivatives_and_subsets_of_rows(example):
    for model in example("G", 300)[0]:
        theta = model.start + 0.02
        numerical = numerical_jacobian(model.moments, theta)
        np.testing.assert_allclose(model.jacobian(theta), numerical, rtol=1e-5, atol=1e-7)
        part = model.on_rows(model.sample.rows[:200:2])
        whole, cut = model.moments(theta)[:200:2], part.moments(theta)
        np.testing.assert_allclose(whole @ np.linalg.lstsq(whole, cut)[0], cut, atol=1e-8)


def test_lewbel_moments_are_equation_17():
    (model, built), _, _ = lewbel("H", 500)
    data = model.sample.data

    def by_hand(theta, data):
        x, theta = np.c_[np.ones(len(data)), data[["x1", "x2"]]], theta.to_numpy()
        e = (data["y"] - x @ theta[:3] - data["s"] * theta[3]).to_numpy()[:, None]
        centred, v = x[:, 1:] - theta[4:6], (data["s"] - x @ theta[6:]).to_numpy()[:, None]
        return np.hstack([centred, x * v, x * e, centred * v * e])

    hand = ak.moments(by_hand, data, start=built.labelled(built.start))
    ours, theirs = (ak.gmm(each, weighting="iterated") for each in (built, hand))
    np.testing.assert_allclose(ours.params, theirs.params, atol=1e-6)
    np.testing.assert_allclose(ours.std_errors, theirs.std_errors, rtol=1e-5)


def test_a_moment_implied_by_the_others_counts_once():
    """In (13) and (14), H's last moment is a combination of the rest that changes with θ."""
    tests = ak.doubly_robust(*additive("G", 2000)[0]).j_tests
    assert tests["F"].df == tests["G"].df + tests["H"].df


def test_augmented_ipw_equals_equation_7_on_statsmodels_fits():
    data = ak.datasets.load("nhefs")
    y, t = data["wt82_71"], data["qsmk"]
    p = smf.logit("qsmk ~ age + sex", data).fit(disp=0).predict()
    one, zero = (
        smf.ols(f"wt82_71 ~ {COVARIATES}", data[t == k]).fit().predict(data) for k in (1, 0)
    )
    terms = one - zero + t * (y - one) / p - (1 - t) * (y - zero) / (1 - p)
    fit = pairs.augmented_ipw(data, **SMOKING, covariates=COVARIATES, propensity=["age", "sex"])
    assert fit.params["ATE"] == pytest.approx(terms.mean())
    assert fit.std_errors["ATE"] == pytest.approx(terms.sem(), rel=0.05)
    theta = fit.params.to_numpy() * 1.01
    numerical = numerical_jacobian(fit.model.moments, theta)
    np.testing.assert_allclose(fit.model.jacobian(theta), numerical, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("right", ["G", "H"])
def test_augmented_ipw_is_doubly_robust(right):
    fit = pairs.augmented_ipw(treated(right, 60_000), outcome="y", treatment="t", covariates="x")
    assert abs(fit.params["ATE"] - 1) < 4 * fit.std_errors["ATE"]


def test_treatment_effect_ignores_units_gaps_and_repeats():
    data = ak.datasets.load("nhefs")
    plain = ak.doubly_robust(*pairs.treatment_effect(data[5:], **SMOKING, covariates=COVARIATES))
    odd = data.assign(wt71=data["wt71"].mask(data.index < 5) * 1e9, wt82_71=data["wt82_71"] * 1e-6)
    with pytest.warns(RedundantColumnWarning, match="1 - sex"):
        pair = pairs.treatment_effect(odd, **SMOKING, covariates=COVARIATES + " + I(1 - sex)")
    other = ak.doubly_robust(*pair)
    assert other.dropped == 5
    assert other.params["ATE"] * 1e6 == pytest.approx(plain.params["ATE"], rel=1e-5)


def test_a_gap_in_the_series_is_not_bridged():
    data = economy("G", 100)
    data.loc[50, "r"] = np.nan
    g, _ = pairs.euler_habits(data, **HABITS)
    assert sorted(set(range(100)) - set(g.sample.rows)) == [0, 49, 50, 99]


def test_refusals_explain_themselves(wage_model, mroz):
    data = treated("G", 200)
    roles = {"outcome": "y", "treatment": "t", "covariates": "x"}
    for changed, error, words in [
        (data.assign(t=data["t"] + 1), InputError, "0 and 1"),
        (data.assign(t=np.where(data["t"], "yes", "no")), InputError, "column of numbers"),
        (data.assign(t=data["x"] > 0), IdentificationError, "No overlap"),
        (data.assign(x=data["x"] * data["t"]), IdentificationError, "untreated rows"),
        (data.assign(y=0.0), IdentificationError, "holds exactly"),
        (data[:2], IdentificationError, "too few"),
    ]:
        with pytest.raises(error, match=words):
            pairs.treatment_effect(changed, **roles)
    with pytest.raises(InputError, match="two roles"):
        pairs.treatment_effect(data, **roles, propensity="t")
    with pytest.raises(IdentificationError, match="two or more controls"):
        pairs.heteroskedasticity(wage_model, drivers=["exper"])
    with pytest.raises(InputError, match="endogenous regressor"):
        pairs.heteroskedasticity(ak.iv("lwage ~ educ + age", mroz))
    with pytest.raises(InputError, match="collinear with the confounders"):
        pairs.additive_iv(
            mroz, outcome="lwage", endogenous="educ", instruments="age", confounders="age"
        )
    series = economy("G", 100)
    with pytest.raises(InputError, match="gross returns"):
        pairs.euler_habits(series.assign(r=series["r"] - 1), **HABITS)
    with pytest.raises(InputError, match="Did you mean 'discount'"):
        pairs.euler_habits(series, **HABITS, start={"discout": 1})
    with pytest.raises(IdentificationError, match="another start"):
        pairs.euler_habits(series, **HABITS, start={"habit G: lag(c)": 5})
