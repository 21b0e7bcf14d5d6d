"""The cluster bootstrap, on estimators that look at the panel's structure."""

import numpy as np
import pandas as pd
import pytest

import avgkit as ak
from avgkit.errors import AvgkitWarning

UNITS, PERIODS = 200, 4


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(0)
    effect, level = rng.standard_normal((2, UNITS)).repeat(PERIODS, axis=1)
    x = level + rng.standard_normal(len(level))
    unit, time = np.divmod(np.arange(len(x)), PERIODS)
    y = x + effect + rng.standard_normal(len(x))
    return pd.DataFrame({"id": unit, "time": time, "x": x, "y": y})


def slope(x, y):
    return np.sum(x * y) / np.sum(x * x)


def pooled(data):
    return slope(data["x"].to_numpy(), data["y"].to_numpy())


def differenced(data):
    changes = data.groupby("id", observed=True)[["x", "y"]].diff().dropna()
    return pooled(changes)


def between(data):
    return pooled(data.groupby("id")[["x", "y"]].mean())


def error_of(estimator, data, cluster="id", reps=40):
    result = ak.average_bootstrap(estimator, pooled, data, cluster=cluster, reps=reps)
    return result.candidate_std_errors.iloc[0, 0]


@pytest.mark.parametrize("estimator", [differenced, between])
def test_a_panel_estimator_varies_as_the_units_own_sums_do(panel, estimator):
    x, y = (panel[name].to_numpy().reshape(UNITS, PERIODS) for name in "xy")
    x, y = (np.diff(v) if estimator is differenced else v.mean(1, keepdims=True) for v in (x, y))
    top, bottom = np.sum(x * y, axis=1), np.sum(x * x, axis=1)
    drawn = np.random.default_rng(0).integers(UNITS, size=(10_000, UNITS))
    slopes = top[drawn].sum(axis=1) / bottom[drawn].sum(axis=1)
    assert error_of(estimator, panel, reps=40) == pytest.approx(slopes[:40].std())
    sandwich = np.linalg.norm(top - slope(x, y) * bottom) / bottom.sum()
    assert slopes.std() == pytest.approx(sandwich, rel=0.03)


FORMS = {
    "text": lambda data: data.assign(id="firm " + data["id"].astype(str)),
    "categories": lambda data: data.astype({"id": "category"}),
    "by period": lambda data: data.sort_values(["time", "id"]),
    "index": lambda data: data.set_index("id"),
    "panel index": lambda data: data.set_index(["id", "time"]),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_the_form_of_the_panel_does_not_matter(panel, form):
    assert error_of(differenced, form(panel)) == pytest.approx(error_of(differenced, panel))


def test_units_inside_a_cluster_are_told_apart_too(panel):
    def by_position(data):
        means = data[["x", "y"]].to_numpy().reshape(-1, PERIODS, 2).mean(axis=1)
        return slope(*means.T)

    data = panel.assign(state=panel["id"] // 4)
    assert error_of(between, data, "state") == pytest.approx(error_of(by_position, data, "state"))


def test_an_estimator_that_reads_the_labels_keeps_them(panel):
    def early(name):
        return lambda data: pooled(data[data[name] < 100])

    data = panel.assign(copy=panel["id"])
    with pytest.warns(AvgkitWarning, match="depends on the labels in 'id'"):
        assert error_of(early("id"), data) == error_of(early("copy"), data)


def test_resampling_the_rows_of_a_clustered_fit_is_warned_of(panel):
    def fit(data):
        return ak.gmm(ak.iv("y ~ x + time", data, cluster="id"))

    with pytest.warns(AvgkitWarning, match="single rows are resampled"):
        ak.average_bootstrap(fit, lambda data: {"x": pooled(data)}, panel, reps=20)


def test_fits_with_effects_and_lags_are_resampled_as_panels(panel):
    def fit(**options):
        layout = {"cluster": "id", "panel": ("id", "time")}
        return lambda data: ak.gmm(ak.iv("y ~ x + lag(x)", data, **layout, **options))

    fits = fit(absorb="id"), fit()
    result = ak.average_bootstrap(*fits, panel, cluster="id", reps=50, params="x")
    sandwich = [each(panel).std_errors["x"] for each in fits]
    # Fifty resamples give a standard error to within about a tenth.
    assert result.candidate_std_errors["x"].tolist() == pytest.approx(sandwich, rel=0.3)
    assert (result.nobs, result.outcome, result.notes) == (UNITS * (PERIODS - 1), "y", ())
