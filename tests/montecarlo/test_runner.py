"""The Monte Carlo runner, and the doubtful-instruments design that runs on it."""

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import avgkit as ak
from avgkit.designs import DoubtfulInstruments, Draws, Layout, run
from avgkit.errors import AvgkitWarning, InputError
from avgkit.methods.doubtful_instruments.simulation import second_moments
from avgkit.methods.doubtful_instruments.simulation.batch import Fits
from avgkit.montecarlo.batched_linalg import largest_after_update
from avgkit.montecarlo.runner import streams

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.WeakInstrumentsWarning")
LAYOUT = Layout(pd.Index([0]), ["wide", "narrow"], ["mu"], baseline="wide")


def normal_batch(rng, count):
    return Draws(rng.standard_normal((2, 1, 1, count)) * np.array([2, 1])[:, None, None, None])


def small_study(**options):
    return DoubtfulInstruments(2).simulate([0, 2], n=60, reps=600, seed=3, **options)


@pytest.mark.parametrize("model", [1, 2, 3])
@pytest.mark.parametrize("loss", ["identity", ["x1", "x4", "x5", "x6"]])
def test_simulate_equals_average_gmm_on_the_same_draws(model, loss):
    design, n, grid = DoubtfulInstruments(model, 0.7), 700, [0.0, 4.0]
    study = design.simulate(grid, n, reps=2, seed=5, loss=loss)
    for row, d in enumerate(grid):
        rng = next(streams(2, 5, 250))[2]
        for rep in range(2):
            fitted = ak.iv(design.formula, design.sample(d, n, rng))
            for number, rule in enumerate(ak.risk.RULES, start=2):
                fit = ak.average_gmm(
                    fitted, design.doubtful, rule=rule, first_step="identity", loss=loss
                )
                assert study.draws.weights[rule][row, rep] == pytest.approx(fit.weight, abs=1e-9)
                errors = study.draws.errors[[0, 1, number], :, row, rep]
                assert_allclose(errors, fit.table().T - 2.5, atol=1e-10)
    assert study.draws.extras["first-stage F"][0, 1] == pytest.approx(
        fit.first_stage["f_stat"]["x6"]
    )


@pytest.mark.parametrize("model", [1, 3])
def test_the_homoskedastic_short_cut_equals_average_gmm(model):
    design, n = DoubtfulInstruments(model), 900
    normals = np.random.default_rng(2).standard_normal((len(design.loadings.error), n))
    moments = second_moments.homoskedastic_moments(
        design.loadings, (normals @ normals.T / n)[..., None], n
    )
    path = Fits(moments, len(design.loadings.trusted), n, np.eye(6)).path(
        design.shifts(np.array([2.0]), n)
    )
    fitted = ak.iv(design.formula, design.sample(2, n, 2))
    fit = ak.average_gmm(
        fitted, design.doubtful, cov="homoskedastic", center=False, loss="identity"
    )
    assert_allclose(path.draws([fit.rule]).errors[..., 0, 0], fit.table().T - 2.5, atol=1e-10)
    assert path.j_stat.item() == pytest.approx(fit.j_tests["aggressive"].stat)
    assert path.largest.item() == pytest.approx(fit.experiment.largest)


def test_wishart_has_the_right_moments():
    grams = second_moments.wishart(np.random.default_rng(0), 4, 10, 100_000)
    assert_allclose(grams.mean(axis=-1), np.eye(4), atol=0.006)
    assert_allclose(grams.var(axis=-1), (1 + np.eye(4)) / 10, atol=0.006)


def test_largest_eigenvalue_after_an_update():
    rng = np.random.default_rng(0)
    values = np.sort(rng.exponential(size=(5, 2000)) * (rng.random((5, 2000)) < 0.7), axis=0)
    u = (
        rng.standard_normal((5, 2000))
        * 10.0 ** rng.integers(-4, 2, (5, 2000))
        * (rng.random((5, 2000)) < 0.8)
    )
    matrices = np.einsum("ir,ij->rij", values, np.eye(5)) + np.einsum("ir,jr->rij", u, u)
    assert_allclose(
        largest_after_update(values, u**2),
        np.linalg.eigvalsh(matrices)[:, -1],
        rtol=1e-7,
        atol=1e-12,
    )


def test_model_1_at_250_rows():
    risk = DoubtfulInstruments().simulate([0, 1, 2, 3, 5, 10], n=250, reps=10_000).risk
    assert_allclose(risk["optimal"], [0.541, 0.621, 0.757, 0.856, 0.944, 0.990], atol=0.01)


def test_large_samples_reach_the_limit():
    design, d = DoubtfulInstruments(2), [0, 2, 4]
    study = design.simulate(d, n=10**8, reps=20_000, cov="homoskedastic")
    gap = (study.risk - design.asymptotic_risk(d)[study.risk.columns]).abs()
    assert (gap <= 4 * study.risk_se + 0.002).all().all()


@pytest.mark.slow
def test_workers_do_not_change_the_numbers():
    pd.testing.assert_frame_equal(small_study(n_jobs=2).risk, small_study().risk, check_exact=True)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_numbers():
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        with distributed.get_task_stream(client) as tasks, joblib.parallel_config(backend="dask"):
            remote = small_study()
        assert tasks.data
    pd.testing.assert_frame_equal(remote.risk, small_study().risk, check_exact=True)


