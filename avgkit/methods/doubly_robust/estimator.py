"""Doubly robust GMM: Lewbel, Choi and Zhou (December 2019 draft)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from avgkit._checks import Names, chosen, quoted
from avgkit.errors import IdentificationError, InputError
from avgkit.estimation.stacking import union
from avgkit.inference.covariance import Covariance
from avgkit.inference.hypotheses import ChiSquaredTest
from avgkit.methods.doubly_robust import candidates as rivals
from avgkit.methods.doubly_robust import weights as rule
from avgkit.methods.doubly_robust.notes import rejected, warn_if_nested, warn_of_rivals
from avgkit.methods.doubly_robust.result import DoublyRobust
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model, check_model
from avgkit.results.fit import GMMFit

FLAT = 1e-12  # G and H cannot differ where their gap has less than this share of their variance


def doubly_robust(
    model_g: Model,
    model_h: Model,
    *,
    tau: float | str = "wald",
    params: Names = None,
    transform: rivals.Transform | None = None,
    cov: str = "robust",
    center: bool = False,
    first_step: str | None = None,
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

    The other options are `gmm`'s. As in the paper, moments are not centred by default.
    """
    check_model(model_g, "model_g")
    check_model(model_h, "model_h")
    rule.check_tau(tau)
    if params is not None and tau != "wald":
        raise InputError(
            f"params chooses what the Wald rule compares, and tau={tau} replaces that rule. "
            "Leave out one of the two."
        )
    covariance = Covariance(cov, center, lags, small_sample)
    models, shared = rivals.prepare({"G": model_g, "H": model_h})
    pair = {name: rivals.fit_rival(name, models[name], covariance, first_step) for name in models}
    fits = pair | {"F": _fit_union(pair, covariance, first_step)}
    candidates = rivals.side_by_side(fits, "params", shared)
    g, h, _ = candidates.to_numpy()
    compared = _compared(params, shared, rivals.dummies_of(fits.values()))
    wald = _wald_test(pair["G"], pair["H"], compared)

    objectives = rivals.objectives_of(fits)
    w_g = rule.model_weights(rivals.transformed(objectives.to_numpy()[:2], transform))[1]
    exponent = rule.exponent(tau, wald.stat, wald.df)
    w_f = rule.doubt_in_union(objectives["F"], rivals.independent_draws(fits["F"]), exponent)
    weights = rule.gdr_weights(w_g, w_f)

    result = DoublyRobust(
        params=weights @ candidates,
        sgdr=pd.Series((1 - w_g) * g + w_g * h, shared),
        candidates=candidates,
        candidate_std_errors=rivals.side_by_side(fits, "std_errors", shared),
        weights=pd.Series(weights, list(fits)),
        cov=pd.DataFrame(rivals.variance_of(weights, list(fits.values()), shared), shared, shared),
        nobs=fits["F"].nobs,
        sample=models["G"].sample,
        outcome=rivals.outcome_of(pair.values()),
        dummies=tuple(rivals.dummies_of(fits.values())),
        fits=fits,
        objectives=objectives,
        w_g=float(w_g),
        w_f=float(w_f),
        tau=float(exponent),
        wald=wald,
        compared=tuple(compared),
    )
    notes = warn_if_nested(fits) + warn_of_rivals(result, pair, _remedy(result, tau, params))
    return replace(result, notes=notes + result.warn_if_unsettled())


def _remedy(result: DoublyRobust, tau: float | str, params: Names) -> str:
    """What would take weight off a rejected model."""
    report = "Report each model's own estimate too."
    if "F" not in rejected(result.fits) or result.tau > 0.9:
        return report
    if tau == "wald" and params is None and result.wald.df > 1:
        return (
            f"The Wald rule compared all {len(result.compared)} shared parameters and chose "
            f"tau = {result.tau:.2f}. Name those on which the models can disagree in params=."
        )
    return f"A tau nearer 1 than {result.tau:.2f} takes weight off F. {report}"


def _fit_union(
    pair: Mapping[str, GMMFit], covariance: Covariance, first_step: str | None
) -> GMMFit:
    """F starts from the better model's estimates, and the other's for what those lack."""
    better, worse = sorted(pair.values(), key=lambda fit: fit.j_test.stat / fit.j_test.df)
    names = dict.fromkeys([*pair["G"].params.index, *pair["H"].params.index])
    start = pd.Series(dict(worse.params) | dict(better.params))[list(names)]
    model = union(pair["G"].model, pair["H"].model, start, first_step)
    if all(len(model.moment_names) <= len(fit.model.moment_names) for fit in pair.values()):
        raise IdentificationError(
            "Models G and H have the same moments, so there is nothing to choose between. "
            "Give each model instruments or moments that the other lacks."
        )
    if isinstance(model, LinearModel):
        return rivals.fit_rival("F", model, covariance, first_step)
    if rivals.dummies_of(pair.values()):
        raise InputError(
            "With a dummy for each cluster, both models need the same outcome and regressors, "
            "or the covariance of their union is singular. Take the dummies out with absorb=."
        )
    if covariance.kind == "homoskedastic":
        raise InputError(
            "cov='homoskedastic' needs both models to have the same outcome and regressors. "
            "Use cov='robust'."
        )
    return rivals.fit_rival("F", model, covariance, None)  # the union holds its own first step


def _compared(params: Names, shared: list[str], dummies: list[str]) -> list[str]:
    """The parameters of the Wald test. Dummies with no covariance stay out, as if absorbed."""
    names = chosen(params, shared, "shared parameter")
    kept = [name for name in names if name not in dummies]
    if not kept or (params is not None and kept != names):
        raise InputError(
            f"The Wald rule cannot compare {quoted(sorted(set(names) - set(kept)), 4)}: the "
            "clusters are too few to give these dummies a covariance. Name other params."
        )
    return kept


def _wald_test(g: GMMFit, h: GMMFit, names: list[str]) -> ChiSquaredTest:
    """Measured against the two estimates' own variances, so that units do not matter."""
    gap = (g.params[names] - h.params[names]).to_numpy()
    total = (g.cov.loc[names, names] + h.cov.loc[names, names]).to_numpy()
    scale = np.sqrt(np.diag(total))
    sizes, axes = np.linalg.eigh(total / np.outer(scale, scale))
    white = (axes / np.sqrt(np.maximum(sizes, np.finfo(float).eps))).T / scale
    spread = rivals.variance_of(np.array([1.0, -1.0]), [g, h], names)
    shares, directions = np.linalg.eigh(white @ spread @ white.T)
    live = shares > FLAT
    stat = np.sum((directions.T @ white @ gap)[live] ** 2 / shares[live])
    return ChiSquaredTest(float(stat), int(live.sum()), "G and H estimate the same parameters")
