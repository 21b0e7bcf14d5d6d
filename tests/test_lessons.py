"""The notebooks as files, the exercises' solutions, and the examples in the docs."""

import io
import re
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest

import avgkit as ak
from avgkit import exercises, explorers
from avgkit.live.links import anchor
from tools.refresh_notebooks import SOLUTION, bar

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


def tagged(path, tag):
    cells = nbformat.read(path, 4).cells
    return [cell.source for cell in cells if tag in cell.metadata.get("tags", [])]


def wrong_answers(right):
    if callable(right):
        return [lambda q, gain: 0, lambda q, gain: 1, lambda q, gain: q < 3 * gain, 0.5, "text"]
    if isinstance(right, str):
        return [f"not {right}", 1]
    right = np.asarray(right, dtype=float)
    return [1.5 * right + 0.1, np.append(right, 0), np.full(right.shape, np.nan), "text"]


@pytest.mark.parametrize("path", LESSONS, ids=name)
def test_each_check_accepts_its_solution_and_rejects_wrong_answers(path, capsys):
    starters, solutions, namespace = tagged(path, "starter"), tagged(path, "solution"), {}
    assert len(starters) == len(solutions) == 3
    for code in sources(path, "code"):
        exec(code, namespace)
    assert capsys.readouterr().out.count("not answered yet") == 3
    for starter, solution in zip(starters, solutions, strict=True):
        exercise, found = re.search(r'check\("([\d.]+)"', starter)[1], SOLUTION.search(solution)
        exec(found[2], namespace)
        printed = capsys.readouterr().out
        assert f"Exercise {exercise}: right." in printed
        assert printed.split() == found[3].split()  # the output shown under it
        for answer in wrong_answers(namespace["answer"]):
            exercises.check(exercise, answer)
            said = capsys.readouterr().out
            assert ": wrong." in said and exercises.find(exercise).hint in said


def test_an_unknown_exercise_is_named():
    for exercise in ("1.9", "9.9", "19.1"):
        with pytest.raises(ak.errors.InputError, match="9"):
            exercises.check(exercise, 1)


@pytest.mark.parametrize("path", LESSONS, ids=name)
def test_every_scene_link_and_the_contents_lead_somewhere(path):
    prose, code = ("\n".join(sources(path, kind)) for kind in ("markdown", "code"))
    kinds = [getattr(explorers, each) for each in set(re.findall(r"(\w+Explorer)\(", code))]
    scenes = {anchor(kind.name, scene) for kind in kinds for scene in kind.scenes}
    linked = set(re.findall(r"\]\((#scene[^)]*)\)", prose))
    assert linked and linked <= scenes
    (contents,) = re.findall(r"^\*\*Contents:\*\*.*", prose, re.M)
    headings = [f"#{each.replace(' ', '-')}" for each in re.findall(r"^## (.*)", prose, re.M)]
    assert re.findall(r"\]\((#[^)]*)\)", contents) == headings
    assert tagged(path, "by-hand") or tagged(path, "in-view")


@pytest.mark.parametrize("path", [each for each in LESSONS if "sandbox" not in each.name], ids=name)
def test_the_section_by_hand_names_the_estimators_file(path):
    sections = re.split(r"^## ", "\n".join(sources(path, "markdown")), flags=re.M)
    (by_hand,) = [each for each in sections if each.partition("\n")[0].endswith("by hand")]
    (file,) = re.findall(r"`(avgkit/methods/\w+/estimator\.py)`", by_hand)
    assert (ROOT / file).is_file()


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name)
def test_notebooks_are_small_and_readable_without_a_kernel(path):
    notebook, text = nbformat.read(path, 4), path.read_text(encoding="utf-8")
    assert len(text) < 400_000
    assert "widgets" not in notebook.metadata
    assert "widget-view" not in text
    assert '"stderr"' not in text
    if path in LESSONS:
        opening = next(cell for cell in notebook.cells if cell.cell_type == "code")
        assert "image/png" in opening.outputs[0].data


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name)
def test_the_bar_leads_to_every_other_notebook_in_order(path):
    assert tagged(path, "bar") == sources(path, "markdown")[:1] == [bar(path.name)]
    others = [other.name for other in NOTEBOOKS if other != path]
    assert re.findall(r"\]\((.*?)\)", bar(path.name)) == others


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
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))  # a Windows pipe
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
        assert module in (
            "avgkit.designs",
            "avgkit.exercises",
            "avgkit.explorers",
            "avgkit.plots.style",
        )
        assert set(names.split(", ")) <= IN_REFERENCE


@pytest.mark.parametrize("module", [ak, ak.risk, ak.designs, ak.datasets, explorers])
def test_the_reference_lists_every_public_name(module):
    assert set(module.__all__) <= IN_REFERENCE
