"""The designs of Chen, Jacho-Chávez and Linton: equal to combine, and near the printed tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit.errors import InputError
from avgkit.methods.many_estimators.simulation.design import EndogenousDummy, ManyInstruments
from avgkit.methods.many_estimators.simulation.examples import (
    MEAN_EFFECT,
    PowerEstimates,
    heterogeneous_errors,
)
from avgkit.methods.many_estimators.simulation.live_study import ManyStudy
from avgkit.montecarlo.reproduction import read_printed

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")


@pytest.mark.parametrize(
    ("design", "n", "tau"),
    [
        (ManyInstruments(model="c"), 100, 1),
        (ManyInstruments(model="b"), 50, 30),
        (ManyInstruments(), 15, 30),
        (EndogenousDummy(), 100, 6),
        (EndogenousDummy(basis="bounded"), 200, 4),
    ],
)
def test_the_short_cut_is_combine(design, n, tau):
    model = ak.iv(design.formula(tau), data := design.sample(n, seed=3))
    fast = design.draw_batch(np.random.default_rng(3), 1, n, [tau])
    fits = {
        "ols": ak.gmm(ak.iv("y ~ x", data)),
        "2sls": ak.combine(model, cov="homoskedastic"),
        "optimal": ak.combine(model),
        "inverse-variance": ak.combine(model, "inverse-variance", residuals="own"),
        "equal": ak.combine(model, "equal"),
    }
    slopes = [fit.params["x"] for fit in fits.values()]
    assert_allclose(1 + fast.draws.errors.ravel(), slopes, atol=1e-6)
    for rule in ["optimal", "inverse-variance"]:  # with τ > n the ridge leaves three decimals
        tolerance = 1e-3 if tau > n else 1e-6
        assert_allclose(fast.weights[rule, tau][:, 0], fits[rule].shares["x"], atol=tolerance)


def test_the_live_study_is_simulate():
    design = EndogenousDummy()
    *_, study = ManyStudy(design, 15, 450, 1.0).stages()
    whole = design.simulate(range(1, 9), 15, 450, truncate=1.0)
    assert_allclose(study.result.risk, whole.risk)
    failed = whole.failure_causes["The regressor does not vary."]
    assert (whole.failures == failed).all(axis=None)
    assert_allclose(study.weights("optimal", 3).sum(axis=0), np.ones(450 - failed))


@pytest.mark.parametrize("model", "abc")
def test_the_first_stage_has_its_r2(model):
    data = ManyInstruments(model=model, r2=0.4).sample(20_000)
    left = np.linalg.lstsq(data.filter(like="z"), data["x"])[1][0]
    assert_allclose(1 - left / np.sum(data["x"] ** 2), 0.4, atol=0.02)


@pytest.mark.parametrize("n", [15, 25, 50])
def test_table_4_is_matched_by_inverse_variance_weights(n):
    rows = read_printed("many_estimators").query(
        f"table == 4 and model == 'a' and endogeneity == 0.8 and n == {n}"
    )
    study = ManyInstruments(endogeneity=0.8).simulate(30, n, 3000)
    for row, name in zip(rows.itertuples(), ["inverse-variance", "2sls"], strict=True):
        error = row.sd * np.sqrt(1 / 3000 + 1 / 5000)  # ours and the paper's
        assert abs(study.bias[name, "x"][30] - row.bias) < 3 * error
        assert abs(np.sqrt(study.variance[name, "x"][30]) - row.sd) < 3 * error


def test_table_1_column_a_and_the_efficiency_bound():
    rows = read_printed("many_estimators").query(
        "table == 1 and n == 200 and endogeneity == 0.5 and estimator == '2sls'"
    )
    design = EndogenousDummy()
    study = design.simulate([1, 2, 3, 4], 200, 3000)
    assert_allclose(np.sqrt(study.variance["2sls", "x"]), rows["sd"], rtol=0.06)
    large = ak.combine(ak.iv(design.formula(6), design.sample(50_000)))
    assert_allclose(large.std_errors["x"], design.efficiency_bound(50_000), rtol=0.02)


def test_intervals_cover_until_the_warning():
    few, many = ManyInstruments(r2=0.6, count=4), ManyInstruments(r2=0.6, count=40)
    for design, n, reps, (low, high) in [(few, 300, 120, (0.9, 0.99)), (many, 50, 30, (0, 0.75))]:
        fits = [ak.combine(ak.iv(design.formula(), design.sample(n, s))) for s in range(reps)]
        covered = [abs(fit.params["x"] - 1) < 1.96 * fit.std_errors["x"] for fit in fits]
        assert low < np.mean(covered) < high
        assert sum("too many" in note for note in fits[0].notes) == (design is many)


def test_example_1p_is_combine():
    x, error = np.random.default_rng(0).standard_normal((2, 1, 200))
    data = pd.DataFrame({f"z{j}": x[0] ** j for j in range(5)}).assign(x=x[0], y=error[0])
    model = ak.iv("y ~ 0 + [x ~ z0 + z1 + z2 + z3 + z4]", data)
    fast = PowerEstimates.of(x, error, 5).averages(5, min_t=3)
    screened = ak.combine(model, "equal", min_t=3, screen="first-stage")
    assert screened.tau < 5
    assert_allclose(fast["screened"], screened.params)
    for rule in ["equal", "inverse-variance"]:
        assert_allclose(fast[rule], ak.combine(model, rule, residuals="own").params)


@pytest.mark.parametrize("linear", [False, True])
def test_heterogeneous_effects_are_combine_and_gmm(linear):
    rng, link = np.random.default_rng(0), (lambda v: v) if linear else np.exp
    effects, noise = MEAN_EFFECT + rng.standard_normal((3, 1)), rng.exponential(size=(3, 200))
    data = pd.DataFrame((link(effects) * noise).T)

    def model(columns):
        return ak.moments(lambda t, data: data[columns] - link(t["θ"]), data, start={"θ": 1.0})

    fast = heterogeneous_errors(effects, noise.mean(axis=1, keepdims=True), linear=linear)
    average = ak.combine([model([j]) for j in data], "equal", residuals="own")
    assert_allclose(MEAN_EFFECT + fast["estimates"], average.params)
    pooled = model([0, 1, 2])
    assert_allclose(MEAN_EFFECT + fast["moments"], pooled.minimise(np.eye(3), pooled.start))


@pytest.mark.parametrize(
    "call",
    [
        lambda: ManyInstruments(r2=1),
        lambda: ManyInstruments(model="d"),
        lambda: ManyInstruments(endogeneity=1.5),
        lambda: EndogenousDummy(count=20),
        lambda: ManyInstruments().simulate(31),
        lambda: ManyInstruments().simulate([]),
        lambda: ManyInstruments().simulate(2.5),
        lambda: ManyInstruments().simulate(2, n=2),
    ],
)
def test_bad_settings(call):
    with pytest.raises(InputError):
        call()
