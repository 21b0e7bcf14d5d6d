"""Redraw the start page's pictures and the README's animation from the lessons themselves.

python -m tools.make_pictures
"""

import base64
import io
import re
from pathlib import Path

import nbformat
import numpy as np
from PIL import Image

from tests.browser import Server, Visit, chromium
from tools.refresh_notebooks import LESSONS, shrunk

THUMBNAIL, LANCZOS = (660, 260), Image.Resampling.LANCZOS
LEAD = "Misspecification"


def thumbnail(screenshot: bytes) -> bytes:
    picture, file = Image.open(io.BytesIO(screenshot)).convert("RGB"), io.BytesIO()
    picture.thumbnail(THUMBNAIL, LANCZOS)
    card = Image.new("RGB", THUMBNAIL, "white")
    card.paste(picture, ((card.width - picture.width) // 2, (card.height - picture.height) // 2))
    card.save(file, "png")
    return file.getvalue()


def opening_picture(visit: Visit) -> bytes:
    """With its cloud of samples. The upload page has a picture of its own."""
    if "your_data" in visit.page.url:
        return visit.page.locator("img:visible").first.screenshot()
    visit.settle()
    for button in visit.figure().get_by_role("button", name="A hundred samples").all():
        button.click()
        visit.page.wait_for_url(re.compile("samples=100"), wait_until="commit")
    visit.settle()
    return visit.picture().screenshot()


def animation(visit: Visit, path: Path) -> None:
    """The mouse drags the first slider there and back."""
    (left, right, y), mouse, shots = visit.track(LEAD), visit.page.mouse, []
    visit.drag(LEAD, 0, release=False)
    box = visit.figure().locator(".avgkit-sentence").bounding_box()
    top = visit.figure().bounding_box()["y"]
    clip = box | {"y": top, "height": box["y"] + box["height"] - top}
    for share in np.linspace(0, 0.8, 21):
        mouse.move(left + share * (right - left), y)
        visit.settle()
        shot = Image.open(io.BytesIO(visit.page.screenshot(clip=clip))).convert("RGB")
        shots.append(shot.resize((880, round(880 * shot.height / shot.width)), LANCZOS))
    mouse.up()
    palette = shots[5].quantize(63, Image.Quantize.MAXCOVERAGE, kmeans=2)
    shots = [shot.quantize(palette=palette, dither=Image.Dither.NONE) for shot in shots]
    pauses = [900, *[140] * 19, 900, *[90] * 9]
    shots[0].save(
        path, save_all=True, append_images=shots[1:] + shots[-3:1:-2], duration=pauses, loop=0
    )


def main() -> None:
    start, *lessons = sorted(LESSONS.glob("*.ipynb"))
    pictures = {}
    with chromium() as browser, Server("demo", "--preheat", "0") as server:
        for lesson in lessons:
            with Visit(browser, server.url(lesson.name), (1200, 800)) as visit:
                pictures[f"{lesson.name[:2]}.png"] = thumbnail(opening_picture(visit))
                if lesson == lessons[0]:
                    animation(visit, Path(__file__).parents[1] / "docs" / "drag.gif")
    notebook = nbformat.read(start, as_version=4)
    for cell in notebook.cells:
        if "attachment:" not in cell.source:
            continue
        cell.attachments = {
            name: {"image/png": shrunk(base64.b64encode(picture).decode())}
            for name, picture in pictures.items()
            if f"attachment:{name}" in cell.source
        }
    nbformat.write(notebook, start)


if __name__ == "__main__":
    main()
