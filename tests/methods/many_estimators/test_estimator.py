"""combine on linear models: against 2SLS, GMM, and the paper's formulas written out in full."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from linearmodels.iv import IV2SLS, IVGMM
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import avgkit as ak
from avgkit.errors import AvgkitWarning, IdentificationError, InputError, WeakInstrumentsWarning

Z = ["z1", "z2", "z3", "z4"]
FORMULA = "y ~ w + [x ~ z1 + z2 + z3 + z4]"
RULES = ["optimal", "inverse-variance", "equal"]
quiet = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")


@pytest.fixture
def model(iv_data):
    return ak.iv(FORMULA, iv_data)


def reference(estimator, data, instruments=Z):
    controls = data[["w"]].assign(Intercept=1.0)[["Intercept", "w"]]
    return estimator(data["y"], controls, data[["x"]], data[instruments])


def joint_variance(model, thetas, homoskedastic=False):
    """(4.12) in full, (τp, τp), with estimator j's moments taken at thetas[j]."""
    n, levers, errors = model.nobs, [], []
    for j, theta in enumerate(thetas):
        z = model.z[:, [0, 1, 2 + j]]
        levers.append(z @ np.linalg.inv(z.T @ model.x / n).T)
        errors.append(np.tile(model.residuals(theta)[:, None], 3))
    levers, errors = np.hstack(levers), np.hstack(errors)
    if homoskedastic:
        return (levers.T @ levers) * (errors.T @ errors) / n**2
    return (levers * errors).T @ (levers * errors) / n


def side_by_side(result):
    return np.hstack([result.weights.loc[name] for name in result.candidates.index])


@pytest.mark.parametrize("residuals", ["common", "own"])
def test_each_candidate_is_the_iv_estimate_from_its_instrument(iv_data, model, residuals):
    result = ak.combine(model, residuals=residuals)
    for name in Z:
        fit = reference(IV2SLS, iv_data, [name]).fit(cov_type="robust")
        assert_allclose(result.candidates.loc[name], fit.params)
        assert_allclose(result.candidate_std_errors.loc[name], fit.std_errors)
        alone = ak.gmm(ak.iv(f"y ~ w + [x ~ {name}]", iv_data)).first_stage
        assert_allclose(result.diagnostics["first-stage F"][name], alone["effective_f"]["x"])


def test_homoskedastic_optimal_weights_give_2sls(iv_data, model):
    result = ak.combine(model, cov="homoskedastic")
    fit = reference(IV2SLS, iv_data).fit(cov_type="unadjusted")
    assert_allclose(result.params, fit.params)
    assert_allclose(result.cov, fit.cov)


def test_robust_optimal_weights_give_uncentred_two_step_gmm(iv_data, model):
    result, fit = ak.combine(model), reference(IVGMM, iv_data).fit()
    assert_allclose(result.params, fit.params)
    assert_allclose(result.cov, fit.cov)
    assert_allclose(result.conf_int(0.9), fit.conf_int(0.9))
    assert result.pseudo_inverse and result.rank == 6 and "Pseudo-inverse" in result.summary()
    assert not ak.combine(ak.iv("y ~ 0 + [x ~ z1 + z2]", iv_data)).pseudo_inverse


@quiet
@pytest.mark.parametrize(
    ("formula", "cluster", "options"),
    [
        (FORMULA, "group", {}),
        (FORMULA, None, {"cov": "hac", "lags": 3}),
        (FORMULA, None, {"center": True}),
        (FORMULA, None, {"first_step": "identity"}),
        (FORMULA, None, {"first_step": "scaled"}),
        (FORMULA, None, {"first_step": np.diag([1.0, 2, 30, 4, 0.5, 6])}),
        (FORMULA, None, {"cov": "homoskedastic", "small_sample": True}),
        (FORMULA, "group", {"small_sample": True}),
        ("y ~ 0 + [x ~ z1 + z2 + kind]", None, {}),
        ("y ~ kind + [x + w ~ z1 + z2 + z3 + z4]", None, {}),
    ],
)
def test_the_identity_with_gmm_holds_for_every_option(iv_data, formula, cluster, options):
    model = ak.iv(formula, iv_data, cluster=cluster)
    result, fit = ak.combine(model, **options), ak.gmm(model, **{"center": False} | options)
    assert_allclose(result.params, fit.params, rtol=1e-6)
    assert_allclose(result.cov, fit.cov, rtol=1e-6)
    assert_allclose(result.conf_int(), fit.conf_int(), rtol=1e-5)
    assert (result.j_test.stat, result.j_test.df) == pytest.approx((fit.j_test.stat, fit.j_test.df))


