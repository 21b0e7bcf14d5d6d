"""Weights, absorbed effects, two-way clusters and the table for a paper."""

import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IV2SLS, IVGMM
from scipy import stats

import avgkit as ak
from avgkit.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
SETS = ("z1 + z2", "z3 + z4")


@pytest.fixture(scope="module")
def panel():
    rng, units, years = np.random.default_rng(0), 40, 30
    names = ["z1", "z2", "z3", "z4", "w", "c", "v", "e"]
    data = pd.DataFrame(rng.standard_normal((units * years, 8)), columns=names)
    unit, year = np.divmod(np.arange(len(data)), years)
    effect, shock = rng.standard_normal(units)[unit], rng.standard_normal(years)[year]
    x = data.eval("z1 + 0.5 * z2 + z3 + 0.5 * z4 + v * exp(w / 2 + c / 3)") + effect
    y = 0.5 * x + data.eval("w + 0.8 * v + e + 0.1 * z4") + effect + shock * data["z1"] / 4
    treated = 1.0 * (data["w"] + rng.logistic(size=len(data)) > 0)
    times = rng.integers(1, 4, len(data))
    return data.assign(x=x, y=y, t=treated, unit=unit, year=year, times=times, row=data.index)


def both(data, controls="w", **options):
    return [ak.iv(f"y ~ {controls} + [x ~ {each}]", data, **options) for each in SETS]


def assert_same(found, expected, names=None, rtol=1e-5):
    names = list(expected.params.index) if names is None else names
    np.testing.assert_allclose(found.params[names], expected.params[names], rtol=rtol)
    np.testing.assert_allclose(found.weights, expected.weights, rtol=10 * rtol)
    if hasattr(expected, "std_errors"):
        np.testing.assert_allclose(found.std_errors[names], expected.std_errors[names], rtol=rtol)


AVERAGES = [
    lambda models: ak.doubly_robust(*models),
    ak.multiply_robust,
    lambda models: ak.multiply_robust(models, rule="product"),
]


@pytest.mark.parametrize("average", AVERAGES)
@pytest.mark.parametrize("options", [{"cluster": "unit"}, {"cluster": "unit", "weights": "times"}])
def test_absorbed_effects_equal_dummies_and_demeaned_data(panel, average, options):
    columns = ["y", "x", "w", "z1", "z2", "z3", "z4"]
    weights = panel[options.get("weights", "unit")] ** ("weights" in options)
    sums = panel[columns].mul(weights, axis=0).assign(total=weights).groupby(panel["unit"])
    sums = sums.transform("sum")
    within = panel.assign(**(panel[columns] - sums[columns].div(sums["total"], axis=0)))
    expected = average(both(within, "0 + w", **options))
    assert_same(average(both(panel, absorb="unit", **options)), expected)
    assert_same(average(both(panel, "w + C(unit)", **options)), expected)


def test_weighted_candidates_are_linearmodels(panel):
    result = ak.doubly_robust(*both(panel, weights="times"))
    for name, instruments in zip("GHF", [*SETS, " + ".join(SETS)], strict=True):
        formula = f"y ~ 1 + w + [x ~ {instruments}]"
        fit = IVGMM.from_formula(formula, panel, weights=panel["times"]).fit()
        np.testing.assert_allclose(result.candidates.loc[name], fit.params)
        assert result.j_tests[name].stat == pytest.approx(fit.j_stat.stat)


TREATMENT = {"outcome": "y", "treatment": "t", "covariates": "w + c"}
LINEAR = {"outcome": "y", "endogenous": "x"}
PAIRS = [
    lambda data, **options: ak.pairs.alternative_instruments(
        data, **LINEAR, instruments_g=SETS[0], instruments_h=SETS[1], **options
    ),
    lambda data, **options: ak.pairs.treatment_effect(data, **TREATMENT, **options),
    lambda data, **options: ak.pairs.additive_iv(
        data, **LINEAR, instruments="z1", confounders="w + c", **options
    ),
    lambda data, **options: ak.pairs.heteroskedasticity(both(data, "w + c", **options)[0]),
    lambda data, **options: ak.pairs.heteroskedasticity(
        both(data, "w + c", **options)[0], generated="given"
    ),
]


@pytest.mark.parametrize("pair", PAIRS)
def test_whole_weights_equal_copied_rows_in_a_cluster(panel, pair):
    copies = panel.loc[panel.index.repeat(panel["times"])].reset_index(drop=True)
    weighted = ak.doubly_robust(*pair(panel, weights="times"))
    assert_same(weighted, ak.doubly_robust(*pair(copies, cluster="row")), rtol=1e-4)
    assert weighted.outcome == "y"


