"""combine on large data, beside two-step GMM on the same model."""

import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd

import avgkit as ak
from benchmarks.measure import report

ROWS, INSTRUMENTS, CONTROLS = 330_000, 180, 5


def continuous():
    """Normal instruments, each a column of the data."""
    rng = np.random.default_rng(0)
    z, w = [f"z{j}" for j in range(INSTRUMENTS)], [f"w{j}" for j in range(CONTROLS)]
    values, error = rng.standard_normal((len(z + w), ROWS)).T, rng.standard_normal(ROWS)
    x = 0.1 * values.sum(axis=1) + 0.5 * error + rng.standard_normal(ROWS)
    data = pd.DataFrame(values, columns=z + w, copy=False).assign(x=x, y=x + error)
    return ak.iv_from_columns(data, outcome="y", endogenous=["x"], controls=w, instruments=z)


def quarter_of_birth():
    """Made-up data in the shape of Angrist and Krueger's: 180 dummies, and 60 for controls."""
    rng = np.random.default_rng(0)
    levels = {"quarter": 4, "year": 10, "state": 51}
    data = pd.DataFrame({name: rng.integers(count, size=ROWS) for name, count in levels.items()})
    error = rng.standard_normal(ROWS)
    data["x"] = 0.3 * data["quarter"] + 0.5 * error + rng.standard_normal(ROWS)
    data["y"] = data["x"] + error
    dummies = {
        f"z_{quarter}_{name}_{level}": (data["quarter"] == quarter) & (data[name] == level)
        for quarter in (1, 2, 3)
        for name, first in [("year", 0), ("state", 1)]
        for level in range(first, levels[name])
    }
    data = pd.concat(
        [data.astype({"year": "category", "state": "category"}), pd.DataFrame(dummies)], axis=1
    )
    roles = {"endogenous": ["x"], "controls": ["year", "state"], "instruments": list(dummies)}
    return ak.iv_from_columns(data, outcome="y", **roles)


def large_fit(build):
    """Runs in a process of its own, so that the peak counts Python, the data and the model too."""
    import resource

    def peak():
        used = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return used / (1e6 if sys.platform == "darwin" else 1e6 / 1024)

    warnings.simplefilter("ignore", ak.errors.AvgkitWarning)
    model = build()
    before, start = peak(), time.process_time()
    result = ak.combine(model)
    seconds, after = time.process_time() - start, peak()
    fit = ak.gmm(model, center=False)
    ratio = seconds / (time.process_time() - start - seconds)
    assert result.tau == INSTRUMENTS and np.allclose(result.params, fit.params)
    print(f"{INSTRUMENTS} instruments, {ROWS:,} rows: {build.__name__.replace('_', ' ')}")
    report("  the process's peak memory", after, "MB", at_most=1250)
    report("  that peak, over the peak before combine", after / before, at_most=1.15)
    report("  combine", seconds, "s")
    report("  times as long as two-step GMM", ratio)


def main():
    for build in ("continuous", "quarter_of_birth"):
        code = f"from benchmarks.bench_many_estimators import *; large_fit({build})"
        subprocess.run([sys.executable, "-c", code], check=True)


if __name__ == "__main__":
    main()
