"""The conservative and the aggressive GMM estimate, (2.4) of Cheng, Liao and Shi."""

from dataclasses import dataclass

import numpy as np

from avgkit._checks import Array
from avgkit.estimation.first_step import FirstStep, first_root, first_step_name
from avgkit.inference.covariance import Covariance
from avgkit.inference.hypotheses import ChiSquaredTest
from avgkit.models.linalg import left_inverse
from avgkit.models.model import Model


@dataclass(frozen=True, eq=False)
class NestedFits:
    """Efficient GMM on the ``trusted`` model, and on the ``larger`` one, whose moments begin
    with the trusted ones. Each pair has the conservative estimate's first."""

    trusted: Model
    larger: Model
    covariance: Covariance
    first_step: str | None  # its name
    estimates: tuple[Array, Array]  # θ₁ and θ₂, each (p,)
    variances: tuple[Array, Array]  # Σ₁ and Σ₂, each (p, p)
    j_tests: tuple[ChiSquaredTest, ChiSquaredTest]
    root: Array  # of Ω⁻¹ for all the moments, (r, r)
    jacobian: Array  # G at θ₁, (r, p)

    @property
    def dummies(self) -> Array:
        """Marks the parameters, (p,), to which either model can give no covariance."""
        return self.trusted.dummies | self.larger.dummies


def fit_both(
    trusted: Model, larger: Model, covariance: Covariance, first_step: FirstStep
) -> NestedFits:
    """One Ω, at the first-step estimate from the trusted moments, serves both candidates.
    Their variances then differ by a positive semi-definite matrix in every sample."""
    count = len(trusted.moment_names)
    first = trusted.minimise(first_root(trusted, first_step), trusted.start)
    root = covariance.weighting_root(larger, first)
    conservative = larger.minimise(root[:count], first)
    aggressive = larger.minimise(root, conservative)

    j_tests = (
        _j_test(larger, covariance, root[:count], conservative),
        _j_test(larger, covariance, root, aggressive),
    )
    jacobian = larger.jacobian(conservative)
    root = root / np.sqrt(covariance.correction(trusted))
    variances = _efficient_variance(root[:count] @ jacobian), _efficient_variance(root @ jacobian)
    return NestedFits(
        trusted=trusted,
        larger=larger,
        covariance=covariance,
        first_step=first_step_name(first_step),
        estimates=(conservative, aggressive),
        variances=variances,
        j_tests=j_tests,
        root=root,
        jacobian=jacobian,
    )


def _efficient_variance(white_jacobian: Array) -> Array:
    """Σ = (G'Ω⁻¹G)⁻¹."""
    half = left_inverse(white_jacobian)
    return half @ half.T


def _j_test(model: Model, covariance: Covariance, root: Array, theta: Array) -> ChiSquaredTest:
    root = np.sqrt(covariance.j_correction(model.sample)) * root
    return ChiSquaredTest.of_moments(root @ model.mean(theta), model.nobs, len(theta))
