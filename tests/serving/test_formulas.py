"""The site's formulas, which must not depend on the reader's browser or fonts."""

import io
import re
from xml.etree import ElementTree

import nbformat
import pytest
from fontTools.ttLib import TTFont
from matplotlib.image import imread

from avgkit.serving import lessons
from avgkit.serving.site.formulas import mathml
from avgkit.serving.site.pages import _markdown, assets
from tests.browser import Visit, file_server


def letters_of(formula):
    return "".join(ElementTree.fromstring(formula).itertext())


@pytest.mark.parametrize(
    ("latex", "letters"),
    [
        (r"V^{-1}\mathbf 1", "V−1𝟏"),
        (r"\mathbf{v1}", "𝐯𝟏"),
        (r"\boldsymbol\beta \boldsymbol 1", "𝜷𝟏"),
        (r"\mathbb E \mathbb R \mathcal L", "𝔼ℝℒ"),
        (r"T \sim N", "T∼N"),
        (r"a < b", "a<b"),
    ],
)
def test_a_letter_keeps_its_face_without_mathvariant(latex, letters):
    formula = mathml(latex)
    assert letters_of(formula) == letters
    assert "mathvariant" not in formula


def test_the_shipped_font_has_every_character_of_every_formula():
    font = TTFont(io.BytesIO(assets()["avgkit-math.woff"]))
    assert "MATH" in font  # the table by which sums and brackets stretch
    known = set(map(chr, font.getBestCmap()))
    for path in sorted(lessons.folder().glob("*.ipynb")):
        cells = nbformat.read(path, as_version=4).cells
        text = "".join(_markdown(cell) for cell in cells if cell.cell_type == "markdown")
        formulas = re.findall(r"<math\b.*?</math>", text, flags=re.S)
        used = {letter for each in formulas for letter in letters_of(each)}
        assert not used - known, f"{path.name}: add these in tools/make_math_font.py"


def test_a_brace_is_painted_from_one_end_of_its_term_to_the_other(browser, tmp_path):
    for name, content in assets().items():
        (tmp_path / name).write_bytes(content)
    formula = mathml(r"\underbrace{" + "a + " * 12 + r"b}_{\text{misfit}} + c", "block")
    head = '<!DOCTYPE html><meta charset="utf-8"><link rel="stylesheet" href="avgkit.css">'
    (tmp_path / "index.html").write_text(head + formula, encoding="utf-8")
    with file_server(tmp_path) as address, Visit(browser, address, ready="math") as visit:
        page = visit.page
        assert page.evaluate(
            "async () => (await document.fonts.load('1em \"avgkit math\"')).length"
        )
        term, braced = (
            page.locator(each).last.bounding_box()
            for each in ("munder > mrow:first-child", "munder munder")
        )
        below = term["y"] + term["height"] + 1
        strip = term | {"y": below, "height": braced["y"] + braced["height"] - below}
        pixels = imread(io.BytesIO(page.screenshot(clip=strip)))
    assert (pixels[..., 0].min(axis=0) < 0.7).mean() > 0.95
