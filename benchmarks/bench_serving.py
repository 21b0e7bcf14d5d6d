"""Serving a class on loopback: page loads, twenty visitors at once, and a kernel's memory."""

import random
import statistics
import sys
from contextlib import ExitStack
from pathlib import Path

from benchmarks.measure import report
from tests.browser import Server, Visit, chromium, wait_for_quiet

NOTEBOOKS = [
    path.name for path in sorted(Path(__file__).parents[1].glob("notebooks/0[1-7]*.ipynb"))
]
LESSONS = NOTEBOOKS[:6]
LOADS, VISITORS, ROUNDS, MOVES = 50, 20, 8, 1000

# Moves a slider after a pause, several times over, and keeps the times for later.
VISITOR = """([rounds, delay, steps]) => { window.times = (async () => {
    const handle = document.querySelector(".noUi-handle"), times = [];
    const picture = document.querySelector("img.avgkit-picture");
    for (let round = 0; round < rounds; round++) {
        await new Promise(resolve => setTimeout(resolve, round ? 3000 : delay));
        const start = performance.now(), key = round < steps ? "ArrowRight" : "ArrowLeft";
        await new Promise((resolve, reject) => {
            setTimeout(() => reject(new Error("no picture")), 30000);
            picture.addEventListener("load", resolve, {once: true});
            handle.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
        });
        times.push(performance.now() - start);
    }
    return times;
})(); }"""
# Steps random sliders, each time waiting for a picture. Returns the moves that brought none.
WANDER = """async draws => {
    const figure = document.querySelector(".avgkit-explorer"), stalled = [];
    const handles = [...figure.querySelectorAll(".noUi-handle")].filter(each => each.offsetParent);
    const picture = figure.querySelector("img.avgkit-picture");
    for (const [which, way] of draws) {
        const handle = handles[Math.floor(which * handles.length)];
        const read = end => +handle.getAttribute("aria-value" + end);
        const [low, now, high] = ["min", "now", "max"].map(read);
        const key = now === low || (now < high && way < 0.5) ? "ArrowRight" : "ArrowLeft";
        const before = handle.getAttribute("aria-valuetext");
        const drawn = await new Promise(resolve => {
            setTimeout(() => resolve(false), 5000);
            picture.addEventListener("load", () => resolve(true), {once: true});
            handle.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
        });
        if (!drawn) stalled.push(`${handle.ariaLabel}: ${key} from ${before}`);
    }
    return stalled;
}"""


def load_seconds(browser, server, name, timed):
    """From the request to the first picture and to live controls, with an empty browser cache."""
    with Visit(browser, server.url(name), timed=timed) as visit:
        assert not visit.problems, visit.problems
        return visit.seconds


def first_pictures(browser, preheat, label, limit):
    with Server("demo", "--preheat", str(preheat)) as server:
        for name in NOTEBOOKS:
            times = [load_seconds(browser, server, name, timed=True) for _ in range(5)]
            picture, live = map(statistics.median, zip(*times, strict=True))
            report(f"{label} load of {name}: first picture", picture, "s", at_most=limit)
            report("  live controls", live, "s", at_most=limit)


def many_loads(browser):
    with Server("demo") as server:
        names = [NOTEBOOKS[j % len(NOTEBOOKS)] for j in range(LOADS)]
        times = [load_seconds(browser, server, name, timed=False)[1] for name in names]
        wait_for_quiet()
        report(f"slowest of {LOADS} loads in a row (a hang would raise)", max(times), "s")
        report("  kernels left, beyond the 8 preheated", len(server.kernels()) - 8, at_most=0)


def whole_class(browser):
    rng = random.Random(0)
    with Server("demo") as server, ExitStack() as stack:
        visits = [
            stack.enter_context(Visit(browser, server.url(LESSONS[0]))) for _ in range(VISITORS)
        ]
        wait_for_quiet()
        steps = [rng.randint(0, ROUNDS) for _ in visits]
        for visit, count in zip(visits, steps, strict=True):
            visit.page.evaluate(VISITOR, [ROUNDS, rng.uniform(0, 3000), count])
        times = [t for visit in visits for t in visit.page.evaluate("window.times")]
        wait_for_quiet()
        # Each visitor must end where their own moves lead, from d = 1.5 in steps of 0.1.
        ends = [f"d = {1.5 + 0.1 * (2 * count - ROUNDS):.1f}," for count in steps]
        wrong = sum(end not in visit.sentence() for visit, end in zip(visits, ends, strict=True))
        errors = sum(len(visit.problems) for visit in visits) + server.log.count("Traceback")
        report(f"{VISITORS} visitors, a move every 3 s: median", statistics.median(times), "ms")
        report("  slowest move", max(times), "ms")
        report("  errors, and visitors who saw another's state", errors + wrong, at_most=0)


def memory(browser, name):
    rng = random.Random(0)
    with Server("demo", "--preheat", "0") as server, Visit(browser, server.url(name)) as visit:
        (kernel,), sizes, stalled = server.kernels(), [], []
        for _ in range(MOVES // 10):
            stalled += visit.page.evaluate(
                WANDER, [[rng.random(), rng.random()] for _ in range(10)]
            )
            sizes.append(kernel.memory_info().rss / 1e6)
        print(*stalled, sep="\n", end="\n" * bool(stalled))
        report(
            f"kernel of {name}: peak over {10 * len(sizes):,} moves", max(sizes), "MB", at_most=250
        )
        quarter = len(sizes) // 4
        growth = statistics.mean(sizes[-quarter:]) / statistics.mean(sizes[quarter : 2 * quarter])
        report("  last quarter over the second", growth, at_most=1.05)
        report("  moves that brought no new picture", len(stalled), at_most=0)


def main(parts):
    with chromium() as browser:
        if "cold" in parts:
            first_pictures(browser, 0, "cold", 4)
        if "preheated" in parts:
            first_pictures(browser, 1, "preheated", 2)
        if "class" in parts:
            many_loads(browser)
            whole_class(browser)
        if "memory" in parts:
            for name in LESSONS:
                memory(browser, name)


if __name__ == "__main__":
    main(sys.argv[1:] or ["cold", "preheated", "class", "memory"])