def test_a_first_step_matrix_serves_a_list_and_the_instruments_that_screening_leaves(
    iv_data, model
):
    names = list(model.moment_names)
    matrix = pd.DataFrame(np.diag([1.0, 2, 30, 4, 0.5, 6]) + 0.2, names, names).iloc[::-1, ::-1]
    singles = [ak.iv(f"y ~ w + [x ~ {name}]", iv_data) for name in Z]
    for given_as in (model, singles):
        result = ak.combine(given_as, first_step=matrix, best=3)
        kept = " + ".join(np.array(Z)[result.diagnostics["used"]])
        fit = ak.gmm(ak.iv(f"y ~ w + [x ~ {kept}]", iv_data), first_step=matrix, center=False)
        assert_allclose(result.params, fit.params, rtol=1e-8)
    with pytest.raises(InputError, match="each of the 6 moments"):
        ak.combine(model, first_step=np.eye(5))


def test_proposition_1(iv_data, model):
    """(6.1) with a plain pseudo-inverse has efficient GMM's variance, and so have our weights."""
    first = ak.gmm(model, weighting="2sls").params.to_numpy()
    v, ones = joint_variance(model, [first] * 4), np.tile(np.eye(3), (4, 1))
    scores, gamma = model.z * model.residuals(first)[:, None], model.z.T @ model.x / 400
    psi = scores.T @ scores / 400
    efficient = np.linalg.inv(gamma.T @ np.linalg.solve(psi, gamma))
    assert_allclose(np.linalg.inv(ones.T @ np.linalg.pinv(v, rcond=1e-10) @ ones), efficient)
    weights = side_by_side(ak.combine(model))
    assert_allclose(weights @ v @ weights.T, efficient)


def test_proposition_1_gives_the_weights_themselves(iv_data):
    model = ak.iv("y ~ 0 + [x ~ z1 + z2 + z3 + z4]", iv_data)
    scores = model.z * model.residuals(ak.gmm(model, weighting="2sls").params.to_numpy())[:, None]
    gamma = model.z.T @ model.x[:, 0]
    shares = np.linalg.solve(scores.T @ scores, gamma) * gamma
    assert_allclose(ak.combine(model).shares["x"], shares / shares.sum())


@pytest.mark.parametrize("cov", ["robust", "homoskedastic"])
@pytest.mark.parametrize("residuals", ["common", "own"])
@pytest.mark.parametrize("rule", RULES)
def test_weights_sum_to_the_identity_and_give_the_variance_4_11(model, rule, residuals, cov):
    result = ak.combine(model, rule, residuals=residuals, cov=cov)
    weights = np.kron(result.weights, np.eye(3)) if rule == "equal" else side_by_side(result)
    assert_allclose(weights @ np.tile(np.eye(3), (4, 1)), np.eye(3), atol=1e-10)
    assert_allclose(weights @ result.candidates.to_numpy().ravel(), result.params)
    at = result.candidates.to_numpy() if residuals == "own" else [result.params.to_numpy()] * 4
    v = joint_variance(model, at, cov == "homoskedastic")
    assert_allclose(result.cov, weights @ v @ weights.T / 400)


def test_own_residuals_weigh_the_slopes_by_their_own_covariance(model):
    result = ak.combine(model, residuals="own")
    v = joint_variance(model, result.candidates.to_numpy())[2::3, 2::3]
    shares = np.linalg.solve(v, np.ones(4))
    assert_allclose(result.shares["x"], shares / shares.sum())
    simple = ak.combine(model, "inverse-variance", residuals="own")
    assert_allclose(simple.shares["x"], 1 / np.diag(v) / np.sum(1 / np.diag(v)))


