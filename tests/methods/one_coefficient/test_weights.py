"""The oracle, the rules' risks and the least-regret rules, against tabulated values.

``THEIRS`` is from the lookup tables in Armstrong, Kline and Sun's MissAdapt (MIT licence), whose
oracle is a little too high near no bias. ``SEPARATE`` is from another implementation of the
formulas here, with a finer oracle.
"""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from avgkit.methods.one_coefficient.least_regret import best_rule, best_soft_threshold
from avgkit.methods.one_coefficient.oracle import bounded_mean_risk
from avgkit.methods.one_coefficient.weights import MoveRule, OptimalWeight, PreTest, SoftThreshold
from avgkit.risk import LimitExperiment

RHOS = np.tanh([0.55, 1, 1.5, 2.5])
THEIRS = {
    "adaptive regret": [1.1304, 1.4241, 1.9229, 3.3135],
    "soft threshold": [0.5090, 0.6365, 0.8390, 1.3300],
    "soft regret": [1.1374, 1.4429, 1.9575, 3.4221],
    "soft worst risk": [1.0649, 1.2350, 1.5767, 2.7219],
    "pre-test worst risk": [1.3668, 1.8493, 2.1996, 2.4253],
}
THEIR_ERROR = [0.003, 0.003, 0.003, 0.015]
SEPARATE = {
    "adaptive regret": [1.1309, 1.4255, 1.9276, 3.359],
    "soft threshold": [0.5095, 0.6375, 0.8413, 1.3448],
    "soft regret": [1.1377, 1.4441, 1.9622, 3.4692],
    "soft worst risk": [1.0650, 1.2357, 1.5799, 2.7603],
    "pre-test regret": [1.4943, 2.3094, 3.0718, 11.216],
    "pre-test worst risk": [1.3668, 1.8493, 2.1996, 2.4253],
    "optimal weight regret": [1.1561, 1.6450, 3.1175, 18.096],
    "optimal weight worst risk": [1.0631, 1.1460, 1.2063, 1.2451],
    "capped soft threshold": [0.5095, 0.5872, 0.4941, 0.4533],
    "capped soft regret": [1.1377, 1.4900, 2.9223, 17.751],
    "capped adaptive regret": [1.1309, 1.4439, 2.7052, 15.987],
}


@dataclass(frozen=True, eq=False)
class HardThreshold(MoveRule):
    threshold: float

    def move(self, t):
        return -self.rho * t * (np.abs(t) <= self.threshold)

    @property
    def kinks(self):
        return (self.threshold,)


def test_the_bounded_normal_mean():
    risks = bounded_mean_risk([0.5, 1, 2, 5, 9])
    assert risks == pytest.approx([0.19899, 0.44960, 0.64480, 0.85729, 0.93512], abs=1e-4)
    assert risks == pytest.approx([0.19902, 0.44986, 0.64523, 0.85794, 0.93586], abs=1e-3)  # theirs
    bounds = np.linspace(0, 40, 2001)
    risks, linear = bounded_mean_risk(bounds), bounds**2 / (1 + bounds**2)
    assert risks[0] == 0
    assert (np.diff(risks) > 0).all()
    assert (risks <= linear).all()
    assert (linear <= 1.25 * risks).all()  # Donoho, Liu and MacGibbon (1990)


