"""Averaging over many models that share their moments: Zhang."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from avgkit._checks import Array, check_choice
from avgkit.core.covariance import Covariance
from avgkit.core.first_stage import first_stage, warn_if_weak
from avgkit.core.gmm import first_root
from avgkit.core.linear import LinearModel
from avgkit.core.model import Model, check_model
from avgkit.errors import InputError
from avgkit.methods.model_averaging.candidates import Names, choose_subsets
from avgkit.methods.model_averaging.linear_criterion import LinearCriterion, linear_criterion
from avgkit.methods.model_averaging.nonlinear_criterion import NonlinearCriterion
from avgkit.methods.model_averaging.result import NO_ERRORS, AveragedModels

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
    weighting: ``"one-step"`` is 2SLS, or the identity for general moments. ``"two-step"``
        gives every candidate the full model's efficient weighting matrix.

    The other options are `gmm`'s.
    """
    check_model(model)
    check_choice("variance", variance, VARIANCES)
    check_choice("weighting", weighting, ("one-step", "two-step"))
    subsets = choose_subsets(model, optional, candidates)
    if cov is None:
        plain = isinstance(model, LinearModel) and model.sample.cluster is None
        cov = "homoskedastic" if plain else "robust"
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
        criterion = linear_criterion(slope, target, noise, subsets.included)
    else:
        criterion = NonlinearCriterion(model, root, full, noise, subsets.included)
    weights = criterion.minimise()

    strength, names = first_stage(model, covariance), subsets.terms.index
    first = "2SLS" if isinstance(model, LinearModel) and first_step != "identity" else "identity"
    return AveragedModels(
        params=model.labelled(weights @ criterion.estimates),
        candidates=pd.DataFrame(criterion.estimates, names, list(model.param_names)),
        weights=pd.Series(weights, names),
        nobs=model.nobs,
        sample=model.sample,
        notes=(*model.notes, *warn_if_weak(strength), NO_ERRORS),
        full=model.labelled(full),
        included=subsets.terms,
        scores=pd.Series(criterion.scores(), names),
        first_stage=strength,
        _criterion=criterion,
        _options={
            "Weighting": first if weighting == "one-step" else weighting,
            "Covariance": covariance.describe(model.sample),
            "Residuals": variance,
        },
    )


def _moment_variance(model: Model, theta: Array, covariance: Covariance, variance: str) -> Array:
    """V̂, (r, r), from the full model's residuals, with n − p in place of n."""
    covariance.check_clusters(model)
    correction = model.nobs / (model.nobs - len(theta))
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
