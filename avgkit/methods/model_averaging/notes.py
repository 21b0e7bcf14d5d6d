"""Warnings that belong to `average_models`. Each function returns its notes."""

import numpy as np

from avgkit._checks import Array, quoted
from avgkit.checks.notes import (
    note_if_rejected,
    note_if_units_matter,
    warn_if_several_series,
    warn_if_thin,
)
from avgkit.errors import warn
from avgkit.inference.covariance import Covariance
from avgkit.inference.first_stage import warn_if_weak
from avgkit.methods.model_averaging.full_model import FullModel
from avgkit.methods.model_averaging.options import CriterionOptions
from avgkit.methods.model_averaging.result import NO_ERRORS
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model


def notes_on_average(
    model: Model, full: FullModel, options: CriterionOptions, included: Array
) -> tuple[str, ...]:
    covariance, j_test, first_step = options.covariance, full.column.j_test, options.first_step
    return (
        *model.notes,
        *warn_of_idle(model, covariance, options.variance, options.weighting, first_step),
        *warn_if_free(model, covariance, included),
        *note_if_units_matter(model, first_step),
        *(note_if_rejected(j_test, "the full model's moments") if j_test else ()),
        *(warn_if_thin(model, covariance) if model.sample.clusters else ()),
        *warn_if_several_series(model.sample, covariance),
        *full.notes,
        *warn_if_weak(full.column.first_stage, model, covariance),
        NO_ERRORS,
    )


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
