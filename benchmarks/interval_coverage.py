"""How often 95% intervals cover where they are strained: the table in docs/methods/gmm.md.

Run it with `python -m benchmarks.interval_coverage`. It takes a few minutes.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import avgkit as ak

REPLICATIONS = 1000


def model(z, controls, x, error, **clusters):
    """y = x + error, with controls that do not matter."""
    z, controls = pd.DataFrame(z).add_prefix("z"), pd.DataFrame(controls).add_prefix("c")
    data = pd.concat([z, controls], axis=1).assign(x=x, y=x + error, **clusters)
    roles = {"endogenous": ["x"], "controls": list(controls), "instruments": list(z)}
    return ak.iv_from_columns(data, outcome="y", cluster=list(clusters), **roles)


def clustered(rng, clusters, controls):
    """Four instruments, and 15 rows in a cluster, which shares half of each column's variance."""
    groups = np.arange(clusters).repeat(15)
    common, own = (rng.standard_normal((n, 6 + controls)) for n in (clusters, len(groups)))
    z, (error, noise), w = _split((common[groups] + own) / np.sqrt(2), 4)
    return model(z, w, z.sum(axis=1) + 0.5 * error + noise, error, group=groups)


def two_way(rng, side=50):
    """One row for each unit and year. Both have a shock in every column."""
    unit, year = np.divmod(np.arange(side**2), side)
    units, years = 0.7 * rng.standard_normal((2, side, 6))
    columns = units[unit] + years[year] + rng.standard_normal((side**2, 6))
    z, (error, noise), w = _split(columns, 4)
    return model(z, w, z.sum(axis=1) + 0.5 * error + noise, error, unit=unit, year=year)


def persistent(rng, rho):
    """Three instruments and the errors are AR(1), over 200 periods."""
    z, (error, noise), w = _split(lfilter([1], [1, -rho], rng.standard_normal((5, 300))).T[100:], 3)
    return model(z, w, z.sum(axis=1) + 0.5 * error + noise, error)


def skewed(rng):
    """Twenty log-normal instruments on 400 rows. The error grows with their mean."""
    z = np.exp(0.7 * (rng.standard_normal((400, 1)) + rng.standard_normal((400, 20))))
    error, noise = rng.standard_normal((2, 400))
    return model(z, None, z.mean(axis=1) + 0.5 * error + noise, error * z.mean(axis=1))


def _split(columns, instruments):
    z, errors, controls = np.split(columns, [instruments, instruments + 2], axis=1)
    return z, errors.T, controls


DESIGNS = {
    "10 clusters, 5 moments": (partial(clustered, clusters=10, controls=0), "robust"),
    "20 clusters, 15 moments": (partial(clustered, clusters=20, controls=10), "robust"),
    "50 clusters, 25 moments": (partial(clustered, clusters=50, controls=20), "robust"),
    "50 clusters, 5 moments": (partial(clustered, clusters=50, controls=0), "robust"),
    "50 by 50 clusters, 5 moments": (two_way, "robust"),
    "HAC, 200 periods, AR(1) of 0.5": (partial(persistent, rho=0.5), "hac"),
    "HAC, 200 periods, AR(1) of 0.9": (partial(persistent, rho=0.9), "hac"),
    "20 skewed instruments, 400 rows": (skewed, "robust"),
}


def outcomes(drawn, cov):
    fit = ak.gmm(drawn, cov=cov)
    careful = ak.gmm(drawn, cov=cov, weighting="2sls", small_sample=True)
    covers = [np.prod(each.conf_int().loc["x"] - 1) < 0 for each in (fit, careful)]
    warned = any(not note.startswith("The J test") for note in fit.notes)
    return [*covers, fit.j_test.pvalue < 0.05, warned]


def main():
    warnings.simplefilter("ignore")
    print("| Design | Two-step | 2SLS, small sample | J rejects | Warned |")
    for name, (draw, cov) in DESIGNS.items():
        rng = np.random.default_rng(0)
        shares = np.mean([outcomes(draw(rng), cov) for _ in range(REPLICATIONS)], axis=0)
        print(f"| {name} | {' | '.join(f'{share:.0%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    main()
