"""Redraw the start page's pictures and the README's screenshot from the lessons themselves.

python -m tools.make_pictures
"""

import base64
import io
from pathlib import Path

import nbformat
import numpy as np
from PIL import Image

import avgkit as ak
from avgkit.plots.canvas import Canvas
from avgkit.plots.style import AVERAGE, BOLD, SAFE
from tests.browser import Server, Visit, chromium
from tools.refresh_notebooks import LESSONS, shrunk

THUMBNAIL = (660, 300)


def idea() -> bytes:
    """The three estimators' errors in lesson 1's limit, and their risk."""
    design, canvas = ak.designs.DoubtfulInstruments(), Canvas((1, 1), size=(11, 3.5))
    styles = {
        "conservative": SAFE.named("Safe: right but noisy"),
        "aggressive": BOLD.named("Bold: sharp but perhaps biased"),
        "optimal": AVERAGE.named("Their average, weighted by the data"),
    }
    left, right = canvas.panels
    n, d = 10**6, 2.0
    study = design.simulate(d, n, 60_000, cov="homoskedastic", keep=60_000, progress=False)
    risk = design.asymptotic_risk(np.linspace(0, 8, 161))
    left.frame(
        (-5, 5),
        (0, 0.55),
        title=f"One coefficient, at d = {d:g}",
        xlabel="Estimation error × √n",
        ylabel="Density",
    )
    right.frame(
        (0, 8),
        (0, 2),
        title="Squared error of all six",
        xlabel="Misspecification d",
        ylabel="Relative risk",
    )
    left.vline(0)
    right.vline(d)
    for number, (name, style) in enumerate(styles.items()):
        # The design is symmetric, so the six coefficients' errors can be pooled.
        heights, edges = np.histogram(
            np.sqrt(n) * study.draws.errors[number], 64, (-8, 8), density=True
        )
        left.line((edges[1:] + edges[:-1]) / 2, heights, style)
        right.line(risk.index, risk[name], style)
    return canvas.png()


def thumbnail(screenshot: bytes) -> bytes:
    picture, file = Image.open(io.BytesIO(screenshot)).convert("RGB"), io.BytesIO()
    picture.thumbnail(THUMBNAIL, Image.Resampling.LANCZOS)
    card = Image.new("RGB", THUMBNAIL, "white")
    card.paste(picture, ((card.width - picture.width) // 2, (card.height - picture.height) // 2))
    card.save(file, "png")
    return file.getvalue()


def main() -> None:
    start, *lessons = sorted(LESSONS.glob("*.ipynb"))
    pictures = {"idea.png": idea()}
    with chromium() as browser, Server("demo", "--preheat", "0") as server:
        for lesson in lessons:
            with Visit(browser, server.url(lesson.name), (1200, 690)) as visit:
                visit.page.wait_for_timeout(4000)  # for pictures that refine
                shot = visit.page.locator("img:visible").first.screenshot()
                pictures[f"{lesson.name[:2]}.png"] = thumbnail(shot)
                if lesson == lessons[0]:
                    visit.page.screenshot(
                        path=Path(__file__).parents[1] / "docs" / "screenshot.png"
                    )
    notebook = nbformat.read(start, as_version=4)
    for cell in notebook.cells:
        cell.attachments = {
            name: {"image/png": shrunk(base64.b64encode(picture).decode())}
            for name, picture in pictures.items()
            if f"attachment:{name}" in cell.source
        }
    nbformat.write(notebook, start)


if __name__ == "__main__":
    main()
