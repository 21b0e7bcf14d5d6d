"""What the figures of lessons 1 and 2 draw is what the public estimators give."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit import explorers
from avgkit.methods.doubtful_instruments.figures import real_data, weak_instruments
from avgkit.methods.doubtful_instruments.simulation import real_data as population
from avgkit.methods.doubtful_instruments.simulation.live_study import normal_grams
from avgkit.methods.doubtful_instruments.simulation.weak_intervals import WeakSamples, covers
from avgkit.montecarlo.fixed_samples import resamples
from avgkit.montecarlo.runner import streams
from avgkit.plots.style import AVERAGE, BOLD, RIVAL, SAFE, SELECT

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
ROLES = (SAFE, BOLD, AVERAGE)  # in the order of a result's table


def drawn(kind, **changes):
    """The finished figure's panels and its sentence."""
    explorer = kind(**changes)
    explorer.finish()
    return explorer.canvas.panels, explorer.sentence


def markers(panel, style):
    """The points of one estimator, (count, 2); in a samples panel, the latest comes last."""
    lines = [line for line in panel.axes.lines if line.get_color() == style.color]
    return np.vstack([line.get_xydata() for line in lines if line.get_linestyle() == "None"])


def latest(panel):
    return [markers(panel, style)[-1, 0] for style in ROLES]


def normals_with(gram, n):
    """n rows of variables whose second moments are exactly ``gram``, (variables, n)."""
    orthonormal = np.linalg.qr(np.random.default_rng(0).standard_normal((n, len(gram))))[0]
    return np.linalg.cholesky(n * gram) @ orthonormal.T


def data_behind(design, d, n, reps, sample):
    """A data set with the second moments of one of a figure's samples."""

    class Chosen(np.random.Generator):
        def standard_normal(self, shape):
            return normals_with(normal_grams(shape[0], n, reps)[..., sample - 1], n)

    return design.sample(d, n, Chosen(np.random.PCG64(0)))


@pytest.mark.parametrize(
    ("model", "loss", "counted"),
    [(1, "all", "identity"), (2, "first", ["x1"]), (3, "last", ["x6"])],
)
def test_lesson_1_draws_average_gmm(model, loss, counted):
    settings = {"model": model, "loss": loss, "d": 2.3, "strength": 0.7, "samples": 7, "tau": 1.5}
    (samples, _, weights), sentence = drawn(explorers.DoubtfulExplorer, **settings)
    design, n = ak.designs.DoubtfulInstruments(model, 0.7), 10_000
    limit, column = design.limit(counted), 0 if loss == "first" else 5
    fitted = ak.iv(design.formula, data_behind(design, 2.3, n, 100, 7))
    options = {
        "doubtful": design.doubtful,
        "loss": counted,
        "cov": "homoskedastic",
        "center": False,
    }
    fit = ak.average_gmm(fitted, **options)
    errors = (fit.table().iloc[column] - 2.5) / np.sqrt(limit.variance[column, column] / n)
    assert_allclose(latest(samples), errors, atol=1e-7)
    assert len(markers(samples, AVERAGE)) == 7
    assert f"goes {fit.weight:.0%} of the way" in sentence
    for style, rule in [
        (AVERAGE, {}),
        (RIVAL, {"rule": "james-stein", "tau": 1.5 * limit.largest}),
        (SELECT, {"rule": "pretest-0.01"}),
    ]:
        public = ak.average_gmm(fitted, **options, **rule).weight
        assert markers(weights, style)[0, 0] == pytest.approx(public, abs=1e-7)


@pytest.mark.parametrize("d", [0, 2, 5])
def test_lesson_1s_clouds_add_up_to_the_marked_risk(d):
    (samples, risk, _), _ = drawn(explorers.DoubtfulExplorer, d=d, samples=100)
    safe, _, average = (markers(samples, style)[:, 0] ** 2 for style in ROLES)
    ratio, marked = average.mean() / safe.mean(), markers(risk, AVERAGE)[0, 1]
    error = np.std(average - ratio * safe) / safe.mean() / 10
    assert marked == pytest.approx({0: 0.536696, 2: 0.787150, 5: 0.964790}[d], abs=1e-6)
    assert abs(ratio - marked) < 3 * error
    labels = {text.get_color(): text.get_text() for text in samples.axes.texts}
    printed = float(labels[AVERAGE.color].removeprefix("risk "))  # of all six coefficients
    assert abs(printed - marked) < 3 * error / np.sqrt(6) + 0.005


