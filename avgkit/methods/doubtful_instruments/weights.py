"""The weight of Cheng, Liao and Shi, from the two fits. Their (4.8) is

    tr A / (tr A + n (θ₂ − θ₁)'H(θ₂ − θ₁)),  with A = H(Σ₁ − Σ₂):

the variance that the doubtful moments save, against how far they move the estimate. That ratio
and its rivals are in `avgkit.risk.rules`, since Shi's average and the risk bounds use them too.
"""

from dataclasses import replace

import numpy as np

from avgkit._checks import Array
from avgkit.inference.hypotheses import ChiSquaredTest
from avgkit.models.linalg import left_inverse, triangular_inverse
from avgkit.risk import LimitExperiment, Rule
from avgkit.risk.loss import loss_root


def efficient_variance(white_jacobian: Array) -> Array:
    """Σ = (G'Ω⁻¹G)⁻¹."""
    half = left_inverse(white_jacobian)
    return half @ half.T


def limit_experiment(
    jacobian: Array, root: Array, trusted: int, loss: Array, basis: Array
) -> LimitExperiment:
    """The source of A. Its d is in the user's own moments, and not in the model's ``basis``."""
    limit = LimitExperiment.from_moments(jacobian, root, trusted, loss)
    units = triangular_inverse(basis[trusted:, trusted:], lower=False).T
    return replace(limit, to_means=limit.to_means @ units)


def aggressive_weight(
    rule: Rule, limit: LimitExperiment, difference: Array, j_test: ChiSquaredTest, nobs: int
) -> Array:
    """``difference`` is θ₂ − θ₁. The pre-test goes by ``j_test``, that of all the moments."""
    distance = nobs * np.sum((loss_root(limit.loss) @ difference) ** 2)
    return limit.weight(rule, distance, j_test.stat)
