"""`adapt`'s two rules, the oracle's one-off cost, and the Anderson-Rubin set."""

from functools import partial

import avgkit as ak
from avgkit.methods.one_coefficient.least_regret import best_rule, best_soft_threshold
from avgkit.methods.one_coefficient.oracle import bounded_mean_risk
from benchmarks.measure import best_time, report


def adapt_afresh(result, **options):
    """The estimate, its regret and its worst risk, with no rule kept from an earlier call."""
    best_rule.cache_clear()
    best_soft_threshold.cache_clear()
    found = ak.adapt(result, "educ", **options)
    return found.estimate, found.regret, found.max_risk


def main():
    mroz = ak.datasets.load("mroz")

    def average():
        model = ak.iv("lwage ~ exper + expersq + [educ ~ motheduc + fatheduc]", mroz)
        return ak.average_gmm(model, "huseduc")

    result, fitting = average(), best_time(average, 10)
    result.conf_int()  # loads the thread controller, which is not the oracle's cost
    report("adapt: the oracle, once", 1000 * best_time(lambda: bounded_mean_risk(2), 1), "ms")
    for what, options, target in [
        ("the soft rule", {}, 20),
        ("the adaptive rule", {"rule": "adaptive"}, 300),
        ("the adaptive rule, capped at 1.2", {"rule": "adaptive", "max_risk": 1.2}, 300),
        ("the adaptive rule, capped at 1.01", {"rule": "adaptive", "max_risk": 1.01}, 300),
    ]:
        seconds = best_time(partial(adapt_afresh, result, **options), 5)
        report(f"  {what}", 1000 * seconds, "ms", at_most=target)
        report("    over the time to fit the two estimates on Mroz", seconds / fitting)
    summary = best_time(lambda: ak.adapt(result, "educ").summary(), 5)
    report("  a whole summary, with the rivals and the interval", 1000 * summary, "ms")

    formula = "lwage ~ exper + expersq + black + south + smsa + [educ ~ nearc4]"
    card = ak.datasets.load("card")
    fit, fitting = ak.gmm(ak.iv(formula, card)), best_time(lambda: ak.gmm(ak.iv(formula, card)), 10)
    seconds = best_time(lambda: fit.anderson_rubin().intervals, 10)
    report("the robust Anderson-Rubin set on Card", 1000 * seconds, "ms", at_most=10)
    report("  over the time of the fit", seconds / fitting, at_most=1)


if __name__ == "__main__":
    main()
