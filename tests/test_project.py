"""The project's shape: which way imports run, the environments, and `avgkit reproduce`."""

import ast
import re
import subprocess
import sys
import tomllib
from collections import defaultdict
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

import avgkit as ak
from avgkit.cli import main
from avgkit.errors import InputError
from avgkit.serving.reproduce import PAPERS

ROOT = Path(__file__).parents[1]
# A part may import itself and the layers before its own.
LAYERS = [
    {"errors"},
    {"_checks", "_printing", "_running", "notes"},
    {"models", "risk", "plots", "files"},
    {"inference", "datasets", "live"},
    {"checks", "exploring"},
    {"results"},
    {"estimation", "montecarlo"},
    {"methods"},
    {"course"},
    {"own_data", "designs", "explorers", "exercises", "_released"},
    {"serving"},
    {"cli"},
    {"__init__", "__main__"},
]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    layer = {part: number for number, parts in enumerate(LAYERS) for part in parts}
    for path in (ROOT / "avgkit").rglob("*.py"):
        own = path.relative_to(ROOT / "avgkit").parts[0].removesuffix(".py")
        has_widgets = own in ("live", "own_data", "serving") or path.parent.name == "figures"
        for name in imported(path):
            package, part, *_ = [*name.split("."), ""]
            assert package not in ("linearmodels", "statsmodels", "openpyxl", "polars"), path
            assert package not in ("ipywidgets", "anywidget") or has_widgets, path
            if package == "avgkit" and part in layer and part != own:
                assert layer[part] < layer[own], f"{path} imports {name}"


def test_no_method_imports_another():
    methods = [path for path in (ROOT / "avgkit" / "methods").glob("[a-z]*") if path.is_dir()]
    assert len(methods) >= 5
    for method in methods:
        assert {"estimator.py", "figures"} <= {part.name for part in method.iterdir()}
        for path in method.rglob("*.py"):
            others = [name for name in imported(path) if name.startswith("avgkit.methods.")]
            assert {name.split(".")[2] for name in others} <= {method.name}, path


def nodes_of_the_source():
    for path in [*(ROOT / "avgkit").rglob("*.py"), *(ROOT / "tools").glob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path.relative_to(ROOT).as_posix(), node


def test_no_two_classes_share_a_name():
    files = defaultdict(list)
    for path, node in nodes_of_the_source():
        if isinstance(node, ast.ClassDef):
            files[node.name].append(path)
    assert not {name: paths for name, paths in files.items() if len(paths) > 1}


def is_count(node):
    """A length or a sum, or a plain name, which only a reader can tell from a condition."""
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) not in ("bool", "int", "any", "all", "isinstance")
    return not isinstance(node, ast.Compare | ast.BoolOp | ast.UnaryOp)


def multiplies_by_a_condition(node):
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
        return False
    for repeated, times in [(node.left, node.right), (node.right, node.left)]:
        text = repeated.value if isinstance(repeated, ast.Constant) else None
        is_words = isinstance(repeated, ast.JoinedStr) or (isinstance(text, str) and len(text) > 1)
        if is_words and not isinstance(times, ast.Constant):  # nobody repeats words
            return True
        is_sequence = isinstance(text, str) or isinstance(repeated, ast.List | ast.Tuple)
        if is_sequence and not is_count(times):
            return True
    return False


@pytest.mark.parametrize(
    ("code", "found"),
    [
        ("'s' * (n > 1)", True),
        ("' (cut)' * self.cut", True),
        ("bool(n) * f'{n} rows'", True),
        ("[note] * (not quiet)", True),
        ("'-' * width", False),
        ("[''] * (len(a) - 1)", False),
        ("values * (values > 0)", False),
    ],
)
def test_a_multiplied_condition_is_told_from_repetition(code, found):
    assert multiplies_by_a_condition(ast.parse(code, mode="eval").body) == found


def test_no_text_is_multiplied_by_a_condition():
    nodes = nodes_of_the_source()
    assert not [f"{path}:{node.lineno}" for path, node in nodes if multiplies_by_a_condition(node)]


def test_importing_avgkit_loads_no_plotting_or_widgets():
    code = "import sys, avgkit; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "ipywidgets"} & set(loaded)


def test_binder_has_the_same_environment():
    environment = (ROOT / "environment.yml").read_text()
    assert (ROOT / "binder/environment.yml").read_text() == environment
    assert not (ROOT / "binder/environment.yml").is_symlink()


def test_the_conda_environment_lists_every_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    listed = {re.sub("-base", "", name) for name in conda + pip["pip"]}
    assert set(project["dependencies"]) <= listed
    assert project["version"] == ak.__version__


def test_the_lock_pins_every_dependency_within_its_range_and_names_no_address():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    assert all(pin.url is None and str(pin.specifier).startswith("==") for pin in pins)
    extras = [name for names in project["optional-dependencies"].values() for name in names]
    for wanted in map(Requirement, project["dependencies"] + extras):
        versions = [str(pin.specifier)[2:] for pin in pins if pin.name == wanted.name]
        assert versions or wanted.name == "avgkit", f"{wanted} is not pinned: run `make lock`"
        assert all(version in wanted.specifier for version in versions), wanted


def test_every_data_set_loads_with_its_credit():
    rows = {
        "card": 3010,
        "expendshares": 1519,
        "housing": 50,
        "macro": 203,
        "mroz": 753,
        "nhefs": 1566,
        "wagepan": 4360,
    }
    assert {name: len(ak.datasets.load(name)) for name in ak.datasets.CREDITS} == rows
    assert "Mroz (1987)" in ak.datasets.load("mroz").attrs["credit"]
    with pytest.raises(InputError, match="Did you mean 'mroz'"):
        ak.datasets.load("morz")


def test_reproduce_writes_the_eight_figures(tmp_path):
    assert main(["reproduce", "cheng-liao-shi", "--out", str(tmp_path), "--reps", "20"]) == 0
    folder = tmp_path / "cheng-liao-shi"
    assert {path.name for path in folder.glob("*.png")} == {f"figure_{j}.png" for j in range(1, 9)}
    assert "| item | printed | ours | Monte Carlo error |" in (folder / "README.md").read_text(
        "utf-8"
    )


def test_reproduce_explains_an_unknown_paper(tmp_path, capsys):
    assert main(["reproduce", "hansen", "--out", str(tmp_path)]) == 1
    assert next(iter(PAPERS)) in capsys.readouterr().err
