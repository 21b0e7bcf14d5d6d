"""`average_models` with weights, fixed effects and two-way clusters, and what it reports."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit.errors import AvgkitWarning
from tests.methods.panel_data import demeaned, make_panel

FORMULA = "y ~ w + v + [x ~ z1 + z2 + z3]"
OPTIONAL = ["w", "v"]
pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
panel = pytest.fixture(make_panel, name="panel")


@pytest.mark.parametrize(
    ("cluster", "options"), [(None, {}), ("unit", {}), ("unit", {"weighting": "two-step"})]
)
def test_absorbing_dummies_and_demeaning_agree(panel, cluster, options):
    absorbed, dummies, plain = (
        ak.average_models(model, OPTIONAL, **options)
        for model in [
            ak.iv(FORMULA, panel, cluster=cluster, absorb="unit"),
            ak.iv(FORMULA.replace("w", "w + C(unit)"), panel, cluster=cluster),
            ak.iv(FORMULA.replace("w", "0 + w"), demeaned(panel), cluster=cluster),
        ]
    )
    assert 0 < absorbed.variable_weights["v"] < 1
    assert_allclose(dummies.weights, absorbed.weights, atol=1e-6)
    assert_allclose(dummies.params[absorbed.params.index], absorbed.params, atol=1e-7)
    # The shrinkage is in proportion to the penalty, which has n − p in its denominator.
    spare = 1200 - 3 - (1 if cluster else 60)
    shrunk, reference = (1 - each.variable_weights["v"] for each in (absorbed, plain))
    assert shrunk / reference == pytest.approx((1200 - 3) / spare, rel=1e-5)
    assert_allclose(absorbed.candidates, plain.candidates, atol=1e-7)


def test_weighted_candidates_are_those_of_copied_rows(panel):
    copies = panel.loc[panel.index.repeat(panel["pop"])]
    weighted = ak.average_models(ak.iv(FORMULA, panel, weights="pop"), OPTIONAL)
    copied = ak.average_models(ak.iv(FORMULA, copies), OPTIONAL)
    assert_allclose(weighted.candidates, copied.candidates, atol=1e-12)


@pytest.mark.parametrize(
    "design",
    [
        {"weights": "pop", "cluster": "unit"},
        {"weights": "pop", "absorb": ["unit", "year"], "cluster": ["unit", "year"]},
    ],
)
def test_one_optional_control_gets_the_weight_that_its_t_implies(panel, design):
    """1 − 1/t², for the t of the full model under the same covariance."""
    model = ak.iv("y ~ w + v + [x ~ z1]", panel, **design)
    fit, result = ak.gmm(model), ak.average_models(model, "w")
    t2 = (fit.params["w"] / fit.std_errors["w"]) ** 2
    assert 1 - result.variable_weights["w"] == pytest.approx(1 / t2, rel=0.005)


def test_the_table_has_the_full_model_s_inference(panel):
    model = ak.iv(FORMULA, panel, cluster="unit")
    table = ak.average_models(model, OPTIONAL).paper_table()
    fit, full = ak.gmm(model, weighting="2sls"), table.frame()["full model"]
    assert full["x (std. error)"] == pytest.approx(fit.std_errors["x"])
    assert full["J statistic"] == pytest.approx(fit.j_test.stat)
    assert full["First-stage F, x"] == pytest.approx(fit.first_stage["f_stat"]["x"])
    assert np.isnan(table.frame()["average"]["x (std. error)"]) and table.outcome == "y"


def test_doubts_are_noted(panel):
    def notes(formula=FORMULA, data=panel, optional=OPTIONAL, **design):
        return " ".join(ak.average_models(ak.iv(formula, data, **design), optional).notes[:-1])

    assert not notes(cluster="unit")
    assert "J test rejects" in notes(data=panel.eval("y = y + z3"))
    assert "20 clusters are few" in notes(cluster="year")
    assert "Anderson-Rubin" in notes("y ~ w + v + [x ~ pop]")
    with_dummies = FORMULA.replace("w", "w + C(unit)")
    assert "charges too little" in notes(with_dummies, optional="C(unit)", cluster="unit")


@pytest.mark.parametrize(
    ("formula", "fixed", "idle"),
    [
        (FORMULA, {}, {"center": False}),
        (FORMULA, {}, {"weighting": "two-step"}),
        (FORMULA, {"weighting": "two-step"}, {"first_step": "identity"}),
        ("y ~ w + v", {}, {"variance": "projected"}),
    ],
)
def test_an_option_with_no_effect_is_noted(panel, formula, fixed, idle):
    model = ak.iv(formula, panel)
    with pytest.warns(AvgkitWarning, match=f"{next(iter(idle))}=.* has no effect"):
        result = ak.average_models(model, OPTIONAL, **fixed, **idle)
    assert_allclose(result.params, ak.average_models(model, OPTIONAL, **fixed).params)


def test_the_table_leaves_out_dummies_for_the_clusters(panel):
    model = ak.iv(FORMULA.replace("w", "w + C(unit)"), panel, cluster="unit")
    result = ak.average_models(model, OPTIONAL)
    assert "C(unit)[T.1]" in result.dummies and "w" not in result.dummies
    assert "C(unit)[T.1]" not in result.paper_table().frame().index


def test_sampling_weights_make_the_default_robust(panel):
    model = ak.iv(FORMULA, panel, weights="pop")
    default, robust, plain = (
        ak.average_models(model, OPTIONAL, cov=cov) for cov in (None, "robust", "homoskedastic")
    )
    assert_allclose(default.weights, robust.weights)
    assert not np.allclose(default.weights, plain.weights)


def test_small_sample_corrects_the_full_model_as_in_gmm(panel):
    model = ak.iv(FORMULA, panel[panel["year"] < 5], absorb="unit")
    plain, small = (
        ak.average_models(model, OPTIONAL, cov="robust", small_sample=flag)
        for flag in (False, True)
    )
    fit = ak.gmm(model, weighting="2sls", small_sample=True)
    full = small.paper_table().frame()["full model"]
    assert full["x (std. error)"] == pytest.approx(fit.std_errors["x"])
    assert full["J statistic"] == pytest.approx(fit.j_test.stat)
    assert_allclose(small.params, plain.params)
    assert any(note.kind == "many-parameters" for note in plain.notes)
    assert not any(note.kind == "many-parameters" for note in small.notes)


def test_the_summary_has_the_effective_clusters(panel):
    model = ak.iv(FORMULA, panel, cluster="unit")
    result = ak.average_models(model, OPTIONAL)
    assert result.effective_clusters == ak.gmm(model).effective_clusters
    assert "Effective number of clusters" in result.summary()


def test_a_first_step_matrix_is_every_candidates_weighting(panel):
    model = ak.iv(FORMULA, panel)
    given = ak.average_models(model, OPTIONAL, first_step=np.linalg.inv(model.z.T @ model.z))
    assert_allclose(given.params, ak.average_models(model, OPTIONAL).params)
    assert given.facts()["Weighting"] == "given"