def test_misspecification_carries_off_the_aggressive_cloud_alone():
    (samples, _, _), _ = drawn(explorers.DoubtfulExplorer, d=10, samples=100)
    safe, bold, average = (markers(samples, style)[:, 0].mean() for style in ROLES)
    assert bold > 4 and abs(safe) < 0.3 and abs(average) < 0.4


@pytest.mark.parametrize("cov", ["homoskedastic", "robust"])
def test_lesson_2_draws_average_gmm(cov):
    (samples, _, weights), _ = drawn(explorers.FiniteSampleExplorer, d=3, n=100, cov=cov, samples=2)
    design = ak.designs.DoubtfulInstruments()
    if cov == "robust":
        rng = next(streams(1000, 0, 250))[2]
        data, options = [design.sample(3, 100, rng) for _ in "ab"][1], {"first_step": "identity"}
    else:
        data, options = data_behind(design, 3, 100, 1000, 2), {"center": False}
    fitted = ak.iv(design.formula, data)
    fit = ak.average_gmm(fitted, design.doubtful, loss="identity", cov=cov, **options)
    assert_allclose(latest(samples), np.sqrt(100) * (fit.table().loc["x6"] - 2.5), atol=1e-7)
    assert markers(weights, AVERAGE)[0, 0] == pytest.approx(fit.weight)


def test_lesson_2_says_why_a_gain_under_weak_instruments_is_no_success():
    sentence = drawn(explorers.FiniteSampleExplorer, strength=0.05)[1]
    assert "no success" in sentence and "makes James-Stein the aggressive estimator" in sentence
    assert "most of the bias of least squares" in sentence
    assert "no success" not in drawn(explorers.FiniteSampleExplorer)[1]


def test_lesson_2_numbers_the_rule_that_its_sentence_is_about():
    (_, risk, _), sentence = drawn(explorers.FiniteSampleExplorer, d=5, weight="pretest")
    marked = markers(risk, SELECT)[0, 1]
    assert f"the pre-test has {marked - 1:.0%} more risk" in sentence
    assert [text.get_text() for text in risk.axes.texts] == [f"{marked:.2f}"]


def spoiled(source, spoil):
    """The data with spoiled copies of the doubtful instruments, and the copies' names."""
    added = (spoil - 1) * np.outer(source.error, source.flaws)
    copies = (source.data[source.doubtful] + added).add_prefix("spoiled_")
    return source.data.join(copies), list(copies)


@pytest.mark.parametrize(
    ("kind", "example", "spoil"),
    [
        (explorers.SchoolingExplorer, real_data.SCHOOLING, 1),
        (explorers.SchoolingExplorer, real_data.SCHOOLING, 4.5),
        (explorers.WageGrowthExplorer, real_data.WAGES, 1),
        (explorers.WageGrowthExplorer, real_data.WAGES, 0.3),
    ],
)
def test_the_real_data_figures_draw_average_gmm(kind, example, spoil):
    (samples, _), _ = drawn(kind, spoil=spoil, samples=3)
    source = example.population()
    units = next(resamples(source.units, 200, real_data.REPS))[2]
    whole, doubtful = spoiled(source, spoil)
    data = pd.DataFrame({"unit": units, "draw": range(200)}).merge(whole)
    fitted = ak.iv(source.formula, data, cluster="draw")
    fit = ak.average_gmm(fitted, doubtful, loss=source.loss)
    assert_allclose(latest(samples), fit.table().loc[example.shown], atol=1e-7)


