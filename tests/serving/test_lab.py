"""A student's copies of the lessons, and the settings that a Jupyter server is given."""

from contextlib import closing
from http.client import HTTPConnection

import nbformat
import pytest
from jupyter_server.serverapp import ServerApp
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from traitlets.config import Application

from avgkit.cli import main
from avgkit.serving import lab, lessons
from tests.browser import Server, wait_until

FIRST = "01_doubtful_instruments.ipynb"


def sources(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    return [cell.source for cell in notebook.cells]


@pytest.fixture
def course(tmp_path, monkeypatch):
    """Two lessons with an exercise each. Returns where a student's copies go."""
    (tmp_path / "course").mkdir()
    monkeypatch.setattr(lessons, "folder", lambda: tmp_path / "course")
    cells = [
        new_markdown_cell("Find the solution for τ."),
        new_code_cell("answer = None", metadata={"tags": ["starter"]}),
        new_markdown_cell("It is 4.", metadata={"tags": ["solution"]}),
    ]
    for name in ("one", "two"):
        nbformat.write(new_notebook(cells=cells), tmp_path / "course" / f"{name}.ipynb")
    return tmp_path / "copies"


@pytest.mark.parametrize("solutions", [True, False])
def test_copies_never_overwrite_a_students_edits(tmp_path, solutions):
    assert len(lessons.copy_to(tmp_path)) >= 8
    (tmp_path / FIRST).write_text("my notes")
    (tmp_path / lessons.START).unlink()
    assert lessons.copy_to(tmp_path, solutions=solutions) == [lessons.START]
    assert (tmp_path / FIRST).read_text() == "my notes"
    assert FIRST not in lessons.with_solutions(tmp_path)


def test_lab_explains_a_folder_that_it_cannot_use(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["lab", str(tmp_path / "file")]) == 1
    assert "Name another folder" in capsys.readouterr().err


def test_no_solutions_drops_them_and_nothing_else(course, capsys):
    lab.hand_out(course, solutions=False)
    assert sources(course / "one.ipynb") == ["Find the solution for τ.", "answer = None"]
    assert "Warning" not in capsys.readouterr().out


def test_no_solutions_names_the_copies_that_still_hold_them(course, capsys):
    lab.hand_out(course, solutions=True)
    (course / "two.ipynb").unlink()
    lab.hand_out(course, solutions=False)
    assert "still hold solutions: one.ipynb. " in capsys.readouterr().out
    assert sources(course / "one.ipynb")[-1] == "It is 4."
    untagged = new_markdown_cell("<details><summary>Solution</summary>4</details>")
    nbformat.write(new_notebook(cells=[untagged]), course / "two.ipynb")
    assert lessons.with_solutions(course) == ["one.ipynb", "two.ipynb"]


def test_the_hosts_own_settings_stay(tmp_path):
    (tmp_path / "jupyter_server_config.py").write_text(
        'c.ServerApp.tornado_settings = {"headers": {"X-Host": "ours"}}'
    )
    server = ServerApp()
    Application.load_config_file(
        server, "jupyter_server_config", path=[str(lab.SETTINGS), str(tmp_path)]
    )
    # No mathjax_url: Notebook 7 cannot render a page without its own.
    assert server.tornado_settings == {
        "headers": {"X-Host": "ours"},
        "websocket_max_message_size": 64 * 2**20,
    }
    hook = server.config.VoilaConfiguration.page_config_hook
    page = hook({"baseUrl": "/", "fullMathjaxUrl": "a CDN", "mathjaxConfig": "TeX"}, base_url="/")
    assert page == {"baseUrl": "/", "fullMathjaxUrl": None, "mathjaxConfig": None}


NEVER_ANSWERS = """
import asyncio, pathlib, anyio
from jupyter_server.services.contents.largefilemanager import AsyncLargeFileManager

class Files(AsyncLargeFileManager):
    async def get(self, path, **options):
        await anyio.to_thread.run_sync(pathlib.Path(self.root_dir, "asked").touch)
        await asyncio.Event().wait()

c.ServerApp.contents_manager_class = Files
"""


@pytest.mark.server
def test_the_lab_stops_in_the_middle_of_a_request_for_a_file(tmp_path):
    (tmp_path / "jupyter_server_config.py").write_text(NEVER_ANSWERS)
    settings = {"JUPYTER_CONFIG_PATH": str(tmp_path)}
    with (
        Server("lab", str(tmp_path), environment=settings) as server,
        closing(HTTPConnection(server.address.removeprefix("http://"))) as connection,
    ):
        connection.request("GET", f"/api/contents?{server.token}")
        wait_until((tmp_path / "asked").exists)
    assert server.process.returncode == 0
