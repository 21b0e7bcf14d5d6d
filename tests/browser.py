"""Serving the lessons on loopback and driving them in Chromium, for tests and benchmarks."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import psutil

# Seconds after which a wait is taken for a hang. No test passes or fails by being quick.
PATIENCE = 180

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync",
         "--disable-quic", "--disable-gpu", "--no-first-run"]  # fmt: skip

# Presses a key on a slider's handle, and resolves with the milliseconds until the picture of the
# new settings has been painted.
TIMED_MOVE = """(handle, [key, patience]) => new Promise((resolve, reject) => {
    const start = performance.now(), figure = handle.closest(".avgkit-explorer");
    const picture = figure.querySelector(".avgkit-picture");
    setTimeout(() => reject(new Error("the picture did not change")), 1000 * patience);
    picture.addEventListener("load", function shown() {
        if (figure.classList.contains("avgkit-waiting")) return;
        picture.removeEventListener("load", shown);
        requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)));
    });
    handle.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
})"""

# Notes when the first picture is painted and when a figure goes live, in the browser's own time
# since the request.
STOPWATCH = """new PerformanceObserver(painted => {
    window.pictureAfter ??= painted.getEntries()[0].renderTime;
}).observe({type: "element"});
const stopwatch = setInterval(() => {
    if (!document.querySelector(".avgkit-live")?.clientWidth) return;
    window.liveAfter = performance.now();
    clearInterval(stopwatch);
}, 20);"""

SKIP = """seconds => {
    const now = performance.now.bind(performance);
    performance.now = () => now() + 1000 * seconds;
}"""


def chromium_path(bare=False):
    """With ``bare``, preferably the build that has no window around a page, and so opens sooner."""
    names = ["chromium", "chromium-browser", "google-chrome", "chrome"]
    if bare:
        names.insert(0, "chromium-headless-shell")
    return os.environ.get("AVGKIT_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition):
    """For what Playwright's `expect` cannot say."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.25)


def wait_until_live(page):
    """Until every figure is live. They start in any order, and each moves those below it."""
    page.wait_for_selector(".avgkit-live")
    page.wait_for_selector(".avgkit-starting", state="detached")


def wait_for_quiet():
    """Until the kernels and browser windows that are starting or stopping have finished."""
    for _ in range(120):
        if psutil.cpu_percent(1.25) < 12 and psutil.cpu_percent(1.25) < 12:
            return


@contextmanager
def chromium(*flags, bare=False):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE)
    path = chromium_path(bare)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[*FLAGS, *flags])
        yield browser
        browser.close()


class Server:
    """`avgkit demo` or `avgkit lab` on a free port, as a context manager."""

    def __init__(self, *arguments, python=sys.executable, port=None, cwd=None, environment=None):
        port = str(port or free_port())
        self.command = [python, "-m", "avgkit", *arguments, "--no-browser", "--port", port]
        self.cwd, self.environment = cwd, environment or {}

    def __enter__(self):
        self.scratch = Path(tempfile.mkdtemp())
        private = {"JUPYTERLAB_WORKSPACES_DIR", "JUPYTERLAB_SETTINGS_DIR", "JUPYTER_RUNTIME_DIR"}
        private.add("AVGKIT_FRAMES")
        with open(self.scratch / "log", "w") as log:
            self.process = subprocess.Popen(
                self.command,
                stdout=log,
                stderr=log,
                stdin=subprocess.DEVNULL,
                cwd=self.cwd or self.scratch,
                env=os.environ
                | self.environment
                | {name: str(self.scratch / name) for name in private},
            )
        deadline = time.monotonic() + PATIENCE
        while not (found := self._listening()):
            if self.process.poll() is not None or time.monotonic() > deadline:
                log = self.log
                self.__exit__()
                raise RuntimeError(f"The server did not start:\n{log}")
            time.sleep(0.1)
        self.address, self.token = found.groups()
        return self

    def _listening(self):
        """Its address and token, once it takes connections. Jupyter prints them a moment sooner."""
        found = re.search(r"(http://127\.0\.0\.1:\d+)/\S*?(token=\w+)?\s", self.log)
        with socket.socket() as probe:
            port = found and urlsplit(found[1]).port
            return found if port and probe.connect_ex(("127.0.0.1", port)) == 0 else None

    def __exit__(self, *_):
        self.process.terminate()
        try:
            self.process.wait(PATIENCE)
        except subprocess.TimeoutExpired as hang:
            hang.add_note(self.log)
            raise
        finally:
            self.process.kill()
            self.process.wait()
            shutil.rmtree(self.scratch, ignore_errors=True)

    @property
    def log(self):
        return (self.scratch / "log").read_text()

    def kernels(self):
        """The server's descendants that listen on a port, as kernels do."""
        found = []
        for child in psutil.Process(self.process.pid).children(recursive=True):
            with suppress(psutil.Error):
                if any(each.status == "LISTEN" for each in child.net_connections()):
                    found.append(child)
        return found

    def url(self, notebook, query="", route="voila/render"):
        query = "&".join(filter(None, [query.lstrip("?"), self.token]))
        return f"{self.address}/{route}/{notebook}" + (f"?{query}" if query else "")


