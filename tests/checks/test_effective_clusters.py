"""The effective number of clusters, against its definition worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import wls

import avgkit as ak
from avgkit.notes import of_kind

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")


def states(reformed):
    rng = np.random.default_rng(0)
    state, year = np.divmod(np.arange(1000), 20)
    data = pd.DataFrame(rng.standard_normal((1000, 4)), columns=["z", "w", "u", "v"])
    data = data.assign(state=state, year=year, reform=1.0 * ((state < reformed) & (year >= 10)))
    x = 4 * data["reform"] + 0.2 * data["z"] + 0.5 * data["u"] + data["v"]
    return data.assign(x=x, y=x + data["u"], people=rng.integers(1, 5, 1000))


@pytest.mark.parametrize(("reformed", "count"), [(1, 1), (2, 2), (3, 3), (5, 6), (8, 11), (12, 20)])
def test_a_reform_in_a_few_states(reformed, count):
    model = ak.iv("y ~ [x ~ reform]", states(reformed), absorb=["state", "year"], cluster="state")
    fit = ak.gmm(model, small_sample=True)
    assert round(fit.effective_clusters) == count
    assert f"Effective number of clusters: {fit.effective_clusters:.1f}" in fit.summary()
    assert bool(of_kind(fit.notes, "few-clusters")) == (reformed <= 5)


def test_it_is_that_of_the_partialled_first_stage_fit():
    data = states(6)
    fitted = wls("x ~ w + z + reform", data, weights=data["people"]).fit().fittedvalues
    net = wls("fitted ~ w", data.assign(fitted=fitted), weights=data["people"]).fit().resid
    s = (data["people"] * net**2).groupby(data["state"]).sum()
    model = ak.iv("y ~ w + [x ~ z + reform]", data, cluster="state", weights="people")
    assert ak.gmm(model).effective_clusters == pytest.approx(s.sum() ** 2 / (s**2).sum())


def test_least_squares_names_the_regressor_that_few_clusters_carry():
    fit = ak.gmm(ak.iv("y ~ w + reform + C(year)", states(2), cluster="state"), small_sample=True)
    assert fit.effective_clusters < 3
    few = ak.gmm(ak.iv("y ~ w + reform", states(2), cluster="state"), small_sample=True).notes
    assert "In estimating 'reform', the 50 clusters count for about 2" in few[0]


def test_general_moments_go_by_the_sizes_and_by_where_a_moment_is_zero():
    def fit(data, instrument):
        def func(theta, data):
            error = data["y"] - theta["a"] - theta["b"] * data["x"]
            return np.c_[error, error * data[instrument]]

        model = ak.moments(func, data, start={"a": 0, "b": 0}, cluster="state")
        return ak.gmm(model, small_sample=True)

    data = states(2)
    merged = data.assign(state=data["state"].clip(upper=30))  # thirty of 20 rows, and one of 400
    assert fit(merged, "z").effective_clusters == pytest.approx(1000**2 / (30 * 20**2 + 400**2))
    assert of_kind(fit(merged, "z").notes, "few-clusters")
    assert of_kind(fit(data, "reform").notes, "few-clusters")
    assert not fit(data, "z").notes


def test_advice_is_for_what_has_not_been_done():
    def note(instruments, **options):
        model = ak.iv(f"y ~ [x ~ {instruments}]", states(2), cluster="state")
        return of_kind(ak.gmm(model, **options).notes, "few-clusters")[0]

    exact = note("reform", weighting="2sls", small_sample=True)
    assert "J test" not in exact and not exact.advice
    assert "weighting='2sls', small_sample=True" in note("reform + z").advice
    assert "2sls" not in note("reform + z", weighting="2sls").advice
