"""What axe-core finds on a page."""

from axe_playwright_python.sync_playwright import Axe


def serious_findings(page):
    """Each as its rule and the start of the element that breaks it."""
    found = Axe().run(page, options={"resultTypes": ["violations"]}).response["violations"]
    return [
        (rule["id"], node["html"][:200])
        for rule in found
        for node in rule["nodes"]
        if node["impact"] in ("serious", "critical")
    ]


def unfold(page):
    """Show the code, the solutions and the drawers, since axe-core skips what is hidden."""
    page.evaluate("""() => {
        for (const fold of document.querySelectorAll("details")) fold.open = true;
        for (const figure of document.querySelectorAll(".avgkit-explorer"))
            figure.classList.add("avgkit-more");
        return new Promise(done => requestAnimationFrame(() => requestAnimationFrame(
            () => setTimeout(done, 100)  // which is queued behind the timer of scrolling.js
        )));
    }""")
