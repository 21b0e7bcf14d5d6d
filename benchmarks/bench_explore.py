"""`result.explore()`: its steps in a browser, and whether more rows cost more.

``python -m benchmarks.bench_explore rows`` needs no browser, and ``steps`` is the other part.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import nbformat

from benchmarks.bench_live import ROOT, hovered_step, labels, unseen_steps
from benchmarks.measure import peak_bytes, report
from tests.browser import Server, Visit, chromium
from tests.exploring import studies

STUDIES = {"mroz": "Mroz", "wide": "30 coefficients, 10 doubtful moments"}
ROWS = (3000, 300_000)
STRENGTHS = [round(1 + 0.05 * step, 2) for step in range(1, 16)]


def write_notebook(folder, study):
    code = f"from tests.exploring import studies\nstudies.{study}().explore()"
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)], metadata=kernel)
    nbformat.write(notebook, Path(folder, f"{study}.ipynb"))


def steps():
    with tempfile.TemporaryDirectory() as folder:
        server = Server("lab", folder, environment={"PYTHONPATH": str(ROOT)})
        with server, chromium() as browser:
            for study, words in STUDIES.items():
                write_notebook(folder, study)
                url = server.url(f"{study}.ipynb")
                print(words)
                for label, taken in unseen_steps(browser, url).items():
                    report(f"  unseen step: {label}", taken, "ms", at_most=100)
                with Visit(browser, url, timed=True) as visit:
                    for label in labels(visit):
                        held = hovered_step(visit, label)
                        report(f"  held step: {label}", held, "ms", at_most=30)


def cpu_seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def step_to(explorer, strength):
    """The dearest step: a new experiment, its band, and the picture as it is sent."""
    explorer.set(strength=strength)
    explorer.finish()
    explorer.canvas.layers()


def rows():
    results = [studies.wide(count) for count in ROWS]
    explorers = [result.explore() for result in results]
    opening = [[cpu_seconds(result.explore) for result in results] for _ in range(5)]
    stepping = [[cpu_seconds(step_to, each, at) for each in explorers] for at in STRENGTHS]
    for what, times in [("opening", opening), ("a step of the strength", stepping)]:
        few, many = map(statistics.median, zip(*times, strict=True))
        report(f"CPU time of {what}, {ROWS[0]:,} rows", 1000 * few, "ms")
        report(f"  with {ROWS[1]:,} rows, over that", many / few, at_most=1.2)
    few, many = (peak_bytes(result.explore) for result in results)
    report("peak memory with more rows, over that with fewer", many / few, at_most=1.2)


if __name__ == "__main__":
    parts = {"rows": rows, "steps": steps}
    for name in sys.argv[1:] or parts:
        parts[name]()
