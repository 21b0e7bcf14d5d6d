"""Doubly robust GMM: Lewbel, Choi and Zhou (December 2019 draft).

Models G and H share the parameters α, and F has the moments of both. Each is fitted by GMM, and
its minimised objective Q tends to 0 only if it is right. The estimator, GDR, is

    α̂ = W_f·W_g·α̂_h + W_f·(1 − W_g)·α̂_g + (1 − W_f)·α̂_f        (1)

    W_g = Q_g / (Q_g + Q_h)         the doubt in G                (19)
    W_f = 1 − 1 / (n^τ·Q_f + 1)     the doubt in F                (21)

Leaving F out gives the simpler SGDR, W_g·α̂_h + (1 − W_g)·α̂_g, which is (20).
"""

from dataclasses import replace

import pandas as pd

from avgkit._checks import Names
from avgkit.errors import InputError
from avgkit.estimation.first_step import FirstStep
from avgkit.inference.covariance import Covariance
from avgkit.methods.doubly_robust import candidates as rivals
from avgkit.methods.doubly_robust import weights as rule
from avgkit.methods.doubly_robust.absorbing import absorb_shared_dummies
from avgkit.methods.doubly_robust.agreement import agreement_test, compared_params
from avgkit.methods.doubly_robust.notes import notes_on_pair
from avgkit.methods.doubly_robust.result import DoublyRobust
from avgkit.methods.doubly_robust.variance import variance_of
from avgkit.models.model import Model, check_model


def doubly_robust(
    model_g: Model,
    model_h: Model,
    *,
    tau: float | str = "wald",
    params: Names = None,
    transform: rule.Transform | None = None,
    cov: str = "robust",
    center: bool = False,
    first_step: FirstStep = None,
    lags: int | None = None,
    small_sample: bool = False,
) -> DoublyRobust:
    """Estimate the parameters that two over-identified models share, if either model is right.

    tau: the exponent in W_f, strictly between 0 and 1, or ``"wald"`` for one less the p-value
        of the test that the two estimates agree. The standard errors need τ > 1/2 if one model
        is wrong; the Wald rule then tends to 1.
    params: the shared parameters that the Wald rule compares; by default all, as in the paper.
        Name the endogenous regressors: controls, on which the models agree, blunt the test.
    transform: an increasing function ζ with ζ(0) = 0, applied to both objectives in W_g.

    The other options are `gmm`'s. As in the paper, moments are not centred by default. A
    ``first_step`` matrix is a DataFrame, labelled by the moments of both models.
    """
    _check_arguments(model_g, model_h, tau, params)
    covariance = Covariance(cov, center, lags, small_sample)

    # The candidates: G, H and their union F.
    models = absorb_shared_dummies({"G": model_g, "H": model_h})
    fits, shared = rivals.fit_rivals(models, covariance, first_step)
    fits["F"] = rivals.fit_union(fits, covariance, first_step)
    candidates = rivals.side_by_side(fits, "params", shared)
    dummies = rivals.dummies_of(fits.values())

    # The weights: W_g is (19), and W_f is (21).
    q = rivals.objectives_of(fits)
    w_g = rule.doubt_in_g(q["G"], q["H"], transform)
    compared = compared_params(params, shared, dummies)
    wald = agreement_test(fits["G"], fits["H"], compared, dummies)
    exponent = rule.exponent(tau, wald.stat, wald.df)
    w_f = rule.doubt_in_union(q["F"], rivals.independent_draws(fits["F"]), exponent)
    weights = rule.gdr_weights(w_g, w_f)

    # The averages: SGDR is (20), and GDR is (1).
    sgdr = w_g * candidates.loc["H"] + (1 - w_g) * candidates.loc["G"]
    gdr = weights @ candidates
    variance = variance_of(weights, list(fits.values()), shared, dummies)

    result = DoublyRobust.of(
        fits,
        params=gdr,
        sgdr=sgdr,
        cov=pd.DataFrame(variance, shared, shared),
        weights=pd.Series(weights, list(fits)),
        w_g=float(w_g),
        w_f=float(w_f),
        tau=float(exponent),
        wald=wald,
        compared=tuple(compared),
    )
    return replace(result, notes=notes_on_pair(result, tau, params, transform))


def _check_arguments(model_g: Model, model_h: Model, tau: float | str, params: Names) -> None:
    check_model(model_g, "model_g")
    check_model(model_h, "model_h")
    rule.check_tau(tau)
    if params is not None and tau != "wald":
        raise InputError(
            f"params chooses what the Wald rule compares, and tau={tau} replaces that rule. "
            "Leave out one of the two."
        )
