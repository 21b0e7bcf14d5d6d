"""The Monte Carlo engine on Model 1, against a loop over linearmodels and the draws alone."""

import resource
import subprocess
import sys

import numpy as np
from linearmodels import IVGMM

import avgkit as ak
from benchmarks.measure import best_time, peak_bytes, report

N, REPS, D = 500, 2000, np.linspace(0, 20, 41)
DESIGN = ak.designs.DoubtfulInstruments()
FULL_PANEL = """import numpy, avgkit
design = avgkit.designs.DoubtfulInstruments()
design.simulate(numpy.linspace(0, 20, 201), 500, 100_000, progress=False)"""


def simulate(reps=REPS):
    return DESIGN.simulate(D, N, reps, progress=False)


def loop(samples):
    """The fits alone: the conservative one once for each sample, the aggressive one for each d."""
    for at_each_d in samples:
        y, x, z = (at_each_d[0].filter(regex=pattern) for pattern in ("^y", "^x", "^z"))
        IVGMM(y, None, x, z).fit()
        for data in at_each_d:
            IVGMM(y, None, x, data.filter(regex="^[zw]")).fit()


def normals():
    """Into one small buffer, which is the fastest way to draw them."""
    rng, buffer = np.random.default_rng(0), np.empty((10, 25, N))
    for _ in range(REPS // len(buffer)):
        rng.standard_normal(out=buffer)


def main():
    samples = [[DESIGN.sample(d, N, seed) for d in D] for seed in range(4)]
    ours, theirs = best_time(simulate, 5), best_time(lambda: loop(samples)) * REPS / len(samples)
    report("Model 1, n = 500, 2,000 replications, 41 values of d", ours, "s")
    report("  times as fast as IVGMM (4 replications, scaled)", theirs / ours, at_least=500)
    report("  time over that of drawing the normals", ours / best_time(normals, 5), at_most=2)
    growth = peak_bytes(lambda: simulate(10 * REPS)) / peak_bytes(simulate)
    report("  peak memory at ten times the replications, as a ratio", growth, at_most=1.25)

    seconds = best_time(lambda: subprocess.run([sys.executable, "-c", FULL_PANEL], check=True), 1)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    report("a panel of Figure 2 (n = 500, 100,000 × 201)", seconds, "s")
    report("  peak memory of its process", peak, "MB", at_most=1000)


if __name__ == "__main__":
    main()
