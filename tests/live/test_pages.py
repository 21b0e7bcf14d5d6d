"""The lessons in Chromium, served by Voila."""

from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from tests.browser import Server, Visit

LESSONS = [path.name for path in sorted(Path(__file__).parents[2].glob("notebooks/0[1-68]*.ipynb"))]
FIRST = LESSONS[0]


@pytest.fixture(scope="module")
def server(browser):
    with Server("demo", "--preheat", "0") as running:
        yield running
        assert "Traceback" not in running.log, running.log


def inside(box, width, height):
    return (
        min(box["x"], box["y"]) >= 0
        and box["x"] + box["width"] <= width
        and box["y"] + box["height"] <= height
    )


def check_every_slider_follows_the_mouse(visit, figure):
    visit.settle(figure, rough=True)
    assert len(visit.picture(figure).get_attribute("aria-label")) > 80
    for label in visit.figure(figure).locator(".widget-slider:visible label").all_inner_texts():
        before = visit.marks(figure)
        left, right, _ = visit.track(label, figure)
        assert right - left > 80, label
        visit.drag(label, int(visit.share(label, figure) < 0.5), figure, release=False)
        visit.settle(figure, rough=True)
        assert visit.marks(figure) != before, label
        assert "cannot be drawn" not in visit.sentence(figure)
        visit.page.mouse.up()
        visit.figure(figure).get_by_role("button", name="Reset").click()
        visit.settle(figure, rough=True)


def check_the_text(page):
    page.wait_for_selector("mjx-container")
    prose = " ".join(page.locator(".jp-RenderedMarkdown :is(p, li, td):visible").all_inner_texts())
    assert "\\" not in prose and prose.count("$") < 2
    assert not page.locator("mjx-merror, [data-mime-type='application/vnd.jupyter.stderr']").count()
    fold = page.locator("details.avgkit-code").first
    assert not fold.locator("pre").is_visible()
    fold.get_by_text("Show code").click()
    assert "=" in fold.locator("pre").inner_text()
    assert not page.get_by_text("not answered yet").count()
    contents = page.locator("p", has_text="Contents:").locator("a").all()
    assert len(contents) >= 5
    for link in contents:
        assert link.evaluate("a => !!document.getElementById(decodeURIComponent(a.hash.slice(1)))")


def check_projector_and_phone(visit):
    figure, page = visit.figure(), visit.page
    page.set_viewport_size({"width": 1280, "height": 720})
    figure.get_by_role("button", name="Lecture view").click()
    assert figure.bounding_box() == {"x": 0, "y": 0, "width": 1280, "height": 720}
    assert figure.evaluate("node => node.scrollHeight <= node.clientHeight")
    assert visit.picture().bounding_box()["height"] > 380  # under the title and a step's words

    page.keyboard.press("Escape")
    page.set_viewport_size({"width": 390, "height": 844})
    page.wait_for_function(
        "node => node.clientHeight > node.clientWidth", arg=visit.picture().element_handle()
    )
    assert page.evaluate("document.body.scrollWidth <= 390")
    box = figure.bounding_box()
    assert 2 * box["x"] + box["width"] == 390  # centred, so that no edge is clipped
    for control in figure.locator(".widget-slider:visible, button:visible").all():
        assert inside(control.bounding_box() | {"y": 0}, 390, 844)
    visit.picture().evaluate("node => scrollBy(0, node.getBoundingClientRect().bottom - 500)")
    assert inside(figure.locator(".avgkit-controls").first.bounding_box(), 390, 844 / 3)


@pytest.mark.parametrize("lesson", LESSONS)
def test_a_lesson_on_a_laptop_a_projector_and_a_phone(browser, server, lesson):
    with Visit(browser, server.url(lesson)) as visit:
        assert inside(visit.figure().locator(".avgkit-sentence").bounding_box(), 1280, 800)
        for figure in range(visit.page.locator(".avgkit-still").count()):
            check_every_slider_follows_the_mouse(visit, figure)
        check_the_text(visit.page)
        check_projector_and_phone(visit)
        assert not visit.problems


@contextmanager
def starting(browser, url):
    """A page whose widgets wait until the function that comes with it is called."""
    with closing(browser.new_page(viewport={"width": 1280, "height": 800})) as page:
        held = []
        page.route("**/remoteEntry*", lambda route: held.append(route))
        page.goto(url)

        def release():
            for route in held:
                route.continue_()
            page.unroute("**/remoteEntry*")
            page.wait_for_selector(".avgkit-live")

        yield page, release
        page.goto("about:blank")


