"""Lesson 9: the batch against the public estimators, and the figure against the batch."""

import numpy as np
import pandas as pd
import pytest

import avgkit as ak
from avgkit.course.one_problem.batch import METHODS, Batch, _thresholds
from avgkit.course.one_problem.design import BAD
from avgkit.course.one_problem.figure import GROUPS, STYLES, OneProblemExplorer
from avgkit.course.one_problem.samples import BASE, INSTRUMENTS, CondensedSamples
from avgkit.designs import OneProblem
from avgkit.errors import InputError
from avgkit.methods.one_coefficient.least_regret import best_soft_threshold
from tests.drawn import drawn_points

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")

TRUSTED, DOUBTFUL = "z1 + z2 + z3", "q1 + q2 + q3"
PLAIN = {"cov": "homoskedastic"}
# n × mean squared error from a loop over the public estimators, in 600 other samples of 500 rows.
# There doubly_robust had its defaults: a robust covariance, and the Wald rule.
LOOPED = pd.DataFrame(
    {
        ("one-doubtful", 0): [4.9, 1.1, 1.4, 2.7, 1.8, 1.2, 1.6],
        ("one-doubtful", 12): [5.3, 42.6, 5.3, 5.7, 7.2, 5.2, 1.8],
        ("all-doubtful", 4): [5.0, 15.2, 14.0, 5.3, 6.0, 10.7, 7.6],
        ("one-trusted", 12): [266, 12.2, 266, 253, 207, 2.3, 242],
    },
    ["safe", "bold", "pre-test", "average_gmm", "adapt", "doubly_robust", "average_models"],
)


def models(data):
    sets = TRUSTED, DOUBTFUL, f"{TRUSTED} + {DOUBTFUL}"
    return [ak.iv(f"y ~ [x ~ {instruments}]", data) for instruments in sets]


def shi(data, slopes):
    """Two 2SLS slopes have the covariance σ₁₂ times the bold one's unit variance."""
    centred = data - data.mean()
    y, x = centred["y"].to_numpy(), centred["x"].to_numpy()
    z = centred[list(INSTRUMENTS)].to_numpy()
    safe, bold = (1 / (x @ part @ np.linalg.lstsq(part, x)[0]) for part in (z[:, :3], z))
    sigma = np.cov([y - slope * x for slope in slopes], ddof=0)
    return ak.average_published(slopes[:1], slopes[1:], sigma * [[safe, bold], [bold, bold]])


def public(data, tau):
    """Each method's slope, and its weight on the bold estimate."""
    g, h, f = models(data)
    pair = ak.average_gmm(g, DOUBTFUL, **PLAIN)
    safe, bold = pair.candidates["x"]
    tested = ak.average_gmm(g, DOUBTFUL, rule="pretest-0.05", **PLAIN)
    adapted, published = ak.adapt(pair, "x").estimate, shi(data, [safe, bold])
    robust = ak.doubly_robust(g, h, tau=tau, params=["x"] if tau == "wald" else None, **PLAIN)
    many = ak.average_models(ak.iv(f"y ~ {DOUBTFUL} + [x ~ {TRUSTED}]", data), DOUBTFUL)
    combined = ak.combine(f, **PLAIN).params["x"]
    return {
        "safe": (safe, 0),
        "bold": (bold, 1),
        "pre-test": (tested.params["x"], tested.weight),
        "average_gmm": (pair.params["x"], pair.weight),
        "adapt": (adapted, (adapted - safe) / (bold - safe)),
        "shi": (published.params.iloc[0], published.weight),
        "doubly_robust": (robust.params["x"], robust.weights["F"]),
        "average_models": (many.params["x"], many.weights["(none)"]),
        "combine": (combined, (combined - safe) / (bold - safe)),
    }


def batch_of(problem, bad, d, seeds):
    base = [np.random.default_rng(seed).standard_normal((problem.n, BASE)) for seed in seeds]
    return Batch(CondensedSamples.of(np.array(base)), *problem.loadings(bad, d))


@pytest.mark.parametrize(
    ("bad", "d", "strength", "tau"),
    [
        ("one-doubtful", 3, 0.25, "wald"),
        ("all-doubtful", 6, 0.15, 0.9),
        ("one-trusted", 4, 0.5, 0.3),
        ("one-of-each", 16, 0.25, "wald"),
    ],
)
def test_the_batch_equals_the_public_estimators_on_the_same_draws(bad, d, strength, tau):
    problem, seeds = OneProblem(strength), range(3)
    batch = batch_of(problem, bad, d, seeds)
    for seed in seeds:
        expected = public(problem.sample(bad, d, seed=seed), tau)
        for method in METHODS:
            found = batch.estimates(method, tau)
            tolerance = 2e-3 if method == "adapt" else 1e-7  # its threshold is interpolated
            assert (1 + found.errors[seed], found.on_bold[seed]) == pytest.approx(
                expected[method], abs=tolerance
            ), method


