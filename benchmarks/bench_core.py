"""`gmm` on a million rows against linearmodels, and the exact risk curve."""

import numpy as np
import pandas as pd
from linearmodels import IVGMM

import avgkit as ak
from benchmarks.measure import best_time, peak_bytes, report

INSTRUMENTS = [f"z{j}" for j in range(20)]
FORMULA = f"y ~ 1 + w + [x ~ {' + '.join(INSTRUMENTS)}]"


def sample(rows):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((rows, 21)), columns=["w", *INSTRUMENTS])
    error = rng.standard_normal(rows)
    data["x"] = 0.2 * data.sum(axis=1) + error + rng.standard_normal(rows)
    return data.assign(y=data["x"] + data["w"] + error)


def fit(data):
    return ak.gmm(ak.iv(FORMULA, data), center=False)


def main():
    small, large = sample(100_000), sample(1_000_000)
    ours = best_time(lambda: fit(large))
    theirs = best_time(lambda: IVGMM.from_formula(FORMULA, large).fit(), repeat=2)
    peak = peak_bytes(lambda: fit(large))
    report("gmm, formula to fit: 1,000,000 rows, 20 instruments", ours, "s")
    report("  times as fast as linearmodels' IVGMM", theirs / ours, at_least=5)
    report("  peak memory over the data's size", peak / large.memory_usage().sum(), at_most=4)
    report(
        "  time over that for a tenth of the rows", ours / best_time(lambda: fit(small)), at_most=13
    )
    report(
        "  memory over that for a tenth of the rows",
        peak / peak_bytes(lambda: fit(small)),
        at_most=11,
    )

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
