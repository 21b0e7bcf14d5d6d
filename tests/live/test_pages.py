"""The lessons in Chromium, served by Voila."""

from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from tests.browser import Server, Visit

LESSONS = [path.name for path in sorted(Path(__file__).parents[2].glob("notebooks/0[1-6]*.ipynb"))]
FIRST = LESSONS[0]


@pytest.fixture(scope="module")
def server(browser):
    with Server("demo", "--preheat", "0") as running:
        yield running
        assert "Traceback" not in running.log


def inside(box, width, height):
    return (
        min(box["x"], box["y"]) >= 0
        and box["x"] + box["width"] <= width
        and box["y"] + box["height"] <= height
    )


@pytest.mark.parametrize("lesson", LESSONS)
def test_every_slider_changes_the_picture(browser, server, lesson):
    with Visit(browser, server.url(lesson)) as visit:
        page = visit.page
        assert inside(visit.picture().bounding_box(), 1280, 800)
        for figure in range(page.locator(".avgkit-explorer").count()):
            page.locator(".avgkit-explorer.avgkit-live").nth(figure).wait_for()
            assert len(visit.picture(figure).get_attribute("alt")) > 80
            for label in (
                visit.figure(figure).locator(".widget-slider:visible label").all_inner_texts()
            ):
                visit.settle(figure)
                before, handle = visit.pixels(figure), visit.handle(label, figure)
                at_end = handle.get_attribute("aria-valuenow") == handle.get_attribute(
                    "aria-valuemax"
                )
                track = handle.locator("xpath=ancestor::*[contains(@class, 'noUi-target')]")
                assert track.bounding_box()["width"] > 80, label
                visit.move(label, "Home" if at_end else "End", figure)
                assert visit.pixels(figure) != before, label
                assert "cannot be drawn" not in visit.sentence(figure)

        page.wait_for_selector("mjx-container")
        prose = " ".join(
            page.locator(".jp-RenderedMarkdown :is(p, li, td):visible").all_inner_texts()
        )
        assert "\\" not in prose and prose.count("$") < 2
        assert not page.locator(
            "mjx-merror, [data-mime-type='application/vnd.jupyter.stderr']"
        ).count()
        assert not visit.problems


@pytest.mark.parametrize("lesson", LESSONS)
def test_lecture_view_fits_a_projector_and_the_page_a_phone(browser, server, lesson):
    with Visit(
        browser, server.url(lesson, "view=lecture"), (1280, 720), ".avgkit-lecture"
    ) as visit:
        figure, page = visit.figure(), visit.page
        visit.settle()
        assert figure.bounding_box() == {"x": 0, "y": 0, "width": 1280, "height": 720}
        assert figure.evaluate("node => node.scrollHeight <= node.clientHeight")
        assert visit.picture().bounding_box()["height"] > 420

        page.keyboard.press("Escape")
        page.set_viewport_size({"width": 390, "height": 844})
        page.wait_for_function(
            "img => img.naturalHeight > img.naturalWidth", arg=visit.picture().element_handle()
        )
        assert page.evaluate("document.body.scrollWidth <= 390")
        box = figure.bounding_box()
        assert 2 * box["x"] + box["width"] == 390  # centred, so that no edge is clipped
        for control in figure.locator(".widget-slider:visible, button:visible").all():
            assert inside(control.bounding_box(), 390, 10_000)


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
        assert page.get_by_role("heading", name="What you are looking at").is_visible()
        release()
        assert not still.is_visible()
        picture = page.locator("img.avgkit-picture").first
        page.wait_for_function("img => img.naturalWidth", arg=picture.element_handle())
        assert picture.bounding_box() == pytest.approx(place, abs=3)
        assert page.locator(".avgkit-sentence").first.inner_text().strip() == caption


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


def test_a_link_restores_a_scene_for_another_visitor(browser, server):
    with Visit(browser, server.url(FIRST)) as lecturer:
        lecturer.handle("Misspecification").focus()
        lecturer.page.keyboard.press("End")
        lecturer.figure().get_by_text("d = 10.0").wait_for()
        lecturer.figure().get_by_role("button", name="Copy link").click()
        link = lecturer.figure().get_by_label("Link to these settings")
        lecturer.page.wait_for_function(
            "field => field.value.includes('d=10')", arg=link.element_handle()
        )
        with Visit(browser, link.input_value()) as student:
            student.figure().get_by_text("d = 10.0").wait_for()
            assert student.sentence() == lecturer.sentence()
            student.move("Misspecification", "Home")
            assert "d = 10.0" in lecturer.sentence()


def test_a_faulty_link_falls_back_with_a_notice(browser, server):
    with Visit(browser, server.url(FIRST, "d=4&tau=99&<i>x</i>=1")) as visit:
        visit.figure().get_by_text("d = 4.0").wait_for()
        notice = visit.figure().locator(".avgkit-notice").inner_text()
        assert "tau must be a number from 0 to 12" in notice
        assert "<i>x</i>" in notice


def test_a_slider_survives_a_connection_that_drops_during_a_move(browser, server):
    with Visit(browser, server.url(FIRST)) as visit:
        visit.page.evaluate("""() => {
            const send = WebSocket.prototype.send;
            WebSocket.prototype.send = function () {  // lose one message, and the connection
                WebSocket.prototype.send = send;
                this.close();
            };
        }""")
        visit.handle("Misspecification").dispatch_event("keydown", {"key": "ArrowRight"})
        visit.move("Misspecification", "End")
        assert "d = 10.0" in visit.sentence()


def test_the_figure_downloads(browser, server):
    with Visit(browser, server.url(FIRST)) as visit:
        for name, start in [("PDF", b"%PDF"), ("PNG", b"\x89PNG")]:
            with visit.page.expect_download() as download:
                visit.figure().get_by_role("button", name=name).click()
            assert Path(download.value.path()).read_bytes().startswith(start)


def test_the_address_opens_the_start_page_whose_cards_lead_on(browser, server):
    with Visit(browser, server.address, ready="h1:visible") as visit:
        pictures = visit.page.locator("a img")
        assert pictures.count() == 7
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
