"""The notebooks as files, the exercises' solutions, and the examples in the docs."""

import re
from pathlib import Path

import nbformat
import pytest

import avgkit as ak
from avgkit import explorers

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
LESSONS = [path for path in NOTEBOOKS if path.name[:2] not in ("00", "07")]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
IN_REFERENCE = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")))
PYTHON = re.compile(r"^```python\n(.*?)^```", re.S | re.M)


def name(path):
    return path.name


def sources(path, kind):
    return [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]


@pytest.mark.parametrize("path", LESSONS, ids=name)
def test_solutions_run(path):
    folded = re.findall(r"<details>(.*?)</details>", "\n".join(sources(path, "markdown")), re.S)
    solutions = ["\n".join(PYTHON.findall(text)) for text in folded]
    assert sum("assert" in code for code in solutions) >= 3
    namespace = {}
    for code in sources(path, "code") + solutions:
        exec(code, namespace)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name)
def test_notebooks_are_small_and_readable_without_a_kernel(path):
    notebook, text = nbformat.read(path, 4), path.read_text(encoding="utf-8")
    assert len(text) < 400_000
    assert "widgets" not in notebook.metadata
    assert "widget-view" not in text
    assert '"stderr"' not in text
    if path in LESSONS:
        assert "image/png" in notebook.cells[1].outputs[0].data


def test_each_notebook_links_to_its_neighbours():
    for number, path in enumerate(NOTEBOOKS):
        targets = re.findall(r"\]\((\w+\.ipynb)", sources(path, "markdown")[-1])
        neighbours = {other.name for other in NOTEBOOKS[max(number - 1, 0) : number + 2]}
        assert neighbours - {path.name} <= set(targets) <= {other.name for other in NOTEBOOKS}


@pytest.mark.parametrize(
    "path", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=name
)
def test_examples_in_the_docs_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code in PYTHON.findall(path.read_text(encoding="utf-8")):
        exec(code, namespace)


def test_links_in_the_docs_lead_somewhere():
    for page in PAGES:
        prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", prose):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


@pytest.mark.parametrize("path", NOTEBOOKS + PAGES, ids=name)
def test_what_readers_copy_imports_public_names_only(path):
    """A student's edited notebook must keep working when a private module moves."""
    text = path.read_text(encoding="utf-8")
    for module, names in re.findall(r"from (avgkit[\w.]*) import ([\w, ]+)", text):
        assert module in ("avgkit.designs", "avgkit.explorers", "avgkit.plots.style")
        assert set(names.split(", ")) <= IN_REFERENCE


@pytest.mark.parametrize("module", [ak, ak.risk, ak.designs, ak.datasets, explorers])
def test_the_reference_lists_every_public_name(module):
    assert set(module.__all__) <= IN_REFERENCE
