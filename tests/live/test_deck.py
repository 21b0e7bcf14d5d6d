"""What a deck takes from a notebook, how its formulas are set, and what its PDF shows."""

import json
import shutil
import subprocess

import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from avgkit.explorers import Explorer, Slider, Step
from avgkit.live.deck import formulas, outline, pdf, requests, slides
from avgkit.live.deck.outline import Tex, TextSlide
from avgkit.plots.style import AVERAGE, SAFE
from avgkit.serving import lessons

CELLS = [
    new_markdown_cell("<nav>Start</nav>"),
    new_markdown_cell("# Is *$w$* worth \\$5?\n\nYes."),
    new_code_cell("%time pass\nToyExplorer(\n    w=0.5\n)"),
    new_markdown_cell("## The model\n\n$$y = x.$$"),
    new_markdown_cell(
        "## The weight\n\nNo.\n\nThen [the best](#Best) is\n\n$$w = g,$$\n\nwhere $g > 0$. So.",
        metadata={"tags": ["key-formula"]},
    ),
    new_markdown_cell("## Key ideas\n\n- One **idea**,\n  $a*b$.\n- Two.\n\n## Exercises\n\n- No."),
]


class ToyExplorer(Explorer):
    name, title, description = "toy", "Costs $1 or $2", "Two lines."
    controls = (Slider("w", "Weight", 0.3, 0, 1, 0.1),)
    lecture = (
        Step("Which is higher?", ask=True, panels=1, curves=("Flat",)),
        Step("The steep one.", settings={"w": 0.9}),
    )

    def draw(self, canvas, settings):
        for panel, title in zip(canvas.panels, ("Problem", "Verdict"), strict=True):
            panel.frame((0, 1), (0, 1), title=title)
            panel.hline(0.5, SAFE.named("Flat"))
            panel.line([0, 1], [0, settings["w"]], AVERAGE.named("Sloping"))
            panel.note(f"slope {settings['w']}", color=AVERAGE.color)
        return "A sentence."


def test_a_deck_is_the_notebooks_text_in_the_notebooks_order():
    weight = [["Then the best is"], [Tex("w = g,", True)], ["where ", Tex("g > 0", False), "."]]
    assert outline.read(CELLS, ["ToyExplorer"]) == [
        TextSlide("question", ["Is ", Tex("w", False), " worth $5?"], []),
        "ToyExplorer",
        TextSlide("formula", ["The weight"], weight),
        TextSlide("ideas", ["Key ideas"], [["One idea, ", Tex("a*b", False), "."], ["Two."]]),
    ]


def test_without_a_tag_the_first_formula_is_the_key_one():
    aside = new_markdown_cell("<details><summary>Solution</summary>\n\n$$z.$$\n\n</details>")
    assert outline.read([aside, CELLS[3]], []) == [
        TextSlide("formula", ["The model"], [[Tex("y = x.", True)]])
    ]


@pytest.mark.parametrize("path", lessons.notebooks(), ids=lambda path: path.stem)
def test_every_formula_on_a_lessons_slides_can_be_set(path):
    parts = outline.read(json.loads(path.read_bytes())["cells"], [])
    assert parts[0].kind == "question"
    runs = [run for part in parts for line in [part.heading, *part.lines] for run in line]
    assert not [
        run for run in runs if isinstance(run, Tex) and not formulas.typeset(*run).understood
    ]


def test_a_brace_and_its_label_lie_under_their_own_term():
    def ink(tex, below):
        points = formulas.typeset(tex, True).path.to_polygons()
        return [x for polygon in points for x, y in polygon if y < below]

    _, _, lead, _ = formulas.extent(formulas.typeset("aaaa +", True).path)
    _, _, term, _ = formulas.extent(formulas.typeset("aaaa + mmmm", True).path)
    under = ink(r"aaaa + \underbrace{mmmm}_{\text{a}} + cccc", below=-0.2)
    assert lead - 0.3 < min(under) < lead + 0.4 and max(under) == pytest.approx(term, abs=0.3)


@pytest.mark.parametrize("tex", [r"\begin{pmatrix} a \end{pmatrix}", r"\underbrace{a}", "", r"\,"])
def test_a_formula_that_cannot_be_set_is_spelled_out(tex):
    assert not formulas.typeset(tex, True).understood
    assert formulas.typeset(tex, True).describe()["box"][2] > 0


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
def test_a_page_of_the_pdf_shows_only_what_its_step_reveals():
    content = pdf.write(slides.of_lesson(CELLS, [ToyExplorer()]))
    text = subprocess.run(["pdftotext", "-", "-"], input=content, capture_output=True, check=True)
    question, asked, answered, _, ideas = text.stdout.decode().split("\f")[:-1]
    assert "worth $5?" in question and "Two." in ideas and "5 of 5" in ideas
    assert all(words in asked for words in ("Which is higher?", "Problem", "Flat", "$1 or $2"))
    assert not any(words in asked for words in ("Verdict", "Sloping", "slope"))
    assert all(words in answered for words in ("Verdict", "Sloping", "slope 0.9"))


def test_a_figure_is_a_deck_by_itself_unless_the_notebook_beside_it_makes_it(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    for name in ("here/mine.ipynb", "outside.ipynb"):
        (tmp_path / name).write_text(json.dumps(new_notebook(cells=CELLS)))
    (tmp_path / "here/broken.ipynb").write_text("{")
    monkeypatch.chdir(tmp_path / "here")
    figure = ToyExplorer()

    def parts(notebook, figures):
        return requests.answer("outline", notebook, figure, figures)[0]["outline"]

    assert len(parts("mine.ipynb", {"toy": figure})) == 4
    assert parts("mine.ipynb", {}) == [{"figure": "toy"}]
    for name in ("missing.ipynb", "broken.ipynb", "../outside.ipynb", ""):
        assert parts(name, {"toy": figure}) == [{"figure": "toy"}]


def test_slides_that_cannot_be_drawn_are_answered_with_the_cause(monkeypatch):
    figure = ToyExplorer()
    monkeypatch.setattr(ToyExplorer, "lecture", [Step("Too far.", settings={"w": 7})])
    message, buffers = requests.answer("slides", "", figure, {})
    assert "w must be a number from 0 to 1" in message["error"] and not buffers
