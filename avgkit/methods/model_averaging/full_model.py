"""The model with every term. It gives all the candidates their weighting matrix Ω, and V̂."""

from dataclasses import dataclass, replace

import numpy as np

from avgkit._checks import Array
from avgkit.checks.estimate import Estimate
from avgkit.errors import AvgkitError, InputError
from avgkit.estimation.first_step import first_root, first_step_name
from avgkit.estimation.gmm import OPTIONS, j_statistic
from avgkit.inference.covariance import Covariance, sensitivity
from avgkit.inference.hypotheses import ChiSquaredTest, standard_errors
from avgkit.methods.model_averaging.options import CriterionOptions
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model
from avgkit.results.ingredients import instruments_of
from avgkit.results.paper_table import Column


@dataclass(frozen=True, eq=False)
class FullModel:
    theta: Array  # its estimate, (p,)
    root: Array  # of the weighting matrix: Ω = root'root, (r, r)
    noise: Array  # the variance of the whitened average moments, root V̂ root' / n, (r, r)
    column: Column  # with its standard errors, first stage and J test
    checked: Estimate  # what the checks are told of it


def fit_full_model(model: Model, options: CriterionOptions) -> FullModel:
    covariance = options.covariance
    root = first_root(model, options.first_step)
    theta = model.minimise(root, model.start)
    if options.weighting == "two-step":
        root = covariance.weighting_root(model, theta)
        theta = model.minimise(root, theta)
    v_hat = _moment_variance(model, theta, covariance, options.variance)
    cov, mended = covariance.sandwich(model, theta, sensitivity(root, model.jacobian(theta)))
    checked = Estimate.of_model(
        model,
        covariance,
        theta,
        options=OPTIONS,
        efficient=options.weighting == "two-step",
        j_test=_j_test(model, covariance, theta),
        tested="the full model's moments",
        first_step=first_step_name(options.first_step),
        two_step=True,  # with one step or two, the estimates depend on the first
        mended=mended,
    )
    column = Column(
        model.labelled(theta),
        model.labelled(standard_errors(cov)),
        first_stage=checked.first_stage,
        j_test=checked.j_test,
        terms=instruments_of(model),
    )
    return FullModel(theta, root, root @ v_hat @ root.T / model.nobs, column, checked)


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
        test = j_statistic(model, root, model.minimise(root, theta))
    except AvgkitError:
        return None
    return replace(test, stat=covariance.j_correction(model.sample) * test.stat)
