"""What the figure offers, says and keeps."""

import gc
import pickle
import weakref
from xml.etree import ElementTree

import numpy as np
import pytest

import avgkit as ak
from avgkit import explorers
from avgkit.errors import InputError
from avgkit.live import frames
from avgkit.live.frames import RenderedFrame
from tests.exploring import studies

ODD_NAME = '$\\frac$ <img src=x onerror="alert(1)">'


def frame_of(explorer):
    return explorer._frame(explorer.link, wanted=True, refine=False)


@pytest.mark.parametrize(
    "make",
    [
        lambda: studies.mroz("huseduc + age", rule="james-stein"),
        lambda: studies.mroz(rule="pretest-0.10", loss=["exper"]),
        lambda: studies.mroz(rule=lambda q, gain: 0.5 * (q < gain)),
        lambda: studies.two_fits(rule="efficient"),
        lambda: studies.published(restricted=0.5),
        lambda: studies.published(restricted=500),
    ],
    ids=["james-stein", "pretest", "function", "efficient", "no disagreement", "far apart"],
)
def test_every_control_goes_to_both_ends(make):
    explorer = make().explore()
    for end in (0, -1):
        explorer.set(**{control.name: control.values[end] for control in explorer.controls})
        assert np.isfinite(explorer.risks).all()
        assert "nan" not in explorer.sentence
    labels = set(explorer.canvas.drawing().legend)
    assert all(labels >= set(step.curves or ()) for step in explorer.lecture)


def test_a_james_stein_result_opens_at_its_own_constant():
    result = studies.mroz(rule="james-stein", tau=0.37)
    explorer = result.explore(loss="all")
    risk = result.experiment.risk(explorer.misspecification, result.rule).item()
    assert explorer.risks["Your James-Stein"] == pytest.approx(risk)
    assert "bound" not in explorer.settings


def test_it_warns_where_the_setting_implies_weak_instruments():
    explorer = studies.mroz().explore(strength=0.5)  # F is about 50 as estimated
    assert "weak" not in explorer.sentence
    explorer.set(strength=0.4)
    assert "weak instruments" in explorer.sentence


def test_each_added_rule_gets_a_curve_and_a_bad_one_is_refused_at_once():
    result = studies.published()
    rules = ["pretest-0.01", lambda q, gain: 0 * q, lambda q, gain: 0 * q + 1]
    risks = result.explore(rules=rules).risks
    assert risks["<lambda>"] == 1
    assert risks["<lambda> (2)"] == pytest.approx(risks["Restricted"])
    assert "pretest-0.01" in risks

    def late(q, gain):
        return np.where(q > 1e6, 2, 0)

    with pytest.raises(InputError, match="late"):
        result.explore(rules=late)


def test_names_stay_text_and_out_of_links():
    explorer = studies.published(name=ODD_NAME).explore()
    assert ODD_NAME in explorer.sentence
    assert "frac" not in explorer.link
    picture = ElementTree.fromstring(frame_of(explorer).svg())
    assert "Risk of $\\frac$ <img" in "".join(picture.itertext())
    assert not [each for each in picture.iter() if each.tag.endswith("img")]


def test_a_coefficient_may_be_called_all():
    explorer = studies.published(name="all").explore()
    assert explorer.canvas.panels[1].setting.title == "Risk of all"
    explorer.show("The theorem's bound")
    assert explorer.canvas.panels[1].setting.title == "Risk, summed"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"param": "efect"}, "Did you mean 'effect'"),
        ({"loss": "efect"}, "Did you mean 'effect'"),
        ({"strength": 2}, "no setting 'strength'"),
        ({"rules": ["best"]}, "no rule 'best'"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(InputError, match=words):
        studies.published().explore(**options)


def test_frames_are_neither_shared_nor_fetched(monkeypatch):
    for name in ("share", "fetch"):
        monkeypatch.setattr(frames, name, lambda *_: pytest.fail("a frame left the kernel"))
    assert isinstance(frame_of(studies.published().explore()), RenderedFrame)


def test_it_holds_none_of_the_rows():
    result = studies.mroz()
    sample, explorer = weakref.ref(result.sample), result.explore()
    del result
    gc.collect()
    assert sample() is None
    explorer.set(strength=2)


def test_a_stored_result_keeps_its_strength():
    result = studies.mroz()
    stored = pickle.loads(pickle.dumps(result))
    assert stored.explore(strength=2).sentence == result.explore(strength=2).sentence


def test_other_results_say_which_figure_to_use():
    data = studies.working_women()
    model = ak.iv(studies.SCHOOLING, data)
    rivals = (ak.iv(f"lwage ~ [educ ~ {z}]", data) for z in ("motheduc + age", "fatheduc + city"))
    results = {
        "1's figure, avgkit.explorers.DoubtfulExplorer": ak.gmm(model),
        "3's figure: avgkit.explorers.DoublyRobustExplorer": ak.doubly_robust(*rivals),
        "4's figure: avgkit.explorers.ModelAveragingExplorer": ak.average_models(model, ["exper"]),
        "6's figure: avgkit.explorers.ManyEstimatorsExplorer": ak.combine(model),
        "8's figure: avgkit.explorers.AdaptExplorer": ak.adapt(studies.published()),
    }
    for words, result in results.items():
        assert words.rpartition(".")[2] in explorers.__all__
        with pytest.raises(InputError, match=words):
            result.explore()
