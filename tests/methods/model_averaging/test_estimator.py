"""`average_models` against the paper's Table 1, other libraries and brute force."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from linearmodels import IV2SLS
from scipy import optimize

import avgkit as ak
from avgkit.errors import AvgkitError, InputError, RedundantColumnWarning
from avgkit.methods.model_averaging.nonlinear_criterion import NonlinearCriterion
from avgkit.methods.model_averaging.reproduce import table_1
from avgkit.methods.model_averaging.simulation.design import ManyModels
from avgkit.methods.model_averaging.weights import simplex_weights

DESIGN = ManyModels(strength=0.8)
Q, H = list(DESIGN.optional), [f"h{j}" for j in range(1, 8)]


@pytest.fixture
def data():
    return DESIGN.sample(0.5, 200, seed=1).assign(Intercept=1.0, group=np.arange(200) % 40)


@pytest.fixture
def model(data):
    return ak.iv(DESIGN.formula, data)


def on_simplex(criterion, count):
    """The minimum by a general-purpose optimiser."""
    return optimize.minimize(
        criterion,
        np.full(count, 1 / count),
        method="SLSQP",
        bounds=[(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        options={"ftol": 1e-14, "maxiter": 1000},
    )


def test_table_1_to_four_decimals():
    table = table_1()
    assert len(table) == 22
    assert table["ours"].round(4).tolist() == table["printed"].tolist()


def test_without_an_endogenous_regressor_it_is_mallows_averaging(data):
    result = ak.average_models(ak.iv(f"y ~ {' + '.join(Q)}", data), Q, candidates="nested")
    fits = [sm.OLS(data["y"], data[["Intercept", *Q[:k]]]).fit() for k in range(7)]
    residuals, sizes = np.array([fit.resid for fit in fits]), np.arange(1, 8)

    def mallows(w):
        return (np.sum((w @ residuals) ** 2) + 2 * fits[-1].scale * w @ sizes) / len(data)

    assert np.allclose(result.weights, on_simplex(mallows, 7).x, atol=1e-5)
    assert result.scores.argmin() == np.argmin([mallows(w) for w in np.eye(7)])
    assert 2 <= len(result.models) < 7
    for w in np.random.default_rng(0).dirichlet(np.ones(7), 3):
        assert result.criterion(w) == pytest.approx(mallows(w) - fits[-1].ssr / len(data))


def test_candidates_are_2sls_with_every_instrument(data, model):
    result = ak.average_models(model, Q)
    assert len(result.weights) == 64
    for name, has in result.included.iloc[::9].iterrows():
        kept, left = list(has.index[has]), list(has.index[~has])
        fit = IV2SLS(data["y"], data[["Intercept", *kept]], data["x"], data[H + left]).fit()
        assert np.allclose(result.candidates.loc[name, fit.params.index], fit.params)
        assert (result.candidates.loc[name, left] == 0).all()
    assert np.allclose(result.full, fit.params[result.full.index])
    assert np.allclose(result.params, result.weights @ result.candidates)


@pytest.mark.parametrize(
    ("cluster", "first_step", "variance"),
    list(product([None, "group"], [None, "identity"], ["structural", "projected"])),
)
@pytest.mark.filterwarnings("ignore:40 clusters are few")
def test_robust_criterion_by_brute_force(data, cluster, first_step, variance):
    options = {"cov": "robust", "center": False, "first_step": first_step, "variance": variance}
    result = ak.average_models(ak.iv(DESIGN.formula, data, cluster=cluster), Q[:3], **options)
    n, y = len(data), data["y"].to_numpy()
    x, z = data[result.params.index].to_numpy(), data[["Intercept", *Q, *H]].to_numpy()
    omega, slope = np.eye(14) if first_step else np.linalg.inv(z.T @ z / n), z.T @ x / n

    def projector(columns):
        a = slope[:, columns]
        return a @ np.linalg.solve(a.T @ omega @ a, a.T @ omega)

    regressors = x if variance == "structural" else z @ np.linalg.lstsq(z, x)[0]
    scores = pd.DataFrame(z * (y - regressors @ result.full.to_numpy())[:, None])
    scores = (scores.groupby(data[cluster]).sum() if cluster else scores).to_numpy()
    w = np.random.default_rng(0).dirichlet(np.ones(8))
    smoother = sum(map(np.multiply, w, map(projector, result.candidates.to_numpy() != 0)))
    gap = (smoother - np.eye(14)) @ z.T @ y / n
    penalty = np.trace(omega @ smoother @ scores.T @ scores / (n - 8))
    assert result.criterion(w) == pytest.approx(gap @ omega @ gap + 2 * penalty / n)


def test_two_step_weighting_has_efficient_gmm_as_its_full_model(model):
    result = ak.average_models(model, Q, weighting="two-step", cov="robust")
    assert np.allclose(result.full, ak.gmm(model).params)
    assert np.allclose(result.candidates.iloc[-1], result.full)


@settings(max_examples=300)
@given(
    seed=st.integers(0, 10**6),
    count=st.integers(1, 80),
    moments=st.integers(1, 9),
    spread=st.floats(0, 3),
    noise=st.sampled_from([0, 1e-6, 1e-2, 1, 1e3]),
    ties=st.booleans(),
)
def test_weights_satisfy_the_optimality_conditions(seed, count, moments, spread, noise, ties):
    rng = np.random.default_rng(seed)
    gaps = rng.standard_normal((count, moments)) * 10 ** rng.uniform(-spread, spread, moments)
    penalty = noise * rng.random(count)
    if ties:
        gaps, penalty = gaps.round(), penalty.round()
    w = simplex_weights(gaps, penalty)
    gradient = gaps @ (w @ gaps) + penalty
    assert w.min() >= 0
    assert w.sum() == pytest.approx(1)
    assert np.count_nonzero(w) <= moments + 1
    # Every model with weight has the same, lowest, gradient.
    scale = np.max(np.sum(gaps**2, axis=1) + penalty)
    assert gradient[w > 0].max() - gradient.min() <= 1e-8 * scale


@settings(max_examples=15)
@given(
    seed=st.integers(0, 999), r2=st.floats(0.05, 0.999), powers=st.permutations(range(-6, 10, 2))
)
def test_no_move_lowers_the_criterion_and_units_do_not_matter(seed, r2, powers):
    data = DESIGN.sample(r2, 100, seed)
    result = ak.average_models(ak.iv(DESIGN.formula, data), Q)
    w = result.weights.to_numpy()
    assert result.criterion(0.9999 * w + 0.0001 * np.eye(64)).min() > result.criterion(w) - 1e-12
    data[["y", "x", *Q]] *= 10.0 ** np.array(powers)
    assert np.allclose(ak.average_models(ak.iv(DESIGN.formula, data), Q).weights, w, atol=1e-7)


def curved(data, shift=0):
    """An exponential mean where the truth is linear, so that Proposition 2's D is far from zero."""
    y, q1, q3, q5 = (data["signal"] - data["x"]).to_numpy(), *data[["q1", "q3", "q5"]].to_numpy().T
    z = np.column_stack([q1**0, q1, q3, q5, q1**2, q3**2, q5**2])

    def moments(theta, _):
        a, b, c, d = theta.to_numpy()
        return z * (y - a - b * q1 - np.exp(c * q3) - np.sin(d * q5))[:, None] + shift

    return ak.moments(moments, data, start={"a": 0.0, "b": 0.1, "c": 0.5, "d": 0.1})


