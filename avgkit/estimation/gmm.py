"""The generalised method of moments (Hansen, 1982).

    θ̂ minimises ḡ(θ)' W ḡ(θ),

where ḡ is the average of the moments. The efficient W is the inverse of their covariance Ω,
which is estimated at a first step's θ.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from avgkit._checks import Array, check_choice
from avgkit.checks.estimate import Estimate
from avgkit.checks.review import review
from avgkit.errors import ConvergenceError, IdentificationError, InputError
from avgkit.estimation.first_step import FirstStep, first_root, first_step_name
from avgkit.inference.covariance import Covariance, sensitivity
from avgkit.inference.hypotheses import ChiSquaredTest, check_varies, standard_errors
from avgkit.models.model import Model, check_model
from avgkit.notes import Note, announce
from avgkit.results.fit import GMMFit

MAX_ITERATIONS = 500
SETTLED = 1e-7  # iterated GMM stops when θ moves by less than this many standard errors
# The options that most methods share with `gmm`, and that a note's advice may therefore name.
OPTIONS = ("cov", "first_step", "lags", "small_sample")


def gmm(
    model: Model,
    *,
    weighting: str = "two-step",
    cov: str = "robust",
    center: bool = True,
    first_step: FirstStep = None,
    lags: int | None = None,
    small_sample: bool = False,
) -> GMMFit:
    """Fit a model from `iv` or `moments`.

    weighting: ``"2sls"``, ``"two-step"`` or ``"iterated"``.
    cov: ``"robust"`` (cluster-robust if the model has clusters), ``"homoskedastic"`` or
        ``"hac"``. It serves both the weighting matrix and the standard errors.
    center: subtract the moments' mean in their covariance. Stata and linearmodels do not.
    first_step: ``"2sls"`` (linear models' default), ``"identity"`` (general moments'
        default), ``"scaled"``, which divides each moment by its size at the start, or a
        weighting matrix: a DataFrame labelled by ``model.moment_names``, or an array in
        their order.
    lags: the Bartlett kernel's lags for ``"hac"``.
    small_sample: make Stata's corrections for degrees of freedom, and use t for the normal.
    """
    check_model(model)
    check_choice("weighting", weighting, ("2sls", "two-step", "iterated"))
    covariance = Covariance(cov, center, lags, small_sample)
    if weighting == "2sls" and first_step_name(first_step) not in (None, "2sls"):
        raise InputError("weighting='2sls' has one step only. Leave first_step out.")
    fit = fit_gmm(model, covariance, weighting, first_step, options=(*OPTIONS, "weighting"))
    announce(note for note in fit.notes if note not in model.notes)
    return fit


def fit_gmm(
    model: Model,
    covariance: Covariance,
    weighting: str = "two-step",
    first_step: FirstStep = None,
    *,
    options: Collection[str] = OPTIONS,
) -> GMMFit:
    """`gmm` for a method's candidate: the fit has its notes, but warns of none.

    options: those that the user's call takes, so that advice names no other.
    """
    root = first_root(model, "2sls" if weighting == "2sls" else first_step)
    theta, iterations = model.minimise(root, model.start), 0
    if weighting == "2sls" or len(model.moment_names) == len(theta):
        j_test = _one_step_test(model, covariance, theta)
    else:
        theta, root, iterations = _reweight(model, covariance, theta, weighting == "iterated")
        j_test = j_statistic(model, root, theta)
    gamma = sensitivity(root, model.jacobian(theta))
    variance, mended = covariance.sandwich(model, theta, gamma)
    if iterations:  # weights and a J test from an Ω of pure rounding would mean nothing
        check_varies("GMM", model.param_names, theta, standard_errors(variance))
    if not isinstance(j_test, str):
        j_test = replace(j_test, stat=covariance.j_correction(model.sample) * j_test.stat)

    estimate = Estimate.of_model(
        model,
        covariance,
        theta,
        options=options,
        efficient=iterations > 0,
        j_test=None if isinstance(j_test, str) else j_test,
        first_step=first_step_name(first_step),
        two_step=weighting == "two-step",
        mended=mended,
    )
    names = list(model.param_names)
    return GMMFit(
        params=model.labelled(theta),
        cov=pd.DataFrame(variance, index=names, columns=names),
        sample=model.sample,
        covariance=covariance,
        notes=(*model.notes, *review(estimate), *_own_notes(estimate, weighting)),
        outcome=model.outcome,
        df=covariance.df(model),
        effective_clusters=estimate.effective_clusters,
        model=model,
        weighting=weighting,
        first_stage=estimate.first_stage,
        iterations=iterations,
        sensitivity=gamma,
        _j_test=j_test,
    )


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


def _one_step_test(model: Model, covariance: Covariance, theta: Array) -> ChiSquaredTest | str:
    """J is the efficient criterion's minimum. Where that does not exist, this says why."""
    if model.sample.n_clusters == 1:
        covariance.of_moments(model, theta)  # refuses a single cluster
    if len(model.moment_names) == len(theta):
        return ChiSquaredTest(0.0, 0)
    try:
        root = covariance.weighting_root(model, theta)
    except IdentificationError as error:
        return str(error)
    return j_statistic(model, root, model.minimise(root, theta))


def _own_notes(estimate: Estimate, weighting: str) -> list[Note]:
    notes = []
    too_few_clusters = estimate.clusters and estimate.clusters <= estimate.moments
    if estimate.j_test is None and not too_few_clusters:  # the review has told of those
        finding = (
            "The moments' covariance is singular, so there is no J test, and standard errors may "
            "be too small. The fit may be exact, or an instrument may vary in too few rows or "
            "clusters."
        )
        notes.append(Note("singular-covariance", finding))
    if estimate.first_step is not None and (weighting == "iterated" or not estimate.spare):
        finding = "first_step has no effect on an iterated or exactly identified fit."
        notes.append(Note("idle-option", finding))
    return notes
