"""Slider to picture in Chromium for lessons 1 and 2, and against `interact` on the same figure."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from playwright.sync_api import TimeoutError as PageTimeout

from benchmarks.measure import report, slider_median
from tests.browser import Server, Visit, chromium, free_port

# The same computation and the same picture, made the usual way: a new figure for each move.
INTERACT = """
from IPython.display import Image
from ipywidgets import FloatSlider, interact
from avgkit.explorers import DoubtfulExplorer
from avgkit.plots.canvas import Canvas
import io

explorer = DoubtfulExplorer()

@interact(d=FloatSlider(1.5, min=0, max=10, step=0.1))
def draw(d):
    canvas, file = Canvas(**explorer.layout), io.BytesIO()
    explorer.draw(canvas, explorer.settings | {"d": d})
    canvas._arrange()
    canvas.figure.savefig(file, format="png", bbox_inches="tight")  # as the inline backend does
    display(Image(file.getvalue()))
"""
INTERACT_MOVE = """() => new Promise(resolve => {
    const start = performance.now();
    const done = () => resolve(performance.now() - start);
    document.addEventListener("load", done, {once: true, capture: true});
    const press = new KeyboardEvent("keydown", {key: "ArrowRight", bubbles: true});
    document.querySelector(".noUi-handle").dispatchEvent(press);
})"""
SLIDERS = ["Misspecification", "Instrument strength", "James-Stein τ ("]


def interact_page(browser, url, tries=5):
    """A page with an Output widget sometimes never finishes loading."""
    for _ in range(tries):
        try:
            return Visit(browser, url, ready=".widget-output img", patience=15)
        except PageTimeout:
            print("  (the interact page hung; loading it again)")
    raise RuntimeError(f"The interact page hung {tries} times.")


def interact_median(browser):
    with tempfile.TemporaryDirectory() as folder:
        path, port = Path(folder) / "interact.ipynb", free_port()
        nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(INTERACT)]), path)
        options = ["--no-browser", f"--port={port}", "--Voila.ip=127.0.0.1", "--template=avgkit"]
        voila = subprocess.Popen(
            [sys.executable, "-m", "voila", path, *options], stderr=subprocess.DEVNULL
        )
        try:
            time.sleep(5)
            with interact_page(browser, f"http://127.0.0.1:{port}/") as visit:
                times = []
                for _ in range(20):
                    visit.page.wait_for_timeout(200)
                    times.append(visit.page.evaluate(INTERACT_MOVE))
            return statistics.median(times)
        finally:
            voila.terminate()
            voila.wait(30)


def main():
    with chromium() as browser, Server("demo", "--preheat", "0") as server:
        with Visit(browser, server.url("01_doubtful_instruments.ipynb")) as visit:
            medians = [slider_median(visit, label) for label in SLIDERS]
        for label, median in zip(SLIDERS, medians, strict=True):
            report(f"lesson 1: {label.rstrip(' (')}", median, "ms", at_most=100)
        report("  times as fast as interact", interact_median(browser) / medians[0], at_least=3)
        with Visit(browser, server.url("02_finite_samples.ipynb")) as visit:
            for label in SLIDERS:
                report(
                    f"lesson 2: {label.rstrip(' (')}",
                    slider_median(visit, label),
                    "ms",
                    at_most=150,
                )
            report(
                "lesson 2: Sample size", slider_median(visit, "Sample size", 8), "ms", at_most=1000
            )
            visit.figure().get_by_role("button", name="The paper's estimator").click()
            first = slider_median(visit, "Sample size", 8, settle=True)
            report("  with the paper's weighting, to the first picture", first, "ms", at_most=1000)


if __name__ == "__main__":
    main()
