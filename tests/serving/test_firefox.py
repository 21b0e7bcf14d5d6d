"""A student's main path through lesson 1, in Firefox."""

import json
import os

import pytest

from tests.browser import PATIENCE
from tests.serving.firefox import firefox, firefox_path

pytestmark = pytest.mark.browser
FIGURE = "document.querySelector('.avgkit-explorer')"
SETTLED = f"{FIGURE}.matches('.avgkit-live:not(.avgkit-rough)')"
# Every figure is live, and the first listens to its slider.
STARTED = f"{FIGURE}.querySelector('.avgkit-play') && !document.querySelector('.avgkit-starting')"


def part(selector):
    return f"{FIGURE}.querySelector('{selector}')"


def button(words):
    return f"[...{FIGURE}.querySelectorAll('button')].find(each => each.innerText == '{words}')"


MARKS, SENTENCE = f"{part('.avgkit-marks')}.innerHTML", f"{part('.avgkit-sentence')}.innerText"


def shown(tab):
    tab.wait_for(SETTLED)
    return tab.value(f"[{MARKS}, {SENTENCE}]")


def wait_for_picture(tab, relation, picture):
    """Until the finished marks and sentence are both "==", or both "!=", to those given."""
    marks, sentence = map(json.dumps, picture)
    tab.wait_for(f"{SETTLED} && {MARKS} {relation} {marks} && {SENTENCE} {relation} {sentence}")


@pytest.fixture
def tab(tmp_path):
    """Where there is no Firefox the test skips, unless AVGKIT_REQUIRE_BROWSER is set."""
    if firefox_path() is None:
        reason = "no Firefox on PATH or in AVGKIT_FIREFOX"
        (pytest.fail if os.environ.get("AVGKIT_REQUIRE_BROWSER") else pytest.skip)(reason)
    with firefox(tmp_path) as opened:
        yield opened


def test_a_lesson_in_firefox(tab, demo):
    others = set(demo.kernels())
    tab.browse("navigate", url=demo.url("01_doubtful_instruments.ipynb"))
    tab.wait_for(STARTED)
    opening = shown(tab)
    tab.wait_for("document.querySelector('mjx-container')")
    assert tab.box(part(".avgkit-picture svg"))["height"] > 250
    assert tab.box(part(".avgkit-sentence"))["bottom"] <= 800

    track = tab.box(part(".noUi-target"))
    tab.hold(part("[role=slider]"))
    tab.move(track["x"] + 0.7 * track["width"], track["y"])
    wait_for_picture(tab, "!=", opening)  # before the hand lets go
    dragged = shown(tab)
    tab.release()
    tab.value(f"{part('[role=slider]')}.focus()")
    tab.press("End")
    tab.wait_for("new URLSearchParams(location.search).get('d') == 10")
    wait_for_picture(tab, "!=", dragged)
    moved = shown(tab)

    (kernel,) = set(demo.kernels()) - others
    tab.browse("reload", wait="interactive")  # keeps the settings, and stops the old kernel
    tab.wait_for(STARTED)
    wait_for_picture(tab, "==", moved)
    kernel.wait(PATIENCE)
    tab.wait_for("document.querySelector('mjx-container')")  # which moves the buttons
    tab.click(button("Reset"))
    wait_for_picture(tab, "==", opening)

    tab.click(button("Lecture view"))
    tab.wait_for(f"{FIGURE}.offsetWidth == 1280 && {FIGURE}.offsetHeight == 800")
    step = tab.value(f"{FIGURE}.innerText")
    tab.press("PageDown")
    tab.wait_for(f"{FIGURE}.innerText != {json.dumps(step)}")
    assert not tab.problems
    tab.browse("navigate", url="about:blank", wait="complete")
