"""What the lesson's figures and its form show is what `adapt` gives."""

import numpy as np
import pytest

import avgkit as ak
from avgkit.explorers import (
    AdaptedSchoolingExplorer,
    AdaptExplorer,
    PaperForm,
    SchoolingExplorer,
    ThresholdExplorer,
)
from avgkit.methods.one_coefficient.figures import samples_and_risk
from avgkit.methods.one_coefficient.figures.shared import rules
from avgkit.methods.one_coefficient.simulation import real_data as wages
from avgkit.plots.style import AVERAGE, BOLD, SAFE, SELECT
from tests.drawn import drawn_points

EFFICIENT = [[1, 0.4], [0.4, 0.4]]  # a precision gain of 0.6


def test_the_opening_figure_s_samples_are_the_estimator_s():
    best = ak.adapt(ak.average_published([0], [0], EFFICIENT))
    named = rules({"gain": 0.6, "threshold": best.threshold})
    drawn = samples_and_risk.estimates(named, 1.5)
    for safe, soft, restricted in list(zip(*drawn.values(), strict=True))[:10]:
        found = ak.adapt(ak.average_published([safe], [restricted], EFFICIENT))
        assert found.estimate == pytest.approx(soft)
    for name, errors in drawn.items():
        assert np.mean(errors**2) == pytest.approx(best.risk(1.5)[name].item(), rel=0.05)
    opening = {control.name: control.value for control in AdaptExplorer.controls}
    assert opening["threshold"] == pytest.approx(best.threshold, abs=0.025)


def test_the_weight_s_distribution_is_that_of_simulated_weights():
    weights = np.minimum(1, 0.7 / np.abs(np.random.default_rng(0).normal(1.2, 1, 200_000)))
    exact = samples_and_risk.weight_distribution(0.7, 1.2)
    counted = np.histogram(weights[weights < 1], exact.edges)[0] / len(weights)
    assert exact.mass == pytest.approx(counted, abs=0.0015)
    assert (exact.at_one, exact.mean) == pytest.approx(
        (np.mean(weights == 1), weights.mean()), abs=0.003
    )


@pytest.mark.parametrize(("bias", "passes"), [(0, "95%"), (2.2, "41%")])
def test_the_weight_panel_marks_the_latest_sample_s_weights(bias, passes):
    samples, _, weights = AdaptExplorer(b=bias, samples=7).canvas.panels
    safe, soft, restricted = (drawn_points(samples, s)[0, -1] for s in (SAFE, AVERAGE, BOLD))
    found = ak.adapt(ak.average_published([safe], [restricted], EFFICIENT)).comparison
    assert drawn_points(weights, AVERAGE)[0] == pytest.approx((soft - safe) / (restricted - safe))
    assert drawn_points(weights, SELECT)[0] == pytest.approx(found.loc["pre-test", "weight"])
    assert weights.axes.texts[-1].get_text() == f"{passes}\nat 1"


def test_the_worst_regret_is_marked_on_a_log_scale():
    best = ak.adapt(ak.average_published([0], [0], EFFICIENT))
    _, height = drawn_points(ThresholdExplorer().canvas.panels[1], AVERAGE)
    assert np.exp(height) == pytest.approx(best.regret, abs=0.01)


@pytest.mark.parametrize("figure", [AdaptExplorer, ThresholdExplorer])
def test_no_slider_moves_an_axis(figure):
    ends = [{c.name: c.values[end]} for c in figure.controls for end in (0, -1)]
    panels = (figure(**settings).canvas.panels for settings in ends)
    assert len({tuple((p.setting.xlim, p.setting.ylim) for p in each) for each in panels}) == 1


@pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
@pytest.mark.parametrize("effect", [0, 0.05])
def test_the_resampled_wages_are_the_estimator_s(effect):
    formula = "lwage ~ exper + expersq + [educ ~ motheduc + fatheduc]"
    women, drawn = wages.population(effect), wages.estimates(effect)
    for sample in range(4):
        rows = women.iloc[np.repeat(np.arange(len(women)), wages.counts()[sample])]
        found = ak.adapt(ak.average_gmm(ak.iv(formula, rows), "huseduc"), "educ")
        for name, estimates in drawn.items():
            # The figure interpolates the best threshold, to about 0.002.
            error = 1e-4 if name == "soft threshold" else 1e-10
            assert estimates[sample] == pytest.approx(
                found.comparison.loc[name, "estimate"], abs=error
            )
    whole = ak.average_gmm(ak.iv(formula, women), "huseduc").candidates["educ"].iloc[0]
    assert wages.full_sample_value() == pytest.approx(whole, abs=1e-3 if effect else 1e-10)


@pytest.mark.parametrize(
    ("figure", "scene", "quoted"),
    [
        (AdaptExplorer, "No bias", ["41% less"]),
        (AdaptExplorer, "The pre-test's trap", ["17% more", "88% more"]),
        (AdaptedSchoolingExplorer, "The data as they are", ["36% less", "46% less"]),
        (AdaptedSchoolingExplorer, "A spoiled instrument", ["8.8% more", "61% more", "3.5 times"]),
    ],
)
def test_the_figures_say_what_the_prose_quotes(figure, scene, quoted):
    sentence = figure(**figure.scenes[scene]).sentence
    assert all(words in sentence for words in quoted), sentence


def test_lessons_1_and_8_give_the_husband_s_schooling_the_same_risk():
    first = SchoolingExplorer()
    first.finish()
    risks = (drawn_points(f.canvas.panels[1], BOLD)[1] for f in (first, AdaptedSchoolingExplorer()))
    assert next(risks)[0] == pytest.approx(next(risks)[0])


def filled(**entries):
    form = PaperForm()
    for name, value in entries.items():
        form.widgets[name].value = value
    return " ".join(form.sentences)


def test_the_form_answers_as_the_library_does():
    assert "Report 2287." in filled()
    cars = {"safe": 52.946, "restricted": 33.527, "safe_error": 2.5398, "restricted_error": 1.8112}
    assert "Report 51.89." in filled(**cars, efficient=True)
    numbers = {"safe": 0, "restricted": 0.2, "safe_error": 1, "restricted_error": 0.4**0.5}
    found = ak.adapt(ak.average_published([0], [0.2], EFFICIENT))
    low, high = found.conf_int(bias_bound=0.5).iloc[0]
    answer = filled(**numbers, covariance=0.4, bounded=True, bound=0.5)
    assert f"at most 0.5, it is [{low:.2f}, {high:.2f}]" in answer


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ({"covariance": 1e6}, "impossible"),
        ({"covariance": 257.40 * 220.61}, "perfectly correlated"),
        ({"restricted_error": 257.40, "covariance": 257.40**2}, "no sampling variance"),
        ({"restricted_error": 300, "efficient": True}, "smaller standard error"),
        ({"safe_error": 0}, "above zero"),
        ({"safe_error": -1}, "above zero"),
        ({"safe": np.nan}, "must be a number"),
        ({"restricted_error": 1e300}, "must be a number"),
        ({"bounded": True, "bound": -1}, "0 or more"),
    ],
)
def test_the_form_explains_what_it_cannot_use(entries, cause):
    assert cause in filled(**entries)


def test_the_form_shows_its_answer_without_a_kernel():
    page = PaperForm()._repr_mimebundle_()[0]["text/html"]
    assert all(part in page for part in ("2217.23", "Report 2287", "<table>"))
