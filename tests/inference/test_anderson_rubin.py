"""The Anderson-Rubin set against frozen values, the textbook formula, and its own promise."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.formula.api import ols

import avgkit as ak
from avgkit.errors import IdentificationError, InputError
from avgkit.inference.anderson_rubin import anderson_rubin
from avgkit.inference.covariance import Covariance

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.WeakInstrumentsWarning")

INF = np.inf
PLAIN, ROBUST = Covariance("homoskedastic"), Covariance()
REGIONS = " + ".join(f"reg66{j}" for j in range(2, 10))
CARD = f"lwage ~ exper + expersq + black + south + smsa + smsa66 + {REGIONS} + [educ ~ {{}}]"
MROZ = "lwage ~ exper + expersq + [educ ~ {}]"
# S/k and its p-value at 0 and the homoskedastic set are ivmodels 0.10.0's. The robust set is from
# a separate implementation of the null-imposed form.
FROZEN = [
    ("card", "nearc4", 5.415279, 0.019961, [0.024855, 0.284721], [0.028408, 0.281131]),
    ("card", "nearc2 + nearc4", 5.243935, 0.005279, [0.053674, 0.361743], [0.052628, 0.355391]),
    ("card", "nearc2", 5.006470, 0.025253,
     [-INF, -0.679496, 0.052249, INF], [-INF, -0.663846, 0.051575, INF]),
    ("mroz", "motheduc + fatheduc", 1.902063, 0.149260,
     [-0.018666, 0.134809], [-0.024836, 0.139884]),
]  # fmt: skip


def ends(found):
    return np.ravel(found.intervals)


def simulated(seed, n=200, strength=0.1, k=3):
    """The coefficient on x is 1. The errors are heteroskedastic, and strongly endogenous."""
    rng = np.random.default_rng(seed)
    z, w, (u, v) = rng.normal(size=(n, k)), rng.normal(size=n), rng.normal(size=(2, n))
    error = u * (0.5 + np.abs(z[:, 0]))
    x = strength * z.sum(axis=1) + w + 0.9 * error + 0.4 * v
    data = pd.DataFrame(z).add_prefix("z")
    return data.assign(w=w, x=x, y=2 + x - w + error, group=np.arange(n) % 40)


def model_of(data, **options):
    instruments = list(data.filter(regex="^z"))
    return ak.iv_from_columns(
        data, outcome="y", endogenous="x", controls="w", instruments=instruments, **options
    )


def textbook(data, value, kernel):
    """g'Ω⁻¹g from n × n matrices. ``kernel`` says how much each pair of rows counts in Ω."""
    controls = np.column_stack([np.ones(len(data)), data["w"]])
    net = np.eye(len(data)) - controls @ np.linalg.pinv(controls)
    rows = (net @ data.filter(regex="^z").to_numpy()) * (net @ (data.y - value * data.x))[:, None]
    return rows.sum(axis=0) @ np.linalg.solve(rows.T @ kernel @ rows, rows.sum(axis=0))


@pytest.mark.parametrize(("name", "instruments", "f", "p", "plain", "robust"), FROZEN)
def test_frozen_values(name, instruments, f, p, plain, robust):
    formula = (CARD if name == "card" else MROZ).format(instruments)
    model = ak.iv(formula, ak.datasets.load(name))
    found = anderson_rubin(model, PLAIN)
    assert (found.statistic(0) / found.df, found.pvalue(0)) == pytest.approx((f, p), abs=1e-6)
    assert ends(found) == pytest.approx(plain, abs=1e-6)
    assert ends(anderson_rubin(model, ROBUST)) == pytest.approx(robust, abs=1e-6)


@pytest.mark.parametrize("covariance", [PLAIN, ROBUST])
def test_each_shape_has_its_sentence(mroz, covariance):
    def found(formula, data=mroz):
        return anderson_rubin(ak.iv(formula, data), covariance)

    line = found(MROZ.format("age"))
    assert line.intervals == [(-INF, INF)]
    assert "whole line" in str(line)
    empty = found("lwage ~ [educ ~ motheduc + fatheduc + huseduc + exper]")
    assert empty.intervals == []
    assert "rejects the model" in str(empty)
    rays = found(CARD.format("nearc2"), ak.datasets.load("card"))
    assert "(-inf, -0.6" in str(rays)
    assert "too weak to bound" in str(rays)
    interval = found(MROZ.format("motheduc + fatheduc"))
    assert str(interval).startswith("The 95% Anderson-Rubin set for 'educ' is [-0.0")
    assert (0 in interval, 0 in rays, 0 in line, 0 in empty) == (True, False, True, False)


