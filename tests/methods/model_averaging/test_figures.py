"""What lesson 4's figures draw is what `average_models` gives on the same samples."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit.explorers import (
    ModelAveragingExplorer,
    SchoolingControlsExplorer,
    WeightTriangleExplorer,
)
from avgkit.methods.model_averaging.figures.triangle import CANDIDATES, CORNERS
from avgkit.methods.model_averaging.simulation.design import INSTRUMENTS, ManyModels
from avgkit.methods.model_averaging.simulation.live_study import Designed, ModelsStudy, trials
from avgkit.methods.model_averaging.simulation.real_data import Schooling

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
NAMES = {"full model": "Full model", "selection": "Selection", "average": "Averaging"}


def drawn(panel, label):
    (line,) = [line for line in panel.axes.lines if line.get_label() == f"_{label}"]
    return line.get_xydata()


def designed_data(population, d, sample):
    y, x, z, _ = (part[sample] for part in population.samples(np.array([0.0]), 0))
    columns = ["y", "x", *ManyModels.optional, *INSTRUMENTS]
    data = pd.DataFrame(np.vstack([y, x[1:], z[1:8]]).T, columns=columns)
    return data.assign(y=data["y"] + d * data.eval("q1 + q2 + q4 + q5 + q6"))


@pytest.mark.parametrize("variance", ["structural", "projected"])
def test_the_opening_figure_shows_the_public_estimator(variance):
    settings = {"d": 0.34, "samples": 3, "bend": 2.0, "variance": variance}
    left, _, right = ModelAveragingExplorer(**settings).canvas.panels
    data = designed_data(Designed(80, ManyModels(2.0), 0.3), 0.34, 2)
    optional = list(ManyModels.optional)
    result = ak.average_models(ak.iv(ManyModels.formula, data), optional, variance=variance)
    for column, label in NAMES.items():
        assert_allclose(drawn(left, label)[:, 1], result.table()[column][optional], atol=1e-7)

    first = designed_data(Designed(80, ManyModels(2.0), 0.3), 0.34, 0)
    result = ak.average_models(ak.iv(ManyModels.formula, first), optional, variance=variance)
    _, _, right = ModelAveragingExplorer(**settings | {"samples": 1}).canvas.panels
    heights = [bar.vertices[:, 1].max() for bar in right.axes.collections[1].get_paths()]
    assert_allclose(heights, result.variable_weights, atol=1e-7)


def test_the_truth_is_what_the_full_model_converges_to():
    population = Designed(2000, ManyModels(6.0, 0.8), 0.8)
    errors = trials(population, np.array([0.5]), "structural", 0, 100).estimates[0, :, 0, 1:]
    errors -= population.truth(np.array([0.5]))[0, 1:]
    assert (np.abs(errors.mean(axis=0)) < 3.5 * errors.std(axis=0) / 10).all()
    assert population.theta[6] > 0.4  # twice the straight design's


def test_the_risk_is_the_samples_squared_error_and_at_zero_the_papers_design():
    population, d = Designed(80, ManyModels(), 0.3), (0.0, 0.5)
    study = ModelsStudy(population, d, "structural")
    shown = trials(population, np.array(d), "structural", 0, 100).estimates
    squares = np.sum((shown - population.truth(np.array(d)))[..., 2:] ** 2, axis=(1, 3))
    assert_allclose(list(study.risks["controls"].mean.values()), squares / squares[0])
    assert not shown[3][..., [2, 3, 5, 6, 7]].any() and shown[3][..., 4].all()  # the short model

    *_, study = study.stages()
    (mean, error), paper = (
        study.risks["moments"],
        ManyModels().simulate(0.3, 80, 1000, loss="moments"),
    )
    for name in ("selection", "averaging"):
        gap = mean[name][0] - paper.risk[name].item()
        assert abs(gap) < 3 * np.hypot(error[name][0], paper.risk_se[name].item())
    assert mean["selection"][1] > 1.2 > mean["averaging"][1] > 1 > mean["averaging"][0]


@pytest.mark.parametrize(
    ("loss", "name", "added"), [("controls", "libcrd14", 0.1), ("endogenous", "educ", 0)]
)
def test_the_schooling_figure_shows_the_public_estimator_and_the_full_sample(loss, name, added):
    left, _ = SchoolingControlsExplorer(d=0.1, samples=2, loss=loss).canvas.panels
    names, optional = ["educ", *Schooling.always, *Schooling.optional], list(Schooling.optional)
    y, x, *_ = (part[1] for part in Schooling(80).samples(np.array([0.0]), 0))
    data = pd.DataFrame(x[1:].T, columns=names)
    data["lwage"] = y[0] + 0.1 * data[optional].sum(axis=1)
    formula = f"lwage ~ {' + '.join(names)}"
    table = ak.average_models(ak.iv(formula, data), optional).table()
    latest = [line.get_xdata()[0] for line in left.axes.lines if line.get_markersize() > 10]
    assert_allclose(latest, table.loc[name, ["full model", "average", "selection"]], atol=1e-7)
    card = ak.datasets.load("card").eval("south66 = reg665 + reg666 + reg667")
    assert_allclose(drawn(left, "Truth")[:, 0], smf.ols(formula, card).fit().params[name] + added)


def test_the_triangle_keeps_a_trail_of_the_earlier_samples():
    left, _ = WeightTriangleExplorer(sample=4).canvas.panels
    design, listed = ManyModels(), [list(each) for each in CANDIDATES.values()]
    models = [ak.iv(design.formula, design.sample(0.2, 30, seed)) for seed in (1, 2, 3, 4)]
    weights = [ak.average_models(m, design.optional, candidates=listed).weights for m in models]
    trail = np.vstack([drawn(left, "#0072B2"), drawn(left, "Averaging")])
    assert_allclose(trail, np.array(weights) @ CORNERS, atol=1e-7)