def test_given_weights(model):
    optimal = ak.combine(model)
    assert_allclose(ak.combine(model, optimal.weights.iloc[::-1]).cov, optimal.cov)
    matrices = {name: optimal.weights.loc[name].to_numpy() for name in Z}
    assert_allclose(ak.combine(model, matrices).params, optimal.params)
    result = ak.combine(model, {"z4": 0.75, "z3": 0.25, "z2": 0, "z1": 0})
    assert result.weights.tolist() == [0, 0, 0.25, 0.75]
    assert_allclose(result.params, result.weights @ result.candidates)
    assert result.path().index.tolist() == [3, 4]
    assert_allclose(result.path()["estimate"].loc[3], result.candidates.loc["z3"])


@quiet
def test_groups(iv_data, model):
    pairs = ak.combine(model, groups={"early": ["z1", "z2"], "late": ["z3", "z4"]})
    assert_allclose(pairs.candidates.loc["late"], reference(IV2SLS, iv_data, Z[2:]).fit().params)
    assert_allclose(ak.combine(model, groups=2).params, pairs.params)
    assert ak.combine(model, groups=3).candidates.index.tolist() == [" + ".join(Z)]
    levels = ak.combine(ak.iv("y ~ [x ~ z1 + C(kind)]", iv_data), groups=["z1", "C(kind)"])
    alone = ak.gmm(ak.iv("y ~ [x ~ C(kind)]", iv_data), weighting="2sls")
    assert_allclose(levels.candidates.iloc[1], alone.params)


def test_a_list_of_one_equation_s_models_or_fits_is_the_same(iv_data, model):
    models = [ak.iv(f"y ~ w + [x ~ {name}]", iv_data) for name in Z]
    for items in [models, [ak.gmm(each) for each in models]]:
        assert_allclose(ak.combine(items).params, ak.combine(model).params)
    iv_data.loc[:9, "z2"] = np.nan
    models[1] = ak.iv("y ~ w + [x ~ z2]", iv_data)
    assert ak.combine(models).dropped == 10
    assert_allclose(ak.combine(models).params, ak.combine(ak.iv(FORMULA, iv_data)).params)
    with pytest.raises(InputError, match="different rows"):
        ak.combine([ak.gmm(each) for each in models])


@pytest.mark.parametrize("rule", RULES)
def test_the_path_is_combine_on_the_first_instruments(iv_data, model, rule):
    path = ak.combine(model, rule).path()
    for tau in (1, 3):
        first = ak.combine(ak.iv(f"y ~ w + [x ~ {' + '.join(Z[:tau])}]", iv_data), rule)
        assert_allclose(path.loc[tau], np.r_[first.params, first.std_errors])


def test_screening(iv_data, model):
    whole = ak.combine(model)
    t = (whole.candidates["x"] / whole.candidate_std_errors["x"]).abs().sort_values()
    assert_allclose(whole.diagnostics["t"][t.index], t)
    alone = ak.combine(ak.iv(f"y ~ w + [x ~ {' + '.join(t.index[2:])}]", iv_data))
    for result in [ak.combine(model, best=2), ak.combine(model, min_t=t.iloc[1:3].mean())]:
        assert result.tau == 2 and (result.shares.loc[t.index[:2]] == 0).all(axis=None)
        assert_allclose(result.params, alone.params)
        assert_allclose(result.cov, alone.cov)
    strongest = ak.combine(model, best=1, screen="first-stage")
    assert strongest.shares["x"].idxmax() == whole.diagnostics["first-stage F"].idxmax()


@quiet
def test_a_wild_estimate_does_not_pass_the_screen_on_a_borrowed_standard_error():
    instruments = "nearc4 + nearc2 + fatheduc + motheduc + libcrd14 + momdad14"
    formula = f"lwage ~ exper + expersq + black + south + smsa + [educ ~ {instruments}]"
    result = ak.combine(ak.iv(formula, ak.datasets.load("card")), "equal", min_t=2)
    assert result.candidate_std_errors["educ"]["nearc2"] == pytest.approx(0.307556, abs=1e-6)
    assert list(result.diagnostics.query("not used").index) == ["nearc4", "nearc2"]
    assert result.j_test.df == 3  # of the four that are left
    drawn = np.hstack([line.get_xdata() for line in result.plot_spread().panels[0].axes.lines[1:]])
    assert_allclose(np.sort(drawn), np.sort(result.candidate_std_errors["educ"]))


