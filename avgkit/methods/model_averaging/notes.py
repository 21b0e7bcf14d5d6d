"""The notes on an average of many models: the common checks of the full model, and its own."""

import numpy as np

from avgkit._checks import Array, quoted
from avgkit.checks.estimate import Estimate
from avgkit.checks.review import review
from avgkit.estimation.first_step import first_step_name
from avgkit.inference.covariance import Covariance
from avgkit.methods.model_averaging.options import CriterionOptions
from avgkit.methods.model_averaging.result import NO_ERRORS
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model
from avgkit.notes import Note, announce


def notes_on_average(
    model: Model, full: Estimate, options: CriterionOptions, included: Array
) -> tuple[Note, ...]:
    own = [*_idle_options(model, options), *_uncharged(model, options.covariance, included)]
    return model.notes + announce([*review(full), *own, NO_ERRORS])


def _idle_options(model: Model, options: CriterionOptions) -> list[Note]:
    plain, two_steps = options.covariance.kind == "homoskedastic", options.weighting == "two-step"
    from_2sls = first_step_name(options.first_step) in (None, "2sls")
    exact = len(model.moment_names) == len(model.param_names)
    findings = []
    if plain and not options.covariance.center:
        findings.append("center=False has no effect on the weights with cov='homoskedastic'.")
    if plain and two_steps and from_2sls:
        findings.append(
            "weighting='two-step' has no effect with cov='homoskedastic': 2SLS is efficient."
        )
    if isinstance(model, LinearModel) and two_steps and (plain or exact) and not from_2sls:
        findings.append("first_step= has no effect on this second step.")
    if options.variance == "projected" and model.n_controls == len(model.param_names):
        findings.append("variance='projected' has no effect without an endogenous regressor.")
    return [Note("idle-option", finding) for finding in findings]


def _uncharged(model: Model, covariance: Covariance, included: Array) -> list[Note]:
    """An optional dummy for one cluster or row, whose moment has no robust variance."""
    names = np.array(model.param_names)[model.confined & ~included.all(axis=0)].tolist()
    if covariance.kind == "homoskedastic" or not names:
        return []
    finding = (
        f"{quoted(names, 4)}: zero outside a single cluster or row, so the criterion charges too "
        "little for keeping it."
    )
    return [Note("uncharged-dummy", finding, "Leave such dummies out of optional.")]
