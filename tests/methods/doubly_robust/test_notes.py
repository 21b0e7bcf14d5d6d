"""The notes: seldom when both models are right, nearly always when the interval fails, once."""

import warnings

import numpy as np
import pandas as pd
import pytest

import avgkit as ak
from avgkit.errors import AvgkitWarning, InputError
from avgkit.methods.doubly_robust.simulation.design import RivalInstruments

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
DESIGN = RivalInstruments()


def both(data, **design):
    roles = {"outcome": "y", "endogenous": ["w"], **design}
    return [ak.iv_from_columns(data, **roles, instruments=[f"{z}1", f"{z}2"]) for z in "rq"]


def kinds(result):
    return [note.kind for note in result.notes]


def share_doubted(rho_h, reps, **options):
    samples = (DESIGN.sample(0, rho_h, seed=seed) for seed in range(reps))
    results = (ak.doubly_robust(*both(data), **options) for data in samples)
    return np.mean([any(note.doubts for note in result.notes) for result in results])


@pytest.mark.slow
def test_two_right_models_are_seldom_doubted():
    assert share_doubted(0, 100, params=["w"]) <= 0.1


def test_an_interval_that_covers_half_the_time_is_doubted():
    assert DESIGN.simulate(0, 0.4, reps=200).extras["coverage"].item() < 0.85
    assert share_doubted(0.4, 30) >= 0.9


def test_weights_need_not_settle_while_the_models_agree():
    results = (ak.doubly_robust(*both(DESIGN.sample(seed=seed))) for seed in range(20))
    result = next(each for each in results if not each.settled and each.wald.pvalue > 0.05)
    with warnings.catch_warnings(action="error"):
        result.conf_int()
    assert result.notes == ()


@pytest.mark.parametrize("many", [False, True])
def test_each_thing_is_said_once(many):
    data = RivalInstruments(strength=0.01).sample(n=240).assign(group=np.arange(240) % 12, c=0.0)
    models = both(data, cluster="group", controls=["c"])
    with pytest.warns(AvgkitWarning) as caught:
        result = ak.multiply_robust(models) if many else ak.doubly_robust(*models)
    assert {"dropped-column", "few-clusters", "weak-instruments"} <= set(kinds(result))
    assert len(kinds(result)) == len(set(kinds(result)))
    new = [note for note in result.notes if note.kind != "dropped-column"]
    assert [str(each.message) for each in caught] == new
    assert any("small_sample" in note.advice for note in new) != many
    assert result.effective_clusters == min(fit.effective_clusters for fit in result.fits.values())
    assert "Effective number of clusters" in result.summary()


def test_a_ready_made_pair_hands_its_notes_on():
    rng = np.random.default_rng(0)
    x, noise = rng.standard_normal((2, 400))
    data = pd.DataFrame({"x": x, "t": 1.0 * (3 * x > rng.logistic(size=400)), "y": x + noise})
    roles = {"outcome": "y", "treatment": "t", "covariates": "x + I(2 * x)"}
    data["group"] = np.arange(400) % 15
    fit = ak.pairs.augmented_ipw(data, **roles, cluster="group")
    assert kinds(fit) == ["dropped-column", "thin-overlap", "few-clusters"]
    assert not fit.notes[-1].advice  # it takes neither small_sample nor weighting
    result = ak.doubly_robust(*ak.pairs.treatment_effect(data, **roles))
    assert kinds(result)[:2] == ["dropped-column", "thin-overlap"]


def test_a_first_step_matrix_is_read_by_its_labels():
    data = DESIGN.sample(0, 0.1, n=200)
    z = data[["q2", "r1", "q1", "r2"]].assign(Intercept=1.0)
    scaled = pd.DataFrame(np.diag(1 / (z.mul(data["y"], axis=0) ** 2).mean()), z.columns, z.columns)
    models = both(data)
    for fit in (
        lambda step: ak.doubly_robust(*models, first_step=step),
        lambda step: ak.multiply_robust(models, rule="product", first_step=step),
    ):
        np.testing.assert_allclose(fit(scaled).params, fit("scaled").params, rtol=1e-7)
        with pytest.raises(InputError, match="cannot be read by position"):
            fit(np.eye(3))
