"""Doubly and multiply robust GMM, against linearmodels, brute force and invariances."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from linearmodels.iv import IVGMM
from scipy import optimize, stats

import avgkit as ak
from avgkit.errors import AvgkitWarning, IdentificationError, InputError, WeakInstrumentsWarning
from avgkit.methods.doubly_robust.simulation.design import RivalInstruments
from avgkit.methods.doubly_robust.weights import model_weights

pytestmark = pytest.mark.filterwarnings("ignore:The weights have not", "ignore:A model that its J")
DESIGN = RivalInstruments()
SETS = {"G": ["r1", "r2"], "H": ["q1", "q2"], "F": ["r1", "r2", "q1", "q2"]}


def both(data, **options):
    return [ak.iv(formula, data, **options) for formula in (DESIGN.formula_g, DESIGN.formula_h)]


def as_moments(data, instruments, start=None):
    def func(theta, data):
        z = np.c_[np.ones(len(data)), data[instruments]]
        return z * (data["y"] - theta["Intercept"] - theta["w"] * data["w"]).to_numpy()[:, None]

    return ak.moments(func, data, start=start or {"Intercept": 0.0, "w": 0.0})


@pytest.fixture
def data():
    return DESIGN.sample(0, 0.1, n=300, seed=1).assign(group=np.arange(300) % 60)


@pytest.mark.parametrize("cluster", [None, "group"])
def test_equals_the_papers_formulas_on_linearmodels_fits(data, cluster):
    n, one = len(data), pd.Series(1.0, data.index, name="Intercept")
    options = {"weight_type": "clustered", "clusters": data["group"]} if cluster else {}
    alpha, q, eta, draws = {}, {}, {}, 60 if cluster else n
    for name, columns in SETS.items():
        fit = IVGMM(data["y"], one, data[["w"]], data[columns], **options).fit()
        z, x, w = np.c_[one, data[columns]], np.c_[one, data["w"]], fit.weight_matrix.to_numpy()
        g = z.T @ x / n
        rows = (z * fit.resids.to_numpy()[:, None]) @ w @ g @ np.linalg.inv(g.T @ w @ g)
        eta[name] = pd.DataFrame(rows).groupby(data["group"]).sum().to_numpy() if cluster else rows
        alpha[name], q[name] = fit.params.to_numpy(), fit.j_stat.stat / draws / fit.j_stat.df
    gap, spread = alpha["G"] - alpha["H"], eta["G"] - eta["H"]
    tau = stats.chi2.cdf(gap @ np.linalg.solve(spread.T @ spread / n**2, gap), 2)
    w_g, w_f = q["G"] / (q["G"] + q["H"]), 1 - 1 / (draws**tau * q["F"] + 1)

    def mix(part):
        return w_f * w_g * part["H"] + w_f * (1 - w_g) * part["G"] + (1 - w_f) * part["F"]

    result = ak.doubly_robust(*both(data, cluster=cluster))
    np.testing.assert_allclose([result.w_g, result.w_f, result.tau], [w_g, w_f, tau])
    np.testing.assert_allclose(result.candidates, list(alpha.values()))
    np.testing.assert_allclose(result.sgdr, w_g * alpha["H"] + (1 - w_g) * alpha["G"])
    np.testing.assert_allclose(result.params, mix(alpha))
    np.testing.assert_allclose(result.cov, mix(eta).T @ mix(eta) / n**2)
    half = stats.norm.ppf(0.95) * result.std_errors
    np.testing.assert_allclose(result.conf_int(0.9)["upper"], result.params + half)


@pytest.mark.parametrize("options", [{}, {"cov": "homoskedastic"}, {"cov": "hac", "lags": 3}])
def test_a_vanishing_weight_leaves_the_standard_errors_of_f(options):
    data = DESIGN.sample(n=5000)
    result = ak.doubly_robust(*both(data), tau=1e-9, **options)
    alone = ak.gmm(ak.iv("y ~ [w ~ r1 + r2 + q1 + q2]", data), center=False, **options)
    assert result.settled
    np.testing.assert_allclose(result.std_errors, alone.std_errors, rtol=1e-3)


def test_general_moments_agree_with_the_linear_route(data):
    linear = ak.doubly_robust(*both(data), first_step="identity")
    h = as_moments(data, SETS["H"], {"w": 0.0, "Intercept": 0.0})
    for g in (as_moments(data, SETS["G"]), both(data)[0]):
        general = ak.doubly_robust(g, h, first_step="identity")
        assert general.j_tests["F"].df == 3  # the constant's moment counts once
        np.testing.assert_allclose(general.params, linear.params, rtol=1e-6)
        np.testing.assert_allclose(general.cov, linear.cov, rtol=1e-5)


@settings(max_examples=10)
@given(st.lists(st.integers(-6, 9), min_size=5, max_size=5), st.booleans())
def test_units_and_order_do_not_matter(powers, own_control):
    data = DESIGN.sample(0.1, 0, n=200).assign(c=np.cos(np.arange(200)))
    scaled = data.assign(
        **{c: data[c] * 10.0**k for c, k in zip(["y", "w", "r1", "q2", "c"], powers, strict=True)}
    )
    h = "y ~ c + [w ~ q1 + q2]" if own_control else DESIGN.formula_h
    plain = ak.doubly_robust(ak.iv(DESIGN.formula_g, data), ak.iv(h, data))
    other = ak.doubly_robust(ak.iv(h, scaled), ak.iv(DESIGN.formula_g, scaled))
    units = 10.0 ** np.array([powers[0], powers[0] - powers[1]])
    assert list(plain.params.index) == ["Intercept", "w"]
    np.testing.assert_allclose(other.params / units, plain.params, rtol=1e-6)
    np.testing.assert_allclose(other.std_errors / units, plain.std_errors, rtol=1e-6)
    assert other.w_g == pytest.approx(1 - plain.w_g)


def test_models_on_different_frames_use_their_common_rows(data):
    first = data[["y", "w", "r1", "r2"]].assign(r1=data["r1"].mask(data.index < 10))
    second = data[["y", "w", "q1", "q2"]].set_axis(first.columns, axis=1).iloc[:289][::-1]
    with pytest.warns(AvgkitWarning, match="'r1' differs between"):
        result = ak.doubly_robust(ak.iv(DESIGN.formula_g, first), ak.iv(DESIGN.formula_g, second))
    assert (result.nobs, result.dropped) == (279, 21)
    np.testing.assert_allclose(result.params, ak.doubly_robust(*both(data[10:289])).params)


def test_shared_instruments_categories_and_odd_names(iv_data):
    data = iv_data.rename(columns={"z1": "<b>año $1$", "w": "outcome"})
    roles = {"outcome": "y", "endogenous": ["x"], "controls": ["outcome", "kind"]}
    g, h, f = (
        ak.iv_from_columns(data, **roles, instruments=names, cluster="group")
        for names in (["<b>año $1$", "z2"], ["z2", "z3"], ["<b>año $1$", "z2", "z3"])
    )
    result = ak.doubly_robust(g, h)
    np.testing.assert_allclose(result.candidates.loc["F"], ak.gmm(f, center=False).params)
    assert "SGDR" in result.to_latex() and "W_g" in result.summary()
    assert result.plot().png().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
def test_refusals_explain_themselves(data):
    g, h = both(data)
    with pytest.raises(IdentificationError, match="Model H is not over-identified"):
        ak.doubly_robust(g, ak.iv("y ~ [w ~ q1]", data))
    with pytest.raises(InputError, match="no shared parameter"):
        ak.doubly_robust(g, ak.iv("y ~ 0 + [q1 ~ w + q2]", data))
    with pytest.raises(IdentificationError, match="same moments"):
        ak.doubly_robust(g, ak.iv("y ~ [w ~ r2 + I(r1 + r2)]", data))
    with pytest.raises(InputError, match="same outcome and regressors"):
        ak.doubly_robust(g, ak.iv("y ~ r1 + [w ~ q1 + q2]", data), cov="homoskedastic")
    with pytest.raises(IdentificationError, match="Model F: 5 complete rows"):
        ak.doubly_robust(*both(data[:5]))
    with pytest.raises(InputError, match="model_h must come from"):
        ak.doubly_robust(g, ak.gmm(h))
    for tau in (0, 1, -0.5, np.nan, True, None, "Wald", [0.5], np.array([0.2, 0.3])):
        with pytest.raises(InputError, match="strictly between 0 and 1"):
            ak.doubly_robust(g, h, tau=tau)
    for transform in (np.exp, np.log, np.negative, np.sign, "sqrt", lambda q: 1 / q):
        with pytest.raises(InputError, match="strictly increasing"):
            ak.doubly_robust(g, h, transform=transform)
    for models in (g, [g], "gh"):
        with pytest.raises(InputError):
            ak.multiply_robust(models)


def test_warnings_are_raised_and_kept(data):
    with pytest.warns(AvgkitWarning, match="premise fails"):
        wrong = ak.doubly_robust(*both(DESIGN.sample(0.4, 0.4, n=3000)))
    assert [note.kind for note in wrong.notes] == ["all-rejected"]
    with pytest.warns(AvgkitWarning, match="premise fails"):
        wrong.conf_int()
    with pytest.warns(WeakInstrumentsWarning, match="Model H"):
        ak.doubly_robust(*both(RivalInstruments(first_stage=(4, 1, 0, 0)).sample()))
    with pytest.warns(AvgkitWarning, match="contains all of G's moments"):
        ak.doubly_robust(both(data)[0], ak.iv("y ~ [w ~ r1 + r2 + q1]", data))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        right = ak.doubly_robust(*both(DESIGN.sample(0.4, 0, n=50_000)))
        right.conf_int()
    assert right.notes == () and right.weights["H"] > 0.99


def test_a_transform_changes_w_g_alone(data):
    plain, squared = (ak.doubly_robust(*both(data), transform=z) for z in (None, np.square))
    q = plain.objectives
    assert squared.w_g == pytest.approx(q["G"] ** 2 / (q["G"] ** 2 + q["H"] ** 2))
    assert squared.w_f == plain.w_f
    pair = ak.multiply_robust(both(data), transform=np.square)
    np.testing.assert_allclose(pair.params, squared.sgdr)


def test_a_perfect_fit_takes_all_the_weight():
    np.testing.assert_allclose(model_weights(np.array([0.0, 1e-3, 2])), [1, 0, 0], atol=1e-12)


def three(right, n):
    """Three sets of two instruments, of which only one is valid."""
    rng = np.random.default_rng(right)
    error, z = rng.standard_normal(n), rng.standard_normal((n, 6))
    w = z @ [3, 0.5, 3, 0.5, 3, 0.5] + error
    z += np.outer(error, 0.6 * (np.arange(6) // 2 != right))
    data = pd.DataFrame(z, columns=list("abcdef")).assign(w=w, y=1 + w + error)
    return {pair: ak.iv(f"y ~ [w ~ {pair[0]} + {pair[1]}]", data) for pair in ("ab", "cd", "ef")}


def test_three_models_follow_equation_24():
    result = ak.multiply_robust(three(0, 400))
    (qg, qh, ql), (g, h, last) = result.objectives, result.candidates.to_numpy()
    expected = (qg * qh * last + ql * qh * g + ql * qg * h) / (qg * qh + ql * qh + ql * qg)
    np.testing.assert_allclose(result.params, expected)
    assert "cd" in result.summary()


@pytest.mark.parametrize("rule", ["average", "product"])
@pytest.mark.parametrize("right", [0, 1, 2])
def test_one_right_model_of_three_is_enough(rule, right):
    result = ak.multiply_robust(three(right, 20_000), rule=rule)
    error, bias = abs(result.params["w"] - 1), (result.candidates["w"] - 1).abs()
    assert error < 4 * result.candidate_std_errors["w"].iloc[right] < bias.nlargest(2).min() / 4


@pytest.mark.parametrize("rho_h", [0, 0.15, 0.5])
def test_the_product_estimate_is_the_global_minimum(rho_h):
    data = DESIGN.sample(0, rho_h, n=200, seed=2)
    data["c"], parts = np.cos(np.arange(200)), []
    for controls, columns in [(["one"], SETS["G"]), (["one", "c"], SETS["H"])]:
        exog = data.assign(one=1.0)[controls]
        fit = IVGMM(data["y"], exog, data[["w"]], data[columns]).fit()
        rest = data["y"] - fit.params.get("c", 0) * data["c"]  # γ stays at its estimate
        means = np.c_[exog, data[columns]].T @ np.c_[rest, -np.ones(200), -data["w"]]
        parts.append(means.T @ fit.weight_matrix.to_numpy() @ means)

    def log_product(alpha):
        return sum(np.log(np.r_[1, alpha] @ part @ np.r_[1, alpha]) for part in parts)

    def polish(func, start, **_):
        return optimize.fmin(func, start, xtol=1e-9, ftol=1e-12, full_output=True, disp=False)

    best = optimize.brute(log_product, [(0.5, 1.5), (0.8, 1.4)], Ns=80, finish=None)
    models = [both(data)[0], ak.iv("y ~ c + [w ~ q1 + q2]", data)]
    found = ak.multiply_robust(models, rule="product").params
    np.testing.assert_allclose(found, polish(log_product, best)[0], atol=1e-6)


def test_the_union_on_fewer_rows_is_the_union_of_those_rows(iv_data):
    """Even if an instrument is constant on them, so that one model loses a moment."""
    data = iv_data.assign(early=1.0 * (iv_data.index < 8))

    def union(rows):
        g, h = "y ~ w + [x ~ z1 + z2 + early]", "y ~ [x ~ z3 + z4]"
        return ak.doubly_robust(ak.iv(g, rows), ak.iv(h, rows)).fits["F"]

    whole = union(data).model
    with pytest.warns(AvgkitWarning, match="Dropped 'early'"):
        cut, afresh = whole.on_rows(np.arange(100, 400)), union(data.iloc[100:])
    assert np.allclose(ak.gmm(cut, center=False).params, afresh.params, rtol=1e-5)