@pytest.mark.parametrize("column", range(4))
def test_tabulated_values(column):
    rho = -RHOS[column]
    soft, capped = best_soft_threshold(rho), best_soft_threshold(rho, 1.2)
    pretest, weighted = PreTest(rho, -rho), OptimalWeight(rho, -rho)
    ours = {
        "adaptive regret": best_rule(rho).worst_regret,
        "soft threshold": soft.threshold,
        "soft regret": soft.worst_regret,
        "soft worst risk": soft.worst_risk,
        "pre-test regret": pretest.worst_regret,
        "pre-test worst risk": pretest.worst_risk,
        "optimal weight regret": weighted.worst_regret,
        "optimal weight worst risk": weighted.worst_risk,
        "capped soft threshold": capped.threshold,
        "capped soft regret": capped.worst_regret,
        "capped adaptive regret": best_rule(rho, 1.2).worst_regret,
    }
    for name, row in SEPARATE.items():
        assert ours[name] == pytest.approx(row[column], rel=1e-3 if "adaptive" in name else 2e-4)
    for name, row in THEIRS.items():
        assert ours[name] == pytest.approx(row[column], rel=THEIR_ERROR[column])
    at_two = 2 + best_rule(rho).move(np.array([2.0]))[0] / rho
    assert at_two == pytest.approx([1.550, 1.413, 1.152, 0.487][column], abs=0.02)
    hard = HardThreshold(rho, [1.1964, 1.4153, 1.7510, 2.4638][column])
    assert hard.worst_regret == pytest.approx([1.2334, 1.7897, 2.7300, 4.9622][column], rel=3e-4)


@pytest.mark.parametrize("column", range(4))
def test_tabulated_critical_values(column):
    rho = RHOS[column]
    for bound, row in {1: [1.887, 1.744, 1.542, 1.236], 9: [2.065, 2.276, 2.568, 3.268]}.items():
        assert best_rule(rho).critical_value(0.95, bound) == pytest.approx(row[column], abs=0.01)
    soft = best_soft_threshold(rho)
    expected = [2.022, 2.170, 2.414, 2.972][column]
    assert soft.critical_value(0.95, 9) == pytest.approx(expected, abs=1e-3)
    for level in (0.5, 0.9, 0.999):
        exact = np.sqrt(stats.ncx2.ppf(level, 1, (rho * soft.threshold) ** 2))
        assert soft.critical_value(level, np.inf) == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("bias", [0, 1.3, -4, 17])
def test_risks_equal_a_direct_integral(bias):
    rho = -0.8
    for rule in SoftThreshold(rho, 0.7), PreTest(rho, 1.1), OptimalWeight(rho, 0.3), best_rule(rho):

        def squared_error(t, rule=rule):
            error = rho * (t - bias) + rule.move(np.array([t]))[0]
            return (1 - rho**2 + error**2) * np.exp(-((t - bias) ** 2) / 2) / np.sqrt(2 * np.pi)

        kinks = [side * kink for kink in rule.kinks for side in (-1, 1)]
        direct = integrate.quad(squared_error, bias - 9, bias + 9, points=kinks)[0]
        assert rule.risk(bias) == pytest.approx(direct, abs=1e-5)


def test_the_optimal_weight_has_the_limit_experiment_s_risk():
    limit = LimitExperiment.from_covariances(1, 0.7, 0.5, 1)
    spread, biases = np.sqrt(0.7), np.array([0, 1, 3])
    ours = OptimalWeight(-0.5 / spread, spread).risk(biases)
    assert ours == pytest.approx(limit.risk(spread * biases[:, None]), abs=1e-6)


@pytest.mark.parametrize("rho", [0.05, 0.7, 0.95, 0.9999])
@pytest.mark.parametrize("cap", [np.inf, 2.2, 1.5, 1.03])
def test_the_adaptive_rule_is_certified_and_keeps_its_cap(rho, cap):
    rule, soft = best_rule(rho, cap), best_soft_threshold(rho, cap)
    assert 0 <= rule.duality_gap < 0.004
    assert rule.worst_regret < soft.worst_regret
    everywhere = np.r_[np.arange(0.01, 70, 0.23), 1e3, 1e6]
    for each in (rule, soft):
        assert each.risk(everywhere).max() <= min(cap, each.worst_risk) * (1 + 1e-5)


@pytest.mark.parametrize("rho", [0.3, 0.9, 0.99999])
def test_no_other_threshold_has_less_regret(rho):
    found = optimize.minimize_scalar(lambda at: SoftThreshold(rho, at).worst_regret, bounds=(0, 6))
    assert best_soft_threshold(rho).threshold == pytest.approx(found.x, abs=1e-4)