def test_proposition_2_against_finite_differences(data):
    root = np.tril(np.random.default_rng(0).uniform(0, 0.5, (7, 7))) + np.eye(7)
    included = np.array([[1, 0, 1, 1], [1, 1, 1, 0], [0, 0, 1, 0]], dtype=bool)

    def fitted(shift):
        model = curved(data, np.linalg.solve(root, shift))
        full = model.minimise(root, model.start)
        return NonlinearCriterion(model, root, full, np.eye(7) / 50, included)

    changes = [fitted(h).estimates - fitted(-h).estimates for h in 1e-3 * np.eye(7)]
    numerical, criterion = np.stack(changes, axis=-1) / 2e-3, fitted(np.zeros(7))
    assert np.allclose(criterion.derivatives, numerical, rtol=0, atol=1e-5)
    without_d = np.linalg.pinv(criterion._slope(criterion.estimates[2])[:, [2]])
    assert np.abs(without_d - numerical[2, 2]).max() > 100 * 1e-5


def test_nonlinear_weights_minimise_the_criterion(data):
    result = ak.average_models(curved(data), ["b", "d"])
    best = on_simplex(lambda w: result.criterion(w / w.sum()), 4)
    assert len(result.models) > 1
    assert result.criterion(result.weights) == pytest.approx(best.fun, rel=1e-7)
    assert np.allclose(result.params, best.x @ result.candidates, atol=1e-3)


def test_linear_moments_give_the_same_answer_by_either_route(data, model):
    def moments(theta, _):
        return model.z * model.residuals(theta.to_numpy())[:, None]

    general = ak.moments(moments, data, start=dict.fromkeys(model.param_names, 0.0))
    one = ak.average_models(general, ["q1", "q5"], first_step="identity")
    other = ak.average_models(model, ["q1", "q5"], cov="robust", first_step="identity")
    assert np.allclose(one.scores, other.scores)
    assert np.allclose(one.weights, other.weights, atol=1e-5)


def test_general_moments_are_averaged_alike_in_any_units(mroz):
    data = mroz.dropna().assign(one=1.0)
    x, wage = data[["one", "educ", "exper", "city"]].to_numpy(), np.exp(data["lwage"].to_numpy())

    def averaged(scale, **options):
        z = data[["one", "exper", "city", "motheduc", "fatheduc", "huseduc"]].to_numpy() * scale
        model = ak.moments(
            lambda t, _: z * (wage - np.exp(x @ t.to_numpy()))[:, None],
            data,
            start={"a": 0.5, "educ": 0.05, "exper": 0, "city": 0},
        )
        return ak.average_models(model, ["exper", "city"], **options), model

    plain, model = averaged(1)
    efficient = ak.gmm(model, weighting="iterated")
    assert ((plain.full - efficient.params).abs() < 0.1 * efficient.std_errors).all()
    for scale in ([1, 1, 1, 1, 1, 1e3], [1e4, 1e-2, 1, 1, 1, 1e-3]):
        other, _ = averaged(np.array(scale))
        assert np.allclose(other.params, plain.params, atol=1e-6)
        assert np.allclose(other.weights, plain.weights, atol=1e-4)
    assert any("depend on their units" in n for n in averaged(1, first_step="identity")[0].notes)


