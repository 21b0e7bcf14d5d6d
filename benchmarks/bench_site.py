"""The static site: a whole build, its size, and its figures over a slow, uncompressed line."""

import json
import sys
import tempfile
import time
from pathlib import Path

from avgkit.cli import main
from benchmarks.distant import chromium_with_mouse, drag, slow_line
from benchmarks.measure import report
from tests.browser import Visit, file_server


def measure(folder):
    began = time.monotonic()
    assert main(["site", str(folder)]) == 0
    report("a build", (time.monotonic() - began) / 60, "min", at_most=12)
    size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    report("the whole site", size / 1e6, "MB", at_most=100)
    with (
        file_server(folder) as server,
        slow_line(server) as (address, sent),
        chromium_with_mouse() as browser,
    ):
        for page in sorted(folder.glob("0[1-689]*.html")):
            start = sent.value
            with Visit(browser, f"{address}/{page.name}", timed=True) as visit:
                visit.page.wait_for_timeout(5000)
                report(
                    f"{page.name}: sent before the drag",
                    (sent.value - start) / 1e6,
                    "MB",
                    at_most=1,
                )
                report("  live after", visit.page.evaluate("liveAfter") / 1000, "s")
                figure = json.loads(visit.figure().locator("script").text_content())
                lead = next(c for c in figure["controls"] if c["name"] == figure["packed"][0])
                (rate, different), count = drag(visit), len(lead["texts"])
                report("  pictures a second", rate, at_least=30 if count > 61 else None)
                report(
                    f"  different pictures, of {count} positions",
                    different,
                    at_least=min(count, 60),
                )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(sys.argv[1] if sys.argv[1:] else scratch))  # a named folder keeps the site
