"""Ready-made models G and H for the examples of Lewbel, Choi and Zhou (Section 2).

Each pair goes straight into the estimator: ``doubly_robust(*pair)``. A set of columns is a list
of names, which are looked up and never evaluated, or a formula fragment like ``"age + C(region)"``.
"""

from avgkit.methods.doubly_robust.pairs.additive import additive_iv
from avgkit.methods.doubly_robust.pairs.euler import euler_habits
from avgkit.methods.doubly_robust.pairs.instruments import (
    alternative_instruments,
    heteroskedasticity,
)
from avgkit.methods.doubly_robust.pairs.treatment import augmented_ipw, treatment_effect

__all__ = [
    "additive_iv",
    "alternative_instruments",
    "augmented_ipw",
    "euler_habits",
    "heteroskedasticity",
    "treatment_effect",
]