@pytest.mark.parametrize("kind", ["robust", "cluster", "hac"])
@pytest.mark.parametrize("seed", range(6))
def test_the_set_is_where_the_textbook_statistic_passes(kind, seed):
    data, rows = simulated(seed, n=120, strength=0.06 * seed), np.arange(120)
    kernel = {
        "robust": np.eye(120),
        "cluster": np.equal.outer(rows % 40, rows % 40),
        "hac": np.maximum(0, 1 - np.abs(np.subtract.outer(rows, rows)) / 4),
    }[kind]
    model = model_of(data, cluster="group" if kind == "cluster" else None)
    found = anderson_rubin(model, Covariance("hac", lags=3) if kind == "hac" else ROBUST, 0.9)
    for value in [-50, 0, 1, 1.9]:
        assert found.statistic(value) == pytest.approx(textbook(data, value, kernel))
    for end in ends(found)[np.isfinite(ends(found))]:
        assert textbook(data, end, kernel) == pytest.approx(stats.chi2.ppf(0.9, 3))
    for value in 1.5 + np.tan(np.linspace(-1.57, 1.57, 200)):
        assert (value in found) == (found.pvalue(value) >= 0.1)


@settings(max_examples=15)
@given(st.integers(-9, 9), st.integers(-9, 9), st.floats(-1e4, 1e4))
def test_the_set_follows_the_units(y_power, x_power, shift):
    data = simulated(0, strength=0.5)
    moved = data.assign(y=(data.y + shift * data.x) * 10.0**y_power, x=-data.x * 10.0**x_power)
    before, after = (ends(anderson_rubin(model_of(each), ROBUST)) for each in (data, moved))
    assert -after[::-1] * 10.0 ** (x_power - y_power) - shift == pytest.approx(before, abs=1e-7)


def test_a_very_narrow_set_is_found_and_its_ends_are_told_apart():
    found = anderson_rubin(model_of(simulated(1, strength=1e5)), PLAIN)
    ((low, high),) = found.intervals
    assert low < 1 < high < low + 1e-5
    assert len(set(str(found).partition("[")[2].rstrip("].").split(", "))) == 2


def test_a_model_without_controls():
    data = simulated(2, strength=1, k=1)
    found = anderson_rubin(ak.iv("y ~ 0 + [x ~ z0]", data), ROBUST)
    rows = data.z0 * (data.y - data.x)
    assert found.statistic(1) == pytest.approx(rows.sum() ** 2 / (rows**2).sum())


def two_way_panel(rng, size=25, strength=0.0):
    """Instruments and errors share shocks to each firm and each year, and so does x."""
    firm, year = np.divmod(np.arange(size * size), size)
    z0, z1, u, v, w = (
        rng.normal(size=size)[firm] + rng.normal(size=size)[year] + rng.normal(size=size * size)
        for _ in range(5)
    )
    x = strength * z0 + u + 0.3 * v
    return pd.DataFrame(
        {"z0": z0, "z1": z1, "w": w, "x": x, "y": x + w + u, "firm": firm, "year": year}
    )


@pytest.mark.filterwarnings("ignore:25 clusters are few")
def test_two_way_clusters_follow_the_textbook():
    data = two_way_panel(np.random.default_rng(0), strength=1)
    same = [np.equal.outer(*[data[name].to_numpy()] * 2) for name in ("firm", "year")]
    found = ak.gmm(model_of(data, cluster=["firm", "year"])).anderson_rubin()
    assert found.bounded
    for end in ends(found):
        assert textbook(data, end, same[0] | same[1]) == pytest.approx(stats.chi2.ppf(0.95, 2))


def test_whole_weights_act_as_repeated_rows_in_a_cluster():
    data = simulated(3, strength=0.4).assign(row=np.arange(200), count=np.arange(200) % 3 + 1)
    weighted = anderson_rubin(model_of(data, weights="count"), ROBUST)
    repeated = model_of(data.loc[data.index.repeat(data["count"])], cluster="row")
    assert ends(weighted) == pytest.approx(ends(anderson_rubin(repeated, ROBUST)))
    assert len(weighted.intervals) == 1


@pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
@pytest.mark.parametrize("cov", ["homoskedastic", "robust"])
@pytest.mark.parametrize("options", [{}, {"cluster": "group"}, {"weights": "size"}])
def test_absorbed_effects_act_as_dummies(cov, options):
    data = simulated(4, strength=0.4).assign(size=np.linspace(1, 4, 200))
    models = (
        model_of(data, absorb="group", **options),
        ak.iv("y ~ w + C(group) + [x ~ z0 + z1 + z2]", data, **options),
    )
    absorbed, dummies = (ak.gmm(m, weighting="2sls", cov=cov).anderson_rubin() for m in models)
    assert len(absorbed.intervals) == 1
    assert ends(absorbed) == pytest.approx(ends(dummies))


