"""The answer boxes on a served page and on the site, and a site without solutions."""

import html
import re

import nbformat
import numpy as np
import pytest
from playwright.sync_api import expect

from avgkit import exercises
from avgkit.cli import main
from avgkit.live import answer_box
from avgkit.live.exercise import Exercise
from avgkit.serving import lessons
from avgkit.serving.site import pages
from tests.browser import Visit, file_server, wait_until_live
from tests.test_exercises import MARKED, TYPED
from tools.refresh_notebooks import SOLUTION

FIRST, SECOND = "01_doubtful_instruments", "02_finite_samples"


def box(page, exercise):
    return page.get_by_role("form", name=f"Answer to exercise {exercise}")


def answer(page, exercise, *texts):
    """Types an answer, and returns where its verdict comes."""
    for field, text in zip(box(page, exercise).get_by_role("textbox").all(), texts, strict=True):
        field.fill(text)
    page.keyboard.press("Enter")
    return box(page, exercise).get_by_role("status")


def do_the_homework(page):
    hint, address = exercises.find("1.2").hint, page.url
    expect(page.locator(".avgkit-answer")).to_have_count(3)
    expect(box(page, "1.2")).to_contain_text("as a fraction, to four decimals")
    expect(answer(page, "1.2", " ")).to_have_text("Not answered yet.")
    expect(answer(page, "1.2", "0.11")).to_contain_text("Nearly. That is rounded")
    expect(answer(page, "1.2", "10.75")).to_contain_text("Nearly. You gave a percentage")
    expect(answer(page, "1.2", "0.0614")).to_have_text(f"Wrong. {hint}")
    expect(answer(page, "1.2", "10,75 %")).to_have_text("Right.")
    expect(answer(page, "1.3", "2 + 2")).to_contain_text("The answer is one number.")
    expect(answer(page, "1.3", "4")).to_have_text("Right.")
    page.keyboard.type("0")
    expect(box(page, "1.3").get_by_role("status")).to_be_empty()
    assert page.url == address


@pytest.fixture
def short_course(tmp_path, monkeypatch):
    """Two lessons, cut down to their text and exercises, so that there is no picture to draw."""
    (tmp_path / "course").mkdir()
    for path in lessons.notebooks()[:3]:
        notebook = nbformat.read(path, 4)
        notebook.cells = [cell for cell in notebook.cells if "Explorer(" not in cell.source]
        nbformat.write(notebook, tmp_path / "course" / path.name)
    monkeypatch.setattr(lessons, "folder", lambda: tmp_path / "course")


def test_a_served_page_marks_answers_and_sends_none_to_the_kernel(browser, demo):
    sent = []
    with Visit(browser, "about:blank", ready="html") as visit:
        page = visit.page
        page.on("websocket", lambda socket: socket.on("framesent", lambda m: sent.append(str(m))))
        page.goto(demo.url(f"{FIRST}.ipynb"), wait_until="commit")
        # Without waiting for the kernel. Not by keys, since Voila drops the focus as it starts.
        box(page, "1.1").evaluate("box => ((box[0].value = '1.22'), box.requestSubmit())")
        early = box(page, "1.1").get_by_role("status")
        expect(early).not_to_have_text("Checking…")
        assert early.text_content() == "Right."
        wait_until_live(page)
        do_the_homework(page)
        assert sum(answer_box.CHANNEL in message for message in sent) == 3
        assert not any("10,75" in message or "2 + 2" in message for message in sent)
        assert not visit.problems


def test_the_site_marks_answers_without_solutions_too(browser, short_course, tmp_path):
    assert main(["site", str(tmp_path / "site"), "--no-solutions", "--jobs", "1"]) == 0
    with (
        file_server(tmp_path / "site") as address,
        Visit(browser, f"{address}/{FIRST}.html", ready=".avgkit-answer") as visit,
    ):
        page = visit.page
        do_the_homework(page)
        page.goto(f"{address}/{SECOND}.html")
        expect(answer(page, "2.1", "16,000")).to_have_text("Right.")
        expect(answer(page, "2.2", "0,042", "0,260")).to_have_text("Right.")
        expect(answer(page, "2.2", "0,042", "")).to_contain_text("a list of 2 numbers")
        expect(answer(page, "2.2", "[0.0416, 0.2604]", "")).to_have_text("Right.")
        assert not visit.problems


