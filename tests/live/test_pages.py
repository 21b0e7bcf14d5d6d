"""The lessons in Chromium, served by Voila."""

import re
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.browser import PATIENCE, Server, Visit, wait_until, wait_until_live

NOTEBOOKS = sorted(Path(__file__).parents[2].glob("notebooks/*.ipynb"))
LESSONS = [path.name for path in NOTEBOOKS if not path.name.startswith(("00", "07"))]
FIRST, SANDBOX = LESSONS[0], "10_sandbox.ipynb"
CARDS = 10  # on the start page


def inside(box, width, height):
    return (
        min(box["x"], box["y"]) >= 0
        and box["x"] + box["width"] <= width
        and box["y"] + box["height"] <= height
    )


def wait_for_pictures(pictures, count):
    expect(pictures).to_have_count(count)
    for picture in pictures.all():
        expect(picture).not_to_have_js_property("naturalWidth", 0)


def check_every_slider_follows_the_mouse(visit, figure):
    visit.settle(figure, rough=True)
    assert len(visit.picture(figure).get_attribute("aria-label")) > 80
    labels = visit.figure(figure).locator(".widget-slider:visible label")
    expect(labels).not_to_have_count(0)
    for label in labels.all_inner_texts():
        before, opening = visit.marks(figure), visit.link(figure).input_value()
        left, right, _ = visit.track(label, figure)
        assert right - left > 80, label
        visit.drag(label, int(visit.share(label, figure) < 0.5), figure, release=False)
        expect(visit.link(figure)).not_to_have_value(opening)
        visit.settle(figure, rough=True)
        assert visit.marks(figure) != before, label
        assert "cannot be drawn" not in visit.sentence(figure)
        visit.page.mouse.up()
        visit.figure(figure).get_by_role("button", name="Reset").click()
        expect(visit.link(figure)).to_have_value(opening)
        visit.settle(figure, rough=True)


def is_typeset(page):
    prose = " ".join(page.locator(".jp-RenderedMarkdown :is(p, li, td):visible").all_inner_texts())
    return page.locator("mjx-container").count() and "\\" not in prose and prose.count("$") < 2


def check_the_code(page, lesson):
    if lesson == SANDBOX:  # its code is the lesson, so none is folded
        expect(page.locator("pre", has_text="def euler").first).to_be_visible()
        return
    fold = page.locator("details.avgkit-code").first
    expect(fold.locator("pre")).to_be_hidden()
    fold.get_by_text("Show code").click()
    expect(fold.locator("pre")).to_be_visible()
    expect(fold.locator("pre")).to_contain_text("=")


def check_the_text(page):
    assert not page.locator("mjx-merror, [data-mime-type='application/vnd.jupyter.stderr']").count()
    assert not page.get_by_text("not answered yet").count()
    contents = page.locator("p", has_text="Contents:").locator("a").all()
    assert len(contents) >= 5
    for link in contents:
        assert link.evaluate("a => !!document.getElementById(decodeURIComponent(a.hash.slice(1)))")


def check_projector_and_phone(visit):
    figure, page = visit.figure(), visit.page
    page.set_viewport_size({"width": 1280, "height": 720})
    figure.get_by_role("button", name="Lecture view").click()
    page.keyboard.press("PageDown")
    wait_until(lambda: figure.bounding_box() == {"x": 0, "y": 0, "width": 1280, "height": 720})
    assert figure.evaluate("node => node.scrollHeight <= node.clientHeight")
    assert visit.picture().bounding_box()["height"] > 380  # under the title and a step's words

    page.keyboard.press("Escape")
    page.set_viewport_size({"width": 390, "height": 844})
    panels = visit.picture().locator("[data-panel][data-box]")
    # Measured in one step, since a frame that arrives may replace them.
    drop = "all => all.at(-1).getBoundingClientRect().y - all[0].getBoundingClientRect().y"
    wait_until(lambda: panels.evaluate_all(drop) > 100)
    expect(page.locator(".avgkit-explorer:not(.avgkit-narrow)")).to_have_count(0)
    page.wait_for_function("document.body.scrollWidth <= 390")
    box = figure.bounding_box()
    assert 2 * box["x"] + box["width"] == 390  # centred, so that no edge is clipped
    for control in figure.locator(".widget-slider:visible, button:visible").all():
        assert inside(control.bounding_box() | {"y": 0}, 390, 844)
    visit.picture().evaluate("node => scrollBy(0, node.getBoundingClientRect().bottom - 500)")
    controls = figure.locator(".avgkit-controls").first
    wait_until(lambda: inside(controls.bounding_box(), 390, 844 / 3))


@pytest.mark.parametrize("lesson", LESSONS)
def test_a_lesson_on_a_laptop_a_projector_and_a_phone(browser, demo, lesson):
    with Visit(browser, demo.url(lesson)) as visit:
        wait_until(lambda: is_typeset(visit.page))
        assert inside(visit.figure().locator(".avgkit-sentence").bounding_box(), 1280, 800)
        for figure in range(visit.page.locator(".avgkit-still").count()):
            check_every_slider_follows_the_mouse(visit, figure)
        check_the_code(visit.page, lesson)
        check_the_text(visit.page)
        check_projector_and_phone(visit)
        assert not visit.problems