def test_the_interpolated_threshold_is_near_the_solved_one():
    rho = -np.tanh(np.linspace(0.02, 5, 15))
    solved = [best_soft_threshold(each).threshold for each in rho]
    assert _thresholds(rho) == pytest.approx(solved, abs=0.005)


def test_shis_weight_with_a_robust_covariance_is_near_the_batchs():
    problem, seeds = OneProblem(), range(8)
    weights = []
    for seed in seeds:
        g, _, f = models(problem.sample("all-doubtful", 4, seed=seed))
        weights.append(ak.average_fits(ak.gmm(g), ak.gmm(f), params=["x"]).weight)
    batch = batch_of(problem, "all-doubtful", 4, seeds)
    assert np.mean(np.abs(batch.estimates("shi", 0.9).on_bold - weights)) < 0.05


def test_samples_drawn_in_condensed_form_have_the_wisharts_moments():
    rows = CondensedSamples.drawn(12, 20_000, seed=0).rows
    products = rows.mT @ rows
    assert products.mean(axis=0) == pytest.approx(11 * np.eye(BASE), abs=0.15)
    assert products.var(axis=0) == pytest.approx(11 * (1 + np.eye(BASE)), rel=0.06)


@pytest.mark.parametrize("case", LOOPED)
def test_the_risks_are_near_those_of_a_loop_over_the_estimators(case):
    found = OneProblem().risk(*case).loc[LOOPED.index]
    std_error = found["std_error"] * np.sqrt(1 + 1000 / 600)  # of the two studies' difference
    assert (np.abs(found["risk"] - LOOPED[case]) < 3 * std_error + 0.05).all()  # and rounding
    assert found["risk"][3:].idxmin() == LOOPED[case][3:].idxmin()


def test_what_the_lesson_says_of_the_curves():
    for bad in ("one-doubtful", "all-doubtful"):
        risk = pd.DataFrame([OneProblem().risk(bad, d, tau=0.9)["risk"] for d in (0, 6, 10, 13)])
        worst = risk.div(risk["safe"], axis=0).max()
        assert 1.1 < worst["average_gmm"] < 1.16 and 1.4 < worst["adapt"] < 1.46
        assert np.allclose(risk["shi"], risk["average_gmm"], rtol=0.01)
        assert np.allclose(risk["combine"], risk["bold"])
    assert 3.5 < worst["pre-test"] < 4


@pytest.mark.parametrize("methods", GROUPS)
def test_the_figure_marks_the_designs_risks(methods):
    explorer = OneProblemExplorer(bad="all-doubtful", d=4.6, strength=0.3, tau=0.6, methods=methods)
    explorer.finish()
    risk = OneProblem(0.3).risk("all-doubtful", 4.6, tau=0.6)["risk"]
    for name in ("safe", "bold", *GROUPS[methods]):
        marked = drawn_points(explorer.canvas.panels[1], STYLES[name])
        assert marked.ravel() == pytest.approx([4.6, risk[name]])


@pytest.mark.parametrize(
    ("scene", "winner"),
    [
        ("One doubtful is bad", "Many models"),
        ("All doubtful are bad", "Averaging GMM"),
        ("One trusted is bad", "Doubly robust"),
    ],
)
def test_each_doubt_has_its_own_winner(scene, winner):
    explorer = OneProblemExplorer(**OneProblemExplorer.scenes[scene])
    explorer.finish()
    assert f"“{winner}” does best:" in explorer.sentence


@pytest.mark.parametrize("bad", BAD)
def test_only_the_bad_instruments_are_correlated_with_the_error(bad):
    data = OneProblem(n=40_000).sample(bad, 60)
    correlations = data[list(INSTRUMENTS)].corrwith(data["y"] - data["x"])
    expected = [0.3 / len(BAD[bad]) ** 0.5 if name in BAD[bad] else 0 for name in INSTRUMENTS]
    assert correlations.tolist() == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: OneProblem(strength=0), "strength"),
        (lambda: OneProblem(n=8), "n must"),
        (lambda: OneProblem().sample("trusted", 1), "bad must"),
        (lambda: OneProblem().sample("one-trusted", 23), "d must"),
        (lambda: OneProblem().risk("one-trusted", np.nan), "d must"),
        (lambda: OneProblem().risk("one-trusted", 1, tau=1), "tau must"),
        (lambda: OneProblem().risk("one-trusted", 1, reps=1), "reps must"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
