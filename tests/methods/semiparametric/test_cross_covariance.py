"""The covariance of two fits that take out different effects."""

import numpy as np
import pandas as pd
import pytest

import avgkit as ak
from avgkit.methods.semiparametric.cross_covariance import cross_factor, with_cross_scaled


def two_periods(units):
    rng = np.random.default_rng(0)
    unit, period = np.divmod(np.arange(2 * units), 2)
    x = rng.standard_normal(2 * units) + 0.3 * rng.standard_normal(units)[unit]
    columns = {"unit": unit, "period": period, "x": x, "y": x + rng.standard_normal(2 * units)}
    return pd.DataFrame(columns).assign(team=rng.permutation(2 * units) // 2, state=unit // 5)


def fit(data, absorb, formula="y ~ x", cluster=None, small_sample=True):
    return ak.gmm(ak.iv(formula, data, absorb=absorb, cluster=cluster), small_sample=small_sample)


@pytest.mark.parametrize(
    ("cluster", "small_sample"),
    [(None, True), ("unit", True), ("unit", False), ("team", True), (["unit", "team"], True)],
)
def test_least_squares_is_efficient_so_the_covariance_is_its_variance(cluster, small_sample):
    """Hausman's lemma. With this many rows, the estimated ratio has an error of about 0.015."""
    data = two_periods(10_000)
    fits = [fit(data, absorb, "y ~ x", cluster, small_sample) for absorb in ("unit", None)]
    joint = ak.average_fits(*fits).joint_cov.to_numpy()
    assert joint[0, 1] / joint[1, 1] == pytest.approx(1, abs=0.05)
    assert np.diag(joint) == pytest.approx([each.cov.loc["x", "x"] for each in fits])


@pytest.mark.parametrize(
    "effects", [("unit", "team"), ("unit", "state"), (["unit", "period"], "period")], ids=str
)
def test_the_factor_is_that_of_the_residual_makers(effects):
    data, makers = two_periods(100), []
    for absorb in effects:
        dummies = pd.get_dummies(data[np.atleast_1d(absorb)].astype(str))
        columns = np.column_stack([dummies, data["x"]]).astype(float)
        makers.append(np.eye(200) - columns @ np.linalg.pinv(columns, 1e-10))
    exact = np.sqrt(np.trace(makers[0]) * np.trace(makers[1])) / np.sum(makers[0] * makers[1])
    fits = [fit(data, absorb) for absorb in effects]
    # The one regressor is taken to be shared, which it is only nearly between crossed effects.
    assert cross_factor(fits, [each.sample for each in fits]) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("cluster", [None, "unit"])
def test_dummies_give_the_covariance_that_absorbing_does(cluster):
    data = two_periods(50)
    pooled = fit(data, None, cluster=cluster)
    written, absorbed = (
        ak.average_fits(robust, pooled, params="x").joint_cov.iloc[0, 1]
        for robust in (
            fit(data, None, "y ~ x + C(unit)", cluster),
            fit(data, "unit", cluster=cluster),
        )
    )
    assert written == pytest.approx(absorbed, rel=0.02)


def test_the_rows_order_does_not_matter():
    data = two_periods(100)
    weights = [
        ak.average_fits(fit(data, ["unit", "period"]), fit(other, "state")).weight
        for other in (data, data.sort_values("y"))
    ]
    assert weights[0] == pytest.approx(weights[1])


def test_the_corrected_covariance_stays_positive_in_any_units():
    units = np.array([1e-6, 1e5, 1e-6, 1e5])
    cross = np.diag([0.3, 0.9])
    joint = np.block([[np.eye(2), cross], [cross, np.eye(2)]]) * np.outer(units, units)
    scaled = with_cross_scaled(joint, 1.4) / np.outer(units, units)
    assert scaled[0, 2] == pytest.approx(0.42) and 0.9 < scaled[1, 3] < 1
