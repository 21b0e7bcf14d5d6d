"""The start page's parabola is the mean squared error of the clouds beside it."""

import numpy as np
import pytest

import avgkit as ak
from avgkit.course.fixed_weight import WEIGHT, best_weight, errors, risk
from avgkit.explorers import FixedWeightExplorer
from avgkit.plots.style import AVERAGE, BOLD, SAFE
from tests.drawn import drawn_points


@pytest.mark.parametrize(("weight", "bias"), [(0.1, 1), (0.45, 2), (1, 0)])
def test_the_clouds_have_the_risk_that_is_marked_and_said(weight, bias):
    figure = FixedWeightExplorer(weight=weight, bias=bias)
    clouds, parabola = figure.canvas.panels
    safe, average, bold = (drawn_points(clouds, style)[0] for style in (SAFE, AVERAGE, BOLD))
    assert average == pytest.approx((1 - weight) * safe + weight * bold)
    assert (safe.mean(), safe.std(), bold.mean(), bold.std()) == pytest.approx((0, 1, bias, 0.5))
    assert drawn_points(parabola, AVERAGE).ravel() == pytest.approx([weight, np.mean(average**2)])
    parts = f"a variance of {average.var():.2f} plus a squared bias of {average.mean() ** 2:.2f}"
    assert parts in figure.sentence


@pytest.mark.parametrize("bias", [0, 1, 3])
def test_the_sentence_leads_to_the_weight_with_the_least_error(bias):
    lowest = int(np.argmin([np.mean(errors(weight, bias) ** 2) for weight in WEIGHT.values]))
    assert lowest > 0  # a little always helps
    figure = FixedWeightExplorer(bias=bias)
    for step, advice in [(-1, "More weight"), (0, "found the bottom"), (1, "Less weight")]:
        if lowest + step < len(WEIGHT.values):
            figure.set(weight=WEIGHT.values[lowest + step])
            assert advice in figure.sentence


def test_the_bottom_is_the_oracle_of_lesson_1():
    limit = ak.average_published([0], [0], [[1, 0.25], [0.25, 0.25]]).experiment
    bold = limit.fixed_risk([[0.8]]).item()
    bias = np.sqrt(bold - 0.25)
    assert risk(best_weight(bias), bias) == pytest.approx(limit.oracle_risk([[0.8]]).item())
