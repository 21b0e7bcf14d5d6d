"""A lesson that was run and saved reopens with its pictures, once its kernel has gone."""

import json
import runpy
from types import SimpleNamespace

import nbformat
import pytest
from jupyter_server.services.contents.filemanager import FileContentsManager
from nbformat.v4 import new_code_cell, new_notebook, new_output
from playwright.sync_api import expect

from avgkit.serving import lab
from tests.browser import Server, Visit, wait_until
from tools.refresh_notebooks import KERNEL

EXTENSION = runpy.run_path(str(lab.SETTINGS / "extensions" / "avgkit_saved_pictures.py"))
WIDGET = EXTENSION["WIDGET"]
NAME = "mine.ipynb"
CELLS = [
    "from avgkit.explorers import DoubtfulExplorer, PaperForm\n\nDoubtfulExplorer()",
    "PaperForm()",
]


def test_only_avgkits_outputs_change_and_a_users_own_hook_still_runs(tmp_path):
    def cell(**metadata):
        data = {WIDGET: {"model_id": "gone"}, "text/plain": "words"}
        return new_code_cell(outputs=[new_output("display_data", data, metadata=metadata)])

    def with_widgets(notebook):
        return [WIDGET in each["outputs"][0]["data"] for each in notebook["cells"]]

    notebook, saved = new_notebook(cells=[cell(**{"avgkit-caption": "words"}), cell()]), []
    files = FileContentsManager(root_dir=str(tmp_path))
    files.pre_save_hook = lambda path, **_: saved.append(path)
    EXTENSION["_load_jupyter_server_extension"](SimpleNamespace(contents_manager=files))
    nbformat.write(notebook, tmp_path / "older.ipynb")
    assert with_widgets(files.get("older.ipynb")["content"]) == [False, True]
    assert with_widgets(nbformat.read(tmp_path / "older.ipynb", 4)) == [True, True]
    files.save({"type": "notebook", "content": notebook}, "new.ipynb")
    assert with_widgets(nbformat.read(tmp_path / "new.ipynb", 4)) == [False, True]
    assert saved == ["new.ipynb"]
    files.notary.store.close()  # Jupyter's database of trusted notebooks


def run_save_and_reopen(browser, url, folder):
    """``url`` opens the folder's notebook NAME in JupyterLab. tools/check_hub.py does this too."""
    path, cells = folder / NAME, [new_code_cell(code) for code in CELLS]
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": KERNEL}), path)
    with Visit(browser, url, (1400, 1600), ".jp-Notebook .cm-content") as visit:
        page = visit.page
        page.locator("#jp-main-statusbar", has_text="| Idle").wait_for()
        page.locator(".lm-MenuBar-itemLabel", has_text="Run").click()
        page.locator('.lm-Menu [data-command="runmenu:run-all"]').click()
        page.wait_for_selector(".avgkit-live")
        page.wait_for_selector(".jp-OutputArea .widget-text")
        page.keyboard.press("Control+s")
        wait_until(lambda: "The form holds" in path.read_text("utf-8"))
        expect(visit.handle("Misspecification")).to_be_visible()  # saving leaves it live
        page.locator(".lm-MenuBar-itemLabel", has_text="Kernel").click()
        page.locator('.lm-Menu [data-command="kernelmenu:shutdown"]').click()
        page.locator("#jp-main-statusbar", has_text="No Kernel").wait_for()
        page.reload()
        picture = page.locator(".jp-OutputArea .jp-RenderedImage img")
        expect(picture).to_be_visible()
        assert picture.evaluate("img => img.decode().then(() => img.naturalWidth)") > 1000
        expect(page.locator(".jp-OutputArea").get_by_text("The form holds")).to_be_visible()
        expect(page.get_by_text("model not found")).to_have_count(0)
    assert "widgets" not in json.loads(path.read_bytes())["metadata"]


@pytest.mark.server
def test_a_saved_lesson_reopens_with_its_pictures(browser, tmp_path):
    with Server("lab", str(tmp_path)) as server:
        run_save_and_reopen(browser, server.url(NAME, route="lab/tree"), tmp_path)
