"""Every estimator that has an interval, on every design: how often it covers, and warns.

Where a 95% interval covers under 85%, nine samples in ten should carry a note of the right kind.
On ordinary data, at most one in ten should carry a note that doubts the answer.

    python -m benchmarks.interval_coverage [samples [estimator ...]]
"""

import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import avgkit as ak
from avgkit.errors import AvgkitError
from benchmarks.coverage_designs import ORDINARY, STRAINED

SAMPLES = 100
COVERS, NOTED, FALSE_ALARMS = 0.85, 0.9, 0.1


class Fits:
    """Each estimator on one study, as (result, its interval for the slope), or None if the
    estimator does not take the study's options."""

    def __init__(self, study):
        self.study, self.options = study, study.options
        self.trusted, self.everything = study.model(study.trusted), study.model()
        self._fit = cache(lambda: ak.gmm(self.everything, **self.options))
        self._average = cache(lambda: ak.average_gmm(self.trusted, study.doubtful, **self.options))

    def gmm(self):
        return _normal(self._fit())

    def tsls(self):
        return _normal(ak.gmm(self.everything, weighting="2sls", **self.options))

    def average_gmm(self):
        return _two_step(self._average())

    def adapt(self):
        return _normal(ak.adapt(self._average(), "x"))

    def average_fits(self):
        return _two_step(ak.average_fits(ak.gmm(self.trusted, **self.options), self._fit()))

    def doubly_robust(self):
        rival = self.study.model(self.study.doubtful)
        return _normal(ak.doubly_robust(self.trusted, rival, params="x", **self.options))

    def combine(self):
        return _normal(ak.combine(self.everything, **self.options))

    def partially_linear(self):
        if not self._has_one_cluster_at_most():
            return None
        series, *controls = self.study.controls
        roles = {"outcome": "direct", "focus": "signal", "series": [series], "controls": controls}
        fit, _ = ak.partially_linear(self.study.data, degree=2, **roles, **self.study.layout)
        return _normal(fit, "signal")

    def average_bootstrap(self):
        if not self._has_one_cluster_at_most():
            return None
        pair = (_two_stages(self.study, z) for z in (self.study.trusted, self.study.instruments))
        options = {"reps": 50, "progress": False, **self.study.layout}
        return _two_step(ak.average_bootstrap(*pair, self.study.data, **options))

    def _has_one_cluster_at_most(self):
        layout = dict(self.study.layout)
        return (
            isinstance(layout.pop("cluster", ""), str) and not layout and "cov" not in self.options
        )


ESTIMATORS = [name for name in vars(Fits) if not name.startswith("_")]


def _normal(result, name="x"):
    return result, result.conf_int().loc[name]


def _two_step(result):
    return result, result.conf_int(params="x", draws=1000).loc["x"]


def _two_stages(study, instruments):
    """2SLS as a reader's own estimator, of which the library knows nothing."""
    x_at, z_at = (
        study.data.columns.get_indexer([*study.controls, *names]) for names in (["x"], instruments)
    )
    y_at = study.data.columns.get_loc("y")

    def estimate(data):
        values = data.to_numpy(dtype=float)
        values = values - values.mean(axis=0)
        x, z = values[:, x_at], values[:, z_at]
        fit = z @ np.linalg.solve(z.T @ z, z.T @ x)
        return {"x": np.linalg.solve(fit.T @ fit, fit.T @ values[:, y_at])[-1]}

    return estimate


def cells(design, samples, estimators=ESTIMATORS):
    """For each estimator, the shares of samples that it covers, notes and refuses.

    In an ordinary design any note that doubts the answer counts, and otherwise only the right kind.
    """
    draw, kinds = (ORDINARY[design], None) if design in ORDINARY else STRAINED[design]
    rng, rows = np.random.default_rng(0), []
    with warnings.catch_warnings(action="ignore"):
        for _ in range(samples):
            fits = Fits(draw(rng))
            rows += [(name, *_outcome(getattr(fits, name), kinds)) for name in estimators]
    table = pd.DataFrame(rows, columns=["estimator", "covers", "noted", "refused"])
    return table.groupby("estimator", sort=False).mean().dropna(how="all")


def _outcome(estimator, kinds):
    try:
        found = estimator()
    except AvgkitError:
        return np.nan, np.nan, 1.0
    if found is None:
        return np.nan, np.nan, np.nan
    result, (lower, upper) = found
    noted = any(note.kind in kinds if kinds else note.doubts for note in result.notes)
    return float(lower < 1 < upper), float(noted), 0.0


def misses(design, table):
    """The estimators that fail in silence or, in an ordinary design, cry wolf."""
    missed = (table["covers"] < COVERS) & (table["noted"] < NOTED)
    if design in ORDINARY:
        missed |= table["noted"] > FALSE_ALARMS
    return list(table.index[missed])


def _written(design, table, name):
    if name not in table.index:
        return ""
    covers, noted, refused = table.loc[name]
    if refused > 0.5:
        return "refused"
    text = f"{100 * covers:.0f} / {100 * noted:.0f}"
    return f"**{text}**" if name in misses(design, table) else text


def main(samples=SAMPLES, *estimators):
    samples, estimators = int(samples), list(estimators or ESTIMATORS)
    designs = [*ORDINARY, *STRAINED]
    tables = Parallel(-1, return_as="generator")(
        delayed(cells)(each, samples, estimators) for each in designs
    )
    print(f"Percent covered / noted, in {samples} samples. A cell that misses is in bold.\n")
    print(f"| Design | {' | '.join(estimators)} |\n{'|---' * (len(estimators) + 1)}|")
    for design, table in zip(designs, tables, strict=True):
        entries = (_written(design, table, name) for name in estimators)
        print(f"| {design} | {' | '.join(entries)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
