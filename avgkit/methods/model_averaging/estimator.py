"""Averaging over many models that share their moments: Zhang.

Candidate m sets some coefficients to zero, and fits the others by GMM: it brings the model's
moments μ(θ) near the sample's, μ̂, as measured by a matrix Ω that all the candidates share (2.4).

    θ̂(w) = Σ wₘ·θ̂ₘ                                                                   (3.2)
    C(w) = [μ̂ − μ(θ̂(w))]' Ω [μ̂ − μ(θ̂(w))] + (2/n)·tr[Ω · ∂μ(θ̂(w))/∂μ̂' · V̂]        (3.7)
    ŵ = the w ≥ 0, with Σ wₘ = 1, that minimises C(w)                                 (3.8)

C estimates the risk: it is the misfit, plus a penalty for the noise that is fitted. V̂/n is the
variance of μ̂. The paper's (3.7) leaves Ω out of the penalty. For linear moments C is a quadratic
in w, (3.22).
"""

from collections.abc import Sequence

import numpy as np

from avgkit._checks import Array
from avgkit.estimation.first_step import FirstStep
from avgkit.methods.model_averaging.candidates import Names, choose_subsets
from avgkit.methods.model_averaging.full_model import FullModel, fit_full_model
from avgkit.methods.model_averaging.linear_criterion import LinearCriterion, linear_criterion
from avgkit.methods.model_averaging.nonlinear_criterion import NonlinearCriterion
from avgkit.methods.model_averaging.notes import notes_on_average
from avgkit.methods.model_averaging.options import choose_options
from avgkit.methods.model_averaging.result import AveragedModels
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model


def average_models(
    model: Model,
    optional: Names | None = None,
    *,
    candidates: str | Sequence[Names] = "all",
    variance: str = "structural",
    cov: str | None = None,
    weighting: str = "one-step",
    center: bool = True,
    first_step: FirstStep = None,
    lags: int | None = None,
    small_sample: bool = False,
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
        without clusters or weights, and ``"robust"`` otherwise.
    weighting: ``"one-step"`` is 2SLS. ``"two-step"`` gives every candidate the full model's
        efficient weighting matrix. General moments have no 2SLS, and take two steps unless
        ``first_step`` is given, so that their units do not matter.
    small_sample: correct the full model's standard errors and tests as `gmm` does. V̂, and so
        the average, allows for the degrees of freedom either way.

    The other options are `gmm`'s.
    """
    options = choose_options(
        model, variance, cov, weighting, center, first_step, lags, small_sample
    )

    # The candidates: subsets of the optional terms, each fitted with the full model's Ω, (2.4).
    terms, included = choose_subsets(model, optional, candidates)
    full = fit_full_model(model, options)
    criterion = _fit_candidates(model, full, included)

    # The weights minimise C, (3.8), and the average is (3.2).
    weights = criterion.minimise()
    average = weights @ criterion.estimates

    return AveragedModels.of(
        model,
        average,
        weights,
        terms=terms,
        full=full,
        criterion=criterion,
        options=options.describe(model),
        notes=notes_on_average(model, full.checked, options, included),
    )


def _fit_candidates(
    model: Model, full: FullModel, included: Array
) -> LinearCriterion | NonlinearCriterion:
    """The criterion C, which holds the estimates of the candidates that ``included`` marks out."""
    if not isinstance(model, LinearModel):
        return NonlinearCriterion(model, full.root, full.theta, full.noise, included)
    zero = np.zeros_like(full.theta)
    slope, target = -full.root @ model.jacobian(zero), full.root @ model.mean(zero)
    return linear_criterion(slope, target, full.noise, included)
