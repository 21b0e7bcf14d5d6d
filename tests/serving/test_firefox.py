"""A student's main path through lesson 1, in Firefox."""

import json
import os

import pytest

from tests.browser import Server
from tests.serving.firefox import firefox, firefox_path

FIGURE = "document.querySelector('.avgkit-explorer')"
SETTLED = f"{FIGURE}.matches('.avgkit-live:not(.avgkit-rough)')"


def part(selector):
    return f"{FIGURE}.querySelector('{selector}')"


def button(words):
    return f"[...{FIGURE}.querySelectorAll('button')].find(each => each.innerText == '{words}')"


def shown(tab):
    tab.wait_for(SETTLED)
    return tab.value(f"[{part('.avgkit-marks')}.innerHTML, {part('.avgkit-sentence')}.innerText]")


@pytest.fixture
def tab(tmp_path):
    """Where there is no Firefox the test skips, unless AVGKIT_REQUIRE_BROWSER is set."""
    if firefox_path() is None:
        reason = "no Firefox on PATH or in AVGKIT_FIREFOX"
        (pytest.fail if os.environ.get("AVGKIT_REQUIRE_BROWSER") else pytest.skip)(reason)
    with firefox(tmp_path) as opened:
        yield opened


def test_a_lesson_in_firefox(tab):
    with Server("demo", "--preheat", "0") as server:
        tab.browse("navigate", url=server.url("01_doubtful_instruments.ipynb"))
        opening = shown(tab)
        assert tab.box(part(".avgkit-picture svg"))["height"] > 250
        assert tab.box(part(".avgkit-sentence"))["bottom"] <= 800
        tab.wait_for("document.querySelector('mjx-container')")

        track = tab.box(part(".noUi-target"))
        tab.hold(part("[role=slider]"))
        tab.move(track["x"] + 0.7 * track["width"], track["y"])
        dragged = shown(tab)  # before the hand lets go
        assert dragged[0] != opening[0] and dragged[1] != opening[1]
        tab.release()
        tab.value(f"{part('[role=slider]')}.focus()")
        tab.press("End")
        tab.wait_for("new URLSearchParams(location.search).get('d') == 10")
        moved = shown(tab)
        assert moved != dragged

        (kernel,) = server.kernels()
        tab.browse("reload", wait="interactive")  # keeps the settings, and stops the old kernel
        assert shown(tab) == moved
        kernel.wait(30)
        tab.click(button("Reset"))
        assert shown(tab) == opening

        tab.click(button("Lecture view"))
        tab.wait_for(f"{FIGURE}.offsetWidth == 1280 && {FIGURE}.offsetHeight == 800")
        step = tab.value(f"{FIGURE}.innerText")
        tab.press("PageDown")
        tab.wait_for(f"{FIGURE}.innerText != {json.dumps(step)}")
        assert not tab.problems
