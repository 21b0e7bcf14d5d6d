"""Weights, effects, two-way clusters and small samples, against other libraries and by hand."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IV2SLS, IVGMM
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit.errors import AvgkitWarning, IdentificationError, InputError, RedundantColumnWarning
from avgkit.inference.covariance import Covariance
from tests.models.panels import panel

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")

FORMULA = "y ~ 1 + w + [x ~ z1 + z2]"
BOTH = ["firm", "year"]
COLUMNS = ["y", "x", "w", "z1", "z2", "z3", "z4"]
# pyfixest 0.60.0 on `panel()`: feols("y ~ w | absorb | x ~ z1 + z2", fixef_tol=1e-12), with its
# default corrections. The cluster "iid" is its homoskedastic covariance, and none is "hetero".
PYFIXEST = pd.read_csv(Path(__file__).with_name("pyfixest.csv"), keep_default_na=False)


@pytest.fixture
def data():
    return panel()


@pytest.fixture
def linked():
    """The panel less its singletons."""
    return panel().iloc[:-2]


def demeaned(data, effects, weights=None):
    """By least squares on the dummies, and then times the root of the weights."""
    root = np.sqrt(data[[weights]].to_numpy()) if weights else 1
    dummies = root * pd.get_dummies(data[effects].astype(str)).to_numpy(float)
    values = root * data[COLUMNS].to_numpy()
    left = values - dummies @ np.linalg.lstsq(dummies, values)[0]
    return data.assign(**dict(zip(COLUMNS, left.T, strict=True)))


def assert_same(fit, other, names=("w", "x"), rtol=1e-7):
    assert_allclose(fit.params[list(names)], other.params[list(names)], rtol=rtol)
    assert_allclose(fit.std_errors[list(names)], other.std_errors[list(names)], rtol=rtol)


@pytest.mark.parametrize("row", list(PYFIXEST.itertuples()), ids=lambda row: "/".join(row[1:4]))
def test_small_samples_match_pyfixest(data, row):
    plain = row.cluster in ("", "iid")
    model = ak.iv(
        FORMULA,
        data,
        absorb=row.absorb.split("+") if row.absorb else None,
        weights=row.weights or None,
        cluster=None if plain else row.cluster.split("+"),
    )
    cov = "homoskedastic" if row.cluster == "iid" else "robust"
    fit = ak.gmm(model, weighting="2sls", cov=cov, small_sample=True)
    assert fit.nobs == row.nobs
    assert_allclose(fit.params[["x", "w"]], [row.x, row.w], rtol=1e-7)
    assert_allclose(fit.std_errors[["x", "w"]], [row.x_se, row.w_se], rtol=1e-7)
    assert fit.conf_int().loc["x", "lower"] == pytest.approx(row.x_lower, rel=1e-7)


@pytest.mark.parametrize("weights", [None, "pop"])
@pytest.mark.parametrize("cluster", [None, "firm", BOTH])
def test_2sls_matches_linearmodels(data, weights, cluster):
    options = {"cov_type": "clustered", "clusters": data[cluster]} if cluster else {}
    theirs = IV2SLS.from_formula(FORMULA, data, weights=data.get(weights)).fit(**options)
    ours = ak.gmm(ak.iv(FORMULA, data, weights=weights, cluster=cluster), weighting="2sls")
    assert_same(ours, theirs)
    assert_allclose(ours.residuals, theirs.resids, atol=1e-10)


@pytest.mark.parametrize("small", [False, True])
def test_weighted_gmm_and_its_wald_test_match_linearmodels(data, small):
    theirs = IVGMM.from_formula(FORMULA, data, weights=data["pop"]).fit(debiased=small)
    ours = ak.gmm(ak.iv(FORMULA, data, weights="pop"), center=False, small_sample=small)
    assert_same(ours, theirs)
    assert ours.j_test.stat == pytest.approx(theirs.j_stat.stat)
    assert_allclose(ours.pvalues["Intercept"], theirs.pvalues["Intercept"], rtol=1e-7)
    test = ours.wald_test("w = 2*x, Intercept = 1e-1")
    other = theirs.wald_test(np.array([[0, 1, -2], [1, 0, 0]]), np.array([0, 0.1]))
    assert test.stat * (2 if small else 1) == pytest.approx(other.stat)  # F is χ² over its df
    assert small or test.pvalue == pytest.approx(other.pval)


def test_ways_to_write_restrictions(data):
    fit = ak.gmm(ak.iv("y ~ w + C(year > 2010) + [x ~ z1 + z2]", data), small_sample=True)
    dummy = "C(year > 2010)[T.True]"
    assert fit.wald_test(dummy).pvalue == pytest.approx(fit.pvalues[dummy])
    stat = fit.wald_test("w = 1, x = 0.5").stat
    for same in (
        fit.wald_test(["w - 1", "2*x = 1", "w + 2*x = 2"]),
        fit.wald_test({"w": 1, "x": 0.5}),
        fit.wald_test([[0, 1, 0, 0], [0, 0, 0, 1]], [1, 0.5]),
        fit.wald_test(pd.DataFrame({"x": [0, 1], "w": [1, 0]}), [1, 0.5]),
    ):
        assert (same.stat, same.df) == (pytest.approx(stat), 2)
    for bad in ("w*x = 1", "nothing = 0", "w = 1, w = 2", "1 = 1", "", [[1, 0]], "print(1)"):
        with pytest.raises(InputError):
            fit.wald_test(bad)


def test_general_moments_take_weights_and_two_way_clusters(data):
    x, z = (np.c_[np.ones(len(data)), data[names]] for names in (["w", "x"], ["w", "z1", "z2"]))

    def func(theta, data):
        return z * (data["y"].to_numpy() - x @ theta.to_numpy())[:, None]

    options = {"weights": "pop", "cluster": BOTH}
    start = dict.fromkeys(["Intercept", "w", "x"], 0.0)
    linear = ak.gmm(ak.iv(FORMULA, data, **options), first_step="identity")
    for jacobian in (None, lambda theta, data: -z[:, :, None] * x[:, None, :]):
        general = ak.moments(func, data, start=start, jacobian=jacobian, **options)
        assert_same(ak.gmm(general), linear, rtol=1e-6)
    averaged = ak.moments(func, data, start=start, jacobian=lambda *_: -z.T @ x / len(x), **options)
    with pytest.raises(InputError, match="each row's derivative"):
        ak.gmm(averaged)


def test_whole_weights_are_copied_rows(data):
    data["count"] = np.arange(len(data)) % 4
    copies = data.loc[data.index.repeat(data["count"])]
    weighted, copied = (
        ak.iv(FORMULA, data, weights="count", cluster="firm"),
        ak.iv(FORMULA, copies, cluster="firm"),
    )
    assert_same(ak.gmm(weighted, center=False), ak.gmm(copied, center=False))
    assert_allclose(ak.combine(weighted).candidates["x"], ak.combine(copied).candidates["x"])
    zeros = (data["count"] == 0).sum()
    assert f"({zeros} dropped for zero weight)" in ak.gmm(weighted).summary()


def test_a_doubtful_function_is_weighted_too(data):
    def extra(theta, data):
        return data["z3"] * (data["y"] - theta["Intercept"] - data[["w", "x"]] @ theta[["w", "x"]])

    model = ak.iv(FORMULA, data, weights="pop")
    assert_allclose(ak.average_gmm(model, extra).params, ak.average_gmm(model, "z3").params, 1e-6)
    with pytest.raises(InputError, match="With absorb="):
        ak.average_gmm(ak.iv(FORMULA, data, absorb="firm"), extra)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"weights": "v"}, "is -.* in row .* cannot be negative"),
        ({"weights": "name"}, "must be numbers"),
        ({"weights": "zero"}, "all zero"),
        ({"weights": np.ones(3)}, "weights must name one column"),
        ({"cluster": ["firm", "year", "state"]}, "one column or two"),
        ({"cluster": ["firm", "firm"]}, "twice"),
        ({"absorb": "frim"}, "Did you mean 'firm'"),
        ({"panel": "firm"}, r"\(unit, time\)"),
        ({"panel": ("state", "year")}, "more than one row"),
        ({"panel": ("firm", "w")}, "whole numbers"),
    ],
)
def test_bad_options(data, options, cause):
    with pytest.raises(InputError, match=cause):
        ak.iv(FORMULA, data.assign(name="a", zero=0), **options)


AVERAGES = {
    "gmm": lambda model: ak.gmm(model("z1 + z2")),
    "average_gmm": lambda model: ak.average_gmm(model("z1 + z2"), "z3 + z4"),
    "doubly_robust": lambda model: ak.doubly_robust(model("z1 + z2"), model("z3 + z4"), tau=0.6),
    "average_models": lambda model: ak.average_models(model("z1 + z2"), "w"),
    "combine": lambda model: ak.combine(model("z1 + z2 + z3")),
    "average_fits": lambda model: ak.average_fits(ak.gmm(model("z1")), ak.gmm(model("z1 + z2"))),
}


@pytest.mark.parametrize("cluster", ["firm", BOTH])
@pytest.mark.parametrize("method", AVERAGES)
def test_every_average_takes_every_option(data, linked, method, cluster):
    """Absorbing is demeaning. Only `average_models` counts the degrees of freedom."""
    within = demeaned(linked, BOTH, "pop")
    options = {"absorb": BOTH, "weights": "pop", "cluster": cluster}
    ours = AVERAGES[method](lambda z: ak.iv(f"y ~ w + [x ~ {z}]", data, **options))
    plain = AVERAGES[method](lambda z: ak.iv(f"y ~ 0 + w + [x ~ {z}]", within, cluster=cluster))
    assert_allclose(ours.params, plain.params, rtol=1e-3 if method == "average_models" else 1e-7)
    assert "2 dropped as singletons" in " ".join(ours.summary().split())


@pytest.mark.parametrize("cluster", [None, "firm", "state", "year", BOTH])
@pytest.mark.parametrize("weighting", ["2sls", "two-step"])
def test_dummies_give_what_absorbing_does(data, cluster, weighting):
    options = {"weights": "pop", "cluster": cluster}
    dummies, absorbed = (
        ak.gmm(model, weighting=weighting, center=False)
        for model in (
            ak.iv("y ~ w + C(firm) + C(year) + [x ~ z1 + z2]", data, **options),
            ak.iv(FORMULA, data, absorb=BOTH, **options),
        )
    )
    assert_allclose(dummies.params[["w", "x"]], absorbed.params, rtol=1e-6)
    assert dummies.j_test.stat == pytest.approx(absorbed.j_test.stat, rel=1e-6)
    assert_allclose(dummies.first_stage["f_stat"], absorbed.first_stage["f_stat"])
    # Two-step GMM moves the dummies' coefficients too, and with them the last residuals.
    assert_same(dummies, absorbed, rtol=1e-7 if weighting == "2sls" else 0.01)


@pytest.mark.filterwarnings("error")
def test_unit_dummies_clustered_by_unit(linked):
    model = ak.iv("y ~ w + C(firm) + [x ~ z1 + z2]", linked, cluster="firm")
    within, formula = demeaned(linked, ["firm"]), "y ~ 0 + w + [x ~ z1 + z2]"
    theirs = IVGMM.from_formula(formula, within, weight_type="clustered", clusters=linked["firm"])
    assert_same(
        ak.gmm(model, center=False), theirs.fit(cov_type="clustered", clusters=linked["firm"])
    )
    ours, plain = (
        ak.average_gmm(each, "z3 + z4") for each in (model, ak.iv(formula, within, cluster="firm"))
    )
    assert_allclose(ours.params[["w", "x"]], plain.params, rtol=1e-6)
    assert_allclose(ours.candidate_std_errors[["w", "x"]], plain.candidate_std_errors, rtol=1e-6)


def test_a_dummy_for_one_treated_cluster_is_flagged(linked):
    treated = linked.assign(treated=(linked["firm"] == 3) & (linked["year"] > 2010))
    with pytest.warns(AvgkitWarning, match="'treated': zero outside a single cluster"):
        ak.gmm(ak.iv("y ~ treated + [x ~ z1]", treated, absorb=BOTH, cluster="firm"))


def test_singletons_are_dropped_until_none_is_left(data):
    with pytest.warns(AvgkitWarning, match="Dropped 2 singleton rows"):
        assert ak.iv(FORMULA, data, absorb=BOTH).nobs == len(data) - 2
    data.loc[data.index[data["firm"] == 0][1:], "z3"] = np.nan  # leaves firm 0 a single row
    result = ak.average_gmm(ak.iv(FORMULA, data, absorb=BOTH), "z3")
    assert (result.sample.singletons, result.nobs) == (3, (data["firm"] % 60 > 0).sum())
    with pytest.raises(IdentificationError, match="Every row is alone"):
        ak.iv(FORMULA, data.assign(row=data.index), absorb="row")


def test_columns_that_the_effects_wipe_out_are_named(linked):
    data = linked.assign(age=linked["year"] - 1900 - np.sqrt(linked["firm"]))
    data["later"] = data["w"] + 1e3 * data["age"]
    plain = ak.gmm(ak.iv(FORMULA, data, absorb=BOTH))
    for formula, note in [
        ("y ~ w + age + [x ~ z1 + z2]", "'age': wiped out by the effects"),
        ("y ~ w + [x ~ z1 + state + z2]", "'state': wiped out"),
        ("y ~ w + later + [x ~ z1 + z2]", "'later': collinear"),
    ]:
        with pytest.warns(RedundantColumnWarning, match=note):
            assert_same(ak.gmm(ak.iv(formula, data, absorb=BOTH)), plain)
    for formula in ("age ~ w + [x ~ z1]", "y ~ w + [age ~ z1]"):
        with pytest.raises(IdentificationError, match="'age' is wiped out"):
            ak.iv(formula, data, absorb=BOTH)


def test_loosely_linked_effects(linked):
    """Workers pass along a chain of plants, which is broken in two places."""
    rows = np.arange(1100)
    data = linked.iloc[rows].assign(worker=rows // 4, plant=(rows + 2) // 4 + rows // 400)
    model = ak.iv(FORMULA, data, absorb=["worker", "plant"])
    kept = data.iloc[model.sample.rows]
    dummies = pd.get_dummies(kept[["worker", "plant"]].astype(str)).to_numpy(float)
    assert model.sample.absorbed == np.linalg.matrix_rank(dummies) == dummies.shape[1] - 3
    assert_allclose(model.y, demeaned(kept, ["worker", "plant"])["y"], atol=1e-8)


def test_index_levels_serve_as_columns(data):
    options = {"absorb": "year", "cluster": BOTH, "panel": BOTH}
    formula = "y ~ w + firm + [x ~ z1 + lag(z2)]"
    assert_same(*(ak.gmm(ak.iv(formula, each, **options)) for each in (data.set_index(BOTH), data)))


def test_models_must_share_their_transformation(data):
    with pytest.raises(InputError, match="differ in weights= or absorb="):
        ak.doubly_robust(ak.iv(FORMULA, data, weights="pop"), ak.iv("y ~ w + [x ~ z3 + z4]", data))


def test_two_way_covariance_is_mended_in_any_units():
    rng, count = np.random.default_rng(0), 0
    cells = pd.DataFrame({"a": np.arange(36) // 6, "b": np.arange(36) % 6})
    units = np.array([1e-6, 1, 1e6])
    for _ in range(20):
        data = cells.assign(**dict(zip(["y", "w", "v"], rng.standard_normal((3, 36)), strict=True)))
        fit = ak.gmm(ak.iv("y ~ w + v", data, cluster=["a", "b"]))
        raw = IV2SLS.from_formula("y ~ 1 + w + v", data).fit(cov_type="clustered", clusters=cells)
        negative = np.linalg.eigvalsh(raw.cov)[0] < 0
        assert negative == any("two-way covariance was negative" in note for note in fit.notes)
        assert np.linalg.eigvalsh(fit.cov)[0] > 0
        assert np.linalg.eigvalsh(fit.cov - raw.cov)[0] > -1e-12
        assert negative or np.allclose(fit.cov, raw.cov)
        scaled = Covariance().of_rows(fit.influence.to_numpy() * units, fit.sample) / 36
        assert_allclose(scaled / np.outer(units, units), fit.cov, atol=1e-12)
        count += negative
    assert 0 < count < 20


def test_a_two_period_panel_is_flagged_and_corrected(linked):
    data = linked.iloc[:200].assign(pair=np.arange(200) // 2)
    theirs = IV2SLS.from_formula("y ~ 1 + w + C(pair) + [x ~ z1 + z2]", data).fit(debiased=True)
    for formula, absorb in ((FORMULA, "pair"), ("y ~ w + C(pair) + [x ~ z1 + z2]", None)):
        model = ak.iv(formula, data, absorb=absorb)
        with pytest.warns(AvgkitWarning, match="102 parameters.* 200 rows.* 30% too small"):
            ak.gmm(model)
        assert_same(ak.gmm(model, weighting="2sls", small_sample=True), theirs)
        assert not ak.gmm(ak.iv(formula, data, absorb=absorb, cluster="pair")).notes


@pytest.mark.parametrize(
    ("text", "matrix", "value"),
    [
        ("x = w = 0", [[0, 1, 0], [0, 0, 1]], 0),
        ("x = -w", [[0, 1, 1]], 0),
        ("-x == -0.5, w", [[0, 0, 1], [0, 1, 0]], [0.5, 0]),
    ],
)
def test_chains_and_signs_in_restrictions(data, text, matrix, value):
    fit = ak.gmm(ak.iv(FORMULA, data))
    gap, matrix = matrix @ fit.params.to_numpy() - value, np.array(matrix)
    found = fit.wald_test(text)
    assert found.df == len(matrix)
    assert found.stat == pytest.approx(gap @ np.linalg.solve(matrix @ fit.cov @ matrix.T, gap))


def test_what_an_average_cannot_keep_is_said(data):
    sets = ["z1 + z2", "z3 + z4"]
    fits = [ak.gmm(ak.iv(f"y ~ w + [x ~ {z}]", data), small_sample=True) for z in sets]
    assert any("small-sample correction" in note for note in ak.combine(fits).notes)
    models = [ak.iv(f"y ~ w + C(firm) + [x ~ {z}]", data, cluster="firm") for z in sets]
    for result in (ak.doubly_robust(*models), ak.multiply_robust(models)):
        assert "Dummies whose standard errors do not hold" in result.summary()
        assert "C(firm)[T.7]" not in result.to_csv()


def test_two_way_clusters_must_be_more_than_one_way():
    data = panel(50, 50)
    for cluster, few in [("firm", False), (["firm", "year"], True)]:
        model = ak.iv(FORMULA, data, cluster=cluster)
        for result in (ak.gmm(model), ak.combine(model), ak.average_gmm(model, "v")):
            assert few == any("clusters are few" in note for note in result.notes)


@pytest.mark.parametrize("crossed", ["group:kind", "kind : group"])
def test_effects_and_clusters_for_each_pair(iv_data, crossed):
    def fit(data, name):
        with warnings.catch_warnings(action="ignore"):  # of singletons
            return ak.gmm(ak.iv("y ~ w + [x ~ z1]", data, absorb=[name, "half"], cluster=name))

    iv_data.loc[::17, "kind"] = None
    data = iv_data.assign(pair=iv_data["group"].astype(str) + iv_data["kind"], half=iv_data.z4 > 0)
    assert_allclose(fit(data, crossed).cov, fit(data, "pair").cov)
    real = data.assign(**{crossed: data["group"]})
    assert_allclose(fit(real, crossed).cov, fit(data, "group").cov)


@pytest.mark.parametrize(
    ("option", "given", "advice"),
    [
        ("absorb", "group^kind", "absorb='group:kind'"),
        ("absorb", "w + group#kind", "absorb=['w', 'group:kind']"),
        ("cluster", "group + kind", "cluster=['group', 'kind']"),
        ("absorb", "group:knd", "no column 'knd'"),
    ],
)
def test_other_notations_for_effects_are_put_right(iv_data, option, given, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        ak.iv("y ~ x", iv_data, **{option: given})
