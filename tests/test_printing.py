"""Results and commands print where output is not UTF-8, as on Windows when it is piped."""

import io
import sys
import warnings

import pytest

import avgkit as ak
from avgkit._printing import printable
from avgkit.cli import main


def piped(monkeypatch, encoding="cp1252"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    return stream.buffer


def results(data, x, z):
    """One of each kind, with ``x`` the regressor's name and ``z`` an instrument's."""
    data = data.rename(columns={"x": x, "z4": z})
    model = ak.iv(f"y ~ w + [{x} ~ z1 + z2 + z3]", data)
    other = ak.iv(f"y ~ w + [{x} ~ z3 + {z}]", data)
    with warnings.catch_warnings(action="ignore"):
        average = ak.average_gmm(model, z, rule="james-stein")
        return [
            ak.gmm(other),
            average,
            ak.adapt(average, x),
            ak.doubly_robust(model, other),
            ak.multiply_robust([model, other]),
            ak.average_models(model, ["w"]),
            ak.average_fits(*ak.partially_linear(data, outcome="y", focus=[x], series=[z])),
            ak.combine(other),
        ]


def test_symbols_are_spelled_only_where_they_must_be(monkeypatch):
    text = "τ ≥ 4 Λ₁ é 工"
    for encoding, spelled in [
        ("utf-8", text),
        ("cp1252", "tau >= 4 Lambda1 é \\u5de5"),
        ("ascii", "tau >= 4 Lambda1 \\xe9 \\u5de5"),
    ]:
        piped(monkeypatch, encoding)
        assert printable(text) == spelled


def test_every_part_of_a_result_prints_on_windows(iv_data, monkeypatch):
    for result in results(iv_data, "x", "z4"):
        output = piped(monkeypatch)
        parts = [getattr(result, name, "") for name in dir(result) if name[0] != "_"]
        print(result.summary(), *(part for part in parts if not callable(part)))
        assert b"\\u" not in output.getvalue()  # our own symbols are spelled, not escaped


def test_a_summary_can_be_written_to_a_file_on_windows(iv_data, monkeypatch, tmp_path):
    piped(monkeypatch, "utf-8")  # as a console or a notebook is, while open() takes cp1252
    for result in results(iv_data, "x", "z4") + results(iv_data[:8], "x", "z4")[-1:]:
        (tmp_path / "summary.txt").write_text(result.summary(), encoding="cp1252")
        assert (tmp_path / "summary.txt").read_text("cp1252") == result.summary()


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_results_print_whatever_the_columns_are_called(iv_data, monkeypatch, encoding):
    for result in results(iv_data, "β", "工资"):
        output = piped(monkeypatch, encoding)
        print(result, result.summary(), repr(result.summary()))
        for name in ("model", "j_test", "risk_range"):
            print(getattr(result, name, ""))
        for name in ("anderson_rubin", "paper_table"):
            if hasattr(result, name):
                print(getattr(result, name)())
        assert b"beta" in output.getvalue()


def test_a_command_prints_any_name(monkeypatch, tmp_path):
    output = piped(monkeypatch, "ascii")
    monkeypatch.setattr("avgkit.methods.many_estimators.reproduce.reproduce", lambda job: None)
    assert main(["reproduce", "chen-jacho-chavez-linton", "--out", str(tmp_path / "λ")]) == 0
    assert b"Linton" in output.getvalue() and b"lambda" in output.getvalue()
