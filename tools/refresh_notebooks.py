"""Run the lessons and store their outputs, small and without widget state.

    python tools/refresh_notebooks.py [notebook ...]

A notebook read without a kernel then shows each live figure as a picture. Each solution is run
too, and what it prints is written under its code. Each notebook gets the bar that leads to the
others, as its first cell.
"""

import base64
import io
import os
import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

from avgkit.serving.settings import ENVIRONMENT

LESSONS = Path(__file__).parents[1] / "notebooks"
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
START = {"00_start.ipynb": "Start"}
PARTS = {
    "Papers": {
        "01_doubtful_instruments.ipynb": "1 Instruments",
        "02_finite_samples.ipynb": "2 Finite samples",
        "03_doubly_robust.ipynb": "3 Two models",
        "04_model_averaging.ipynb": "4 Controls",
        "05_semiparametric.ipynb": "5 Curves",
        "06_many_estimators.ipynb": "6 Many IVs",
    },
    "Practice": {
        "07_your_data.ipynb": "7 Your data",
        "08_one_coefficient.ipynb": "8 One number",
        "09_one_problem.ipynb": "9 Which?",
        "10_sandbox.ipynb": "10 Sandbox",
    },
}
# A solution's code, and what it printed when it was last run.
SOLUTION = re.compile(r"(```python\n(.*?)^```\n)(?:\s*```text\n(.*?)^```\n)?", re.S | re.M)
# A live figure opens with a rough picture and then refines it. Store the refined one.
FINISH_FIGURES = """
from avgkit.explorers import Explorer
Explorer._repr_mimebundle_ = lambda self, show=Explorer._repr_mimebundle_, **options: (
    self.finish() or show(self, **options)
)
"""


def shrunk(encoded: str) -> str:
    """A PNG with a palette of 96 colours, which is about a fifth of the size."""
    picture = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
    picture, file = picture.quantize(96, Image.Quantize.FASTOCTREE), io.BytesIO()
    picture.putpalette([255 if level > 250 else level for level in picture.getpalette()])  # white
    picture.save(file, "png", optimize=True)
    return base64.b64encode(file.getvalue()).decode()


def bar(current: str) -> str:
    """One line of links to the other notebooks, with the ``current`` one in bold."""

    def links(names: dict[str, str]) -> str:
        return " · ".join(
            f"**{words}**" if file == current else f"[{words}]({file})"
            for file, words in names.items()
        )

    parts = [links(START), *(f"{part}: {links(names)}" for part, names in PARTS.items())]
    # JupyterLab has none of the template's styles, so the size is set here.
    opening = '<nav class="avgkit-bar" aria-label="Lessons" style="font-size: 13px">'
    return f"{opening}\n\n{' | '.join(parts)}\n\n</nav>"


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    notebook.cells = [cell for cell in notebook.cells if "bar" not in cell.metadata.get("tags", [])]
    solutions = [cell for cell in notebook.cells if "solution" in cell.metadata.get("tags", [])]
    runs = [nbformat.v4.new_code_cell(SOLUTION.search(cell.source)[2]) for cell in solutions]
    count = len(notebook.cells)
    notebook.cells += runs
    NotebookClient(
        notebook,
        kernel_name="python3",
        record_timing=False,
        coalesce_streams=True,
        extra_arguments=[f"--IPKernelApp.code_to_run={FINISH_FIGURES}"],
    ).execute()
    for cell, run in zip(solutions, notebook.cells[count:], strict=True):
        printed = "".join(each.text for each in run.outputs if each.get("name") == "stdout")
        found, text = SOLUTION.search(cell.source), cell.source
        cell.source = f"{text[: found.end(1)]}\n```text\n{printed}```\n{text[found.end() :]}"
    del notebook.cells[count:]
    title = notebook.cells[0].source.splitlines()[0].lstrip("# ")
    links = nbformat.v4.new_markdown_cell(bar(path.name), id="bar", metadata={"tags": ["bar"]})
    notebook.cells.insert(0, links)
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}, "title": title}
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            data.pop("application/vnd.jupyter.widget-view+json", None)
            if "image/png" in data:
                data["image/png"] = shrunk(data["image/png"])
    nbformat.write(notebook, path)


if __name__ == "__main__":
    os.environ.update(ENVIRONMENT, JUPYTER_PREFER_ENV_PATH="1")
    for name in sys.argv[1:] or sorted(LESSONS.glob("*.ipynb")):
        refresh(Path(name))
        print(name)
