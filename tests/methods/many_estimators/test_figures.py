"""What lesson 6's first figure draws is what `combine` gives on the same sample."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit.explorers import ManyEstimatorsExplorer
from avgkit.methods.many_estimators.figures.one_per_instrument import SINGLE, SLOPES, STYLES
from avgkit.montecarlo.runner import streams

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")


@pytest.mark.parametrize(
    ("rule", "residuals"), [("optimal", "common"), ("inverse-variance", "own")]
)
def test_the_sample_panel_shows_the_public_estimator(rule, residuals):
    explorer = ManyEstimatorsExplorer(tau=5, samples=3, weight=rule)
    left, _, right = explorer.canvas.panels
    design = ak.designs.ManyInstruments(model="c", r2=0.3, endogeneity=0.8)
    z, x, error = (part[2] for part in design._draw(next(streams(100, 0, 100))[2], 100, 200))
    data = pd.DataFrame(z, columns=range(1, 31)).add_prefix("z").assign(x=x, y=1 + x + error)
    model = ak.iv(design.formula(5), data)
    result = ak.combine(model, rule, residuals=residuals)

    def heights(label):
        return [line.get_ydata() for line in left.axes.lines if line.get_label() == f"_{label}"][-1]

    assert_allclose(heights(SINGLE.label), result.candidates["x"])
    assert_allclose(heights(STYLES[rule].label), result.params["x"])
    assert_allclose(heights(STYLES["equal"].color), np.clip(result.candidates["x"].mean(), *SLOPES))
    assert_allclose(heights(STYLES["ols"].color), np.polyfit(x, data["y"], 1)[0])
    bars = [bar.vertices[1, 1] for bar in right.axes.collections[0].get_paths()]
    assert_allclose(bars, result.shares["x"])
    assert f"combine them into {result.params['x']:.2f}" in explorer.sentence


def test_the_funnel_and_the_path_say_what_they_show():
    data = ak.designs.ManyInstruments(model="a", r2=0.7, count=3).sample(2000)
    data["y"] += 0.3 * data["z3"]  # so that one estimate leaves the funnel
    result = ak.combine(ak.iv("y ~ [x ~ z1 + z2 + z3]", data), [0.5, 0.5, 0])
    errors, slope = result.candidate_std_errors["x"], result.params["x"]
    funnel = repr(result.plot_spread())
    assert f"combined estimate, {slope:.3g}. It holds 2 of the 3." in funnel
    assert f"most precise is {errors.idxmin()}," in funnel
    assert f"least precise is {errors.idxmax()}," in funnel
    path = repr(result.plot_path())
    assert f"start at {result.candidates['x'].iloc[0]:.3g} and" in path
    assert f"end at {slope:.3g} and {result.std_errors['x']:.2g} at τ = 3" in path


@pytest.mark.parametrize("tau", [1, 8])
def test_no_marker_covers_that_of_the_optimal_weights(tau):
    _, middle, _ = ManyEstimatorsExplorer(tau=tau).canvas.panels
    markers = [line for line in middle.axes.lines if len(line.get_xdata()) == 1]
    assert len(markers) == len(STYLES)
    assert sorted(markers, key=lambda line: line.zorder)[-1].get_color() == STYLES["optimal"].color