def test_the_lesson_can_be_read_before_its_controls_start(browser, server):
    with starting(browser, server.url(FIRST)) as (page, release):
        still = page.locator(".avgkit-still").first
        place, caption = (
            still.locator("img").bounding_box(),
            still.locator("figcaption").inner_text(),
        )
        assert inside(place, 1280, 800) and place["height"] > 300
        assert page.get_by_role("heading", level=2).first.is_visible()
        release()
        assert not still.is_visible()
        picture = page.locator(".avgkit-picture").first
        assert picture.bounding_box() == pytest.approx(place, abs=3)
        assert page.locator(".avgkit-sentence").first.inner_text().strip() == caption


def test_the_upload_page_shows_its_example_until_its_form_starts(browser, server):
    with starting(browser, server.url("07_your_data.ipynb")) as (page, release):
        still = page.locator(".avgkit-still img")
        assert still.is_visible() and still.evaluate("img => img.naturalWidth")
        release()
        still.wait_for(state="hidden")


def test_the_keyboard_scrolls_and_the_reader_keeps_their_place(browser, server):
    with starting(browser, server.url(FIRST)) as (page, release):
        page.keyboard.press("PageDown")
        page.wait_for_function("scrollY > 600")
        release()
        assert page.evaluate("scrollY") > 600
        page.keyboard.press("Home")
        page.wait_for_function("scrollY === 0")


def test_a_link_does_not_show_the_default_scene_first(browser, server):
    with starting(browser, server.url(FIRST, "d=4")) as (page, _):
        assert page.get_by_text("The controls are starting").first.is_visible()
        assert not page.locator(".avgkit-still img").first.is_visible()


def test_the_address_opens_the_start_page_whose_cards_lead_on(browser, server):
    with Visit(browser, server.address, ready="h1:visible") as visit:
        pictures = visit.page.locator("a img")
        assert pictures.count() == 8
        assert all(picture.evaluate("img => img.naturalWidth") for picture in pictures.all())
        pictures.first.click()
        visit.page.wait_for_selector(".avgkit-live")
        assert visit.page.url.endswith(FIRST)
        assert not visit.problems


def test_jupyterlab_runs_a_lesson_and_serves_it_as_a_page(browser, tmp_path):
    """The page served inside JupyterLab is the route that Binder takes."""
    with Server("lab", str(tmp_path)) as lab:
        with Visit(browser, lab.url("00_start.ipynb"), ready="a img") as visit:
            visit.page.wait_for_function("[...document.images].every(img => img.naturalWidth)")
            visit.page.locator("a img").first.click()
            visit.page.wait_for_selector(".avgkit-live")
            visit.move("Misspecification", "End")
            visit.page.wait_for_selector("mjx-container")
            assert not visit.problems
        with Visit(
            browser, lab.url(FIRST, route="lab/tree"), (1400, 1000), ".jp-Notebook img"
        ) as visit:
            page = visit.page
            page.locator("#jp-main-statusbar", has_text="| Idle").wait_for()
            assert not page.get_by_text("Jupyter news").count()
            page.locator(".jp-CodeCell .cm-content").first.click()
            page.keyboard.press("Control+Enter")
            page.wait_for_selector(".avgkit-live")
            visit.handle("Misspecification").focus()
            page.keyboard.press("End")
            visit.figure().get_by_text("d = 10.0").wait_for()
            visit.figure().get_by_role("button", name="Copy link").click()
            assert (
                f"/voila/render/{FIRST}?"
                in page.get_by_label("Link to these settings").input_value()
            )

            page.locator(".jp-Notebook .jp-WindowedPanel-outer").hover()
            onward = page.locator(f".jp-Notebook a[href*='{LESSONS[1]}']").last
            for _ in range(40):
                if onward.is_visible():
                    break
                page.mouse.wheel(0, 2000)
                page.wait_for_timeout(200)
            onward.click()
            page.locator(".lm-TabBar-tabLabel", has_text=LESSONS[1]).wait_for()


def test_a_link_written_by_hand_for_the_first_release_means_what_it_did(browser, server):
    with Visit(browser, server.url("03_doubly_robust.ipynb", "rho_h=0.2")) as visit:
        link = visit.figure().get_by_label("Link to these settings").input_value()
        assert {"rho_g=0", "rho_h=0.2", "n=500", "axis=h"} <= set(link.split("&"))