@quiet
def test_own_residuals_with_shared_instruments_claim_no_more_than_gmm(iv_data):
    model = ak.iv("y ~ w + [x ~ z1 + z2]", iv_data)
    result = ak.combine(model, groups=[["z1"], ["z2"], ["z1", "z2"]], residuals="own")
    fit = ak.gmm(model, center=False)
    assert_allclose(result.params, fit.params)
    assert_allclose(result.std_errors, fit.std_errors, rtol=0.02)


def test_irrelevant_instruments_are_flagged(iv_data):
    regressors, noise = iv_data[["w", "x"]].assign(one=1).to_numpy(), np.cos(np.arange(400))
    iv_data["void"] = noise - regressors @ np.linalg.lstsq(regressors, noise)[0]
    iv_data["faint"] = iv_data["void"] + 0.001 * iv_data["z3"]
    with pytest.warns(WeakInstrumentsWarning) as caught:
        result = ak.combine(ak.iv("y ~ w + [x ~ z1 + void + faint]", iv_data))
    notes = {note.kind: note for note in result.notes}
    assert "'void'" in notes["no-estimate"] and "'faint'" in notes["weak-alone"]
    assert len(caught) == len(result.notes)
    assert result.diagnostics["flag"].tolist() == ["", "no estimate", "irrelevant"]
    assert_allclose(result.params["x"], 2, atol=0.3)
    labels = [text.get_text() for text in result.plot_spread().panels[0].axes.texts]
    assert labels == ["Too imprecise to show: faint", "z1"]
    with pytest.raises(IdentificationError, match="'void'"):
        ak.combine(ak.iv("y ~ w + [x ~ void]", iv_data))


def test_more_instruments_than_rows():
    design = ak.designs.ManyInstruments(count=60)
    data = design.sample(20)
    data["z2"], data["z3"] = data["z1"], 1.0
    model = ak.iv(design.formula(), data)
    with pytest.warns(AvgkitWarning) as caught:
        result = ak.combine(model, cov="homoskedastic")
    assert any("too many for 20 rows" in str(each.message) for each in caught)
    assert result.tau == 59 and result.rank == 20
    assert_allclose(result.params, np.polyfit(data["x"], data["y"], 1)[::-1])
    assert len(result.path()) <= 30 and "12 most precise" in result.summary()


@quiet
@pytest.mark.parametrize("residuals", ["common", "own"])
@pytest.mark.parametrize("rule", RULES)
def test_degenerate_data_never_give_a_zero_standard_error(iv_data, rule, residuals):
    data = iv_data.assign(lone=np.arange(400) == 3, few=np.arange(400) % 3, zero=0.0)
    data["exact"] = 1 + 2 * data["x"]

    def combined(formula, cluster=None):
        return ak.combine(ak.iv(formula, data, cluster=cluster), rule, residuals=residuals)

    lone = combined("y ~ lone + [x ~ z1 + z2 + z3]")
    assert lone.params["x"] == pytest.approx(2, abs=0.3) and lone.std_errors.min() > 0.01
    for outcome in ("exact", "zero"):
        with pytest.raises(IdentificationError, match="the fit is exact"):
            combined(f"{outcome} ~ [x ~ z1 + z2]")
    if rule == "optimal":
        with pytest.raises(IdentificationError, match=r"3 clusters of 'few'.*inverse-variance"):
            combined(FORMULA, "few")
    else:
        few = combined(FORMULA, "few")
        assert few.std_errors.min() > 1e-3 and any("3 clusters" in note for note in few.notes)


@quiet
def test_optimal_weights_that_cancel_all_the_noise_are_refused(iv_data):
    design = ak.designs.ManyInstruments(count=30)
    with pytest.raises(IdentificationError, match="20 rows are too few for optimal weights on 30"):
        ak.combine(ak.iv(design.formula(), design.sample(20)), residuals="own")
    data = iv_data.assign(few=np.arange(400) % 3)
    models = [ak.iv(f"y ~ w + [x ~ z{j}]", data, cluster="few") for j in range(1, 5)]
    with pytest.raises(IdentificationError, match="3 clusters of 'few' are too few for optimal"):
        ak.combine(models, params=["x"])
    two = ak.iv("y ~ w + [x ~ z1 + z2]", iv_data.assign(few=np.arange(400) % 2), cluster="few")
    with pytest.raises(IdentificationError, match="2 clusters of 'few' are too few for optimal"):
        ak.combine(two)


