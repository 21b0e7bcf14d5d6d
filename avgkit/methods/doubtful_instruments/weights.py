"""What the weight of Cheng, Liao and Shi is made of: the loss H, and A = H(Σ₁ − Σ₂) of (4.7).

The rules themselves are in `avgkit.risk.rules`, since Shi's average and the risk bounds use
them too.
"""

from dataclasses import replace

import pandas as pd

from avgkit._checks import Array
from avgkit.exploring.strength import TrustedStage
from avgkit.inference.first_stage import smallest_f
from avgkit.methods.doubtful_instruments.candidates import NestedFits
from avgkit.models.linalg import triangular_inverse
from avgkit.models.linear import LinearModel
from avgkit.risk import LimitExperiment
from avgkit.risk.loss import Loss, loss_without


def limit_experiment(fits: NestedFits, loss: Loss) -> LimitExperiment:
    """The two fits in large samples. Its ``loss`` is H, and its ``gain`` is tr A."""
    count = len(fits.trusted.moment_names)
    h = loss_without(fits.dummies, loss, fits.trusted.param_names, fits.variances[0])
    limit = LimitExperiment.from_moments(fits.jacobian, fits.root, count, h)
    return replace(limit, to_means=limit.to_means @ _units(fits))


def trusted_stage(
    fits: NestedFits, loss: Loss, first_stage: pd.DataFrame | None
) -> TrustedStage | None:
    """What it takes to redo `limit_experiment` with stronger or weaker trusted instruments."""
    if first_stage is None or first_stage.empty:
        return None
    is_precision = isinstance(loss, str) and loss == "precision"
    return TrustedStage(
        jacobian=fits.jacobian,
        root=fits.root,
        units=_units(fits),
        controls=fits.trusted.n_controls,
        trusted=len(fits.trusted.moment_names),
        net=isinstance(fits.larger, LinearModel),
        f_stat=float(smallest_f(first_stage).min()),
        precision_without=fits.dummies if is_precision else None,
    )


def _units(fits: NestedFits) -> Array:
    """A misspecification d is in the user's own moments, and not in the model's basis."""
    count = len(fits.trusted.moment_names)
    return triangular_inverse(fits.larger.basis[count:, count:], lower=False).T
