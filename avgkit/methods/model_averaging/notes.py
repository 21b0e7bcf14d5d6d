"""Warnings that belong to `average_models`. Each function returns its notes."""

import numpy as np

from avgkit._checks import Array, quoted
from avgkit.errors import warn
from avgkit.inference.covariance import Covariance
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model


def warn_of_idle(
    model: Model, covariance: Covariance, variance: str, weighting: str, first_step: str | None
) -> list[str]:
    """Options that have no effect."""
    plain, two_steps = covariance.kind == "homoskedastic", weighting == "two-step"
    exact = len(model.moment_names) == len(model.param_names)
    linear = isinstance(model, LinearModel)
    found = {
        "center=False has no effect on the weights with cov='homoskedastic'.": (
            plain and not covariance.center
        ),
        "weighting='two-step' has no effect with cov='homoskedastic': 2SLS is efficient.": (
            plain and two_steps and first_step in (None, "2sls")
        ),
        f"first_step={first_step!r} has no effect on this second step.": (
            linear and two_steps and (plain or exact) and first_step not in (None, "2sls")
        ),
        "variance='projected' has no effect without an endogenous regressor.": (
            variance == "projected" and model.n_controls == len(model.param_names)
        ),
    }
    return [warn(message) for message, idle in found.items() if idle]


def warn_if_free(model: Model, covariance: Covariance, included: Array) -> list[str]:
    """An optional dummy for one cluster or row, whose moment has no robust variance."""
    if covariance.kind == "homoskedastic":
        return []
    names = np.array(model.param_names)[model.confined & ~included.all(axis=0)].tolist()
    message = (
        f"{quoted(names, 4)}: zero outside a single cluster or row, so the criterion charges too "
        "little for keeping it. Leave such dummies out of optional."
    )
    return [warn(message)] if names else []
