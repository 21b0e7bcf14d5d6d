"""Weight rules, and the Gaussian limit experiment that gives their risk."""

from avgkit.risk.bounds import RiskRange
from avgkit.risk.experiment import LimitExperiment, WeightDistribution
from avgkit.risk.rules import (
    RULES,
    Rule,
    james_stein_tau,
    james_stein_weight,
    optimal_weight,
    pretest_weight,
)

__all__ = [
    "RULES",
    "LimitExperiment",
    "RiskRange",
    "Rule",
    "WeightDistribution",
    "james_stein_tau",
    "james_stein_weight",
    "optimal_weight",
    "pretest_weight",
]
