"""The site with lesson 1 alone, on a small grid."""

import pytest

from avgkit.cli import main
from avgkit.serving import lessons
from avgkit.serving.site.pages import Page

LIVE = "https://example.org/voila/render/{notebook}"
NOTEBOOKS = sorted(lessons.folder().glob("*.ipynb"))


def build(folder, jobs=1):
    """With each grid cut down to two values a control, besides those of the scenes."""
    with pytest.MonkeyPatch.context() as patch:
        for kind in [grid.kind for path in NOTEBOOKS[:2] for grid in Page(path).grids]:
            ends = {name: values[-1:] for name, values in kind.grid.items()}
            patch.setattr(kind, "grid", ends)
        return main(["site", str(folder), "--lessons", "1", "--live", LIVE, "--jobs", str(jobs)])
