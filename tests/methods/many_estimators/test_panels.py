"""`combine` with weights, fixed effects and two-way clusters."""

import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IV2SLS
from numpy.testing import assert_allclose

import avgkit as ak
from tests.methods.panel_data import demeaned, make_panel

FORMULA = "y ~ w + [x ~ z1 + z2 + z3]"
pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
panel = pytest.fixture(make_panel, name="panel")


@pytest.mark.parametrize("residuals", ["common", "own"])
@pytest.mark.parametrize("rule", ["optimal", "inverse-variance", "equal"])
def test_absorbing_demeaning_and_dummies_agree(panel, rule, residuals):
    models = [
        ak.iv(FORMULA.replace("w", "0 + w"), demeaned(panel), cluster="unit"),
        ak.iv(FORMULA, panel, cluster="unit", absorb="unit"),
        ak.iv(FORMULA.replace("w", "w + C(unit)"), panel, cluster="unit"),
    ]
    right, *others = (ak.combine(model, rule, residuals=residuals) for model in models)
    for result in others:
        assert_allclose(result.params[["w", "x"]], right.params, rtol=1e-6)
        assert_allclose(result.std_errors["x"], right.std_errors["x"], rtol=1e-6)
        assert_allclose(result.candidate_std_errors[["w", "x"]], right.candidate_std_errors, 1e-6)
        strengths = (each.diagnostics["first-stage F"] for each in (result, right))
        assert_allclose(*strengths, rtol=1 / 1190)  # the constant is one degree of freedom
        assert result.j_test.stat == pytest.approx(right.j_test.stat) and not result.notes


def test_weighted_candidates_are_linearmodels_and_those_of_copied_rows(panel):
    result = ak.combine(ak.iv(FORMULA, panel, weights="pop"))
    copied = ak.combine(ak.iv(FORMULA, panel.loc[panel.index.repeat(panel["pop"])]))
    assert_allclose(result.candidates, copied.candidates)
    fit = IV2SLS.from_formula("y ~ 1 + w + [x ~ z2]", panel, weights=panel["pop"]).fit()
    assert_allclose(result.candidate_std_errors.loc["z2"], fit.std_errors)


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ({"weights": "pop"}, {"cov": "homoskedastic", "center": True}),
        ({"absorb": "unit"}, {"small_sample": True}),
        ({"cluster": ["unit", "year"]}, {}),
        ({"weights": "pop", "absorb": ["unit", "year"], "cluster": ["unit", "year"]}, {}),
    ],
)
def test_the_whole_and_each_part_are_gmm(panel, design, options):
    model = ak.iv(FORMULA, panel, **design)
    singles = {z: ak.iv(f"y ~ w + [x ~ {z}]", panel, **design) for z in ("z1", "z2", "z3")}
    whole = ak.gmm(model, **{"center": False} | options)
    for result in [ak.combine(model, **options), ak.combine(singles, **options)]:
        assert_allclose(result.params, whole.params, rtol=1e-5)
        assert_allclose(result.cov, whole.cov, rtol=1e-5)
        assert result.j_test.stat == pytest.approx(whole.j_test.stat, rel=1e-5)
        assert_allclose(result.first_stage, whole.first_stage, rtol=1e-5)
        for name, single in singles.items():
            fit, strength = ak.gmm(single, **{"center": False} | options), result.diagnostics
            assert_allclose(result.candidate_std_errors.loc[name], fit.std_errors, rtol=1e-5)
            assert_allclose(strength["first-stage F"][name], fit.first_stage["effective_f"], 1e-5)
    part = ak.combine(singles, params=["x"])
    assert abs(part.params["x"] - whole.params["x"]) < 0.3 * whole.std_errors["x"]


def test_different_equations_with_dummies_for_the_clusters(panel):
    formulas = ["y ~ w {} + [x ~ z1]", "y ~ w + v {} + [x ~ z2]", "y ~ w {} + [x ~ z3]"]
    dummies = ak.combine([ak.iv(f.format("+ C(unit)"), panel, cluster="unit") for f in formulas])
    absorbed = ak.combine(
        [ak.iv(f.format(""), panel, cluster="unit", absorb="unit") for f in formulas]
    )
    assert_allclose(dummies.params[["w", "x"]], absorbed.params, rtol=1e-6)
    assert_allclose(dummies.std_errors[["w", "x"]], absorbed.std_errors, rtol=1e-6)


@pytest.mark.parametrize("other", [None, "pair", ["unit", "year"]], ids=str)
def test_fits_that_absorb_different_effects_have_the_exact_covariance(other):
    """With errors of variance 1, estimates a'y and b'y have covariance a'b."""
    rng, n = np.random.default_rng(0), 20_000
    data = pd.DataFrame({"unit": np.arange(n) // 2, "year": np.arange(n) % 2})
    data["pair"] = rng.permutation(n) // 2  # effects that have nothing to do with the units
    data["x"] = rng.standard_normal(n)
    data["y"] = data["x"] + rng.standard_normal(n)
    models = [ak.iv("y ~ x", data, absorb=absorb) for absorb in ("unit", other)]
    fits = [ak.gmm(model, small_sample=True) for model in models]
    levers = np.array([np.linalg.pinv(model.x)[-1] for model in models])
    exact = levers @ levers.T
    for weights in ([1, 0], [0.5, 0.5], [-0.5, 1.5]):
        result = ak.combine(fits, weights, small_sample=True)
        assert_allclose(result.cov, weights @ exact @ weights, rtol=0.06)
    assert_allclose(result.candidate_std_errors["x"], [fit.std_errors["x"] for fit in fits])
    least = 1 / np.linalg.inv(exact).sum()
    assert_allclose(ak.combine(fits, small_sample=True).cov, least, rtol=0.06)


def test_the_table_leaves_out_dummies_for_the_clusters(panel):
    model = ak.iv(FORMULA.replace("w", "w + C(unit)"), panel, cluster="unit")
    result = ak.combine(model)
    assert "C(unit)[T.1]" in result.dummies and "w" not in result.dummies
    assert "C(unit)[T.1]" not in result.paper_table().frame().index
