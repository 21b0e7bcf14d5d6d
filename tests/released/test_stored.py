"""What students hold from release 0.1.0 still runs. The stored files are never to be edited.

notebooks/ has each lesson's code cells and then its solutions; the start page has no code.
scripts/ has the upload page's downloads: one for each question's example, and one for survey.csv.
They end in .txt so that neither nbval nor ruff takes them up.
"""

import ast
import re
from pathlib import Path

import pytest

HERE = Path(__file__).parent
pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")

LESSONS = [
    "01_doubtful_instruments",
    "02_finite_samples",
    "03_doubly_robust",
    "04_model_averaging",
    "05_semiparametric",
    "06_many_estimators",
    "07_your_data",
]
# Each script, with the rows that it used and its return to schooling, as the page showed them.
SCRIPTS = [
    ("controls", 428, 0.06402398),
    ("doubtful", 428, 0.07324253),
    ("form", 3010, 0.08204405),
    ("many", 2216, 0.10280082),
    ("two_sets", 2216, 0.10272081),
    ("uploaded", 118, 0.08533416),
]


def run_cell(code, title, namespace):
    """As a kernel does: a last expression is shown, which is when a table or a plot is made."""
    tree = ast.parse(code)
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, title, "exec"), namespace)
    if last:
        value = eval(compile(ast.Expression(last.value), title, "eval"), namespace)
        repr(value)
        for method in ("_repr_mimebundle_", "_repr_html_", "_repr_png_"):
            if hasattr(value, method):
                getattr(value, method)()


@pytest.mark.parametrize("lesson", LESSONS)
def test_a_released_notebook_runs_with_its_solutions(lesson, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (HERE / "notebooks" / f"{lesson}.txt").read_text(encoding="utf-8")
    cells = re.findall(r"^# %% (.*?)\n(.*?)(?=^# %% |\Z)", text, re.S | re.M)
    assert cells
    namespace = {"__name__": "__main__"}
    for title, code in cells:
        if (lesson, title) == ("06_many_estimators", "solution 1"):
            # It asserts a wrong result: `min_t` kept nearc2 on a standard error not its own.
            with pytest.raises(AssertionError):
                run_cell(code, title, namespace)
            assert list(namespace["returns"]) == pytest.approx([0.17, 0.11, 0.11], abs=0.01)
        else:
            run_cell(code, f"<{lesson}, {title}>", namespace)


@pytest.mark.parametrize(("script", "rows", "estimate"), SCRIPTS)
def test_a_downloaded_script_gives_the_same_answer(script, rows, estimate, monkeypatch, capsys):
    monkeypatch.chdir(HERE / "scripts")
    path, namespace = HERE / "scripts" / f"{script}.txt", {"__name__": "__main__"}
    exec(compile(path.read_text(encoding="utf-8"), path, "exec"), namespace)
    assert "educ" in capsys.readouterr().out
    assert namespace["result"].nobs == rows
    assert namespace["result"].params["educ"] == pytest.approx(estimate, abs=1e-6)