def test_augmented_ipw_takes_weights(panel):
    copies = panel.loc[panel.index.repeat(panel["times"])].reset_index(drop=True)
    weighted = ak.pairs.augmented_ipw(panel, **TREATMENT, weights="times")
    copied = ak.pairs.augmented_ipw(copies, **TREATMENT, cluster="row")
    np.testing.assert_allclose(weighted.params, copied.params, rtol=1e-6)
    np.testing.assert_allclose(weighted.std_errors, copied.std_errors, rtol=1e-6)


def test_two_way_clusters(panel):
    result = ak.doubly_robust(*both(panel, cluster=["unit", "year"]), tau=0.6)
    rows = sum(result.weights[name] * fit.influence for name, fit in result.fits.items())
    unit, year, cell = (rows.groupby(panel[by]).sum() for by in ("unit", "year", "row"))
    expected = (unit.T @ unit + year.T @ year - cell.T @ cell) / len(panel) ** 2
    np.testing.assert_allclose(result.cov, expected)
    misfit = result.j_tests["F"].stat / (30 * 3)  # n is the smaller number of clusters
    assert result.w_f == pytest.approx(1 - 1 / (30**0.6 * misfit + 1))


@pytest.mark.parametrize("pair", PAIRS[:3])
def test_a_second_cluster_of_single_rows_changes_nothing(panel, pair):
    one, two = (ak.doubly_robust(*pair(panel, cluster=by)) for by in ("unit", ["unit", "row"]))
    assert_same(two, one, rtol=1e-4)


def test_small_sample_errors_and_t_intervals(panel):
    options = {"cov": "homoskedastic", "tau": 1e-9, "small_sample": True}
    result = ak.doubly_robust(*both(panel, absorb="unit"), **options)
    formula = "y ~ 1 + w + C(unit) + [x ~ z1 + z2 + z3 + z4]"
    pooled = IV2SLS.from_formula(formula, panel).fit(cov_type="unadjusted", debiased=True)
    assert result.weights["F"] > 0.99
    np.testing.assert_allclose(result.std_errors, pooled.std_errors[["w", "x"]], rtol=1e-3)
    half = result.conf_int()["upper"] - result.params
    np.testing.assert_allclose(half / result.std_errors, stats.t.ppf(0.975, pooled.df_resid))


def test_lewbels_instruments_are_built_net_of_the_effects(panel):
    model = both(panel, "w + c", absorb="unit")[0]
    within = panel - panel.groupby("unit").transform("mean")
    left = IV2SLS.from_formula("x ~ w + c", within).fit().resids
    made = panel.assign(a=within["w"] * left, b=within["c"] * left)
    expected = ak.gmm(ak.iv("y ~ w + c + [x ~ a + b]", made, absorb="unit"))
    found = ak.gmm(ak.pairs.heteroskedasticity(model, generated="given")[1])
    np.testing.assert_allclose(found.params, expected.params, rtol=1e-6)


def test_what_cannot_be_done_is_refused(panel):
    dummies = both(panel, "w + C(unit)", cluster="unit")
    other = both(panel, "w + c", cluster="unit")[1]
    for call, message in [
        (lambda: ak.doubly_robust(dummies[0], other), "absorb="),
        (lambda: ak.doubly_robust(*dummies, params=["x", "C(unit)[T.1]"]), "cannot compare"),
        (lambda: ak.doubly_robust(both(panel)[0], both(panel, weights="times")[1]), "differ in"),
        (lambda: ak.multiply_robust([both(panel)[0], both(panel, absorb="unit")[1]]), "differ in"),
        (lambda: ak.pairs.heteroskedasticity(both(panel, "w + c", absorb="unit")[0]), "'given'"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_the_table_has_each_models_own_statistics(panel):
    models = both(panel, absorb="unit", cluster="unit")
    result = ak.doubly_robust(*models)
    columns = result.table_columns()
    assert list(columns) == ["G", "H", "F", "SGDR", "GDR"]
    for name, model in zip("GH", models, strict=True):
        alone = ak.gmm(model, center=False)
        pd.testing.assert_frame_equal(columns[name].first_stage, alone.first_stage)
        np.testing.assert_allclose(columns[name].std_errors, alone.std_errors)
        assert columns[name].j_test.stat == pytest.approx(alone.j_test.stat)
    assert f"({result.std_errors['x']:.4f})" in result.to_latex()
    named = ak.multiply_robust({"average": models[0], "other": models[1]}).table_columns()
    assert [column.first_stage is None for column in named.values()] == [False, False, True]
