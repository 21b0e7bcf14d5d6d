"""The walk and the deck on a served page: lesson 3, whose menu names the wrong model."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from avgkit.explorers import DoublyRobustExplorer, RobustCoverageExplorer
from avgkit.serving import lessons
from tests.browser import Visit, wait_until
from tests.live.lecturing import check_a_step, give_the_lecture, pages_of

LESSON = lessons.folder() / "03_doubly_robust.ipynb"
STEPS = DoublyRobustExplorer.lecture


@pytest.fixture(scope="module")
def open_page(browser, demo):
    address = demo.url(LESSON.name, "v=1&rho_g=0.3&wrong=h&view=lecture")
    with Visit(browser, address, size=(1024, 768)) as visit:
        yield visit
        assert not visit.problems


@pytest.fixture
def visit(open_page):
    """The page out of the lecture view, whichever test had it last."""
    open_page.page.keyboard.press("Escape")
    expect(open_page.page.locator(".avgkit-lecture")).to_have_count(0)
    return open_page


def test_a_lecture_link_opens_the_whole_figure_at_its_settings(open_page):
    """First, because it is how the page was opened."""
    figure = open_page.figure()
    expect(figure).to_have_class(re.compile("avgkit-lecture"))
    expect(open_page.link()).to_have_value(re.compile("rho_g=0.3&wrong=h&.*view=lecture"))
    expect(figure.locator(".avgkit-sentence")).to_be_visible()
    expect(figure.get_by_label("The wrong model")).to_be_visible()
    open_page.page.keyboard.press("PageDown")
    check_a_step(figure, DoublyRobustExplorer, 0)


def test_a_walk_runs_the_steps_in_place_and_asks_before_it_shows(visit):
    figure = visit.figure()
    size = visit.picture().evaluate("node => [node.clientWidth, node.clientHeight]")
    figure.get_by_role("button", name="Walk me through").click()
    for at, step in enumerate(STEPS):
        check_a_step(figure, DoublyRobustExplorer, at)
        assert visit.picture().evaluate("node => [node.clientWidth, node.clientHeight]") == size
        onward = "Finish" if step is STEPS[-1] else "Show me" if step.ask else "Next"
        figure.get_by_role("button", name=onward).click()
    expect(figure.locator(".avgkit-sentence")).to_be_visible()
    expect(figure.get_by_role("button", name="Walk me through")).to_be_focused()


def test_a_lesson_is_one_deck_on_the_screen_and_as_a_pdf(visit):
    slides = give_the_lecture(visit.page, LESSON)
    visit.figure().get_by_role("button", name="Share").click()
    with visit.page.expect_download() as download:
        visit.figure().get_by_role("button", name="Slides").click()
    assert download.value.suggested_filename == f"{LESSON.stem}.pdf"
    assert pages_of(Path(download.value.path()).read_bytes()) == slides


def test_a_later_figure_starts_at_its_first_step_and_keeps_the_focus(visit):
    figure, page = visit.figure(1), visit.page
    figure.get_by_role("button", name="Lecture view").click()
    check_a_step(figure, RobustCoverageExplorer, 0)
    for key in ("Tab", "Shift+Tab"):
        for _ in range(20):
            page.keyboard.press(key)
            assert figure.evaluate("node => node.contains(document.activeElement)")
    page.keyboard.press("Escape")
    expect(figure.get_by_role("button", name="Lecture view")).to_be_focused()


def test_longer_axes_keep_every_mark_at_its_value(visit):
    """The cursor stands at the slider's value, wherever on the stretched axis that is dragged."""
    figure, page = visit.figure(), visit.page
    figure.get_by_role("button", name="Lecture view").click()
    for _ in STEPS:
        page.keyboard.press("PageDown")
    check_a_step(figure, DoublyRobustExplorer, len(STEPS) - 1)
    axis = figure.locator(".avgkit-axis").first
    slider, low, high = (axis.get_attribute(f"data-{name}") for name in ("slider", "low", "high"))
    visit.settle()
    axis.click()  # in its middle, once it stands still
    expect(visit.link()).to_have_value(re.compile(f"&{slider}={(float(low) + float(high)) / 2:g}&"))
    boxes = "all => all.map(p => p.getBoundingClientRect()).map(b => [b.x, b.y, b.width, b.height])"

    def the_cursor_is_in_the_middle():  # a sentence of another length moves the axis
        x, y, width, height = figure.locator(".avgkit-axis").evaluate_all(boxes)[0]
        cursor = pytest.approx([x + width / 2, y, 0, height], abs=1.5)
        return cursor in figure.locator(".avgkit-marks path").evaluate_all(boxes)

    wait_until(the_cursor_is_in_the_middle)


def test_a_served_page_refuses_other_origins_frames(visit, demo):
    expect(visit.page.get_by_text("Copy embed code")).to_have_count(0)
    policy = visit.page.request.get(demo.url("00_start.ipynb")).headers["content-security-policy"]
    assert "frame-ancestors 'self'" in policy
