"""Frames as the kernel makes, shares and sends them."""

import asyncio
import itertools
import json
import os
import zlib
from types import SimpleNamespace
from typing import ClassVar
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

from avgkit.errors import InputError
from avgkit.explorers import DimensionExplorer, Explorer, Slider
from avgkit.live import feed, frames, store
from avgkit.montecarlo.live_study import GrowingStudy
from avgkit.plots import svg
from avgkit.plots.canvas import Canvas
from avgkit.plots.style import AVERAGE

AWKWARD = '<script>alert(1)</script> & <path d="1.2345">'


@pytest.fixture(autouse=True)
def shared(tmp_path, monkeypatch):
    monkeypatch.setenv("AVGKIT_FRAMES", str(tmp_path))
    return tmp_path


class Own(Explorer):
    """A reader's figure, which sets its frame once and reads its settings from itself."""

    name, description, words = "own", "A line.", AWKWARD
    controls = (Slider("x", "x", 1, 0, 9, 1),)
    layout: ClassVar = {"widths": (1,)}

    def draw(self, canvas, settings):
        x, panel = self.settings["x"], self.canvas.panels[0]
        if x == 9:
            raise InputError("Nine is too many.")
        panel.frame((0, 1 + x), (0, 1), title=self.words)
        for stage in ("rough", "fine"):
            panel.line([0, x], [0, 1], AVERAGE.named(self.words))
            panel.text(0, 0, self.words)
            yield f"{stage} {x}"


class Browser:
    """Speaks to a figure as static/kernel.js does."""

    def __init__(self, explorer, monkeypatch):
        self.stage, self.seen = explorer._view.stage, 0
        monkeypatch.setattr(self.stage, "_send", self.hear)

    def hear(self, message, buffers=None):
        if message["method"] == "custom":
            self.seen = message["content"]["number"]
            for j, head in enumerate(message["content"]["frames"]):
                content = json.loads(zlib.decompress(buffers[2 * j]))
                self.got.append(head | content | {"new background": bool(buffers[2 * j + 1])})

    def ask(self, *tasks, **changes):
        plan = {"kind": "plan", "reader": 1, "seen": self.seen, "backgrounds": []}
        self.got = []
        self.stage._handle_custom_msg(plan | {"wanted": tasks[0][0], "tasks": tasks} | changes, [])
        return self.got


def test_frames_come_in_the_order_asked_and_are_refined_on_request(monkeypatch):
    explorer = Own()
    got = Browser(explorer, monkeypatch).ask(["x=2", False], ["x=3", False], ["x=2", True])
    assert [(each["sentence"], each["final"]) for each in got] == [
        ("rough 2", False),
        ("rough 3", False),
        ("fine 2", False),
        ("fine 2", True),
    ]
    assert got[0]["background"] == got[3]["background"] != got[1]["background"]
    assert [each["new background"] for each in got] == [True, True, False, False]
    assert explorer.settings == {"x": 1} and explorer.sentence == "rough 1"


def test_a_wanted_frame_comes_between_the_halves_of_a_guess(monkeypatch):
    ticks = itertools.count(step=0.6 * feed.SLICE)  # so a slice has time for one step
    monkeypatch.setattr(feed, "time", SimpleNamespace(thread_time=lambda: next(ticks)))
    monkeypatch.setattr(feed, "PAUSE", 60)
    explorer = Own()
    browser = Browser(explorer, monkeypatch)

    async def in_a_kernel():
        assert browser.ask(["x=2", False], wanted="x=1") == []  # drawn, and not yet written
        return browser.ask(["x=3", False], ["x=2", False])

    assert [each["sentence"] for each in asyncio.run(in_a_kernel())] == ["rough 3"]
    asked = {"refine": False}
    assert explorer._frame("x=2", wanted=False, **asked) == Own()._frame(
        "x=2", wanted=True, **asked
    )


def test_a_frame_on_its_way_is_not_sent_twice_unless_it_was_lost(monkeypatch):
    browser = Browser(DimensionExplorer(), monkeypatch)
    browser.ask(["k=2", False])
    assert [each["key"] for each in browser.ask(["k=2", False], ["k=3", False], seen=0)] == ["k=3"]
    assert browser.ask(["k=2", False], seen=None)[0]["new background"]


@pytest.mark.parametrize(
    ("key", "cause"), [("x=9", "Nine is too many"), ("x=77", "from 0 to 9"), ("y=1", "no setting")]
)
def test_a_frame_that_cannot_be_drawn_says_why(key, cause, monkeypatch):
    failed, following = Browser(Own(), monkeypatch).ask([key, True], ["x=1", False])
    assert cause in failed["sentence"] and failed["final"] and not failed["marks"]
    assert following["sentence"] == "rough 1"


def test_text_in_a_frame_stays_text():
    picture = ElementTree.fromstring(svg.whole(*Own().canvas.layers()))
    assert [each.text for each in picture.iterfind(".//{*}text")].count(AWKWARD) == 3
    assert picture.find(".//{*}script") is None and picture.find(".//{*}style") is None
    assert picture.find(".//*[@data-entry]").get("data-entry") == AWKWARD


