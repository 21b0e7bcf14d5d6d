"""Averaging estimators: several estimates of one thing, and a rule that weights them."""

from avgkit import datasets, designs, errors, risk
from avgkit.averaging import pairs
from avgkit.averaging.doubtful import average_gmm
from avgkit.averaging.many.combine import combine
from avgkit.averaging.models.average import average_models
from avgkit.averaging.robust.doubly import doubly_robust
from avgkit.averaging.robust.multiply import multiply_robust
from avgkit.averaging.semiparametric.bootstrap import average_bootstrap
from avgkit.averaging.semiparametric.fits import average_fits, average_published
from avgkit.averaging.semiparametric.series import partially_linear
from avgkit.core.gmm import gmm
from avgkit.core.linear import iv, iv_from_columns
from avgkit.core.nonlinear import moments
from avgkit.datasets import read_table

__version__ = "0.1.0"
__all__ = [
    "average_bootstrap",
    "average_fits",
    "average_gmm",
    "average_models",
    "average_published",
    "combine",
    "datasets",
    "designs",
    "doubly_robust",
    "errors",
    "gmm",
    "iv",
    "iv_from_columns",
    "moments",
    "multiply_robust",
    "pairs",
    "partially_linear",
    "read_table",
    "risk",
]
