"""Results that release e41761d pickled, made here by its own code from the project's history."""

import ast
import io
import os
import pickle
import subprocess
import sys
import zipfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import avgkit as ak
from avgkit.notes import Note
from avgkit.results import fit
from tests.released import examples

ROOT = Path(__file__).parents[2]
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")]


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    command = ["git", "archive", "--format=zip", "e41761d", "avgkit"]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this copy has no git history to take release e41761d from")
    folder = tmp_path_factory.mktemp("release")
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder


@pytest.fixture(scope="module")
def stored(release):
    """The results, and their parts."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(release), str(ROOT)])}
    command = [sys.executable, "-m", "tests.released.save_results", "saved.pickle"]
    subprocess.run(command, cwd=release, env=environment, check=True)
    package, results, parts = pickle.loads((release / "saved.pickle").read_bytes())
    assert Path(package).resolve().is_relative_to(release.resolve())
    return results, parts


@pytest.fixture
def load(stored):
    return lambda name: pickle.loads(stored[0][name]["fresh"])


def test_results_keep_their_numbers_intervals_and_notes(stored):
    for name, saved in stored[0].items():
        result = pickle.loads(saved["fresh"])
        now = examples.numbers(result)
        for what, released in saved["numbers"].items():
            assert now[what] == pytest.approx(released, rel=1e-6), (name, what)
        assert list(result.notes) == saved["notes"], name
        assert all(isinstance(note, Note) for note in result.notes), name
        assert pickle.loads(pickle.dumps(result)).notes == result.notes, name


def test_results_print_and_give_their_tables(stored):
    for name, saved in stored[0].items():
        result = pickle.loads(saved["used"])
        text = " ".join(str(result.summary()).split())
        assert all(" ".join(note.split()[:3]) in text for note in saved["notes"]), name
        assert "<table" in result._repr_html_(), name
        if "params" in saved["numbers"]:
            assert "tabular" in result.to_latex(), name
            assert len(result.__maketables_coef_table__), name


def test_parts_of_results_load(stored):
    parts = {name: pickle.loads(each) for name, each in stored[1].items()}
    assert all(map(repr, parts.values()))
    assert parts["anderson_rubin"].bounded and 0 < parts["j_test"].pvalue < 1
    assert "tabular" in parts["paper_table"].latex()
    assert parts["study"].reps == 10


def test_old_notes_have_their_kinds(load):
    def kinds(holder):
        return {note.kind for note in holder.notes}

    assert kinds(load("weak gmm")) == {"dropped-column", "weak-instruments"}
    assert kinds(load("weak gmm").model) == {"dropped-column"}
    assert kinds(load("rejected gmm")) == {"rejected"}
    assert "weak-instruments" in kinds(load("weak doubly_robust"))
    assert "weak-instruments" in kinds(load("weak adapt"))
    assert "weak-instruments" in kinds(ak.adapt(load("weak average_gmm"), "educ"))


@pytest.mark.parametrize("name", ["gmm", "moments", "weak gmm", "panel gmm"])
def test_an_old_model_can_be_fitted_again(load, name):
    old = load(name)
    new = ak.gmm(old.model, small_sample=old.covariance.small_sample)
    assert np.allclose(new.params, old.params) and np.allclose(new.cov, old.cov)
    assert np.allclose(new.influence, old.influence)
    assert new.wald_test(old.params.index[-1]).stat == pytest.approx(
        old.wald_test(old.params.index[-1]).stat
    )


def test_old_fits_can_be_averaged(load):
    averaged = ak.average_fits(load("series fit"), load("parametric fit"))
    assert np.allclose(averaged.params, load("average_fits").params)
    averaged = ak.average_gmm(load("panel gmm").model, "I(lag(hours)**2)")
    assert np.allclose(averaged.params, load("panel average_gmm").params)
    for name in ("combine", "combine of models", "combine of fits"):
        combined = load(name)
        assert np.allclose(combined.path().iloc[-1, : len(combined.params)], combined.params)


def test_every_class_of_core_is_at_its_old_path(release):
    for path in (release / "avgkit" / "core").glob("[a-z]*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                assert hasattr(import_module(f"avgkit.core.{path.stem}"), node.name), node.name


def test_an_old_import_gives_the_same_class():
    from avgkit.core.fit import GMMFit

    assert GMMFit is fit.GMMFit is ak.core.fit.GMMFit
    with pytest.raises(ImportError):
        from avgkit.core.fit import Nothing  # noqa: F401
