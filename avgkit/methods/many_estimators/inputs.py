"""The forms of input that `combine` takes, and the estimates that each gives.

IV estimators of one equation, whether they come as one model or as a list, share most of their
work: see `per_instrument`. Any other list is fitted one by one: see `per_model`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import quoted
from avgkit.errors import InputError
from avgkit.estimation.first_step import FirstStep, first_step_name, in_order
from avgkit.methods.many_estimators.candidates import Candidates
from avgkit.methods.many_estimators.equation import PartialledEquation
from avgkit.methods.many_estimators.options import CombineOptions
from avgkit.methods.many_estimators.per_instrument import instrument_groups, per_instrument
from avgkit.methods.many_estimators.per_model import per_model
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model, on_common_rows
from avgkit.models.sample import common_rows
from avgkit.results.fit import Fit, GMMFit

Estimable = LinearModel | Sequence[Model | Fit] | Mapping[str, Model | Fit]


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimators:
    """Every estimator that was asked for, before screening."""

    names: list[str]
    candidates: Candidates  # those that have an estimate
    given: Mapping[str, Model | Fit]  # what the user passed
    one_model: bool = False  # whether that was one linear model, and not a list
    idle: dict[str, str] = field(default_factory=dict)  # options that have no effect, and why
    # For the estimators of one equation:
    first_stage_f: pd.Series | None = None
    # For those fitted one by one:
    fitted: Mapping[str, Model | Fit] = field(default_factory=dict)  # a model, if it has jumps
    failures: Sequence[str] = ()  # why the others have no estimate

    @property
    def outcome(self) -> str | None:
        if self.first_stage_f is not None:  # one equation, whatever its outcome is called
            return next(iter(self.given.values())).outcome
        outcomes = {item.outcome for item in self.given.values()}
        return outcomes.pop() if len(outcomes) == 1 else None


def estimate_each(model: Estimable, options: CombineOptions) -> Estimators:
    if isinstance(model, LinearModel):
        if options.params is not None or not options.smooth:
            raise InputError("params and smooth apply to a list of models. Leave them out.")
        groups = instrument_groups(model, options.groups)
        found = _of_one_equation({"model": model}, PartialledEquation([model]), groups, options)
        return replace(found, one_model=True)

    items = _named(model)
    if options.groups is not None:
        raise InputError("groups applies to one linear model. In a list, each model is a group.")
    if options.params is None and options.smooth and (models := _same_equation(items)):
        equation = PartialledEquation(models)
        groups = dict(zip(items, equation.positions, strict=True))
        return _of_one_equation(items, equation, groups, options)
    return _one_by_one(items, options)


def _of_one_equation(
    given: Mapping[str, Model | Fit],
    equation: PartialledEquation,
    groups: dict[str, list[int]],
    options: CombineOptions,
) -> Estimators:
    first_step, idle = options.first_step, {}
    moments = (*equation.model.moment_names[: equation.k], *equation.instrument_names)
    if first_step_name(first_step) == "given":
        first_step = in_order(first_step, moments)
    from_2sls = options.own_residuals or len(moments) >= equation.model.nobs
    matters = options.estimates_weights and options.covariance.kind != "homoskedastic"
    if first_step_name(first_step) not in (None, "2sls") and (from_2sls or not matters):
        idle[_as_typed(first_step)] = "these weights do not depend on the first step"
        first_step = None
    candidates, strength = per_instrument(
        equation, groups, options.covariance, own=options.own_residuals, first_step=first_step
    )
    return Estimators(
        names=list(groups), candidates=candidates, given=given, first_stage_f=strength, idle=idle
    )


def _one_by_one(items: dict[str, Any], options: CombineOptions) -> Estimators:
    candidates, fitted, failures = per_model(items, options)
    first_step, idle = first_step_name(options.first_step), {}
    finished = all(isinstance(item, Fit) for item in items.values())
    linear = all(isinstance(item, LinearModel) for item in items.values())
    two_step = any(isinstance(fit, GMMFit) and fit.iterations for fit in fitted.values())
    if finished and not options.smooth:
        idle["smooth=False"] = "the fits are finished. Pass their models instead"
    as_asked = linear and options.smooth and first_step == "2sls"
    if first_step and (finished or not (two_step or as_asked)):
        idle[_as_typed(options.first_step)] = "none of these estimators is fitted in two steps here"
    return Estimators(
        names=list(items),
        candidates=candidates,
        given=items,
        idle=idle,
        fitted=fitted,
        failures=failures,
    )


def _as_typed(first_step: FirstStep) -> str:
    return f"first_step={first_step!r}" if isinstance(first_step, str) else "The first_step matrix"


def _named(items: Any) -> dict[str, Any]:
    """The models on their common rows, or the fits, by name."""
    if not isinstance(items, Mapping | list | tuple) or not items:
        raise InputError(
            "combine() takes a model from iv(), or a list or dict of models or fits. "
            "For moments(), make one model for each estimator."
        )
    if isinstance(items, Mapping):
        keys, values = list(items), list(items.values())
    else:
        keys, values = [f"estimator {j + 1}" for j in range(len(items))], list(items)
    if all(isinstance(value, Model) for value in values):
        values = on_common_rows(values)
    elif not all(isinstance(value, Fit) for value in values):
        kinds = dict.fromkeys(type(value).__name__ for value in values)
        raise InputError(f"Give either models or fits, not {quoted(kinds)}.")
    else:
        rows = common_rows([fit.sample for fit in values])
        if not all(map(np.array_equal, rows, (fit.sample.rows for fit in values))):
            raise InputError(
                "The fits use different rows, or the same in another order. Pass their models "
                "instead, and they will be fitted on the rows that they share."
            )
    if len(set(map(str, keys))) < len(values):
        raise InputError(f"The estimators' names ({quoted(keys)}) repeat. Rename one.")
    return dict(zip(map(str, keys), values, strict=True))


def _same_equation(items: dict[str, Any]) -> list[LinearModel]:
    """The models, if these are 2SLS estimators of one equation; otherwise nothing."""
    models = [item.model if _is_2sls(item) else item for item in items.values()]
    first = models[0]
    same = all(
        isinstance(model, LinearModel)
        and model.param_names == first.param_names
        and model.n_controls == first.n_controls < len(model.param_names)
        and first.same_equation(model)
        for model in models
    )
    return models if same else []


def _is_2sls(item: object) -> bool:
    return isinstance(item, GMMFit) and (item.weighting == "2sls" or not item.iterations)
