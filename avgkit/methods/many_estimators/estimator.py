"""Estimate once for each instrument, and then combine: Chen, Jacho-Chávez and Linton."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import check_choice
from avgkit.core.covariance import Covariance
from avgkit.core.fit import Fit
from avgkit.core.linear import LinearModel
from avgkit.core.model import Model
from avgkit.core.sample import warn_if_data_differ
from avgkit.errors import InputError, warn
from avgkit.methods.many_estimators.candidates import Family, variances
from avgkit.methods.many_estimators.per_instrument import (
    Groups,
    instrument_groups,
    per_instrument,
    pooled,
)
from avgkit.methods.many_estimators.per_model import Step, general_family, named, same_equation
from avgkit.methods.many_estimators.result import Combined
from avgkit.methods.many_estimators.screening import cautions, diagnose, screened
from avgkit.methods.many_estimators.weights import RULES, diagonal, given_weights


def combine(
    model: LinearModel | Sequence[Model | Fit] | Mapping[str, Model | Fit],
    weights: Any = "optimal",
    *,
    groups: Groups = None,
    residuals: str = "common",
    min_t: float | None = None,
    best: int | None = None,
    screen: str = "estimate",
    params: Sequence[str] | None = None,
    smooth: bool = True,
    step: Step = None,
    cov: str = "robust",
    center: bool = False,
    first_step: str | None = None,
    lags: int | None = None,
) -> Combined:
    """A weighted sum of τ estimates: one for each instrument, or each model or fit in a list.

    weights: ``"optimal"`` (6.1), ``"inverse-variance"``, ``"equal"``, or a number or a matrix
        for each estimator. They sum to the identity.
    groups: the instruments of each estimator, as lists of names or a size. By default each has
        one instrument, or as many neighbours as there are endogenous regressors.
    residuals: the estimates' covariance is taken at a ``"common"`` estimate (2SLS, in a linear
        model) or at each one's ``"own"``.
    min_t, best: keep the estimators whose t statistic exceeds ``min_t``, or the ``best`` so
        many. ``screen`` says whose t: the ``"estimate"``'s or the ``"first-stage"``'s.
    params: for a list, the parameters to combine. By default, all that are shared by name.
    smooth: False for moments with jumps. Their derivative is then (4.14), with δ = ``step``.

    The other options are `gmm`'s, but moments are not centred by default, as in (4.12).
    """
    check_choice("residuals", residuals, ("common", "own"))
    check_choice("first_step", first_step, (None, "2sls", "identity"))
    check_choice("smooth", smooth, (True, False))
    if isinstance(weights, str):
        check_choice("weights", weights, RULES)
    elif min_t is not None or best is not None:
        raise InputError("Given weights cannot be screened. Give an estimator weight 0 instead.")
    if smooth and step is not None:
        raise InputError("step applies to smooth=False only.")
    covariance, own = Covariance(cov, center, lags), residuals == "own"
    linear = {"own": own, "identity": first_step == "identity"}

    family: Family
    if isinstance(model, LinearModel):
        if params is not None or not smooth:
            raise InputError("params and smooth apply to a list of models. Leave them out.")
        names, positions = instrument_groups(model, groups)
        excluded, notes = model.z[:, model.n_controls :], model.notes
        sets = dict(zip(names, positions, strict=True))
        family, strength = per_instrument(model, excluded, sets, covariance, **linear)
        return _finish(family, names, strength, notes, weights, (min_t, best, screen))

    items = named(model)
    if groups is not None:
        raise InputError("groups applies to one linear model. In a list, each model is a group.")
    names, notes = list(items), _inherited(items, covariance)
    if params is None and smooth and (models := same_equation(list(items.values()))):
        excluded, positions = pooled(models)
        sets = dict(zip(names, positions, strict=True))
        family, strength = per_instrument(models[0], excluded, sets, covariance, **linear)
        return _finish(family, names, strength, notes, weights, (min_t, best, screen))
    family, failed = general_family(
        items, params, covariance, own=own, first_step=first_step, smooth=smooth, step=step
    )
    return _finish(family, names, None, notes + failed, weights, (min_t, best, screen))


def _inherited(items: dict[str, Any], covariance: Covariance) -> tuple[str, ...]:
    notes = tuple(dict.fromkeys(note for item in items.values() for note in item.notes))
    notes += warn_if_data_differ([item.sample for item in items.values()])
    fits = [item for item in items.values() if isinstance(item, Fit)]
    if covariance.kind != "hac" and any(fit.covariance.kind == "hac" for fit in fits):
        notes += (warn("The fits allow for serial correlation. Pass cov='hac' to do so here."),)
    return notes


def _finish(
    family: Family,
    names: list[str],
    strength: pd.Series | None,
    notes: tuple[str, ...],
    weights: Any,
    screening: tuple[float | None, int | None, str],
) -> Combined:
    """Screen, combine and label."""
    labels, params = list(family.names), list(family.param_names)
    blocks, p = family.blocks(), len(params)
    table = diagnose(family, blocks, names, strength)
    table["used"] = screened(table, *screening)
    kept = np.flatnonzero(table["used"][labels])
    used = family if len(kept) == len(labels) else family.subset(kept)

    rule = weights if isinstance(weights, str) else "given"
    scalar = rule == "equal"
    if rule == "given":
        weights = given_weights(weights, labels, params)
        scalar = weights.ndim == 1
        weights = diagonal(weights, p) if scalar else weights
    fit = used.combined(weights)

    matrices = np.zeros((len(labels), p, p))
    matrices[kept] = fit.weights
    shares = pd.DataFrame(np.diagonal(matrices, axis1=1, axis2=2), labels, params)
    index = pd.MultiIndex.from_product([labels, params], names=["candidate", "parameter"])
    frame = pd.DataFrame(matrices.reshape(-1, p), index, params)
    n = family.sample.nobs
    return Combined(
        params=pd.Series(fit.params, params),
        cov=pd.DataFrame(fit.cov, params, params),
        candidates=pd.DataFrame(family.estimates, labels, params),
        candidate_std_errors=pd.DataFrame(np.sqrt(variances(blocks) / n), labels, params),
        weights=shares.iloc[:, 0].rename(None) if scalar else frame,
        nobs=n,
        sample=family.sample,
        notes=notes + cautions(used, table),
        rule=rule,
        shares=shares,
        diagnostics=table,
        rank=fit.rank,
        _family=used,
        _matrices=fit.weights,
    )
