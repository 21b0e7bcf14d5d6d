"""What lesson 5's figures draw is what the public estimators give on the same samples."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

import avgkit as ak
from avgkit.explorers import IntervalExplorer, SemiparametricExplorer, WageCurveExplorer
from avgkit.methods.semiparametric.figures import intervals, real_data
from avgkit.methods.semiparametric.figures.shared import STYLES
from avgkit.methods.semiparametric.simulation import real_data as card
from avgkit.methods.semiparametric.simulation.limit_intervals import OneCoefficient
from avgkit.plots.style import TRUTH
from tests.drawn import drawn_intervals, drawn_points, lines

DESIGN, RHO = ak.designs.PartiallyLinear(3), 0.05


def first_panel(**settings):
    explorer = SemiparametricExplorer(degree=3, n=500, rho=RHO, samples=2, **settings)
    explorer.finish()
    return explorer.canvas.panels[0]


@pytest.fixture(scope="module")
def samples():
    rng = np.random.default_rng(0)
    return [DESIGN.sample(RHO, 500, rng) for _ in range(2)]


def average(data):
    with pytest.warns(ak.errors.AvgkitWarning, match="165 parameters are many"):
        return ak.average_fits(*ak.partially_linear(data, **DESIGN.specification), loss="identity")


def test_the_slopes_drawn_are_the_public_estimators(samples):
    expected = [[*each.candidates["x1"], each.params["x1"]] for each in map(average, samples)]
    panel = first_panel(first="slopes")
    drawn = [drawn_points(panel, style)[0] for style in STYLES.values()]
    np.testing.assert_allclose(drawn, np.transpose(expected))


def test_the_curves_drawn_are_least_squares_mixed_by_the_public_weight(samples):
    data, panel = samples[-1], first_panel()
    x, (t, truth) = data.drop(columns="y").to_numpy(), lines(panel, TRUTH)[0].get_xydata().T

    def terms(x, degree):
        each = (combinations_with_replacement(range(8), power) for power in range(degree + 1))
        return np.column_stack([(x[:, list(js)] - 2).prod(axis=1) for one in each for js in one])

    def mean_outcome(x):
        x, z = x[:, :4], x[:, 4:]
        bend = np.exp(z) @ [1, 2, 3, 4] + (x * z) @ [5, 6, 7, 8]
        return x @ [4, 3, 2, 1] + z.sum(axis=1) + RHO * bend

    def error_along_slice(degree):
        fit = np.linalg.lstsq(terms(x, degree), data["y"])[0]
        moved = [np.where(np.isin(range(8), [0, 4]), at, x) for at in t]
        return np.array([np.mean(terms(rows, degree) @ fit - mean_outcome(rows)) for rows in moved])

    series, line, weight = error_along_slice(3), error_along_slice(1), average(data).weight
    drawn = [lines(panel, style)[-1].get_ydata() - truth for style in STYLES.values()]
    np.testing.assert_allclose(drawn, [series, line, series + weight * (line - series)], atol=1e-7)


def test_the_fifty_intervals_are_the_public_estimators():
    d, ratio = 1.5, 0.3
    gap, (noise, own) = np.sqrt(1 - ratio**2), intervals.NORMALS
    line, series = ratio * own + gap * d, ratio * own - gap * noise
    cov = [[1, ratio**2], [ratio**2, ratio**2]]
    results = [ak.average_published(*pair, cov) for pair in zip(series, line, strict=True)]
    panels = IntervalExplorer(d=d, ratio=ratio).canvas.panels
    (naive, marked), (two_step, _) = map(drawn_intervals, panels[:2])
    expected = np.vstack([each.naive_conf_int() for each in results])
    np.testing.assert_allclose(naive, expected, atol=1e-3)  # the figure interpolates
    np.testing.assert_array_equal(marked, expected.prod(axis=1) > 0)
    simulated = np.vstack([each.conf_int() for each in results[:5]])
    np.testing.assert_allclose(two_step[:5], simulated, atol=0.06)  # 20,000 draws, at a 1% tail


def test_many_intervals_cover_as_often_as_the_curve_says():
    design, normals = OneCoefficient(0.3), np.random.default_rng(1).standard_normal((2, 40_000))
    curve = design.performance(np.array([1.5])).iloc[0]
    for name, (lower, upper) in design.intervals(1.5, normals).items():
        assert np.mean(lower * upper < 0) == pytest.approx(curve["coverage", name], abs=0.008)


def test_the_real_data_panel_shows_the_public_estimator():
    panel = WageCurveExplorer(bend=0.03).canvas.panels[0]
    bent = card.population().assign(lwage=lambda data: data["lwage"] + 0.03 * card.bend())
    before, after = card.fit(card.population()), card.fit(bent)
    moved = [
        new.params["educ"] - old.params["educ"] for old, new in zip(before, after, strict=True)
    ]
    np.testing.assert_allclose(moved, [0, -0.03], atol=1e-10)  # the bend biases the line alone
    for rep in (0, 1, real_data.SHOWN - 1):
        rows = real_data.samples_of(200, real_data.REPS).rows[rep]
        result = ak.average_fits(*card.fit(bent.iloc[rows].reset_index()))
        drawn = [drawn_points(panel, style)[0][rep] for style in STYLES.values()]
        expected = np.r_[result.candidates["educ"], result.params] - before.series.params["educ"]
        np.testing.assert_allclose(drawn, expected)
