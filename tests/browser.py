"""Serving the lessons on loopback and driving them in Chromium, for tests and benchmarks."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync",
         "--disable-quic", "--disable-gpu", "--no-first-run"]  # fmt: skip

# Presses an arrow key on a slider's handle, and resolves with the milliseconds until the new
# picture has been decoded.
TIMED_MOVE = """([handle, picture, key]) => new Promise((resolve, reject) => {
    const start = performance.now();
    setTimeout(() => reject(new Error("the picture did not change")), 30000);
    picture.addEventListener("load", () => resolve(performance.now() - start), {once: true});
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
DIGEST = """async img => {
    const bytes = await (await fetch(img.src)).arrayBuffer();
    return new Uint8Array(await crypto.subtle.digest("SHA-1", bytes)).join();
}"""


def chromium_path():
    names = ["chromium", "chromium-browser", "google-chrome", "chrome"]
    return os.environ.get("AVGKIT_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for_quiet():
    """Until the kernels and browser windows that are starting or stopping have finished."""
    for _ in range(120):
        if psutil.cpu_percent(1.25) < 12 and psutil.cpu_percent(1.25) < 12:
            return


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=FLAGS)
        yield browser
        browser.close()


class Server:
    """`avgkit demo` or `avgkit lab` on a free port, as a context manager."""

    def __init__(self, *arguments, python=sys.executable, port=None, cwd=None):
        port = str(port or free_port())
        self.command = [python, "-m", "avgkit", *arguments, "--no-browser", "--port", port]
        self.cwd = cwd

    def __enter__(self):
        self.scratch = Path(tempfile.mkdtemp())
        private = {"JUPYTERLAB_WORKSPACES_DIR", "JUPYTERLAB_SETTINGS_DIR", "JUPYTER_RUNTIME_DIR"}
        with open(self.scratch / "log", "w") as log:
            self.process = subprocess.Popen(
                self.command,
                stdout=log,
                stderr=log,
                stdin=subprocess.DEVNULL,
                cwd=self.cwd or self.scratch,
                env=os.environ | {name: str(self.scratch / name) for name in private},
            )
        deadline = time.monotonic() + 90
        while not (found := re.search(r"(http://127\.0\.0\.1:\d+)/\S*?(token=\w+)?\s", self.log)):
            if self.process.poll() is not None or time.monotonic() > deadline:
                log = self.log
                self.__exit__()
                raise RuntimeError(f"The server did not start:\n{log}")
            time.sleep(0.1)
        self.address, self.token = found.groups()
        return self

    def __exit__(self, *_):
        self.process.terminate()
        try:
            self.process.wait(60)
        finally:
            self.process.kill()
            shutil.rmtree(self.scratch, ignore_errors=True)

    @property
    def log(self):
        return (self.scratch / "log").read_text()

    def kernels(self):
        """The server's descendants that listen on a port, as kernels do."""
        found = []
        for child in psutil.Process(self.process.pid).children(recursive=True):
            with suppress(psutil.Error):
                found += [child] * any(c.status == "LISTEN" for c in child.net_connections())
        return found

    def url(self, notebook, query="", route="voila/render"):
        query = "&".join(filter(None, [query.lstrip("?"), self.token]))
        return f"{self.address}/{route}/{notebook}" + (f"?{query}" if query else "")


class Visit:
    """One visitor's page. ``problems`` collects script errors and requests to other hosts."""

    def __init__(
        self, browser, url, size=(1280, 800), ready=".avgkit-live", patience=90, timed=False
    ):
        self.page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        self.page.set_default_timeout(1000 * patience)
        self.problems = []
        self.page.on("pageerror", lambda error: self.problems.append(str(error)))
        self.page.add_init_script(STOPWATCH)
        if timed:  # Chromium spends over a second of CPU on a new window's own address bar
            wait_for_quiet()
        else:  # relaying a hundred requests to Python takes time from the page itself
            self.page.on("request", self._requested)
        self.page.goto(url, wait_until="commit")
        self.page.wait_for_selector(ready)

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

    def handle(self, label, figure=0):
        slider = self.figure(figure).locator(".widget-slider", has_text=label)
        return slider.locator(".noUi-handle")

    def picture(self, figure=0):
        return self.figure(figure).locator("img.avgkit-picture")

    def pixels(self, figure=0):
        """A digest of the picture that the browser holds."""
        return self.picture(figure).evaluate(DIGEST)

    def sentence(self, figure=0):
        return self.figure(figure).locator(".avgkit-sentence").inner_text().strip()

    def move(self, label, key="ArrowRight", figure=0):
        """One step of a slider (or "Home", "End"). Returns the milliseconds to the new picture."""
        parts = [self.handle(label, figure).element_handle(), self.picture(figure).element_handle()]
        return self.page.evaluate(TIMED_MOVE, [*parts, key])

    def settle(self, figure=0, quiet=0.6):
        """Wait until the picture has stopped being refined."""
        for _ in range(100):
            before = self.picture(figure).get_attribute("src")
            self.page.wait_for_timeout(1000 * quiet)
            if self.picture(figure).get_attribute("src") == before:
                return
