"""The fast simulation and the printed tables."""

import numpy as np
import pandas as pd
import pytest

import avgkit as ak
from avgkit.errors import InputError
from avgkit.methods.doubly_robust import reproduce as paper
from avgkit.methods.doubly_robust.application import table_3
from avgkit.methods.doubly_robust.simulation.design import CHUNK, RivalInstruments
from avgkit.montecarlo.reproduction import Job
from avgkit.montecarlo.runner import streams
from tests.outside_data import outside_file


@pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
@pytest.mark.parametrize(
    ("design", "rho", "n", "tau"),
    [
        (RivalInstruments(), (0, 0), 100, "wald"),
        (RivalInstruments(0.2), (0.3, -0.5), 40, 0.3),
        (RivalInstruments(correlated=False, first_stage=(1, 2, 3, 4)), (0, 0.4), 500, "wald"),
        (RivalInstruments(), (0.02, 0), 12_000, "wald"),
    ],
)
def test_the_fast_simulation_equals_doubly_robust(design, rho, n, tau):
    draws = design.simulate(*rho, n, reps=4, seed=3, tau=tau).draws
    ((_, _, rng),) = streams(4, 3, CHUNK)
    for rep in range(4):
        data = design.sample(*rho, n, rng)
        result = ak.doubly_robust(
            ak.iv(design.formula_g, data), ak.iv(design.formula_h, data), tau=tau
        )
        estimates = np.vstack([result.candidates, result.sgdr, result.params])
        np.testing.assert_allclose(draws.errors[:, :, 0, rep] + 1, estimates, rtol=1e-8)
        interval = result.conf_int().loc["w"]
        expected = {
            "W_g": result.w_g,
            "W_f": result.w_f,
            "tau": result.tau,
            "coverage": interval["lower"] <= 1 <= interval["upper"],
            "both rejected": any("premise" in note for note in result.notes),
        }
        for name, fit in (result.fits | {"GDR": result}).items():
            expected |= {f"s.e. {name} {key}": value for key, value in fit.std_errors.items()}
        found = {name: values[0, rep] for name, values in {**draws.weights, **draws.extras}.items()}
        np.testing.assert_allclose([found[k] for k in expected], list(expected.values()), rtol=1e-6)


@pytest.mark.parametrize(("correlated", "within"), [(True, 0.25), (False, 0)])
def test_samples_have_the_stated_correlations(correlated, within):
    data = RivalInstruments(correlated=correlated).sample(0.2, 0.5, n=200_000)
    found = data.assign(e=data["y"] - 1 - data["w"]).corr()
    np.testing.assert_allclose(found.loc["e", "r1":"q2"], [0.2, 0.2, 0.5, 0.5], atol=0.01)
    assert found.loc["q1", "q2"] == pytest.approx(within, abs=0.01)


def test_bad_designs_are_refused():
    for call in (
        lambda: RivalInstruments(-1),
        lambda: RivalInstruments(first_stage=(1, 2)),
        lambda: RivalInstruments().sample(1, 0),
        lambda: RivalInstruments(correlated=False).simulate(0.5, 0.5),
        lambda: RivalInstruments().simulate([0, 0.1], [0, 0.1, 0.2]),
        lambda: RivalInstruments().simulate(tau=1),
        lambda: RivalInstruments().simulate(n=5),
    ):
        with pytest.raises(InputError):
            call()


def test_tables_1_and_2_come_from_the_correlated_design():
    far, text = (
        paper.distances(
            paper.compare(paper.simulate(RivalInstruments(correlated=flag), 3000, 0), 0)
        )
        for flag in (True, False)
    )
    misprint = (1, "G correct", 500, "H", "median absolute error")
    assert len(far) == 396
    assert list(far.index[far > 4]) == [misprint]
    assert text[1, "G correct", 500, "H", "bias"] > 20


def test_the_bias_outlasts_the_standard_error_if_tau_is_under_a_half():
    low, high = (RivalInstruments().simulate(0.4, 0, 20_000, 200, tau=tau) for tau in (0.4, 0.9))
    assert low.extras["coverage"].iloc[0] < 0.05
    assert high.extras["coverage"].iloc[0] > 0.88


def test_table_3():
    table = table_3(outside_file("engel.csv"))
    for name in ("G0", "G", "H", "F", "SGDR", "GDR"):
        cells = table.loc[name].drop("Wald p-value", errors="ignore")  # which does not reproduce
        np.testing.assert_allclose(*cells.to_numpy().T, rtol=2e-3, atol=1e-4)


def test_reproduce_writes_its_tables(tmp_path):
    paper.reproduce(Job(tmp_path, fixed_reps=20))
    table = pd.read_csv(tmp_path / "table_1.csv")
    assert len(table) == 198 and table.notna().all().all()
    (tmp_path / "other.csv").write_text("a,b\n1,2\n3,4\n")
    with pytest.raises(InputError, match="foodshare"):
        paper.reproduce(Job(tmp_path, engel=tmp_path / "other.csv"))


def test_the_interval_covers_as_the_docs_say():
    study = RivalInstruments().simulate([0, 0.4, 0], [0, 0, 0.4], n=500, reps=2000, seed=1)
    gaps = study.extras["coverage"] - [0.94, 0.89, 0.52]
    assert (gaps.abs() < 3 * study.extras_se["coverage"]).all()