@contextmanager
def starting(browser, url):
    """A page whose widgets wait until the function that comes with it is called."""
    with closing(browser.new_page(viewport={"width": 1280, "height": 800})) as page:
        page.set_default_timeout(1000 * PATIENCE)
        held, released = [], False
        page.route(
            "**/remoteEntry*", lambda route: route.continue_() if released else held.append(route)
        )
        page.goto(url)  # until the page has loaded, with its pictures

        def release():
            nonlocal released
            released = True
            for route in held:
                route.continue_()
            wait_until_live(page)

        yield page, release
        page.goto("about:blank")


def test_the_lesson_can_be_read_before_its_controls_start(browser, demo):
    with starting(browser, demo.url(FIRST)) as (page, release):
        still = page.locator(".avgkit-still").first
        place, caption = (
            still.locator("img").bounding_box(),
            still.locator("figcaption").inner_text(),
        )
        assert inside(place, 1280, 800) and place["height"] > 300
        expect(page.get_by_role("heading", level=2).first).to_be_visible()
        release()
        expect(still).to_be_hidden()
        picture = page.locator(".avgkit-picture").first
        wait_until(lambda: picture.bounding_box() == pytest.approx(place, abs=3))
        expect(page.locator(".avgkit-sentence").first).to_have_text(caption)


def test_the_upload_page_shows_its_example_until_its_form_starts(browser, demo):
    with starting(browser, demo.url("07_your_data.ipynb")) as (page, release):
        still = page.locator(".avgkit-still img")
        wait_for_pictures(still, 1)
        expect(still).to_be_visible()
        release()
        expect(still).to_be_hidden()


def test_the_keyboard_scrolls_and_the_reader_keeps_their_place(browser, demo):
    with starting(browser, demo.url(FIRST)) as (page, release):
        page.keyboard.press("PageDown")
        page.wait_for_function("scrollY > 600")
        release()
        assert page.evaluate("scrollY") > 600
        page.keyboard.press("Home")
        page.wait_for_function("scrollY === 0")


def test_a_link_does_not_show_the_default_scene_first(browser, demo):
    with starting(browser, demo.url(FIRST, "d=4")) as (page, _):
        expect(page.get_by_text("The controls are starting").first).to_be_visible()
        expect(page.locator(".avgkit-still img").first).to_have_css("visibility", "hidden")


def test_the_address_opens_the_start_page_whose_cards_lead_on(browser, demo):
    with Visit(browser, demo.address, ready="h1:visible") as visit:
        pictures = visit.page.locator("a img")
        wait_for_pictures(pictures, CARDS)
        pictures.first.click()
        wait_until_live(visit.page)
        expect(visit.page).to_have_url(demo.url(FIRST))
        assert not visit.problems


def test_jupyterlab_runs_a_lesson_and_serves_it_as_a_page(browser, tmp_path):
    """The page served inside JupyterLab is the route that Binder takes."""
    with Server("lab", str(tmp_path)) as lab:
        with Visit(browser, lab.url("00_start.ipynb"), ready="a img") as visit:
            wait_for_pictures(visit.page.locator("a img"), CARDS)
            visit.page.wait_for_function("[...document.images].every(img => img.naturalWidth)")
            visit.page.locator("a img").first.click()
            wait_until_live(visit.page)
            visit.move("Misspecification", "End")
            visit.page.wait_for_selector("mjx-container")
            assert not visit.problems
        with Visit(
            browser, lab.url(FIRST, route="lab/tree"), (1400, 1000), ".jp-Notebook img"
        ) as visit:
            page = visit.page
            page.locator("#jp-main-statusbar", has_text="| Idle").wait_for()
            page.locator(".jp-CodeCell .cm-content").first.click()
            page.keyboard.press("Control+Enter")
            page.wait_for_selector(".avgkit-live")
            visit.handle("Misspecification").focus()
            page.keyboard.press("End")
            visit.figure().get_by_text("d = 10.0").wait_for()
            visit.figure().get_by_role("button", name="Share").click()
            visit.figure().get_by_role("button", name="Copy link").click()
            expect(visit.link()).to_have_value(re.compile(re.escape(f"/voila/render/{FIRST}?")))

            notebook = page.locator(".jp-Notebook .jp-WindowedPanel-outer")
            onward = page.locator(f".jp-Notebook a[href*='{LESSONS[1]}']").last

            def scrolled_to_the_link():  # JupyterLab draws only the cells in view
                notebook.evaluate("node => node.scrollBy(0, node.scrollHeight)")
                return onward.is_visible()

            wait_until(scrolled_to_the_link)
            onward.click()
            page.locator(".lm-TabBar-tabLabel", has_text=LESSONS[1]).wait_for()
            assert not page.get_by_text("Jupyter news").count()  # it would have come, and stayed


def test_a_link_written_by_hand_for_the_first_release_means_what_it_did(browser, demo):
    with Visit(browser, demo.url("03_doubly_robust.ipynb", "rho_h=0.2")) as visit:
        for setting in ("rho_g=0", "rho_h=0.2", "n=500", "axis=h"):
            expect(visit.link()).to_have_value(re.compile(f"&{re.escape(setting)}(&|$)"))
