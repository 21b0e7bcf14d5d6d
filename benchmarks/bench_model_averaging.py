"""Averaging over many models, against fitting the candidates one by one with linearmodels."""

import numpy as np
import pandas as pd
from linearmodels import IV2SLS

import avgkit as ak
from avgkit.methods.model_averaging.simulation.design import SUBSETS, ManyModels
from benchmarks.measure import best_time, report

N, REPS = 150, 2000
DESIGN = ManyModels()


def fit_each(data):
    """The 64 fits alone, from arrays, with no standard errors read and no weights."""
    y, x = data["y"].to_numpy(), data["x"].to_numpy()
    q, h = (data.filter(regex=pattern).to_numpy() for pattern in ("^q", "^h"))
    for has in SUBSETS:
        controls, instruments = np.c_[np.ones(N), q[:, has]], np.c_[h, q[:, ~has]]
        IV2SLS(y, controls, x, instruments).fit(cov_type="unadjusted")


def all_subsets_time(count, n=1000):
    rng, names = np.random.default_rng(0), [f"q{j}" for j in range(count)]
    data = pd.DataFrame(rng.standard_normal((n, count + 3)), columns=[*names, "z", "u", "e"])
    data["x"] = data["z"] + data["u"]
    data["y"] = data["x"] + data[names] @ (0.3 / np.arange(1, count + 1)) + data["u"] + data["e"]
    roles = {"outcome": "y", "controls": names, "endogenous": ["x"], "instruments": ["z"]}
    return best_time(lambda: ak.average_models(ak.iv_from_columns(data, **roles), names))


def main():
    ours = best_time(lambda: DESIGN.simulate(0.5, N, REPS, progress=False)) / REPS
    data = DESIGN.sample(0.5, N)
    theirs = best_time(lambda: fit_each(data))
    report("64 candidates, n = 150: a replication, with its draws", 1e3 * ours, "ms", at_most=0.5)
    report("  times as fast as 64 fits of IV2SLS", theirs / ours, at_least=100)
    report("average_models, 1,024 candidates, n = 1,000", all_subsets_time(10), "s", at_most=2)
    report("average_models, 16,384 candidates, n = 1,000", all_subsets_time(14), "s")


if __name__ == "__main__":
    main()