def test_a_setting_does_not_depend_on_the_rest_of_the_grid():
    alone = DoubtfulInstruments(2).simulate(2, n=60, reps=600, seed=3)
    assert_allclose(alone.risk.loc[2], small_study().risk.loc[2])


def test_summaries_equal_those_of_the_raw_draws():
    study = small_study(truncate=40)
    errors, weights = study.draws.errors[2, :, 1], study.draws.weights["pretest-0.10"][1]
    loss = np.minimum(60 * (errors**2).sum(axis=0), 40)
    assert (loss == 40).any()
    assert study.absolute_risk["optimal"][2] == pytest.approx(loss.mean())
    assert_allclose(study.bias["optimal"].loc[2], errors.mean(axis=1))
    assert_allclose(study.variance["optimal"].loc[2], errors.var(axis=1))
    assert_allclose(study.median_bias["optimal"].loc[2], np.median(errors, axis=1))
    assert_allclose(study.interquartile_range["optimal"].loc[2], stats.iqr(errors, axis=1))
    safe = np.minimum(60 * (study.draws.errors[0, :, 1] ** 2).sum(axis=0), 40)
    assert study.median_loss["optimal"][2] == pytest.approx(np.median(loss) / np.median(safe))
    assert study.weight_distribution("pretest-0.10", 2).at_one == pytest.approx(weights.mean())
    counts = np.histogram(study.draws.weights["optimal"][1], 40, (0, 1))[0]
    assert_allclose(study.weight_shares("optimal").loc[2].iloc[1:-1], counts / 600)
    assert "truncated at 40" in study.summary()


def test_the_standard_error_matches_the_spread_across_seeds():
    studies = [run(normal_batch, LAYOUT, reps=500, seed=seed) for seed in range(300)]
    risks = [study.risk["narrow"].item() for study in studies]
    assert np.mean(risks) == pytest.approx(0.25, abs=0.006)
    assert np.mean([study.risk_se["narrow"].item() for study in studies]) == pytest.approx(
        np.std(risks), rel=0.15
    )


def test_only_the_first_replications_are_kept():
    few, every = (run(normal_batch, LAYOUT, reps=900, seed=0, keep=keep) for keep in (300, None))
    assert_allclose(few.draws.errors, every.draws.errors[..., :300])
    assert_allclose(few.risk, every.risk)


def test_an_interrupt_returns_what_is_done():
    calls = []

    def batch(rng, count):
        calls.append(count)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return normal_batch(rng, count)

    with pytest.warns(AvgkitWarning, match="first 500 replications"):
        study = run(batch, LAYOUT, reps=10_000, seed=0)
    assert study.interrupted
    assert_allclose(study.risk, run(normal_batch, LAYOUT, reps=500, seed=0).risk)


def test_a_long_run_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr("avgkit._running.QUIET_SECONDS", 0)
    run(normal_batch, LAYOUT, reps=500, seed=0)
    assert "/500" in capsys.readouterr().err


def test_a_users_own_study():
    study = ak.designs.simulate(
        lambda rng, scale: 1 + scale * rng.standard_normal(101),
        {"mean": np.mean, "median": np.median},
        {"centre": 1.0},
        settings=[1, 3],
        reps=2000,
        baseline="mean",
    )
    assert abs(study.risk["median"][1] - np.pi / 2) < 4 * study.risk_se["median"][1]
    assert_allclose(study.absolute_risk.loc[3], 9 * study.absolute_risk.loc[1])  # the same draws


def test_failures_are_counted_and_explained():
    def fragile(value):
        if value > 1:
            raise ArithmeticError("too large")
        return value

    estimators = {"sturdy": float, "fragile": fragile}
    with pytest.warns(AvgkitWarning, match="replications failed.*too large"):
        study = ak.designs.simulate(
            lambda rng: rng.standard_normal(), estimators, {"mu": 0}, reps=200
        )
    values = study.draws.errors[0, 0, 0]
    assert study.failures.loc[0].tolist() == [0, np.sum(values > 1)]
    assert_allclose(study.risk.loc[0], np.mean(values[values <= 1] ** 2))


@pytest.mark.parametrize(
    "options",
    [{"n": 10}, {"reps": 0}, {"seed": -1}, {"d": [np.nan]}, {"truncate": 0}, {"cov": "hac"}],
)
def test_bad_arguments_are_named(options):
    with pytest.raises(InputError, match=f"^{next(iter(options))} must"):
        DoubtfulInstruments().simulate(**{"d": 0} | options)


def test_a_users_study_records_a_results_weight_and_names_a_missing_parameter():
    def average(safe):
        return ak.average_published(safe, 0, [[4, 1], [1, 1]])

    study = ak.designs.simulate(lambda _, x: x, {"a": average}, {"b1": 0}, settings=[1, 3], reps=2)
    assert_allclose(study.mean_weight["a"], [3 / (3 + 1), 3 / (3 + 9)])
    with pytest.raises(ak.errors.InputError, match=r"'a' must return a value for each of \['c'\]"):
        ak.designs.simulate(lambda _: 1, {"a": average}, {"c": 0}, reps=2)
