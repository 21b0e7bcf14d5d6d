"""Averaging estimators: several estimates of one thing, and a rule that weights them."""

from avgkit import datasets, designs, errors, risk
from avgkit.averaging.doubtful import average_gmm
from avgkit.core.gmm import gmm
from avgkit.core.linear import iv, iv_from_columns
from avgkit.core.nonlinear import moments
from avgkit.datasets import read_table

__version__ = "0.1.0"
__all__ = [
    "average_gmm",
    "datasets",
    "designs",
    "errors",
    "gmm",
    "iv",
    "iv_from_columns",
    "moments",
    "read_table",
    "risk",
]