@quiet
@settings(max_examples=12)
@given(st.lists(st.integers(-6, 9), min_size=6, max_size=6), st.sampled_from(RULES))
def test_units_and_order_do_not_matter(powers, rule):
    data = ak.designs.ManyInstruments(count=4, r2=0.6).sample(200)
    scales = pd.Series(10.0 ** np.array(powers), data.columns)
    plain = ak.combine(ak.iv("y ~ z4 + [x ~ z1 + z2 + z3]", data), rule)
    scaled = ak.combine(ak.iv("y ~ z4 + [x ~ z3 + z2 + z1]", data * scales), rule)
    units = scales["y"] / np.array([1, scales["z4"], scales["x"]])
    assert_allclose(scaled.params / units, plain.params, rtol=1e-6)
    assert_allclose(scaled.std_errors / units, plain.std_errors, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*collinear with the other regressors")
def test_nearly_collinear_controls(iv_data):
    data = iv_data.assign(year=1980.0 + np.arange(400) % 30)
    model = ak.iv("y ~ year + I(year**2) + I(year**3) + [x ~ z1 + z2 + z3]", data)
    assert_allclose(ak.combine(model).params, ak.gmm(model, center=False).params, rtol=1e-5)


@quiet
def test_a_repeated_estimator_shares_its_weight(iv_data):
    one, two = (ak.iv(f"y ~ w + [x ~ {name}]", iv_data) for name in Z[:2])
    once, twice = ak.combine([one, two]), ak.combine([one, two, two])
    assert_allclose(twice.params, once.params)
    assert_allclose(twice.shares["x"], once.shares["x"] @ block_diag(1, [0.5, 0.5]))


@quiet
def test_reports_and_plots_keep_names_as_text(iv_data):
    data = iv_data.rename(columns={"z1": "<b>$\\oops{$", "x": "$x_^$"})
    roles = {"endogenous": ["$x_^$"], "instruments": ["<b>$\\oops{$", "z2", "kind"]}
    result = ak.combine(ak.iv_from_columns(data, outcome="y", **roles), best=3)
    assert "<b>$" not in result._repr_html_() and r"\$x\_" in result.to_latex()
    for canvas in [result.plot(), result.plot_spread(), result.plot_path()]:
        assert canvas.png().startswith(b"\x89PNG")
    points = np.vstack(
        [line.get_xydata() for line in result.plot_spread().panels[0].axes.lines[1:]]
    )
    assert_allclose(np.sort(points[:, 1]), np.sort(result.candidates["$x_^$"]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "best"}, "weights must be one of"),
        ({"weights": [0.5, 0.5]}, "each of the 4 estimators"),
        ({"weights": [1, 1, 1, 1]}, "sum to 1"),
        ({"weights": {"z1": 1}}, "labelled"),
        ({"weights": [1, 0, 0, np.nan]}, "finite"),
        ({"weights": [1, 0, 0, 0], "best": 2}, "cannot be screened"),
        ({"groups": [["z1", "zz2"]]}, "Did you mean 'z2'"),
        ({"groups": [["z1"], []]}, "0 instruments"),
        ({"groups": "z1"}, "groups must be"),
        ({"groups": 0}, "at least 1"),
        ({"residuals": "mine"}, "residuals must be"),
        ({"min_t": 1e6}, "Lower min_t"),
        ({"min_t": -1}, "0 or more"),
        ({"best": 0}, "at least 1"),
        ({"step": 0.1}, "smooth=False"),
        ({"params": ["x"]}, "list of models"),
    ],
)
def test_bad_options(model, options, message):
    with pytest.raises(ak.errors.AvgkitError, match=message):
        ak.combine(model, **options)


def test_bad_models(iv_data, model):
    for bad, message in [
        (ak.iv("y ~ x", iv_data), "no endogenous"),
        ([], "list or dict"),
        (iv_data, "list or dict"),
        ([model, ak.gmm(model)], "either models or fits"),
    ]:
        with pytest.raises(InputError, match=message):
            ak.combine(bad)


def test_one_cluster_is_refused_before_the_small_sample_correction_divides_by_zero(iv_data):
    model = ak.iv("y ~ w + [x ~ z1 + z2]", iv_data.assign(one=1), cluster="one")
    with pytest.raises(ak.errors.IdentificationError, match="single cluster"):
        ak.combine(model, small_sample=True)
