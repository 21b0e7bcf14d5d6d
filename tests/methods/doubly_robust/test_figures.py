"""What lesson 3's figures draw is what `doubly_robust` gives on the same samples."""

import numpy as np
import pytest

import avgkit as ak
from avgkit.explorers import DoublyRobustExplorer, RobustCoverageExplorer, SpoiledInstrumentExplorer
from avgkit.methods.doubly_robust.figures import real_data, shared
from avgkit.methods.doubly_robust.simulation import real_data as card
from avgkit.methods.doubly_robust.simulation.live_study import CHUNK
from avgkit.montecarlo.runner import streams
from tests.drawn import drawn_intervals, drawn_points

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")


def fitted(design, rho_g, rho_h, n, count, tau):
    _, _, rng = next(streams(CHUNK, 0, CHUNK))
    samples = [design.sample(rho_g, rho_h, n, rng) for _ in range(count)]
    formulas = design.formula_g, design.formula_h
    return [ak.doubly_robust(*(ak.iv(f, data) for f in formulas), tau=tau) for data in samples]


def panel_of(explorer, number):
    explorer.finish()
    return explorer.canvas.panels[number]


@pytest.mark.parametrize(
    ("settings", "rho", "tau"),
    [
        ({}, (0.4, 0), 0.9),
        ({"wrong": "h", "rho_g": 0.2, "rho_h": 0.1, "wald": True}, (0.1, 0.2), "wald"),
        ({"rho_g": 0, "rho_h": 0.4, "axis": "h", "tau": 0.75}, (0, 0.4), 0.75),  # a released link
    ],
)
def test_the_samples_panel_shows_the_public_estimator(settings, rho, tau):
    panel = panel_of(DoublyRobustExplorer(n=250, samples=3, **settings), 0)
    results = fitted(ak.designs.RivalInstruments(), *rho, 250, 3, tau)
    expected = np.array([[*each.candidates["w"], each.params["w"]] for each in results])
    for style, column in zip(shared.STYLES, expected.T, strict=True):
        np.testing.assert_allclose(drawn_points(panel, style)[0], column)
    words = [text.get_text() for text in panel.axes.texts if "weight " in text.get_text()]
    assert words == [f"weight {weight:.2f}" for weight in results[-1].weights]
    words = [text.get_text() for text in panel.axes.texts if "J =" in text.get_text()]
    assert words == [f"J = {results[-1].j_tests[name].stat:.1f}" for name in "GHF"]


def test_the_risk_panel_marks_the_simulations_risk(monkeypatch):
    monkeypatch.setattr("avgkit.methods.doubly_robust.simulation.design.CHUNK", CHUNK)
    study = ak.designs.RivalInstruments().simulate(0.4, 0, 250, shared.REPS, tau=0.9)
    panel = panel_of(DoublyRobustExplorer(n=250), 1)
    marked = [drawn_points(panel, style)[1][0] for style in shared.STYLES]
    best = 1 / (250 * (4**2 + 1 + 2**2 + 1))
    np.testing.assert_allclose(marked, study.risk.iloc[0].drop("SGDR") / best)


def test_the_fifty_intervals_are_the_public_estimators():
    explorer = RobustCoverageExplorer(n=250)
    results = fitted(ak.designs.RivalInstruments(), 0, 0.4, 250, 50, 0.9)
    expected = np.array([each.conf_int().loc["w"] for each in results])
    ends, marked = drawn_intervals(panel_of(explorer, 0))
    np.testing.assert_allclose(ends, expected)
    np.testing.assert_array_equal(marked, (expected[:, 0] > 1) | (expected[:, 1] < 1))
    assert f"misses in {marked.sum()} of these 50" in explorer.sentence


def card_models(data):
    roles = {"outcome": "lwage", "endogenous": ["educ"]}
    return [ak.iv_from_columns(data, **roles, instruments=names) for names in card.SETS.values()]


@pytest.mark.parametrize("wrong", ["g", "h", "both"])
def test_the_real_data_panel_shows_the_public_estimator(wrong):
    panel = panel_of(SpoiledInstrumentExplorer(n=500, wrong=wrong, effect=0.05), 0)
    spoiled = card.population().assign(lwage=lambda d: d["lwage"] + 0.05 * card.spoiler(wrong))
    truth = ak.doubly_robust(*card_models(card.population())).candidates.loc["F", "educ"]
    for rep in (0, real_data.SHOWN - 1):
        rows = real_data.samples_of(500, wrong, real_data.REPS).rows[rep]
        result = ak.doubly_robust(*card_models(spoiled.iloc[rows].reset_index()), tau=0.9)
        drawn = [drawn_points(panel, style)[0][rep] + truth for style in shared.STYLES]
        np.testing.assert_allclose(drawn, [*result.candidates["educ"], result.params["educ"]])


def test_a_spoiler_reaches_only_the_models_that_it_names():
    for wrong in ("g", "h", "both"):
        for model, names in card.SETS.items():
            reach = np.abs(card.spoiler(wrong) @ card.population()[names]).max()
            assert (reach > 1e-8) == (wrong in (model, "both"))
