"""Shi's design against statsmodels, and two-step intervals."""

import numpy as np
import pandas as pd
import statsmodels.api as sm

import avgkit as ak
from avgkit._running import one_thread
from benchmarks.measure import best_time, report

RHO = np.linspace(0, 1.3, 27)
REPS = 200


def simulation():
    design = ak.designs.PartiallyLinear()
    fast = best_time(lambda: design.simulate(RHO, reps=REPS, progress=False)) / REPS
    report("one replication of Shi's design, 27 values of ρ", 1000 * fast, "ms", at_most=10)
    # statsmodels is handed its samples and regressors ready made, and computes no weight.
    samples = [design.sample(rho).to_numpy() for rho in RHO]
    regressors = [each.columns for each in design.regressions(samples[0][:, 1:])]

    def refit():
        for sample in samples:
            for columns in regressors:
                sm.OLS(sample[:, 0], columns).fit(method="qr", cov_type="HC0").cov_params()

    with one_thread():
        report(
            "  times as fast as refitting with statsmodels", best_time(refit) / fast, at_least=20
        )


def large_model(parameters=30, doubtful=36, n=5000):
    rng = np.random.default_rng(0)
    z, error = rng.standard_normal((n, parameters + doubtful)), rng.standard_normal(n)
    x = z[:, :parameters] + z[:, parameters:] @ rng.normal(0, 0.1, (doubtful, parameters))
    x += rng.standard_normal(x.shape) + 0.3 * error[:, None]
    data = pd.DataFrame(np.hstack([x, z])).add_prefix("v")
    names = list(data.columns)
    model = ak.iv_from_columns(
        data.assign(y=x.sum(axis=1) + error),
        outcome="y",
        endogenous=names[:parameters],
        instruments=names[parameters:-doubtful],
    )
    return ak.average_gmm(model, names[-doubtful:])


def intervals():
    design = ak.designs.PartiallyLinear()
    wages = ak.iv(
        "lwage ~ exper + expersq + [educ ~ motheduc + fatheduc]", ak.datasets.load("mroz")
    )
    shi = ak.average_fits(*ak.partially_linear(design.sample(0.2), **design.specification))
    for what, result in {
        "Shi's design, all 4 slopes": shi,
        "mroz, all 4 coefficients": ak.average_gmm(wages, "huseduc"),
        "mroz, after a pre-test": ak.average_gmm(wages, "huseduc", rule="pretest-0.10"),
        "36 doubtful moments, all 31 coefficients": large_model(),
    }.items():
        report(f"two-step intervals: {what}", best_time(result.conf_int), "s", at_most=0.5)


def main():
    simulation()
    intervals()


if __name__ == "__main__":
    main()
