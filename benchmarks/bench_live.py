"""Figures under a real mouse and real keys, beside the mechanism of the first release.

Every lesson is measured on its first visit, with no frames shared by an earlier one.
"""

import os
import random
import statistics
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from avgkit import explorers
from benchmarks.distant import DRAG_SECONDS, chromium_with_mouse, drag, lead_label, slow_line
from benchmarks.measure import report
from tests.browser import Server, Visit

ROOT, RELEASE = Path(__file__).parents[1], "586f3fa"
LESSONS = [path.name for path in sorted(ROOT.glob("notebooks/0[1-689]*.ipynb"))]
RELEASED = LESSONS[:6]  # the others are newer
NEW_DRAWS = ("04", "05", "06")  # there every slider but the first starts a new simulation
STEPS, MOVES = 5, 1000

# Times the next real key press, until its picture has been painted.
ARM = """figure => {
    const picture = figure.querySelector(".avgkit-picture");
    window.step = new Promise(resolve => addEventListener("keydown", key => {
        picture.addEventListener("load", function shown() {
            if (figure.classList.contains("avgkit-waiting")) return;
            picture.removeEventListener("load", shown);
            const painted = () => resolve(performance.now() - key.timeStamp);
            requestAnimationFrame(() => setTimeout(painted));
        });
    }, {capture: true, once: true}));
}"""
COUNT_FRAMES = """() => {
    const parse = JSON.parse;
    window.framesCome = 0;
    JSON.parse = (...text) => {
        const read = parse(...text);
        framesCome += !!read?.marks;
        return read;
    };
}"""


@contextmanager
def released_server():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        os.renames(Path(folder, "share/voila-template"), Path(folder, "voila/templates/avgkit"))
        paths = {"PYTHONPATH": folder, "JUPYTER_PATH": folder}
        # That release sometimes ignores the request to stop, and is then killed.
        server = Server("demo", "--preheat", "0", environment=paths)
        with suppress(subprocess.TimeoutExpired), server:
            yield server


def labels(visit):
    return visit.figure().locator(".widget-slider:visible label").all_inner_texts()


def timed_press(visit, key):
    visit.figure().evaluate(ARM)
    visit.page.keyboard.press(key)
    return visit.page.evaluate("step")


def hovered_step(visit, label):
    """The median over steps, each after the mouse has rested on the slider for 1.5 s."""
    times = []
    for _ in range(STEPS):
        visit.handle(label).hover()
        visit.handle(label).focus()
        visit.page.wait_for_timeout(1500)
        key = "ArrowRight" if visit.share(label) < 0.5 else "ArrowLeft"
        times.append(timed_press(visit, key))
    return statistics.median(times)


def positions(visit):
    label = lead_label(visit)
    kinds = [getattr(explorers, name) for name in explorers.__all__]
    described = visit.picture().get_attribute("aria-label")
    kind = next(each for each in kinds if getattr(each, "description", "") == described)
    return len(next(each for each in kind.controls if each.label == label).values)


def far_away(browser):
    with released_server() as server, slow_line(server.address) as (address, _):
        before = {}
        for lesson in RELEASED:
            with Visit(browser, f"{address}/voila/render/{lesson}", timed=True) as visit:
                visit.page.wait_for_timeout(5000)
                before[lesson] = drag(visit)[0]
    with Server("demo", "--preheat", "0") as server, slow_line(server.address) as (address, sent):
        for lesson in LESSONS:
            with Visit(browser, f"{address}/voila/render/{lesson}", timed=True) as visit:
                visit.page.wait_for_timeout(5000)
                (rate, different), count = drag(visit), positions(visit)
                few = count - 1 <= 30 * DRAG_SECONDS  # too few steps for 30 a second to be exceeded
                report(f"{lesson}: pictures a second", rate, at_least=None if few else 30)
                if few:
                    report(f"  different pictures, of {count} positions", different, at_least=count)
                if lesson in before:
                    report("  released mechanism: pictures a second", before[lesson])
                if before.get(lesson):
                    report(
                        "  times the released rate",
                        rate / before[lesson],
                        at_least=None if few else 10,
                    )
                visit.page.evaluate(COUNT_FRAMES)
                start = sent.value
                for label in labels(visit):
                    report(f"  hovered step: {label}", hovered_step(visit, label), "ms", at_most=30)
                size = (sent.value - start) / visit.page.evaluate("framesCome") / 1000
                report("  on the wire, for each frame", size, "kB", at_most=10)


def unseen_steps(browser, url):
    """Steps of the other sliders in turn, none in focus: nothing has guessed at these settings."""
    with Visit(browser, url, timed=True) as visit:
        visit.page.wait_for_timeout(4000)
        times = {label: [] for label in labels(visit)[1:]}
        ends = {label: int(visit.share(label) < 0.5) for label in times}  # never back
        for label in [*times] * STEPS:
            if abs(visit.share(label) - ends[label]) > 0.02:
                times[label].append(visit.move(label, ["ArrowLeft", "ArrowRight"][ends[label]]))
                visit.settle()
                visit.page.wait_for_timeout(500)
    return {label: statistics.median(each) for label, each in times.items()}


def unseen(browser):
    with Server("demo", "--preheat", "0") as server, released_server() as released:
        for lesson in LESSONS:
            for label, time in unseen_steps(browser, server.url(lesson)).items():
                draws = "Sample size" in label or lesson[:2] in NEW_DRAWS
                what = f"{lesson[:2]} unseen{', with new draws' * draws}: {label}"
                report(what, time, "ms", at_most=300 if draws else 100)
            if lesson in RELEASED and lesson[:2] not in NEW_DRAWS:
                for label, time in unseen_steps(browser, released.url(lesson)).items():
                    report(f"  released mechanism: {label}", time, "ms")


def memory(browser):
    rng, heaps, kernels = random.Random(0), [], []
    with (
        Server("demo", "--preheat", "0") as server,
        Visit(browser, server.url(LESSONS[0])) as visit,
    ):
        tools, names = visit.page.context.new_cdp_session(visit.page), labels(visit)
        for move in range(1, MOVES + 1):
            label = rng.choice(names)
            share = visit.share(label)
            right = share < 0.05 or (share < 0.95 and rng.random() < 0.5)
            visit.handle(label).focus()
            timed_press(visit, "ArrowRight" if right else "ArrowLeft")
            if move % (MOVES // 4) == 0:
                tools.send("HeapProfiler.collectGarbage")
                heaps.append(tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6)
                kernels.append(server.kernels()[0].memory_info().rss / 1e6)
    for what, sizes in [("browser's heap", heaps), ("kernel", kernels)]:
        print(f"{what} after each quarter, MB:", *(f"{size:.0f}" for size in sizes))
        report(
            f"  after {MOVES:,} moves, over that at three quarters",
            sizes[3] / sizes[2],
            at_most=1.1,
        )


if __name__ == "__main__":
    parts = {"far": far_away, "unseen": unseen, "memory": memory}
    with chromium_with_mouse() as running:
        for name in sys.argv[1:] or parts:
            parts[name](running)