def test_a_cloud_is_drawn_where_matplotlib_puts_its_points():
    canvas, x = Canvas(), np.r_[np.linspace(0.1, 0.9, 9), np.nan, 7]
    canvas.panels[0].frame((0, 1), (0, 1))
    canvas.panels[0].points(x, x**2, AVERAGE, alpha=0.3)
    line = ElementTree.fromstring(svg.whole(*canvas.layers())).find(".//{*}polyline")
    drawn = np.array([point.split(",") for point in line.get("points").split()[1:-1]], dtype=float)
    across, up = canvas.panels[0].axes.transData.transform(np.c_[x, x**2][:9]).T
    assert np.allclose(drawn, np.c_[across, canvas.figure.bbox.height - up], atol=0.06)


def test_kernels_share_a_shipped_figures_frames_while_the_code_is_the_same(monkeypatch):
    first = Browser(DimensionExplorer(), monkeypatch).ask(["k=2", False])
    monkeypatch.setattr(DimensionExplorer, "draw", lambda *_: "Drawn again.")
    assert Browser(DimensionExplorer(), monkeypatch).ask(["k=2", False]) == first
    with matplotlib.rc_context({"lines.linewidth": 9}):
        (restyled,) = Browser(DimensionExplorer(), monkeypatch).ask(["k=2", False])
    monkeypatch.setattr(frames, "_sources", lambda: "other code")
    (rewritten,) = Browser(DimensionExplorer(), monkeypatch).ask(["k=2", False])
    assert restyled["sentence"] == rewritten["sentence"] == "Drawn again."


def test_a_readers_own_figure_is_never_shared_and_is_redrawn_by_set(shared, monkeypatch):
    explorer = type("Mine", (DimensionExplorer,), {"__module__": "__main__"})()
    browser = Browser(explorer, monkeypatch)
    edition = browser.stage.edition
    assert browser.ask(["k=2", False])[0]["final"] and not list(shared.iterdir())
    explorer.set()
    assert browser.stage.edition > edition


def test_code_that_is_edited_while_it_runs_shares_no_frame(tmp_path, monkeypatch):
    source = tmp_path / "figure.py"
    source.write_text("old")
    monkeypatch.setattr(frames, "_files", lambda: [source])
    monkeypatch.setattr(frames, "_sources", source.read_text)

    def version(edited, imported):
        os.utime(source, (edited, edited))
        monkeypatch.setattr(frames, "IMPORTED_AT", imported)
        return frames.code_version()

    before = version(edited=100, imported=200)
    assert version(edited=2**32, imported=200) == before  # a clock that is ahead
    source.write_text("new")
    running, restarted = version(edited=300, imported=200), version(edited=300, imported=400)
    assert len({before, running, restarted}) == 3


def stored(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_the_shared_frames_are_bounded(shared, monkeypatch):
    monkeypatch.setattr(store, "MOST_BYTES", 200_000)
    monkeypatch.setattr(store, "SHELVES", 4)
    for number in range(100):
        store.write(str(number), bytes(10_000))
        os.utime(store._path(str(number)), (number, number))
    assert store.read("0") is None and store.read("99") == bytes(10_000)
    assert 100_000 < sum(path.stat().st_size for path in stored(shared)) <= 200_000


@pytest.mark.parametrize("damage", [lambda b: b[:-9] + b[-8:], lambda b: b"", bytes.upper])
@pytest.mark.parametrize("which", [min, max])
def test_a_damaged_frame_or_background_is_made_again(damage, which, shared, monkeypatch):
    first = Browser(DimensionExplorer(), monkeypatch).ask(["k=2", False])
    sound = {path: path.read_bytes() for path in stored(shared)}
    assert len(sound) == 2
    which(sound).write_bytes(damage(sound[which(sound)]))
    assert Browser(DimensionExplorer(), monkeypatch).ask(["k=2", False]) == first
    assert {path: path.read_bytes() for path in stored(shared)} == sound


def test_sharing_resumes_once_its_folder_can_be_made(shared, monkeypatch):
    monkeypatch.setenv("AVGKIT_FRAMES", str(shared / "here"))
    (shared / "here").write_text("in the way")
    (frame,) = Browser(DimensionExplorer(), monkeypatch).ask(["k=2", False])
    assert "k = 2" in frame["sentence"]
    (shared / "here").unlink()
    Browser(DimensionExplorer(), monkeypatch).ask(["k=2", False])
    assert len(stored(shared)) == 2


def test_a_picture_catches_up_with_a_study_that_another_has_finished():
    class Count(GrowingStudy):
        def _gather(self, parts):
            self.size = len(parts)

    study = Count(iter(range(3)))
    waiting = study.pictures(lambda: study.size)
    assert next(waiting) == 1
    assert [each.size for each in study.stages()] == [1, 2, 3]
    with pytest.raises(StopIteration, match="3"):
        next(waiting)
