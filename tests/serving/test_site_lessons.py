"""What a lesson needs, to be of use on the site, where there is only a grid and no drawer."""

import re

import nbformat
import pytest

from avgkit.serving.site.pages import Page
from tests.serving.small_site import NOTEBOOKS


@pytest.mark.parametrize(("lesson", "fewest"), [(1, 8), (2, 5), (9, 5)])
def test_the_main_sliders_are_more_than_switches(lesson, fewest):
    positions = Page(NOTEBOOKS[lesson]).grids[0].values
    assert min(len(positions["strength"]), len(positions["tau"])) >= fewest


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_no_words_send_the_reader_to_the_drawer(path):
    cells = nbformat.read(path, as_version=4).cells
    words = [cell.source for cell in cells if cell.cell_type == "markdown"]
    words += [step.words for grid in Page(path).grids for step in grid.kind.lecture]
    assert not re.findall(r".{0,40}(?:more\s+settings|drawer)", "\n".join(words), flags=re.I)
