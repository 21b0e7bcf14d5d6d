"""The site's formulas, which must not depend on the reader's browser or fonts."""

from xml.etree import ElementTree

import pytest

from avgkit.serving.site.formulas import mathml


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
    assert "".join(ElementTree.fromstring(formula).itertext()) == letters
    assert "mathvariant" not in formula
