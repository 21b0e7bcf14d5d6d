"""Lesson 1 for every reader, served and on the site: on a phone, on paper, and without sight."""

import re
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from avgkit.explorers import DoubtfulExplorer
from tests.accessibility import serious_findings, unfold
from tests.browser import Visit, wait_until

FIRST, LEAD = "01_doubtful_instruments", DoubtfulExplorer.controls[0].label
LAPTOP, PHONE, ZOOMED = (1280, 800), (390, 844), (640, 400)

# Whether all these are in the window, clear of the controls and of each other.
IN_SIGHT = """parts => {
    const controls = document.querySelector(".avgkit-controls").getBoundingClientRect();
    const boxes = parts.map(part => part.getBoundingClientRect());
    const apart = (a, b) => a === b || a.right <= b.left + 1 || b.right <= a.left + 1
        || a.bottom <= b.top + 1 || b.bottom <= a.top + 1;
    return boxes.every(box => box.width && box.left >= 0 && box.right <= innerWidth
        && box.top >= Math.max(0, controls.bottom) - 1 && box.bottom <= innerHeight + 1
        && boxes.every(other => apart(box, other)));
}"""
ON_THEIR_PANELS = """picture => [...picture.querySelectorAll(".avgkit-marks > [data-curve]")]
    .every(marks => marks.getAttribute("transform") === picture
        .querySelector(`[data-box][data-panel="${marks.dataset.panel}"]`).getAttribute("transform"))
"""
# Keeps what a screen reader would be told: the sentence, if it is live when it changes.
LISTEN = """sentence => {
    window.heard = [];
    window.rewrites = 0;
    new MutationObserver(() => {
        rewrites += 1;
        if (sentence.ariaLive !== "off") heard.push(sentence.textContent);
    }).observe(sentence, {childList: true});
}"""


@pytest.fixture(
    scope="module",
    params=[pytest.param("site", marks=pytest.mark.slow), "served"],
)
def opened(request, browser, demo):
    if request.param == "site":
        url = f"{request.getfixturevalue('address')}/{FIRST}.html"
    else:
        url = demo.url(f"{FIRST}.ipynb")
    with Visit(browser, url) as visit:
        visit.page.locator("math, mjx-container").first.wait_for()
        yield visit
        assert not visit.problems


@pytest.fixture
def visit(opened):
    """The same page for each test, put back as it was."""
    opened.page.emulate_media(media="screen", reduced_motion="no-preference")
    resize(opened, LAPTOP)
    opened.page.locator("details").evaluate_all("folds => folds.forEach(f => (f.open = false))")
    press(opened, "Reset")
    opened.settle()
    return opened


def resize(visit, size):
    visit.page.set_viewport_size({"width": size[0], "height": size[1]})
    expect(visit.figure().and_(visit.page.locator(".avgkit-narrow"))).to_have_count(
        int(size != LAPTOP)
    )


def press(visit, name):
    visit.figure().get_by_role("button", name=name, exact=True).click()


@contextmanager
def listening(visit):
    visit.figure().locator(".avgkit-sentence").evaluate(LISTEN)
    yield
    expect(visit.figure().locator(".avgkit-sentence")).to_have_attribute("aria-live", "polite")
    visit.settle()


@pytest.mark.parametrize("size", [PHONE, ZOOMED], ids=["phone", "zoomed"])
def test_a_button_acts_in_sight_of_all_the_panels(visit, size):
    resize(visit, size)
    visit.page.evaluate("scrollTo(0, 900)")
    press(visit, "A hundred samples")
    expect(visit.link()).to_have_value(re.compile("samples=100"))
    visit.settle()
    parts = visit.picture().locator("[data-box]")
    expect(parts.and_(visit.page.locator("[data-panel]"))).to_have_count(3)
    wait_until(lambda: parts.evaluate_all(IN_SIGHT))
    assert visit.picture().evaluate(ON_THEIR_PANELS)
    assert visit.picture().get_by_text("Relative risk").bounding_box()["width"] >= 10  # upright
    assert visit.page.evaluate("document.documentElement.scrollWidth") == size[0]


def test_a_wider_window_gets_the_picture_back_as_it_was_drawn(visit):
    drawn = visit.picture().inner_html()
    resize(visit, PHONE)
    wait_until(lambda: visit.picture().inner_html() != drawn)
    resize(visit, LAPTOP)
    wait_until(lambda: visit.picture().inner_html() == drawn)


def test_a_stepped_slider_tells_its_value(visit):
    handle = visit.page.get_by_role("slider", name="Sample size n")
    expect(handle).to_have_attribute("aria-valuetext", "200")
    handle.press("End")
    readout = visit.page.locator(".widget-slider", has=handle).locator(".widget-readout")
    expect(readout).not_to_have_text("200")
    expect(handle).to_have_attribute("aria-valuetext", readout.inner_text())


def test_playing_tells_a_screen_reader_only_the_last_sentence(visit):
    with listening(visit):
        press(visit, f"Play {LEAD}")
        visit.page.wait_for_function("rewrites >= 3")
        visit.handle(LEAD).press("Shift")  # any key there stops it
    assert set(visit.page.evaluate("heard")) == {visit.sentence()}


def test_a_reader_who_wants_less_motion_gets_all_the_samples_at_once(visit):
    visit.page.emulate_media(reduced_motion="reduce")
    press(visit, "A hundred samples")
    assert "samples=100" in visit.link().input_value()


def test_a_printed_lesson_is_a_handout(visit):
    page = visit.page
    solutions = page.locator("details:not(.avgkit-code, .avgkit-numbers)", has_text="Solution")
    solutions.first.locator("summary").first.click()
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    expect(page.locator(":is(button, input, .noUi-handle):visible")).to_have_count(0)
    expect(page.locator(".avgkit-code pre").first).to_be_visible()
    expect(page.locator("summary:visible")).to_have_text(["Solution"])
    expect(solutions.first.locator("pre").first).to_be_visible()
    expect(solutions.last).to_be_hidden()
    expect(page.locator("h2").first).to_have_css("break-after", "avoid")
    expect(visit.figure().get_by_text(LEAD).first).to_be_visible()
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    expect(page.locator(".avgkit-code[open]")).to_have_count(0)


@pytest.mark.slow
def test_a_served_pages_still_plots_have_their_descriptions(browser, demo):
    with Visit(browser, demo.url("06_many_estimators.ipynb")) as visit:
        plots = visit.page.locator("img:not(.avgkit-still img)")
        expect(plots).to_have_count(2)
        assert all(len(plot.get_attribute("alt") or "") > 80 for plot in plots.all())


@pytest.mark.slow
def test_axe_finds_nothing_serious_with_everything_unfolded_on_a_phone(visit):
    """tools/check_accessibility.py does this for every page."""
    resize(visit, PHONE)
    unfold(visit.page)
    assert not serious_findings(visit.page)
