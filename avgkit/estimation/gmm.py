"""The generalised method of moments (Hansen, 1982)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from avgkit._checks import Array, check_choice
from avgkit.checks.notes import (
    note_if_rejected,
    note_if_units_matter,
    warn_if_confined,
    warn_if_dominated,
    warn_if_persistent,
    warn_if_several_series,
    warn_if_thin,
)
from avgkit.errors import ConvergenceError, IdentificationError, InputError, warn
from avgkit.inference.covariance import Covariance
from avgkit.inference.first_stage import first_stage, warn_if_weak
from avgkit.inference.hypotheses import ChiSquaredTest, check_varies, standard_errors
from avgkit.models.linalg import left_inverse
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model, check_model
from avgkit.results.fit import GMMFit

MAX_ITERATIONS = 500
SETTLED = 1e-7  # iterated GMM stops when θ moves by less than this many standard errors


def gmm(
    model: Model,
    *,
    weighting: str = "two-step",
    cov: str = "robust",
    center: bool = True,
    first_step: str | None = None,
    lags: int | None = None,
    small_sample: bool = False,
) -> GMMFit:
    """Fit a model from `iv` or `moments`.

    weighting: ``"2sls"``, ``"two-step"`` or ``"iterated"``.
    cov: ``"robust"`` (cluster-robust if the model has clusters), ``"homoskedastic"`` or
        ``"hac"``. It serves both the weighting matrix and the standard errors.
    center: subtract the moments' mean in their covariance. Stata and linearmodels do not.
    first_step: ``"2sls"`` (linear models' default), ``"identity"`` (general moments'
        default) or ``"scaled"``, which divides each moment by its size at the start.
    lags: the Bartlett kernel's lags for ``"hac"``.
    small_sample: make Stata's corrections for degrees of freedom, and use t for the normal.
    """
    check_model(model)
    check_choice("weighting", weighting, ("2sls", "two-step", "iterated"))
    covariance = Covariance(cov, center, lags, small_sample)
    if weighting == "2sls" and first_step not in (None, "2sls"):
        raise InputError("weighting='2sls' has one step only. Leave first_step out.")
    root = first_root(model, "2sls" if weighting == "2sls" else first_step)
    theta = model.minimise(root, model.start)
    notes, iterations = model.notes, 0
    j_test: ChiSquaredTest | str
    if weighting == "2sls" or len(model.moment_names) == len(theta):
        j_test, doubts = _one_step_test(model, covariance, theta)
        notes += doubts
    else:
        theta, root, iterations = _reweight(model, covariance, theta, weighting == "iterated")
        j_test = j_statistic(model, root, theta)
        notes += warn_if_dominated(model, root, theta) if cov == "robust" else ()
    gamma = sensitivity(root, model.jacobian(theta))
    variance, mended = covariance.of_estimates(model, theta, gamma)
    if iterations:  # weights and a J test from an Ω of pure rounding would mean nothing
        check_varies("GMM", model.param_names, theta, standard_errors(variance))
    if not isinstance(j_test, str):
        if small_sample:  # the residuals have lost the effects' share of their variance
            kept = 1 - covariance.absorbed(model.sample) / model.nobs
            j_test = replace(j_test, stat=kept * j_test.stat)
        notes += note_if_rejected(j_test)
    notes += warn_if_thin(model, covariance)
    if weighting == "two-step":
        notes += note_if_units_matter(model, first_step)
    if first_step is not None and (weighting == "iterated" or len(model.basis) == len(theta)):
        notes += ("first_step has no effect on an iterated or exactly identified fit.",)
    strength = first_stage(model, covariance)
    notes += mended + warn_if_confined(model, covariance)
    notes += warn_if_weak(strength, model, covariance)
    if cov == "hac":
        notes += warn_if_several_series(model.sample, covariance)
        notes += warn_if_persistent(model.moments(theta) @ gamma.T, covariance)
    names = list(model.param_names)
    return GMMFit(
        params=model.labelled(theta),
        cov=pd.DataFrame(variance, index=names, columns=names),
        sample=model.sample,
        covariance=covariance,
        notes=notes,
        outcome=model.outcome,
        df=covariance.df(model),
        model=model,
        weighting=weighting,
        first_stage=strength,
        iterations=iterations,
        sensitivity=gamma,
        _j_test=j_test,
    )


def first_root(model: Model, first_step: str | None) -> Array:
    """The root of the first step's weighting matrix, for the model's working moments."""
    check_choice("first_step", first_step, (None, "2sls", "identity", "scaled"))
    model.check_counts()
    linear = isinstance(model, LinearModel)
    if first_step == "2sls" and not linear:
        raise InputError("2SLS needs a linear model. General moments start from the identity.")
    if first_step == "scaled":
        return model.basis.T / model.sizes()[:, None]
    return np.eye(len(model.basis)) if linear and first_step != "identity" else model.basis.T


def sensitivity(root: Array, jacobian: Array) -> Array:
    """Γ = −(G'WG)⁻¹G'W, (p, r): how the estimate moves with the average moments."""
    return -left_inverse(root @ jacobian) @ root


def j_statistic(model: Model, root: Array, theta: Array) -> ChiSquaredTest:
    return ChiSquaredTest.of_moments(root @ model.mean(theta), model.nobs, len(theta))


def _reweight(
    model: Model, covariance: Covariance, theta: Array, repeat: bool
) -> tuple[Array, Array, int]:
    for iteration in range(1, MAX_ITERATIONS + 1):
        root = covariance.weighting_root(model, theta)
        previous, theta = theta, model.minimise(root, theta)
        moved = np.sqrt(model.nobs) * root @ (model.mean(theta) - model.mean(previous))
        if not repeat or np.linalg.norm(moved) < SETTLED:
            return theta, root, iteration
    raise ConvergenceError(
        f"Iterated GMM did not converge in {MAX_ITERATIONS} rounds, a sign of weak or invalid "
        "moments. Use weighting='two-step'."
    )


def _one_step_test(
    model: Model, covariance: Covariance, theta: Array
) -> tuple[ChiSquaredTest | str, tuple[str, ...]]:
    """J is the efficient criterion's minimum. A one-step fit survives when it does not exist."""
    exact = ChiSquaredTest(0.0, 0) if len(model.moment_names) == len(theta) else None
    if model.sample.n_clusters == 1:
        covariance.of_moments(model, theta)  # refuses a single cluster
    try:
        covariance.check_clusters(model)
        if exact:
            return exact, ()
        root = covariance.weighting_root(model, theta)
    except IdentificationError as error:
        return exact or str(error), (warn(f"Standard errors may be too small. {error}"),)
    return j_statistic(model, root, model.minimise(root, theta)), ()