@contextmanager
def file_server(folder):
    """A plain server of files, which compresses nothing. Gives its address."""

    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class Visit:
    """One visitor's page. ``problems`` collects script errors and requests to other hosts."""

    def __init__(
        self, browser, url, size=(1280, 800), ready=".avgkit-live", patience=PATIENCE, timed=False
    ):
        self.page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        self.page.set_default_timeout(1000 * patience)
        self.problems, self.timed = [], timed
        self.page.on("pageerror", lambda error: self.problems.append(str(error)))
        self.page.add_init_script(STOPWATCH)
        if timed:  # Chromium spends over a second of CPU on a new window's own address bar
            wait_for_quiet()
        else:  # relaying a hundred requests to Python takes time from the page itself
            self.page.on("request", self._requested)
        # An element can be there before its style sheet, so only a stopwatch starts sooner.
        self.page.goto(url, wait_until="commit" if timed else "load")
        self.page.wait_for_selector(ready)
        if ready == ".avgkit-live" and not timed:
            wait_until_live(self.page)

    def _requested(self, request):
        parts = urlsplit(request.url)
        if parts.scheme in ("http", "https") and parts.hostname != "127.0.0.1":
            self.problems.append(f"request to {request.url}")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.page.goto("about:blank")  # leaving the page tells Voila to stop its kernel
        self.page.close()

    @property
    def seconds(self):
        """How long it took until the first picture was painted, and until the figure was live."""
        times = ["window.pictureAfter", "window.liveAfter"]
        return [self.page.wait_for_function(each).json_value() / 1000 for each in times]

    def position(self, label, figure=0):
        """A slider's lowest, current and highest position."""
        handle = self.handle(label, figure)
        return [float(handle.get_attribute(f"aria-value{end}")) for end in ("min", "now", "max")]

    def figure(self, number=0):
        return self.page.locator(".avgkit-explorer").nth(number)

    def slider(self, label, figure=0):
        """Found only once the figure listens to it, which is when it gets its play button."""
        play = None if self.timed else self.page.locator(".avgkit-play")  # 586f3fa has none
        return self.figure(figure).locator(".widget-slider", has_text=label, has=play)

    def handle(self, label, figure=0):
        return self.slider(label, figure).get_by_role("slider")

    def link(self, figure=0):
        """The field that holds a link to the settings. It follows them also while hidden."""
        return self.figure(figure).get_by_label("Link to these settings")

    def picture(self, figure=0):
        return self.figure(figure).locator(".avgkit-picture")

    def marks(self, figure=0):
        """What is drawn on the picture's background."""
        return self.picture(figure).locator(".avgkit-marks").inner_html()

    def sentence(self, figure=0):
        return self.figure(figure).locator(".avgkit-sentence").text_content()

    def move(self, label, key="ArrowRight", figure=0):
        """One step of a slider (or "Home", "End"). Returns the milliseconds to the new picture."""
        return self.handle(label, figure).evaluate(TIMED_MOVE, [key, PATIENCE])

    def track(self, label, figure=0):
        """The ends of a slider's track on the screen, and its height there."""
        track = self.slider(label, figure).locator(".noUi-target, input[type=range]")
        track.scroll_into_view_if_needed()
        box = track.bounding_box()
        inset = 8 if track.get_attribute("type") == "range" else 0  # half of a plain handle
        return box["x"] + inset, box["x"] + box["width"] - inset, box["y"] + box["height"] / 2

    def share(self, label, figure=0):
        """How far along its track a slider's handle is. ipywidgets rounds its `position`."""
        handle = self.handle(label, figure)
        if handle.get_attribute("type") == "range":
            low, now, high = self.position(label, figure)
            return (now - low) / (high - low)
        (left, right, _), box = self.track(label, figure), handle.bounding_box()
        return min(1, max(0, (box["x"] + box["width"] / 2 - left) / (right - left)))

    def drag(self, label, share, figure=0, release=True):
        """Drag a slider with the mouse to a share of its track."""
        (left, right, y), mouse = self.track(label, figure), self.page.mouse
        mouse.move(left + (right - left) * self.share(label, figure), y)
        mouse.down()
        mouse.move(left + (right - left) * share, y, steps=6)
        if release:
            mouse.up()

    def skip(self, seconds):
        """Put the page's clock forward."""
        self.page.evaluate(SKIP, seconds)

    def settle(self, figure=0, rough=False):
        """Wait for the finished picture of the settings, or with ``rough`` for any of them."""
        state = "avgkit-waiting" if rough else "avgkit-rough"
        self.figure(figure).and_(self.page.locator(f".avgkit-live:not(.{state})")).wait_for()
