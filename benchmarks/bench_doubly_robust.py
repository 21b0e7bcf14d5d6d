"""Doubly robust GMM: one fit, and the fast simulation."""

import warnings

import avgkit as ak
from benchmarks.measure import best_time, report

REPS = 2000


def library():
    design = ak.designs.RivalInstruments()

    def fit(n):
        data = design.sample(0, 0.4, n)
        formulas = design.formula_g, design.formula_h
        return best_time(lambda: ak.doubly_robust(*(ak.iv(each, data) for each in formulas)))

    one, fast = fit(500), best_time(lambda: design.simulate(0, 0.4, 500, REPS)) / REPS
    report("doubly_robust with its two models, 500 rows", 1000 * one, "ms")
    report("doubly_robust with its two models, 1,000,000 rows", fit(1_000_000), "s")
    report("simulation, 1,000 replications of 500 rows", 1e6 * fast, "ms")
    report("simulation against a loop over doubly_robust", one / fast, "×")
    nhefs = ak.datasets.load("nhefs")
    roles = {"outcome": "wt82_71", "treatment": "qsmk", "covariates": list(nhefs.columns[2:])}
    seconds = best_time(lambda: ak.doubly_robust(*ak.pairs.treatment_effect(nhefs, **roles)))
    report("treatment effect on nhefs, nine covariates", 1000 * seconds, "ms")


def main():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ak.errors.AvgkitWarning)
        library()


if __name__ == "__main__":
    main()
