"""Estimate once for each instrument, and then combine: Chen, Jacho-Chávez and Linton."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import check_choice
from avgkit.errors import InputError
from avgkit.inference.covariance import Covariance
from avgkit.inference.first_stage import first_stage
from avgkit.methods.many_estimators.candidates import Candidates, variances
from avgkit.methods.many_estimators.equation import Equation
from avgkit.methods.many_estimators.notes import inherited, warn_of_all, warn_of_each, warn_of_idle
from avgkit.methods.many_estimators.per_instrument import Groups, instrument_groups, per_instrument
from avgkit.methods.many_estimators.per_model import Step, named, per_model, same_equation
from avgkit.methods.many_estimators.result import Combined
from avgkit.methods.many_estimators.screening import diagnose, screened
from avgkit.methods.many_estimators.weights import RULES, diagonal, given_weights
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model
from avgkit.results.fit import Fit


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
    small_sample: bool = False,
) -> Combined:
    """A weighted sum of τ estimates: one for each instrument, or each model or fit in a list.

    weights: ``"optimal"`` (6.1), ``"inverse-variance"``, ``"equal"``, or a number or a matrix
        for each estimator. They sum to the identity.
    groups: the instruments of each estimator, as lists of names or a size. By default each has
        one instrument, or as many neighbours as there are endogenous regressors.
    residuals: the estimates' covariance is taken at a ``"common"`` estimate (2SLS, in a linear
        model) or at each one's ``"own"``. Each is listed with its own standard error either way.
    min_t, best: keep the estimators whose own t statistic exceeds ``min_t``, or the ``best`` so
        many. ``screen`` says whose t: the ``"estimate"``'s or the ``"first-stage"``'s.
    params: for a list, the parameters to combine. By default, all that are shared by name.
    smooth: False for moments with jumps. Their derivative is then (4.14), with δ = ``step``.

    The other options are `gmm`'s, but moments are not centred by default, as in (4.12).
    """
    check_choice("residuals", residuals, ("common", "own"))
    check_choice("first_step", first_step, (None, "2sls", "identity", "scaled"))
    check_choice("smooth", smooth, (True, False))
    if isinstance(weights, str):
        check_choice("weights", weights, RULES)
    elif min_t is not None or best is not None:
        raise InputError("Given weights cannot be screened. Give an estimator weight 0 instead.")
    if smooth and step is not None:
        raise InputError("step applies to smooth=False only.")
    covariance, own = Covariance(cov, center, lags, small_sample), residuals == "own"
    screening = (min_t, best, screen)
    idle = {}  # options that have no effect, and why
    if screen != "estimate" and min_t is None and best is None:
        idle[f"screen={screen!r}"] = "it only says which t statistic min_t or best looks at"

    if isinstance(model, LinearModel):
        if params is not None or not smooth:
            raise InputError("params and smooth apply to a list of models. Leave them out.")
        names, positions = instrument_groups(model, groups)
        equation, notes = Equation([model]), model.notes
    else:
        items = named(model)
        if groups is not None:
            raise InputError(
                "groups applies to one linear model. In a list, each model is a group."
            )
        names, notes = list(items), inherited(items, covariance)
        if not (params is None and smooth and (models := same_equation(list(items.values())))):
            general, doubts = per_model(
                items, params, covariance, own=own, first_step=first_step, smooth=smooth, step=step
            )
            idle |= _idle_in_a_list(list(items.values()), first_step, smooth)
            notes += doubts + warn_of_idle(idle)
            result = _finish(general, names, None, notes, weights, screening, _outcome(items))
            return replace(result, _samples={name: item.sample for name, item in items.items()})
        equation = Equation(models)
        positions = equation.positions

    estimated = isinstance(weights, str) and weights != "equal"
    many = equation.k + len(equation.instrument_names) >= equation.model.nobs
    if first_step not in (None, "2sls") and (
        own or many or cov == "homoskedastic" or not estimated
    ):
        idle[f"first_step={first_step!r}"] = "these weights do not depend on the first step"
        first_step = None
    sets = dict(zip(names, positions, strict=True))
    linear, strength = per_instrument(equation, sets, covariance, own=own, first_step=first_step)
    notes += warn_of_idle(idle)
    return _finish(linear, names, strength, notes, weights, screening, equation.model.outcome)


def _idle_in_a_list(items: list[Any], first_step: str | None, smooth: bool) -> dict[str, str]:
    fitted, idle = isinstance(items[0], Fit), {}
    if fitted and not smooth:
        idle["smooth=False"] = "the fits are finished. Pass their models instead"
    linear = all(isinstance(item, LinearModel) for item in items)
    if first_step and (fitted or not smooth or (linear and first_step != "2sls")):
        idle[f"first_step={first_step!r}"] = "none of these estimators is fitted in two steps here"
    return idle


def _outcome(items: dict[str, Any]) -> str | None:
    outcomes = {item.outcome for item in items.values()}
    return outcomes.pop() if len(outcomes) == 1 else None


def _finish(
    candidates: Candidates,
    names: list[str],
    strength: pd.Series | None,
    notes: tuple[str, ...],
    weights: Any,
    screening: tuple[float | None, int | None, str],
    outcome: str | None,
) -> Combined:
    """Screen, combine and label."""
    labels, params = list(candidates.names), list(candidates.param_names)
    p, table = len(params), diagnose(candidates, names, strength)
    table["used"] = screened(table, *screening)
    kept = np.flatnonzero(table["used"][labels])
    used = candidates if len(kept) == len(labels) else candidates.subset(kept)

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
    n, j_test, pooled = candidates.sample.nobs, used.j_test(), used.pooled
    jointly = None if pooled is None else first_stage(pooled, used.covariance)
    notes += warn_of_each(table) + warn_of_all(used, fit.params, jointly, j_test)
    errors = np.sqrt(variances(candidates.own_covariances()))
    return Combined(
        params=pd.Series(fit.params, params),
        cov=pd.DataFrame(fit.cov, params, params),
        candidates=pd.DataFrame(candidates.estimates, labels, params),
        candidate_std_errors=pd.DataFrame(errors, labels, params),
        weights=shares.iloc[:, 0].rename(None) if scalar else frame,
        nobs=n,
        sample=candidates.sample,
        outcome=outcome,
        dummies=used.dummies,
        notes=tuple(dict.fromkeys(notes)),
        rule=rule,
        shares=shares,
        diagnostics=table,
        rank=fit.rank,
        first_stage=jointly,
        _j_test=j_test,
        _used=used,
        _matrices=fit.weights,
    )
