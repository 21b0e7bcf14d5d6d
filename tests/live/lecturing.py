"""Giving a lesson's lecture in Chromium, alike on a served page and on the site."""

import re

import nbformat
from playwright.sync_api import expect

from avgkit import explorers
from tests.browser import wait_until

SHOWN = """(gs, key) => [...new Set(gs.filter(g => g.checkVisibility({opacityProperty: true})
    && !g.closest("[display=none]")).map(g => g.dataset[key]).filter(Boolean))]"""
# The shares of the window's width and height that the frames, labels and legend span.
SPANNED = """picture => {
    const boxes = [...picture.querySelectorAll("[data-box]:not([display=none]) text")]
        .map(text => text.getBoundingClientRect());
    const axes = [...picture.querySelectorAll("[data-box]:not([display=none]) > path")]
        .map(path => path.getBoundingClientRect());
    const span = (low, high) => Math.max(...[...boxes, ...axes].map(box => box[high]))
        - Math.min(...[...boxes, ...axes].map(box => box[low]));
    return [span("left", "right") / innerWidth, span("top", "bottom") / innerHeight];
}"""


def check_a_step(figure, kind, at):
    """Its words, what it reveals, and that nothing answers a question which is still to come."""
    step = kind.lecture[at]
    expect(figure.locator(".avgkit-steps p")).to_have_text(step.words)
    expect(figure).not_to_have_class(re.compile("avgkit-waiting"))
    groups = figure.locator(".avgkit-picture [data-panel]")
    panels = step.panels or len(kind.layout["widths"])
    wait_until(lambda: len(groups.evaluate_all(SHOWN, "panel")) == panels)
    assert not step.curves or set(groups.evaluate_all(SHOWN, "curve")) <= set(step.curves)
    if any(later.ask for later in kind.lecture[at:]):
        expect(
            figure.locator(":is(.avgkit-sentence, .avgkit-scene, select):visible")
        ).to_have_count(0)


def check_it_fills_the_screen(figure):
    def fills():
        across, down = figure.locator(".avgkit-picture").evaluate(SPANNED)
        return 0.85 < across <= 1 and 0.55 < down <= 1

    wait_until(fills)
    assert figure.evaluate("node => node.scrollHeight <= node.clientHeight")


def give_the_lecture(page, notebook):
    """From the opening figure's button to the key ideas, by Page Down alone. Returns the length."""
    cells = nbformat.read(notebook, as_version=4).cells
    text = "\n".join(cell.source for cell in cells)
    kinds = [getattr(explorers, name) for name in re.findall(r"^(\w+Explorer)\(", text, re.M)]
    total = 3 + sum(len(kind.lecture) for kind in kinds)
    left = [(kind, at) for kind in kinds for at in range(len(kind.lecture))]
    screen, worded = page.locator(".avgkit-lecture"), []
    page.get_by_role("button", name="Lecture view").first.click()
    expect(screen.get_by_role("heading")).to_have_text(re.search("^# (.*)", text, re.M)[1])
    for number in range(2, total + 1):
        page.keyboard.press("PageDown")
        expect(screen.locator(".avgkit-steps span")).to_have_text(f"{number} of {total}")
        assert screen.evaluate("node => node.contains(document.activeElement)")
        if kind := screen.locator(".avgkit-slide").get_attribute("data-kind"):
            worded.append(kind)
            expect(screen.locator(".avgkit-picture")).to_be_hidden()
        else:
            check_a_step(screen, *left.pop(0))
            check_it_fills_the_screen(screen)
        if kind == "formula":
            formula = screen.locator(".avgkit-display")
            expect(formula).to_be_in_viewport(ratio=1)
            assert formula.get_attribute("aria-label") in " ".join(text.split())
    assert worded == ["formula", "ideas"] and not left
    ideas = re.findall("^- ", text.partition("## Key ideas")[2].partition("\n## ")[0], re.M)
    expect(screen.get_by_role("listitem")).to_have_count(len(ideas))
    page.keyboard.press("PageDown")
    expect(screen.get_by_role("heading")).to_have_text("Key ideas")
    page.keyboard.press("Escape")
    expect(page.locator(".avgkit-lecture, .avgkit-later, [inert] .avgkit-explorer")).to_have_count(
        0
    )
    return total


def pages_of(pdf):
    return len(re.findall(rb"/Type /Page\b", pdf))
