"""`gmm` on a million rows against linearmodels and pyfixest, and the exact risk curve.

pyfixest runs in a process of its own, with the Python that AVGKIT_PYFIXEST_PYTHON names, or else
this one. Without it, its lines are skipped.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from linearmodels import IVGMM
from threadpoolctl import threadpool_limits

import avgkit as ak
from benchmarks.measure import best_time, peak_bytes, report

ROWS = 1_000_000
MANY = " + ".join(f"z{j}" for j in range(20))
PLAIN = f"y ~ 1 + w + [x ~ {MANY}]"
PYFIXEST = """
import json, sys, time
import numpy, pandas, pyfixest
data = pandas.DataFrame(dict(numpy.load(sys.argv[1])))
(formula, vcov), times = json.load(sys.stdin), []
for _ in range(3):
    start = time.perf_counter()
    fit = pyfixest.feols(formula, data, vcov=vcov)
    times.append(time.perf_counter() - start)
print(min(times), fit.coef()["x"], fit.se()["x"])
"""


def sample(rows, instruments=20):
    rng = np.random.default_rng(0)
    names = ["w", *(f"z{j}" for j in range(instruments))]
    data = pd.DataFrame(rng.standard_normal((len(names), rows)).T, columns=names)
    error = rng.standard_normal(rows)
    data["x"] = 0.2 * data.sum(axis=1) + error + rng.standard_normal(rows)
    return data.assign(y=data["x"] + data["w"] + error)


def panel(rows):
    """Twenty rows for the average firm, spread at random over 20 years."""
    rng, data = np.random.default_rng(1), sample(rows, 3)
    firm, year = rng.integers(rows // 20, size=rows), rng.integers(20, size=rows)
    effect = rng.standard_normal(rows // 20)[firm] + rng.standard_normal(20)[year]
    return data.add(effect, axis=0).assign(firm=firm, year=year)


def two_step(data):
    return ak.gmm(ak.iv(PLAIN, data), center=False)


def plain(data):
    formula = f"y ~ w + [x ~ {' + '.join(data.filter(like='z'))}]"
    return ak.gmm(ak.iv(formula, data), weighting="2sls", small_sample=True)


def absorbed(data):
    model = ak.iv("y ~ w + [x ~ z0 + z1 + z2]", data, absorb=["firm", "year"], cluster="firm")
    return ak.gmm(model, weighting="2sls", small_sample=True)


def against_pyfixest(fit, data, formula, vcov, target):
    python = os.environ.get("AVGKIT_PYFIXEST_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import pyfixest"], capture_output=True).returncode:
        print("  skipped: pyfixest is not installed, and AVGKIT_PYFIXEST_PYTHON does not have it")
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.npz"
        np.savez(path, **data)
        command, options = [python, "-c", PYFIXEST, path], json.dumps([formula, vcov])
        theirs, *numbers = map(
            float, subprocess.check_output(command, input=options, text=True).split()
        )
    ours = fit(data)
    np.testing.assert_allclose([ours.params["x"], ours.std_errors["x"]], numbers, rtol=1e-5)
    report(
        "  times as fast as pyfixest's 2SLS", theirs / best_time(lambda: fit(data)), at_least=target
    )


def scaling(title, fit, large, small):
    seconds, peak = best_time(lambda: fit(large)), peak_bytes(lambda: fit(large))
    report(title, seconds, "s")
    report("  peak memory over the data's size", peak / large.memory_usage().sum(), at_most=4)
    tenth = "over that for a tenth of the rows"
    report(f"  time {tenth}", seconds / best_time(lambda: fit(small), 7), at_most=13)
    report(f"  memory {tenth}", peak / peak_bytes(lambda: fit(small)), at_most=11)
    return seconds


@threadpool_limits.wrap(limits=1)
def main():
    # One thread for the effects' solver too, and for all of pyfixest.
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in ("RAYON", "OPENBLAS", "OMP", "MKL")})
    data = sample(ROWS)
    title = "gmm, formula to fit: 1,000,000 rows, 20 instruments"
    ours = scaling(title, two_step, data, sample(ROWS // 10))
    theirs = best_time(lambda: IVGMM.from_formula(PLAIN, data).fit(), repeat=2)
    report("  times as fast as linearmodels' IVGMM", theirs / ours, at_least=5)
    against_pyfixest(plain, data, f"y ~ w | x ~ {MANY}", "hetero", 4)
    data = sample(ROWS, 3)
    report("2SLS, 1,000,000 rows, 3 instruments", best_time(lambda: plain(data)), "s")
    against_pyfixest(plain, data, "y ~ w | x ~ z0 + z1 + z2", "hetero", 4)

    firms = panel(ROWS)
    title = "2SLS, 1,000,000 rows, 50,000 firm and 20 year effects, clustered"
    seconds, double = scaling(title, absorbed, firms, panel(ROWS // 10)), panel(2 * ROWS)
    # A tenth of the rows fits in the processor's cache. These two sizes are both beyond it.
    report(
        "  time for twice the rows, over this",
        best_time(lambda: absorbed(double)) / seconds,
        at_most=2.4,
    )
    formula = "y ~ w | firm + year | x ~ z0 + z1 + z2"
    against_pyfixest(absorbed, firms, formula, {"CRV1": "firm"}, 2)

    design, d = ak.designs.DoubtfulInstruments(), np.linspace(0, 20, 201)
    one = best_time(lambda: design.limit().risk(design.along(d)), 50)
    report("a 201-point risk curve, from the design", 1000 * one, "ms", at_most=5)
    report(
        "  all eight curves of asymptotic_risk",
        1000 * best_time(lambda: design.asymptotic_risk(d), 50),
        "ms",
    )


if __name__ == "__main__":
    main()