def test_in_a_small_sample_it_is_the_f_test_of_the_instruments():
    data = simulated(5, n=25, strength=1)
    found = ak.gmm(model_of(data), cov="homoskedastic", small_sample=True).anderson_rubin()
    for value, expected in [(0.5, found.pvalue(0.5)), *((end, 0.05) for end in ends(found))]:
        fit = ols("rest ~ w + z0 + z1 + z2", data.assign(rest=data.y - value * data.x)).fit()
        assert fit.f_test("z0 = z1 = z2 = 0").pvalue == pytest.approx(expected)


def test_an_average_s_set_leaves_out_the_doubtful_instruments(wage_model):
    found = ak.average_gmm(wage_model, "huseduc").anderson_rubin()
    assert ends(found) == pytest.approx(FROZEN[-1][-1], abs=1e-6)


def coverage_case(kind, seed):
    """A model whose instruments are irrelevant, and its covariance. The true coefficient is 1."""
    rng = np.random.default_rng([1, seed])
    if kind == "two-way":
        return model_of(two_way_panel(rng), cluster=["firm", "year"]), ROBUST
    if kind == "cluster":
        data = two_way_panel(rng, 30)
        return model_of(data, cluster="firm", absorb="year"), ROBUST
    data = simulated([1, seed], strength=0)
    if kind == "short panel":
        data = data.assign(unit=np.arange(200) // 2, size=rng.uniform(1, 3, 200))
        return model_of(data, absorb="unit", weights="size"), Covariance(small_sample=True)
    if kind == "hac":
        return model_of(data.rolling(2).sum()), Covariance("hac")
    if kind == "homoskedastic":
        return model_of(data.assign(z0=rng.normal(size=200))), PLAIN
    return model_of(data), ROBUST


@pytest.mark.parametrize(
    "kind", ["homoskedastic", "robust", "cluster", "two-way", "hac", "short panel"]
)
def test_the_set_covers_with_irrelevant_instruments(kind):
    sets = [anderson_rubin(*coverage_case(kind, seed), 0.8) for seed in range(150)]
    assert np.mean([1 in found for found in sets]) == pytest.approx(
        0.8, abs=3 * (0.16 / 150) ** 0.5
    )
    assert np.mean([found.bounded for found in sets]) < 0.3


def test_what_has_no_set_is_refused(mroz):
    with pytest.raises(InputError, match=r"has 2 \('educ', 'exper'\)"):
        anderson_rubin(ak.iv("lwage ~ [educ + exper ~ motheduc + age]", mroz), ROBUST)
    with pytest.raises(InputError, match="has none"):
        anderson_rubin(ak.iv("lwage ~ educ", mroz), ROBUST)
    data = simulated(0)
    with pytest.raises(IdentificationError, match="3 clusters"):
        anderson_rubin(model_of(data.assign(group=data.group % 3), cluster="group"), ROBUST)
    with pytest.raises(IdentificationError, match="exactly"):
        anderson_rubin(model_of(data.assign(y=data.x + data.w)), ROBUST)
    with pytest.raises(InputError, match="level"):
        anderson_rubin(model_of(data), ROBUST, 95)
    with pytest.raises(InputError, match="one number"):
        anderson_rubin(model_of(data), ROBUST).pvalue(np.nan)


@pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
@pytest.mark.parametrize(
    ("sizes", "count", "strength", "cause"),
    [
        ([50] * 10, 4, 1, "10 clusters are too few"),
        ([1500] + [20] * 49, 1, 1, "50 clusters are too few or too unequal"),
        ([20] * 50, 1, 0, "too weak|these data rule out no value"),
    ],
)
def test_an_unbounded_set_names_its_cause(sizes, count, strength, cause):
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    z = pd.DataFrame(rng.standard_normal((len(groups), count))).add_prefix("z")
    error, noise = rng.standard_normal((2, len(groups)))
    x = strength * z.sum(axis=1) + 0.5 * error + noise
    data = z.assign(x=x, y=x + error, group=groups)
    model = ak.iv(f"y ~ [x ~ {' + '.join(z)}]", data, cluster="group")
    found = ak.gmm(model, weighting="2sls", small_sample=True).anderson_rubin()
    assert not found.bounded
    assert re.search(cause, str(found))
