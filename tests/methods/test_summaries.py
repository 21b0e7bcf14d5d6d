"""Every summary, and every exercise's hint, can be written in Windows's default encoding."""

import io

import numpy as np
import pytest

import avgkit as ak
from avgkit.exercises import check
from tests.methods.averages import AVERAGES, Linear, draw

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
SERIES = {"outcome": "y", "focus": "x", "series": "w"}
RESULTS = AVERAGES | {
    "james-stein": lambda s: AVERAGES["average_gmm"](s, rule="james-stein"),
    "adapt": lambda s: ak.adapt(AVERAGES["average_gmm"](s), "x", max_risk=1.2),
    "partially_linear": lambda s: ak.partially_linear(s.data, **SERIES).series,
    "average_published": lambda s: ak.average_published(1, 2, [[4, 1], [1, 1]], guard=True),
    "simulate": lambda s: ak.designs.ManyInstruments().simulate([1, 2], reps=10),
}


def written(result, folder):
    (folder / "summary.txt").write_text(result.summary(), "cp1252")
    return " ".join((folder / "summary.txt").read_text("cp1252").split())


@pytest.mark.parametrize("name", RESULTS)
def test_a_summary_is_plain(name, tmp_path):
    result = RESULTS[name](Linear(draw(300, 0, invalid=0.5)))
    assert written(result, tmp_path).startswith(result.report().title)


def test_the_notes_that_name_tau_are_plain(tmp_path):
    few_rows = ak.combine(Linear(draw(15, 0)).each_instrument())
    assert "4 estimators are too many for 15 rows" in written(few_rows, tmp_path)
    controls = {f"c{j}": np.random.default_rng(j).standard_normal(1000) for j in range(12)}
    study = Linear(draw(1000, 0, invalid=0.2).assign(**controls), list(controls))
    blunt = ak.doubly_robust(study.model(["z1", "z2"]), study.model(["z3", "z4"]))
    assert "and chose tau = " in written(blunt, tmp_path)


def test_a_hint_prints_where_output_is_not_utf_8(monkeypatch):
    output = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr("sys.stdout", output)
    check("3.1", [1, 2])
    assert b"wrong. F's weight is 1 - W_f" in output.buffer.getvalue()