def test_a_candidate_that_cannot_be_fitted_is_named(data):
    def moments(theta, data):
        residual = data["y"] - theta["a"] * np.exp(theta["b"] * data["q3"])
        return data[["Intercept", "q1", "q3"]].mul(residual, axis=0)

    with pytest.raises(AvgkitError, match="candidate with only 'b'"):
        ak.average_models(ak.moments(moments, data, start={"a": 1, "b": 0.5}), "a")


def test_a_categorical_goes_in_or_out_whole(iv_data):
    result = ak.average_models(ak.iv("y ~ w + C(kind) + [x ~ z1 + z2]", iv_data), "w + C(kind)")
    assert list(result.weights.index) == ["(none)", "w", "C(kind)", "w + C(kind)"]
    assert (result.candidates.filter(like="kind") != 0).sum(axis=1).tolist() == [0, 0, 2, 2]
    assert result.variable_weights["w"] == pytest.approx(result.weights.iloc[[1, 3]].sum())


def test_a_list_of_candidates(model):
    listed = ak.average_models(model, candidates=[[], ["q3"], "q1 + q3", ["q3", "q1"]])
    nested = ak.average_models(model, ["q3", "q1"], candidates="nested")
    pd.testing.assert_series_equal(listed.weights, nested.weights)
    single = ak.average_models(model, Q, candidates=[["q3"]])
    assert single.weights.to_dict() == {"q3": 1}
    assert np.allclose(single.full, nested.full)
    assert nested.criterion(pd.Series({"q3": 1})) == pytest.approx(nested.scores["q3"])


def test_names_in_a_list_are_only_names(data, model):
    names = ["a", "weight", "a + weight", "1/0", "<b>é$`", "(none)"]
    odd = data.rename(columns=dict(zip(Q, names, strict=True)))
    roles = {"outcome": "y", "endogenous": ["x"], "instruments": H, "controls": names}
    result = ak.average_models(ak.iv_from_columns(odd, **roles), names)
    assert np.allclose(result.weights, ak.average_models(model, Q).weights)
    assert result.weights.index.is_unique
    assert result.models.columns.is_unique
    assert "<b>é" not in result._repr_html_()
    assert result.plot().png().startswith(b"\x89PNG")


def test_missing_collinear_and_exactly_fitted_data(data):
    data.loc[:4, "q1"] = np.nan
    with pytest.warns(RedundantColumnWarning):
        model = ak.iv("y ~ q1 + q2 + I(2 * q2) + [x ~ h1]", data)
    result = ak.average_models(model, "q1 + q2 + I(2 * q2)")
    assert (result.nobs, result.dropped, len(result.weights)) == (195, 5, 4)
    for truth in ([0, 0, 0], [1, 2, 0]):
        exact = ak.iv("y ~ q2 + q3", data.assign(y=data[["Intercept", "q2", "q3"]] @ truth))
        assert np.allclose(ak.average_models(exact, ["Intercept", "q2", "q3"]).params, truth)


def test_it_has_no_standard_errors_and_says_why(model):
    result = pickle.loads(pickle.dumps(ak.average_models(model, Q[:2])))
    assert not hasattr(result, "conf_int")
    with pytest.raises(AttributeError, match="weights are random"):
        _ = result.std_errors
    assert "no standard errors" in result.summary()
    assert "full model & selection & average" in result.to_latex()


@pytest.mark.filterwarnings("ignore:61 parameters are many for 200 rows")
def test_too_many_candidates_are_refused_and_the_nested_sequence_works():
    wide = pd.DataFrame(np.random.default_rng(0).standard_normal((200, 61))).add_prefix("c")
    names = list(wide.columns[1:])
    model = ak.iv_from_columns(wide, outcome="c0", controls=names)
    for count in (15, 60):
        with pytest.raises(InputError, match=r"limit is 16,384.*nested"):
            ak.average_models(model, names[:count])
    assert len(ak.average_models(model, names, candidates="nested").weights) == 61


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "No term is optional"),
        ({"optional": ["q11"]}, "Did you mean 'q1'"),
        ({"optional": ["h1"]}, "no term among the regressors"),
        ({"optional": 3}, "list of names"),
        ({"optional": Q, "candidates": "some"}, "'all', 'nested'"),
        ({"optional": Q, "candidates": []}, "candidates is empty"),
        ({"optional": ["q1"], "candidates": [["q2"]]}, "not optional"),
        ({"optional": Q, "variance": "robust"}, "variance must be"),
    ],
)
def test_bad_options_are_explained(model, options, message):
    with pytest.raises(InputError, match=message):
        ak.average_models(model, **options)
