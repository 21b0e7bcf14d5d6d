"""Fits that should be read with care say so, and others say nothing."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import avgkit as ak
from avgkit.errors import AvgkitWarning, InputError, WeakInstrumentsWarning
from avgkit.inference.clusters import MENDED
from tests.methods.averages import AVERAGES, G, H, Linear, draw

FORMULA = "y ~ w + [x ~ z1 + z2]"


def test_a_rejected_j_test(iv_data, wage_model):
    assert not ak.gmm(wage_model).notes  # p = 0.5
    invalid = ak.iv(FORMULA, iv_data.assign(y=iv_data["y"] + iv_data["z2"]))
    for weighting in ("2sls", "two-step"):
        assert "The J test rejects" in ak.gmm(invalid, weighting=weighting).notes[0]


def test_many_moments_for_the_clusters(iv_data):
    formula = "y ~ w + poly(group, 3) + [x ~ z1 + z2 + z3 + z4]"
    with pytest.warns(AvgkitWarning, match="40 clusters are few for 9 moments"):
        ak.gmm(ak.iv(formula, iv_data, cluster="group"))


@pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
@pytest.mark.parametrize("skewed", [False, True])
def test_many_moments_that_a_few_rows_dominate(skewed):
    draws = np.random.default_rng(0).standard_normal((400, 22))
    z = pd.DataFrame(np.exp(1.5 * draws[:, 2:]) if skewed else draws[:, 2:]).add_prefix("z")
    data = z.assign(x=z.sum(axis=1) + draws[:, 0], y=draws[:, 1])
    fit = ak.gmm(ak.iv_from_columns(data, outcome="y", endogenous=["x"], instruments=list(z)))
    assert any("A few rows dominate" in note for note in fit.notes) == skewed


def test_weak_instruments_bring_the_anderson_rubin_set(iv_data):
    with pytest.warns(WeakInstrumentsWarning, match="do not hold"):
        fit = ak.gmm(ak.iv("y ~ w + [x ~ group]", iv_data))
    assert str(fit.anderson_rubin()) in fit.notes[0]
    with pytest.warns(WeakInstrumentsWarning, match="Stronger instruments"):
        ak.gmm(ak.iv("y ~ [x + w ~ z1 + group]", iv_data))


def test_weights_that_rest_on_a_few_rows(iv_data):
    data = iv_data.assign(size=np.where(iv_data.index < 20, 1e6, 1))
    with pytest.warns(AvgkitWarning, match="400 rows count for about 20"):
        ak.gmm(ak.iv("y ~ w", data, weights="size"))


def test_options_with_no_effect(iv_data):
    with pytest.warns(AvgkitWarning, match="ignores the clusters of group"):
        ak.gmm(ak.iv(FORMULA, iv_data, cluster="group"), cov="homoskedastic")
    with pytest.warns(AvgkitWarning, match="first_step has no effect"):
        ak.gmm(ak.iv("y ~ w + [x ~ z1]", iv_data), first_step="identity")
    with pytest.raises(InputError, match="In a panel, cluster by 'group'"):
        ak.gmm(ak.iv(FORMULA, iv_data.assign(t=range(400)), panel=("group", "t")), cov="hac")


@pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
@pytest.mark.parametrize(("persistence", "flagged"), [(0.3, False), (0.95, True)])
def test_persistent_moments(persistence, flagged):
    series = lfilter([1], [1, -persistence], np.random.default_rng(0).standard_normal((2, 300)))
    fit = ak.gmm(ak.iv("y ~ x", pd.DataFrame(series.T, columns=["y", "x"])), cov="hac")
    assert any("persistent" in note for note in fit.notes) == flagged


def test_a_nonlinear_fit_says_when_units_matter(iv_data):
    def fit(unit, **options):
        def func(theta, data):
            error = data["y"] - theta["a"] - data["w"] - np.exp(theta["b"]) * data["x"]
            return np.c_[error, error * data["z1"], unit * error * data["z2"]]

        return ak.gmm(ak.moments(func, iv_data, start={"a": 0, "b": 0}), **options)

    def flagged(result):
        return any("depend on their units" in note for note in result.notes)

    assert flagged(fit(1e3)) and not flagged(fit(1))
    plain, scaled = (fit(unit, first_step="scaled") for unit in (1, 1e3))
    assert_allclose(scaled.params, plain.params, rtol=1e-7)
    assert not flagged(scaled)


@pytest.mark.parametrize("bend", [np.log, np.sqrt])
def test_the_start_cannot_choose_the_sample(bend):
    x, noise = np.random.default_rng(0).standard_normal((2, 500))
    data = pd.DataFrame({"x": x, "y": 1 + np.exp(0.5 * x + 0.5 * noise)})
    data.loc[:9, "x"] = np.nan

    def func(theta, data):
        error = bend(data["y"] - theta["a"]) - theta["b"] * data["x"]
        return np.c_[error, error * data["x"]]

    assert ak.moments(func, data, start={"a": 0.5, "b": 0.5}).nobs == 490
    count = (data["y"][10:] < 1.5).sum()
    with pytest.raises(InputError, match=f"{count} rows.* the start would choose the sample"):
        ak.moments(func, data, start={"a": 1.5, "b": 0.5})


@pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
def test_every_average_says_when_a_two_way_covariance_is_mended():
    """The moments' covariance is worked out by hand, at 2SLS, and is clearly of one sign."""
    seen = set()
    for seed in range(12):
        data = draw(256, seed, units=16)
        model = (study := Linear(data, cluster=["unit", "year"])).model(G + H)
        errors = ak.gmm(model, weighting="2sls").residuals.to_numpy()
        rows = pd.DataFrame(model.orthonormal()[:, 2:] * errors[:, None])
        a, b, both = (rows.groupby(data[by]).sum().to_numpy() for by in ("unit", "year", "row"))
        least = np.linalg.eigvalsh(a.T @ a + b.T @ b - both.T @ both)[0] / np.mean(both**2) / 256
        if least > -0.1:
            continue
        results = {
            name: AVERAGES[name](study) for name in ("average_gmm", "doubly_robust", "combine")
        }
        results["models"] = ak.average_models(model, ["w"])
        results["list"] = ak.combine([study.model([name]) for name in G + H], params=["x"])
        for name, result in results.items():
            assert any(MENDED in note for note in result.notes), (seed, name)
            seen.add(name)
    assert seen
    nested = Linear(draw(600, 0), cluster=["row", "unit"])
    assert not any(MENDED in note for run in AVERAGES.values() for note in run(nested).notes)


@pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
@pytest.mark.parametrize(
    ("index", "absorb"), [(["group", "t"], None), ("group", None), ("t", "group"), ("t", None)]
)
def test_hac_on_what_looks_like_a_panel(iv_data, index, absorb):
    data = iv_data.assign(t=range(400)).set_index(index)
    g, h = (ak.iv(f"y ~ w + [x ~ {z}]", data, absorb=absorb) for z in ("z1 + z2", "z3 + z4"))
    for result in (
        ak.gmm(g, cov="hac"),
        ak.average_gmm(g, "z3", cov="hac"),
        ak.average_models(g, ["w"], cov="hac"),
        ak.doubly_robust(g, h, cov="hac"),
        ak.combine(g, cov="hac"),
        ak.combine([ak.gmm(g), ak.gmm(h)], cov="hac"),
    ):
        count = sum("one series, across 'group'" in note for note in result.notes)
        assert count == (index != "t" or absorb is not None)


def stacked(outer, inner):
    """Noise for each pair of an outer and an inner label, which come as (name, values)."""
    keys = pd.MultiIndex.from_product([outer[1], inner[1]], names=[outer[0], inner[0]])
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((len(keys), 2)), keys, ["y", "x"]).reset_index()
    return data.assign(count=rng.poisson(5, len(data)), late=1 * (data.index > 50))


