"""combine on large data, and lesson 6's first figure from slider to picture."""

import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd

import avgkit as ak
from benchmarks.measure import report, slider_median
from tests.browser import Server, Visit, chromium

ROWS, INSTRUMENTS, CONTROLS = 100_000, 200, 5
FINISHED = "text => document.querySelector('.avgkit-sentence').innerText.trim() === text"


def large_fit():
    """Runs in a process of its own, so that the peak counts Python and the data too."""
    import resource

    rng = np.random.default_rng(0)
    z, w = [f"z{j}" for j in range(INSTRUMENTS)], [f"w{j}" for j in range(CONTROLS)]
    values = rng.standard_normal((ROWS, len(z + w)))
    error = rng.standard_normal(ROWS)
    x = 0.1 * values.sum(axis=1) + 0.5 * error + rng.standard_normal(ROWS)
    data = pd.DataFrame(values, columns=z + w, copy=False).assign(x=x, y=x + error)
    del values
    warnings.simplefilter("ignore", ak.errors.AvgkitWarning)
    start = time.perf_counter()
    model = ak.iv_from_columns(data, outcome="y", endogenous=["x"], controls=w, instruments=z)
    built = time.perf_counter()
    result = ak.combine(model)
    done = time.perf_counter()
    assert abs(result.params["x"] - 1) < 0.02
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    what = f"{INSTRUMENTS} instruments, {ROWS:,} rows"
    report(f"{what}: model and combine", done - start, "s", at_most=5)
    report(f"{what}: combine alone", done - built, "s")
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    report(f"{what}: the process's peak memory", megabytes, "MB", at_most=1000)


def time_to_finish(visit, explorer, label, name, value):
    """Milliseconds from one step of a slider to the sentence for all 1,000 replications."""
    explorer.set(**{name: value})
    explorer.finish()
    start = time.perf_counter()
    visit.move(label)
    visit.page.wait_for_function(FINISHED, arg=explorer.sentence)
    elapsed = time.perf_counter() - start
    visit.settle()
    return 1000 * elapsed


def sliders():
    from avgkit.explorers import ManyEstimatorsExplorer

    explorer = ManyEstimatorsExplorer()
    controls = {control.name: control for control in explorer.controls}
    with (
        Server("demo", "--preheat", "0") as server,
        chromium() as browser,
        Visit(browser, server.url("06_many_estimators.ipynb")) as visit,
    ):
        visit.settle(quiet=2)
        for name in ["strength", "endogeneity", "n"]:
            label, values = controls[name].label, list(controls[name].values)
            value = values[values.index(explorer.settings[name]) + 1]
            elapsed = time_to_finish(visit, explorer, label, name, value)
            report(f"{label} to {value:g}: all 1,000 replications", elapsed, "ms", at_most=1000)
        label = controls["tau"].label
        report(f"{label}: median", slider_median(visit, label), "ms", at_most=150)
        for name in ["strength", "endogeneity", "n"]:
            label = controls[name].label
            median = slider_median(visit, label, moves=6)
            report(f"{label}: median to the first picture", median, "ms", at_most=1000)
        assert not visit.problems, visit.problems


def main():
    fit = "from benchmarks.bench_many_estimators import large_fit; large_fit()"
    subprocess.run([sys.executable, "-c", fit], check=True)
    sliders()


if __name__ == "__main__":
    main()
