"""Averaging estimators: several estimates of one thing, and a rule that weights them."""

from avgkit import _released, datasets, designs, errors, risk
from avgkit.estimation.gmm import gmm
from avgkit.files.reader import read_table
from avgkit.methods.doubly_robust import pairs
from avgkit.methods.doubly_robust.estimator import doubly_robust
from avgkit.methods.doubly_robust.multiply_robust import multiply_robust
from avgkit.methods.doubtful_instruments.estimator import average_gmm
from avgkit.methods.many_estimators.estimator import combine
from avgkit.methods.model_averaging.estimator import average_models
from avgkit.methods.one_coefficient.estimator import adapt
from avgkit.methods.semiparametric.bootstrap import average_bootstrap
from avgkit.methods.semiparametric.estimator import average_fits, average_published
from avgkit.methods.semiparametric.partially_linear import partially_linear
from avgkit.models.linear import iv, iv_from_columns
from avgkit.models.nonlinear import moments

_released.install()

__version__ = "0.3.0"
__all__ = [
    "adapt",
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
