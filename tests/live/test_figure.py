"""What a live figure does in Chromium, on lesson 1."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from avgkit.explorers import DoubtfulExplorer
from tests.browser import Visit, wait_until, wait_until_live

FIRST, LEAD = "01_doubtful_instruments.ipynb", DoubtfulExplorer.controls[0].label

SHOWN = """(gs, key) => [...new Set(gs.filter(g => getComputedStyle(g).opacity == 1)
    .map(g => g.dataset[key]).filter(Boolean))]"""
# Holds the kernel's frames back and, on release(), hands them over last first.
REVERSE = """() => {
    const send = WebSocket.prototype.send;
    WebSocket.prototype.send = function (message) {
        WebSocket.prototype.send = send;
        const listener = this.onmessage;
        window.held = [];
        this.onmessage = event => held.push(event);
        window.release = () => { this.onmessage = listener; held.reverse().forEach(listener); };
        this.send(message);
    };
}"""
HOLDS = "words => window.held?.some(({data}) => new TextDecoder().decode(data).includes(words))"
# Moves three sliders to their ends: as the connection drops, while it is down, and once it is
# back, just before the page asks for the kernel's values.
DROP = """([lost, offline, meanwhile]) => {
    const end = handle => handle.dispatchEvent(new KeyboardEvent("keydown", {key: "End"}));
    const send = WebSocket.prototype.send;
    WebSocket.prototype.send = function () {
        this.close();
        this.addEventListener("close", () => end(offline));
        WebSocket.prototype.send = function (message) {
            const words = new TextDecoder().decode(message);
            if (words.includes("comm_close")) window.restored = true;
            if (!words.includes("request_states")) return send.call(this, message);
            end(meanwhile);
            setTimeout(() => send.call(this, message));
        };
    };
    end(lost);
}"""


def sentence_at(**settings):
    explorer = DoubtfulExplorer(**settings)
    explorer.finish()
    return explorer.sentence


def says(visit, **settings):
    expect(visit.figure().locator(".avgkit-sentence")).to_have_text(sentence_at(**settings))


def press(visit, name):
    visit.figure().get_by_role("button", name=name, exact=True).click()


def share(visit, name):
    press(visit, "Share")
    press(visit, name)
    press(visit, "Share")


@pytest.fixture(scope="module")
def open_page(browser, demo):
    """One page for all the tests, and its kernel."""
    others = set(demo.kernels())
    with Visit(browser, demo.url(FIRST)) as visit:
        (kernel,) = set(demo.kernels()) - others
        visit.page.wait_for_selector("mjx-container")  # which moves the figure
        yield visit, kernel
        assert not visit.problems


@pytest.fixture
def visit(open_page):
    visit, _ = open_page
    press(visit, "Reset")
    visit.settle()
    return visit


def test_a_drag_on_the_plot_moves_the_slider(visit):
    axis = visit.picture().locator(".avgkit-axis")
    box, ends = (
        axis.bounding_box(),
        [float(axis.get_attribute(f"data-{e}")) for e in ("low", "high")],
    )
    visit.page.mouse.move(box["x"] + 5, box["y"] + 50)
    visit.page.mouse.down()
    visit.page.mouse.move(
        box["x"] + box["width"] * (7 - ends[0]) / (ends[1] - ends[0]), 300, steps=4
    )
    says(visit, d=7)
    visit.page.mouse.up()
    wait_until(lambda: visit.position(LEAD)[1] == 7)


def test_a_legend_entry_picks_out_its_curve(visit):
    entry = visit.picture().locator(".avgkit-entry").last
    curves = visit.picture().locator("[data-curve]")
    name = entry.get_attribute("data-entry")
    for approach in (entry.hover, entry.focus):
        visit.page.mouse.move(0, 0)
        wait_until(lambda: len(curves.evaluate_all(SHOWN, "curve")) > 2)
        approach()
        wait_until(lambda: curves.evaluate_all(SHOWN, "curve") == [name])
    entry.blur()


def test_a_slider_plays_its_range(visit):
    press(visit, f"Play {LEAD}")
    says(visit, d=10)
    wait_until(lambda: visit.position(LEAD)[1] == 10)
    expect(visit.figure().locator("[aria-pressed=true]")).to_have_count(0)


def test_samples_build_up(visit):
    press(visit, "Another sample")
    expect(visit.page).to_have_url(re.compile("samples=2($|&)"))
    visit.settle()
    few = visit.marks()
    press(visit, "A hundred samples")
    expect(visit.page).to_have_url(re.compile("samples=100($|&)"))
    says(visit, samples=100)
    visit.settle()
    assert visit.marks().count(",") > few.count(",") + 200


def test_a_link_in_the_text_sets_its_scene_with_the_figure_in_sight(visit):
    scenes = {each["anchor"]: each["name"] for each in DoubtfulExplorer.describe({})["scenes"]}
    link = visit.page.locator("a[href*='#scene/doubtful/']").last
    link.click()
    says(visit, **DoubtfulExplorer.scenes[scenes[link.get_attribute("href")]])
    expect(visit.picture()).to_be_in_viewport(ratio=0.99)
    press(visit, "Back to the text")
    expect(link).to_be_in_viewport()


def test_the_figure_downloads(visit):
    for name, start in [("PDF", b"%PDF"), ("PNG", b"\x89PNG")]:
        with visit.page.expect_download() as download:
            share(visit, name)
        assert Path(download.value.path()).read_bytes().startswith(start)


def test_the_picture_agrees_with_the_sliders_whatever_order_the_replies_come_in(visit):
    visit.page.evaluate(REVERSE)
    for strength, tau in [(0.55, 3.9), (0.6, 3.8), (0.65, 3.7)]:
        visit.handle("James-Stein").press("ArrowLeft")
        visit.handle("strength").press("ArrowRight")
        visit.page.wait_for_function(HOLDS, arg=f"strength={strength}&tau={tau}&", polling=100)
    visit.page.wait_for_function("held.length > 5")
    visit.page.evaluate("release()")
    says(visit, tau=3.7, strength=0.65)
    expect(visit.slider("strength").locator(".widget-readout")).to_have_text("0.65")
    expect(visit.slider("James-Stein").locator(".widget-readout")).to_have_text("3.7")


def test_a_link_opens_for_another_visitor_and_reload_and_back_keep_the_settings(browser, visit):
    visit.handle(LEAD).press("End")
    share(visit, "Copy link")
    expect(visit.link()).to_have_value(re.compile("&d=10&"))
    link = visit.link().input_value() + "&view=lecture&tau=99&<i>x</i>=1"
    with Visit(browser, link, ready=".avgkit-lecture") as student:
        wait_until_live(student.page)
        says(student, d=10)
        notice = student.figure().get_by_role("status").filter(has_text="link")
        expect(notice).to_contain_text("tau must be a number from 0 to 12")
        expect(notice).to_contain_text("<i>x</i>")
        student.page.keyboard.press("Escape")
        student.handle(LEAD).press("Home")
        expect(student.page).to_have_url(re.compile("&d=0&"))
        student.settle(1)
        student.handle("coefficients", 1).press("End")
        expect(student.page).to_have_url(re.compile("figure=dimension&k=8"))
        student.page.reload()
        says(student, d=0)
        student.page.goto("about:blank")
        student.page.go_back()
        says(student, d=0)
        expect(student.figure(1).locator(".avgkit-sentence")).to_contain_text("k = 8")
    says(visit, d=10)


def test_frames_that_are_held_outlive_the_kernel(visit, open_page):
    _, kernel = open_page
    visit.move(LEAD, "End")
    visit.move(LEAD, "Home")
    kernel.suspend()
    try:
        visit.move(LEAD, "End")
        says(visit, d=10)
        visit.handle("strength").press("Home")
        visit.skip(60)
        expect(visit.figure().get_by_role("alert")).to_contain_text("reload the page")
        expect(visit.picture()).to_have_css("opacity", "0.45")
    finally:
        kernel.resume()
    says(visit, d=10, strength=0.2)
    expect(visit.picture()).to_have_css("opacity", "1")
    expect(visit.figure().get_by_role("alert")).to_have_count(0)


def test_sliders_survive_a_connection_that_drops_during_a_move(visit):
    handles = [visit.handle(label).element_handle() for label in ("James-Stein", "strength", LEAD)]
    visit.page.evaluate(DROP, handles)
    visit.page.wait_for_function("window.restored")
    says(visit, tau=12, strength=2, d=10)
    wait_until(lambda: visit.position(LEAD)[1] == 10)


def test_a_browser_that_cannot_unpack_frames_says_so(browser, demo):
    with browser.new_page() as page:
        page.add_init_script("delete window.DecompressionStream")
        page.goto(demo.url(FIRST), wait_until="commit")
        still = page.locator(".avgkit-still").first
        expect(still).to_contain_text("This browser is too old")
        expect(still.locator("img")).to_be_visible()
        page.goto("about:blank")