YEARS, DAYS = range(1990, 2020), pd.date_range("2020-01-01", periods=30)
FIRMS = stacked(("firm", range(12)), ("year", YEARS))
QUARTERS = stacked(("year", YEARS), ("quarter", range(1, 5)))
PANELS = {
    "by unit": (FIRMS, "firm"),
    "by time": (FIRMS.sort_values("year", kind="stable"), "firm"),
    "shuffled and unbalanced": (FIRMS.sample(frac=0.4, random_state=0), "firm"),
    "with no time": (FIRMS.drop(columns="year"), "firm"),
    "with a duration": (FIRMS.assign(travel_time=FIRMS["x"].abs()), "firm"),
    "in other words": (stacked(("land", list("abcd")), ("jahr", YEARS)), "land"),
    "of dates": (stacked(("when", DAYS), ("share", list("abc"))).set_index("when"), "share"),
    "of numbered periods": (stacked(("g", np.arange(40.0)), ("t", range(4))), "g"),
    "of quarters": (pd.concat([QUARTERS.assign(k=k) for k in "ab"], ignore_index=True), "k"),
    "of wages": (ak.datasets.load("wagepan").rename(columns={"lwage": "y", "hours": "x"}), "nr"),
}
SERIES = {
    "quarters": QUARTERS,
    "backwards": QUARTERS[::-1],
    "indexed": QUARTERS.set_index(["year", "quarter"]),
    "indexed and kept": QUARTERS.assign(k=QUARTERS["year"] * 7)
    .set_index("year", drop=False)
    .set_index("quarter", append=True),
    "indexed by year": QUARTERS.set_index("year"),
    "with a yearly figure": QUARTERS.assign(members=7 * QUARTERS["year"]),
    "with regimes": QUARTERS.assign(state=QUARTERS.index // 30),
    "with years alone": QUARTERS.drop(columns="quarter"),
    "with dates": QUARTERS.assign(year=QUARTERS["year"] - 1990)
    .rename(columns={"year": "n"})
    .set_axis(pd.period_range("1990", periods=120, freq="Q")),
    "in other words": stacked(("ano", YEARS), ("mes", range(1, 13))),
    "hours": stacked(("when", DAYS), ("h", range(24))),
    "one unit": FIRMS.assign(y=FIRMS["y"].where(FIRMS["firm"] == 3)),
    "odd columns": QUARTERS[["y", "x"]].assign(time=[[1]] * 120, id=[{}] * 120, empty=np.nan),
    "macro": ak.datasets.load("macro").rename(columns={"tbilrate": "y", "realint": "x"}),
}


@pytest.mark.parametrize("kind", PANELS)
def test_a_panel_whose_unit_is_only_a_column(kind, recwarn):
    data, unit = PANELS[kind]
    assert not ak.gmm(ak.iv("y ~ x", data)).notes
    fit = ak.gmm(ak.iv("y ~ lag(x)", data), cov="hac")
    assert sum(f"across {unit!r}" in note for note in fit.notes) == 2  # the lag, and HAC
    assert len(recwarn) == len(fit.notes)


@pytest.mark.filterwarnings("ignore:The moments are persistent")
@pytest.mark.parametrize("kind", SERIES)
def test_one_series_is_not_taken_for_a_panel(kind):
    fit = ak.gmm(ak.iv("y ~ x", SERIES[kind]), cov="hac")
    assert not any("across" in note for note in fit.notes)


@pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
def test_a_model_of_derived_columns_still_knows_of_the_units(iv_data):
    model = ak.iv("y ~ w + z3 + [x ~ z1 + z2]", iv_data.assign(t=iv_data.index // 40))
    _, derived = ak.pairs.heteroskedasticity(model, generated="given")
    assert any("across 'group'" in note for note in ak.gmm(derived, cov="hac").notes)
