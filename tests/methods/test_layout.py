"""Each method's folder has the same parts under the same names."""

import ast
from pathlib import Path

import pytest

import avgkit.methods

FOLDERS = sorted(path.parent for path in Path(avgkit.methods.__file__).parent.glob("*/__init__.py"))
each_method = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
RESULTS = {"AveragingResult", "PairResult", "RivalsResult", "Reportable", "Fit"}


def files_with(folder, wanted):
    """The files, outside figures/, in which some node of the syntax tree is ``wanted``."""
    return {
        path.relative_to(folder).as_posix()
        for path in folder.rglob("*.py")
        if path.parent.name != "figures"
        and any(map(wanted, ast.walk(ast.parse(path.read_text("utf-8")))))
    }


def subclass_of(names):
    return lambda node: (
        isinstance(node, ast.ClassDef)
        and any(ast.unparse(base).partition("[")[0] in names for base in node.bases)
    )


def call_of(name):
    return lambda node: isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == name


@each_method
def test_the_estimator_its_weights_and_its_result_are_at_the_top(folder):
    with_code = files_with(folder, lambda node: isinstance(node, ast.FunctionDef))
    assert {"estimator.py", "weights.py", "result.py", "exercises.py"} <= with_code
    assert (folder / "figures").is_dir() and (folder / "simulation").is_dir()


@each_method
def test_a_part_has_one_name_in_every_method(folder):
    assert files_with(folder, subclass_of(RESULTS)) == {"result.py"}
    assert files_with(folder, subclass_of({"GrowingStudy"})) <= {"simulation/live_study.py"}
    on_shipped_data = {"simulation/real_data.py", "application.py", "exercises.py"}
    assert files_with(folder, call_of("load")) <= on_shipped_data
    assert files_with(folder, call_of("run")) <= {"simulation/design.py", "application.py"}


@each_method
def test_a_papers_design_comes_with_its_batch_its_live_study_and_its_tables(folder):
    parts = ["simulation/design.py", "simulation/batch.py", "simulation/live_study.py"]
    assert len({(folder / part).exists() for part in [*parts, "reproduce.py"]}) == 1
