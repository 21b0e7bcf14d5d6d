"""The commands import Jupyter without the slow grammar that it does not use."""

import subprocess
import sys

import pytest

from avgkit.cli import main
from avgkit.serving import quick_start
from tests.browser import PATIENCE

STOPPED_EARLY = """
import sys
from avgkit.cli import main

assert main(["lab", "file"]) == 1  # not a folder, which it finds once it has imported Jupyter
assert "jupyter_server" in sys.modules and "jsonschema" in sys.modules
assert "rfc3987_syntax" not in sys.modules  # neither built, nor hidden from other importers
"""


@pytest.mark.slow
def test_a_command_does_not_build_the_grammar(tmp_path):
    (tmp_path / "file").touch()
    command = [sys.executable, "-c", STOPPED_EARLY]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE)
    assert run.returncode == 0, run.stderr


def test_an_interrupt_during_the_import_ends_quietly(monkeypatch, capsys):
    def interrupted():
        raise KeyboardInterrupt

    monkeypatch.setattr(quick_start, "import_jsonschema", interrupted)
    assert main(["demo"]) == 130
    assert capsys.readouterr().err == "avgkit: interrupted.\n"