@pytest.mark.parametrize("make", [population.schooling, population.wage_growth])
def test_mended_instruments_leave_the_full_sample_estimate_alone(make):
    source = make()
    data, doubtful = spoiled(source, 0)
    fitted = ak.iv(source.formula, data, cluster="unit")
    aggressive = ak.average_gmm(fitted, doubtful).candidates.loc["aggressive"]
    assert_allclose(aggressive, source.truth, atol=1e-7)


def test_averaging_gains_on_mroz_and_can_lose():
    def marked(spoil):
        return markers(drawn(explorers.SchoolingExplorer, spoil=spoil)[0][1], AVERAGE)[0, 1]

    assert marked(1) == pytest.approx(0.72, abs=0.03)
    assert 1 < marked(6) < 1.15  # the limit's worst case


def test_the_batched_intervals_are_the_public_ones_in_all_four_shapes():
    n, grams, shapes = 250, normal_grams(5, 250, 2000), set()
    samples = WeakSamples.of(grams, n)
    for strength in (0.02, 0.3):
        usual, sets = samples.usual(strength, 0.8), samples.anderson_rubin(strength, 0.8)
        shape = 3 * np.isinf(sets).sum(axis=(0, 1)) + np.isnan(sets).sum(axis=(0, 1))
        for rep in np.unique(shape, return_index=True)[1]:
            normals = normals_with(grams[..., rep], n)
            x, error = samples.loadings(strength, 0.8) @ normals
            data = pd.DataFrame(normals[:3].T, columns=["a", "b", "c"]).assign(x=x, y=2 * x + error)
            model = ak.iv("y ~ 0 + [x ~ a + b + c]", data)
            fit = ak.gmm(model, weighting="2sls", cov="homoskedastic", center=False)
            public, ours = fit.anderson_rubin(), sets[..., rep]
            assert_allclose(2 + usual[0, :, rep], fit.conf_int().loc["x"])
            assert_allclose(2 + ours[~np.isnan(ours)], np.ravel(public.intervals))
            assert covers(sets)[rep] == (2 in public)
            f_stat = samples.first_stage_f(strength, 0.8)[rep]
            assert f_stat == pytest.approx(fit.first_stage["f_stat"].item())
            shapes.add((len(public.intervals), public.bounded))
    assert shapes == {(0, True), (1, True), (1, False), (2, False)}


@pytest.mark.parametrize("strength", [0, 0.06])
def test_the_usual_interval_fails_where_the_anderson_rubin_set_holds(strength):
    (usual, _, coverage), _ = drawn(explorers.WeakInstrumentExplorer, strength=strength)
    assert markers(coverage, SAFE)[0, 1] < 65
    assert markers(coverage, weak_instruments.ROBUST)[0, 1] == pytest.approx(95, abs=1.5)
    for style, holds in [(SAFE, True), (weak_instruments.MISS, False)]:
        (line,) = (line for line in usual.axes.lines if line.get_color() == style.color)
        low, high, _ = line.get_xdata().reshape(-1, 3).T
        assert len(low) and all(((low <= 0) & (high >= 0)) == holds)


def test_what_lesson_2_says_of_the_wage_panel():
    source = population.wage_growth()

    def fitted(data, doubtful):
        return ak.average_gmm(ak.iv(source.formula, data, cluster="nr"), doubtful)

    def bias(spoil):
        gap = fitted(*spoiled(source, spoil)).candidates.loc["aggressive"] - source.truth
        return np.sqrt(gap @ source.loss @ gap)

    assert [bias(0.5), bias(1.5)] == pytest.approx([bias(1)] * 2, rel=0.05)  # it has a ceiling
    data = source.data
    whole = fitted(data, source.doubtful)
    assert any("545 clusters count for about 4" in note for note in whole.notes)
    lowest = data.loc[data["lwage"].idxmin()]
    assert np.exp(lowest["lwage"]) == pytest.approx(0.03, abs=0.005)
    without = fitted(data[data["nr"] != lowest["nr"]], source.doubtful)
    moved = [fit.candidates.loc["conservative", "dk2"] for fit in (whole, without)]
    assert moved == pytest.approx([0.08, 0.12], abs=0.005)
