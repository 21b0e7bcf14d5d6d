"""Averaging over many models that share their moments: Zhang."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from avgkit._checks import Array, check_choice
from avgkit.checks.notes import (
    note_if_rejected,
    note_if_units_matter,
    warn_if_several_series,
    warn_if_thin,
)
from avgkit.errors import AvgkitError, InputError
from avgkit.estimation.gmm import first_root, j_statistic, sensitivity
from avgkit.inference.covariance import Covariance
from avgkit.inference.first_stage import first_stage, warn_if_weak
from avgkit.inference.hypotheses import ChiSquaredTest, standard_errors
from avgkit.methods.model_averaging.candidates import Names, choose_subsets
from avgkit.methods.model_averaging.linear_criterion import LinearCriterion, linear_criterion
from avgkit.methods.model_averaging.nonlinear_criterion import NonlinearCriterion
from avgkit.methods.model_averaging.notes import warn_if_free, warn_of_idle
from avgkit.methods.model_averaging.result import NO_ERRORS, AveragedModels
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model, check_model
from avgkit.results.paper_table import Column

VARIANCES = ("structural", "projected")


def average_models(
    model: Model,
    optional: Names | None = None,
    *,
    candidates: str | Sequence[Names] = "all",
    variance: str = "structural",
    cov: str | None = None,
    weighting: str = "one-step",
    center: bool = True,
    first_step: str | None = None,
    lags: int | None = None,
) -> AveragedModels:
    """Average the models that leave out some optional terms, with weights that minimise an
    estimate of the risk. All use the same moments: a control left out is still an instrument.

    optional: a list of the model's terms (or parameters), or a formula fragment. A
        categorical term goes in or out whole.
    candidates: ``"all"`` subsets; ``"nested"``, which adds the terms in the order given; or a
        list with the optional terms of each model. At most 16,384, or 256 if nonlinear.
    variance: the residuals behind V̂. ``"structural"`` is y − Xθ, as the theory asks.
        ``"projected"`` has the first-stage fit in place of X, and gives the paper's Table 1.
    cov: as in `gmm`. The default is the paper's ``"homoskedastic"`` for a linear model
        without clusters, and ``"robust"`` otherwise.
    weighting: ``"one-step"`` is 2SLS. ``"two-step"`` gives every candidate the full model's
        efficient weighting matrix. General moments have no 2SLS, and take two steps unless
        ``first_step`` is given, so that their units do not matter.

    The other options are `gmm`'s.
    """
    check_model(model)
    check_choice("variance", variance, VARIANCES)
    check_choice("weighting", weighting, ("one-step", "two-step"))
    terms, included = choose_subsets(model, optional, candidates)
    linear = isinstance(model, LinearModel)
    if cov is None:
        cov = "homoskedastic" if linear and model.sample.cluster is None else "robust"
    if not linear and first_step is None:
        first_step, weighting = "scaled", "two-step"
    covariance = Covariance(cov, center, lags)

    root = first_root(model, first_step)
    full = model.minimise(root, model.start)
    if weighting == "two-step":
        root = covariance.weighting_root(model, full)
        full = model.minimise(root, full)
    noise = root @ _moment_variance(model, full, covariance, variance) @ root.T / model.nobs

    criterion: LinearCriterion | NonlinearCriterion
    if isinstance(model, LinearModel):
        zero = np.zeros_like(full)
        slope, target = -root @ model.jacobian(zero), root @ model.mean(zero)
        criterion = linear_criterion(slope, target, noise, included)
    else:
        criterion = NonlinearCriterion(model, root, full, noise, included)
    weights = criterion.minimise()

    strength, names = first_stage(model, covariance), terms.index
    j_test = _j_test(model, covariance, full)
    cov_full, mended = covariance.of_estimates(model, full, sensitivity(root, model.jacobian(full)))
    notes = (
        *model.notes,
        *warn_of_idle(model, covariance, variance, weighting, first_step),
        *warn_if_free(model, covariance, included),
        *note_if_units_matter(model, first_step),
        *(note_if_rejected(j_test, "the full model's moments") if j_test else ()),
        *(warn_if_thin(model, covariance) if model.sample.clusters else ()),
        *warn_if_several_series(model.sample, covariance),
        *mended,
        *warn_if_weak(strength, model, covariance),
    )
    errors = model.labelled(standard_errors(cov_full))
    first = "2SLS" if first_step in (None, "2sls") else str(first_step)
    return AveragedModels(
        params=model.labelled(weights @ criterion.estimates),
        candidates=pd.DataFrame(criterion.estimates, names, list(model.param_names)),
        weights=pd.Series(weights, names),
        nobs=model.nobs,
        sample=model.sample,
        outcome=model.outcome,
        dummies=tuple(compress(model.param_names, model.dummies)),
        notes=(*notes, NO_ERRORS),
        full=model.labelled(full),
        included=terms,
        scores=pd.Series(criterion.scores(), names),
        first_stage=strength,
        _full=Column(model.labelled(full), errors, first_stage=strength, j_test=j_test),
        _criterion=criterion,
        _options={
            "Weighting": first if weighting == "one-step" else weighting,
            "Covariance": covariance.describe(model.sample),
            "Residuals": variance,
        },
    )


def _moment_variance(model: Model, theta: Array, covariance: Covariance, variance: str) -> Array:
    """V̂, (r, r), from the full model's residuals, with n − p in place of n.

    p counts the absorbed effects. Effects or dummies that are nested in the clusters count as one.
    """
    covariance.check_clusters(model)
    fitted = len(theta) + covariance.absorbed(model.sample)
    if covariance.clusters(model.sample):
        fitted -= model.confined.sum()
    correction = model.nobs / (model.nobs - fitted)
    if not isinstance(model, LinearModel):
        if variance == "projected":
            raise InputError("variance='projected' needs a linear model. Leave variance out.")
        return correction * covariance.of_moments(model, theta)
    if variance == "projected":
        residuals = model.y + model.orthonormal() @ (model.jacobian(theta) @ theta)
    else:
        residuals = model.residuals(theta)
    if covariance.kind == "homoskedastic":
        return correction * np.mean(residuals**2) * np.eye(len(model.moment_names))
    return correction * covariance.of_products(model, residuals)


def _j_test(model: Model, covariance: Covariance, theta: Array) -> ChiSquaredTest | None:
    """The full model's, if it is overidentified and its moments' covariance has an inverse."""
    if len(model.moment_names) == len(theta):
        return None
    try:
        root = covariance.weighting_root(model, theta)
        return j_statistic(model, root, model.minimise(root, theta))
    except AvgkitError:
        return None
