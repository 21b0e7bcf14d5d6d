"""The series fit and `average_fits` with weights, effects and clusters; and their notes."""

import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IV2SLS
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit.errors import AvgkitWarning, IdentificationError, InputError, WeakInstrumentsWarning

ROLES = {"outcome": "y", "focus": ["a", "b"], "series": "a"}
pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(0)
    firm, year = np.divmod(np.arange(750), 25)
    a, b, z1, z2, z3, error = rng.standard_normal((6, 750))
    effect = rng.standard_normal(30)[firm] + rng.standard_normal(25)[year]
    a, x = a + effect, z1 + z2 + z3 + error + rng.standard_normal(750)
    columns = {"a": a, "b": b, "x": x, "z1": z1, "z2": z2, "z3": z3, "firm": firm, "year": year}
    data = pd.DataFrame(columns).assign(y=a + 0.1 * a**2 + b + effect + error)
    return data.assign(people=rng.integers(1, 5, 750)).sample(frac=0.9, random_state=0)


@pytest.mark.parametrize("cluster", [None, "firm", ["firm", "year"]], ids=str)
@pytest.mark.parametrize("absorb", [[], ["firm"], ["firm", "year"]], ids=str)
def test_the_weighted_series_is_linearmodels_with_dummies(panel, absorb, cluster):
    options = {"weights": "people", "absorb": absorb, "cluster": cluster}
    pair = ak.partially_linear(panel, **ROLES, degree=3, **options)
    data = panel.assign(a=panel["a"] - np.average(panel["a"], weights=panel["people"]))
    how = {"cov_type": "clustered", "clusters": data[cluster]} if cluster else {}
    for fit, powers in zip(pair, ["+ I(a**2) + I(a**3)", ""], strict=True):
        formula = f"y ~ 1 + a + b {powers}" + "".join(f" + C({name})" for name in absorb)
        other = IV2SLS.from_formula(formula, data, weights=data["people"]).fit(**how)
        assert_allclose(fit.params, other.params[["a", "b"]], rtol=1e-7)
        assert_allclose(fit.cov, other.cov.loc[["a", "b"], ["a", "b"]], rtol=1e-6)


@pytest.mark.parametrize(
    ("cov", "cluster"), [("HC1", None), ("HC2", None), ("HC3", None), ("HC2", "firm")]
)
def test_absorbing_is_dummies_for_leverage_and_cross_validation(panel, cov, cluster):
    options = {**ROLES, "cov": cov, "cluster": cluster, "weights": "people"}
    data = panel.assign(y=panel["y"] + panel["a"] ** 3, square=panel["a"] ** 2).astype(
        {"firm": "category"}
    )
    absorbed = ak.partially_linear(data, **options, controls="square", absorb="firm")
    dummies = ak.partially_linear(data, **options, controls=["square", "firm"])
    assert_allclose(absorbed.series.cross_validation, dummies.series.cross_validation)
    assert_allclose(absorbed.parametric.cov, dummies.parametric.cov, rtol=1e-6)


def test_cross_validation_leaves_out_whole_clusters(panel):
    scores = ak.partially_linear(panel, **ROLES, cluster="firm").series.cross_validation
    x, y = np.c_[np.vander(panel["a"], 3), panel["b"]], panel["y"].to_numpy()
    folds = (panel["firm"].to_numpy() == firm for firm in range(30))
    errors = [y[out] - x[out] @ np.linalg.lstsq(x[~out], y[~out])[0] for out in folds]
    assert scores[2] == pytest.approx(np.mean(np.concatenate(errors) ** 2))


def test_what_cannot_be_done_is_refused(panel):
    both = ["firm", "year"]
    with pytest.raises(InputError, match="cannot take two-way"):
        ak.partially_linear(panel, **ROLES, cov="HC2", cluster=both)
    with pytest.raises(InputError, match="leverage on the effects"):
        ak.partially_linear(panel, **ROLES, cov="HC2", absorb=both)
    with pytest.raises(IdentificationError, match="or the effects"):
        ak.partially_linear(panel.assign(a=panel["firm"]), **ROLES, absorb=both)
    with pytest.raises(InputError, match="bootstrap cannot take two-way"):
        ak.average_bootstrap(len, len, panel, cluster=both)


@pytest.mark.parametrize(
    "idle", [{"max_degree": 3}, {"interactions": 1}, {"at": "origin"}], ids=str
)
def test_an_option_without_effect_is_noted(panel, idle):
    options = {"outcome": "y", "focus": "b", "series": "a", "degree": 2}
    plain, noted = (ak.partially_linear(panel, **options, **more).series for more in ({}, idle))
    assert_allclose(plain.params, noted.params)
    assert not plain.notes and noted.notes[0].startswith(f"{next(iter(idle))} has no effect")


@pytest.mark.parametrize("cluster", [None, "firm", ["firm", "year"]], ids=str)
def test_each_fit_keeps_its_own_small_sample_errors(panel, cluster):
    within = ak.iv("y ~ a + b", panel, cluster=cluster, absorb="firm", weights="people")
    pooled = ak.iv("y ~ a + b", panel, cluster=cluster)
    fits = [ak.gmm(model, small_sample=True) for model in (within, pooled)]
    result = ak.average_fits(*fits, params="a")
    assert_allclose(result.candidate_std_errors["a"], [fit.std_errors["a"] for fit in fits])
    first, second = sorted(fits, key=lambda fit: fit.std_errors["a"])
    guarded = ak.average_fits(first, second, params="a", guard=True)  # so the weight is 0
    assert_allclose(guarded.conf_int(), first.conf_int().loc[["a"]], rtol=1e-3)
    table = result.to_csv()
    assert "Fixed effects" not in table and "weighted by people, with effects of firm" in table


def test_only_the_robust_fits_rejection_is_a_note(panel):
    data = panel.assign(y=panel["y"] + panel["x"] + panel["z3"])
    valid, invalid = (ak.gmm(ak.iv(f"y ~ a + b + [x ~ z1 + {z}]", data)) for z in ("z2", "z2 + z3"))
    assert not ak.average_fits(valid, invalid).notes
    assert "The J test rejects" in ak.average_fits(invalid, valid).summary()


def test_the_bootstrap_hands_on_weak_instruments(panel):
    def fit(formula):
        return lambda data: ak.gmm(ak.iv(formula, data))

    with pytest.warns(WeakInstrumentsWarning):
        result = ak.average_bootstrap(fit("y ~ [x ~ year]"), fit("y ~ x"), panel, reps=20)
    assert result.notes[0].kind == "weak-instruments"


def test_few_clusters_are_warned_of(panel):
    data = panel.assign(region=panel["firm"] % 8)
    with pytest.warns(AvgkitWarning, match="8 clusters are few"):
        ak.average_fits(*ak.partially_linear(data, **ROLES, degree=2, cluster="region"))
    with pytest.warns(AvgkitWarning, match="8 clusters are few"):
        ak.average_bootstrap(
            lambda d: d["y"].median(), lambda d: d["y"].mean(), data, cluster="region", reps=20
        )
