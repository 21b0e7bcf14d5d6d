"""What the weight of Cheng, Liao and Shi is made of: the loss H, and A = H(Σ₁ − Σ₂) of (4.7).

The rules themselves are in `avgkit.risk.rules`, since Shi's average and the risk bounds use
them too.
"""

from dataclasses import replace

from avgkit.methods.doubtful_instruments.candidates import NestedFits
from avgkit.models.linalg import triangular_inverse
from avgkit.risk import LimitExperiment
from avgkit.risk.loss import Loss, loss_without


def limit_experiment(fits: NestedFits, loss: Loss) -> LimitExperiment:
    """The two fits in large samples. Its ``loss`` is H, and its ``gain`` is tr A."""
    count = len(fits.trusted.moment_names)
    h = loss_without(fits.dummies, loss, fits.trusted.param_names, fits.variances[0])
    limit = LimitExperiment.from_moments(fits.jacobian, fits.root, count, h)
    # A misspecification d is in the user's own moments, and not in the model's basis.
    units = triangular_inverse(fits.larger.basis[count:, count:], lower=False).T
    return replace(limit, to_means=limit.to_means @ units)
