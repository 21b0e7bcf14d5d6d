"""Every live figure at its extremes, and the mechanism that they share."""

import io
import re
from pathlib import Path
from urllib.parse import parse_qsl
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from avgkit import explorers
from avgkit.errors import InputError
from avgkit.explorers import DoubtfulExplorer, Explorer, FiniteSampleExplorer
from avgkit.live import links
from avgkit.plots import svg

EVERY = [getattr(explorers, name) for name in explorers.__all__]
EVERY = [kind for kind in EVERY if issubclass(kind, Explorer) and kind is not Explorer]


def check_frame(explorer):
    """Each panel has marks, and the sentence has no gap."""
    canvas = explorer.canvas
    marks = ElementTree.fromstring(svg.whole(*canvas.layers()))
    drawn = [group.get("data-panel") for group in marks if len(group)]
    for number in range(len(canvas.panels)):
        assert drawn.count(str(number)) >= 2, (number, explorer.settings)  # the frame, and marks
    assert explorer.sentence.endswith(".")
    assert not re.search(r"\b(nan|inf)\b", explorer.sentence)


def check_pixels(explorer):
    """The marks fall inside each panel's axes."""
    pixels = np.asarray(Image.open(io.BytesIO(explorer.png)).convert("RGB"))[::-1]
    for panel in explorer.canvas.panels:
        left, bottom, right, top = panel.axes.bbox.extents.astype(int)
        inside = pixels[bottom + 3 : top - 3, left + 3 : right - 3]
        assert np.sum(inside.min(axis=-1) < 200) > 200, (panel.setting.title, explorer.settings)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", EVERY)
def test_extremes_scenes_and_random_mixes(kind):
    explorer, rng = kind(), np.random.default_rng(0)
    defaults = explorer.settings
    explorer.finish()
    opening = explorer.canvas.layers(), explorer.sentence
    corners = [{c.name: c.values[end] for c in kind.controls} for end in (0, -1)]
    trials = [{c.name: c.values[end]} for c in kind.controls for end in (0, -1)]
    trials += [{c.name: c.values[-rng.integers(2)] for c in kind.controls} for _ in range(4)]
    trials += [
        {c.name: c.values[rng.integers(len(c.values))] for c in kind.controls} for _ in range(4)
    ]
    for settings in [*trials, *corners, *kind.scenes.values()]:
        explorer.set(**defaults | settings)
        check_frame(explorer)
        if settings in corners:
            check_pixels(explorer)
    explorer.show()
    explorer.finish()
    check_pixels(explorer)
    assert (explorer.canvas.layers(), explorer.sentence) == opening  # settings alone decide


@pytest.mark.parametrize("kind", EVERY)
def test_lecture_steps_reveal_what_the_figure_has(kind):
    explorer = kind()
    assert kind.title and len(kind.lecture) >= 2 and not kind.lecture[-1].ask
    assert all(control.live for control in kind.controls)
    for step in kind.lecture:
        explorer.set(**kind.changed(step.settings))
        assert set(step.curves or ()) <= set(explorer.canvas.drawing().legend), step.words
        assert (step.panels or 0) <= len(explorer.canvas.panels) <= 3


@pytest.mark.parametrize("kind", EVERY)
def test_a_link_carries_every_value(kind):
    assert len(kind.description) > 80
    assert not {control.name for control in kind.controls} & links.NOT_SETTINGS
    for control in kind.controls:
        for value in control.values:
            query = links.write(kind.name, [control], {control.name: value})
            assert links.read(query, kind.controls) == ({control.name: value}, [])


def test_figure_names_are_distinct():
    assert len({kind.name for kind in EVERY}) == len(EVERY)


def test_a_version_1_link_opens_whole():
    query = (
        "?v=1&figure=doubtful&d=2.9&strength=0.75&tau=6&model=2&level=0.1&loss=endogenous&band=true"
    )
    expected = {
        "d": 2.9,
        "strength": 0.75,
        "tau": 6,
        "model": 2,
        "level": 0.1,
        "loss": "endogenous",
        "band": True,
    }
    assert links.read(query, DoubtfulExplorer.controls) == (expected, [])


def test_stored_links_of_every_figure_still_open():
    """The file holds every figure's extremes and menu entries. Add lines, but never change one."""
    stored = Path(__file__).with_name("links_v1.txt").read_text(encoding="utf-8").split()
    kinds = {kind.name: kind for kind in EVERY}
    for link in stored:
        asked = dict(parse_qsl(link[1:]))
        kind = kinds[asked.pop("figure")]
        opened = links.follow(link, kind.name, kind.controls, list(kinds))
        written = {
            c.name: c.write(opened.settings[c.name]) for c in kind.controls if c.name in asked
        }
        assert not opened.notice and written | {"v": "1"} == asked


def test_a_link_is_answered_by_one_figure():
    def answers(query):
        each = {name: links.follow(query, name, DoubtfulExplorer.controls, "ab") for name in "ab"}
        return {name: linked for name, linked in each.items() if linked}

    assert answers("") == answers("?token=secret") == {}
    assert answers("?d=3") == {"a": ({"d": 3}, "", False)}
    assert answers("?figure=b&d=3&view=lecture") == {"b": ({"d": 3}, "", True)}
    ((name, linked),) = answers("?figure=c&d=3").items()
    assert name == "a" and not linked.settings and "no figure 'c'" in linked.notice


@pytest.mark.parametrize("bad", ["d=99", "d=nan", "d=", "d=<b>", "model=4", "colour=red", "v=2"])
def test_what_a_link_gets_wrong_falls_back_with_a_notice(bad):
    settings, problems = links.read(f"tau=2&{bad}", DoubtfulExplorer.controls)
    assert settings == {"tau": 2}
    assert len(problems) == 1


def test_a_slider_redraws_and_reset_restores():
    explorer = DoubtfulExplorer()
    opening = explorer.png
    explorer.widgets["d"].value = 9
    assert explorer.png != opening
    assert "d = 9.0" in explorer.sentence
    assert explorer.png == DoubtfulExplorer(d=9).png  # the first picture leaves no trace
    explorer.show()
    assert explorer.png == opening


def test_bad_settings_change_nothing():
    explorer = DoubtfulExplorer()
    with pytest.raises(InputError, match="from 0 to 12"):
        explorer.set(d=3, tau=-1)
    with pytest.raises(InputError, match="Did you mean 'strength'"):
        explorer.set(strenght=1)
    assert explorer.settings == DoubtfulExplorer().settings


def test_a_slow_figure_refines_and_can_then_be_saved(tmp_path):
    explorer = FiniteSampleExplorer(cov="robust", n=500)
    first = explorer.png
    explorer.savefig(tmp_path / "figure.pdf")
    assert explorer.png != first
    assert explorer.canvas.png() == explorer.png  # the marks outlive the end of the refining
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")


def test_a_reader_without_a_kernel_gets_the_picture():
    bundle, _ = DoubtfulExplorer()._repr_mimebundle_()
    assert {"image/png", "application/vnd.jupyter.widget-view+json"} <= bundle.keys()
