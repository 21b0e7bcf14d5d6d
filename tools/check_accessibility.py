"""Run axe-core on every served page, and on every page of a built site if one is named.

python -m tools.check_accessibility [SITE]

Each is unfolded, at a laptop's width and at a phone's. It needs Chromium.
"""

import sys
from pathlib import Path
from typing import Any

from avgkit.serving import lessons
from tests.accessibility import serious_findings, unfold
from tests.browser import Server, Visit, chromium, file_server


def count_findings(browser: Any, url: str, ready: str) -> int:
    count = 0
    with Visit(browser, url, ready=ready) as visit:
        visit.page.wait_for_selector(".avgkit-starting", state="detached")
        for width in (1280, 390):
            visit.page.set_viewport_size({"width": width, "height": 800})
            unfold(visit.page)
            findings = serious_findings(visit.page)
            print(
                f"{url}, {width} wide: {len(findings)} serious", *findings, sep="\n  ", flush=True
            )
            count += len(findings)
    return count


def main(site: str | None = None) -> int:
    count = 0
    with chromium() as browser:
        with Server("demo", "--preheat", "0") as demo:
            for path in sorted(lessons.folder().glob("*.ipynb")):
                count += count_findings(browser, demo.url(path.name), ".jupyter-widgets:visible")
        if site:
            with file_server(site) as address:
                for path in sorted(Path(site).glob("*.html")):
                    count += count_findings(browser, f"{address}/{path.name}", "h1")
    return 1 if count else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