def typed_forms(exercise):
    """Answers on both sides of each verdict's edges, as they might be typed."""
    if exercise.unit is None:
        return []
    right = np.array([np.mean(ranges[0]) for ranges in exercise.key.grades[0].ranges])
    edges = 1 + exercise.tolerance * np.array([0, -1.01, -0.99, 0.99, 1.01])
    return [
        "; ".join(f"{number:.{digits}g}{sign}" for number in right * factor).replace(".", point)
        for factor in np.outer([1, 100, 0.01, -1], edges).ravel()
        for digits in (1, 2, 7)
        for sign, point in [("", "."), ("%", ",")]
    ]


@pytest.mark.slow
def test_a_pages_verdicts_equal_those_of_check(browser):
    each_text = """async (box, texts) => {
        const verdicts = [];
        for (const text of texts) {
            box.querySelector("input").value = text;
            box.requestSubmit();
            const output = box.querySelector("output");
            while (output.textContent === "Checking…") await null;
            verdicts.push(output.textContent);
        }
        return verdicts;
    }"""
    with Visit(browser, "about:blank", ready="html") as visit:
        visit.page.add_script_tag(path=pages._template() / "answers.js")
        for name, exercise in MARKED.items():
            key = answer_box.packed_key(exercise)
            form = f'<form class="avgkit-answer" data-exercise="{name}" data-key="{key}">'
            visit.page.evaluate(
                "html => (document.body.innerHTML = html)", f"{form}<input><output>"
            )
            texts = [text for _, text, _ in TYPED if isinstance(text, str)] + typed_forms(exercise)
            expected = [exercise.verdict(text) for text in texts]
            shown = visit.page.locator("form").evaluate(each_text, texts)
            assert shown == [verdict[0].upper() + verdict[1:] for verdict in expected], name
            assert "Right." in shown and len(set(shown)) >= 2


@pytest.mark.slow
@pytest.mark.parametrize("path", lessons.notebooks()[-2:], ids=lambda path: path.stem)
def test_a_word_gets_a_box_and_a_function_gets_none(path):
    boxes = re.findall(r'data-exercise="(.*?)"', pages.Page(path).html(None, ""))
    assert boxes == (["9.1", "9.2", "9.3"] if path.name.startswith("09") else [])


def test_showing_a_box_computes_no_answer(monkeypatch):
    shown = []
    monkeypatch.setenv("VOILA_PREHEAT", "False")
    monkeypatch.setattr(
        "IPython.display.publish_display_data", lambda *output: shown.append(output)
    )
    monkeypatch.setattr(Exercise, "key", property(lambda _: pytest.fail("it was computed")))
    exercises.check("5.3", None)
    assert shown[0][1]["avgkit-answer-box"]["parts"] == ["With HC0", "With HC2"]


def traces_of_solutions(site):
    """Each solution's printed verdict, and its longest line of output, where a file holds them."""
    traces = {">Solution"}
    for path in lessons.notebooks():
        for cell in filter(lessons.is_solution, nbformat.read(path, 4).cells):
            printed = SOLUTION.search(cell.source)[3].splitlines()
            traces |= {printed[-1], max(printed, key=len)}
    files = [file for file in site.rglob("*") if file.is_file()]
    texts = {file.stem: html.unescape(file.read_text("utf-8", "replace")) for file in files}
    return {name for name, text in texts.items() if any(trace in text for trace in traces)}


@pytest.mark.slow
def test_no_solutions_clears_the_pages_of_an_earlier_build(short_course, tmp_path, capsys):
    site = tmp_path / "site"
    build = ["site", str(site), "--jobs", "1"]
    assert main(build) == 0
    assert traces_of_solutions(site) == {FIRST, SECOND}
    solved = (site / f"{SECOND}.html").read_bytes()
    assert main([*build, "--no-solutions", "--lessons", "1"]) == 0
    assert not traces_of_solutions(site) and (site / f"{SECOND}.html").is_file()
    (site / f"{SECOND}.html").write_bytes(solved + b"edited")
    assert main([*build, "--no-solutions", "--lessons", "1"]) == 1
    assert f"{SECOND}.html is in the way" in capsys.readouterr().err
