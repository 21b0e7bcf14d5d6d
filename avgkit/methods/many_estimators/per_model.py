"""From a list of models or fits to their estimates, and each row's influence on them."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import Array, chosen, finite
from avgkit.errors import ConvergenceError, IdentificationError, InputError
from avgkit.estimation.first_step import FirstStep
from avgkit.estimation.gmm import fit_gmm
from avgkit.inference.covariance import Covariance
from avgkit.inference.cross_correction import cross_corrections
from avgkit.methods.many_estimators import nonsmooth
from avgkit.methods.many_estimators.influence_covariance import (
    GeneralCandidates,
    Member,
    influence_at,
)
from avgkit.methods.many_estimators.options import CombineOptions, Step
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model
from avgkit.models.nonlinear import MomentModel
from avgkit.results.fit import Fit, GMMFit


def per_model(
    items: dict[str, Any], options: CombineOptions
) -> tuple[GeneralCandidates, dict[str, Any], list[str]]:
    """The estimates, the fits that they come from, and why any estimator has none."""
    covariance, smooth = options.covariance, options.smooth
    if covariance.kind == "homoskedastic":
        raise InputError("cov='homoskedastic' needs IV models of one equation. Use cov='robust'.")
    names = _shared(items, options.params)
    fitted, members, failures = {}, {}, []
    for name, item in items.items():
        try:
            fit = _fitted(item, covariance, options.first_step) if smooth else item
            member = _corrected(_member(fit, options.step), _model_of(item), covariance)
            fitted[name], members[name] = fit, _restricted(member, _parameters(item), names)
        except (IdentificationError, ConvergenceError) as error:  # as irrelevant moments give
            message = f"In {name!r}: {error}"
            if smooth and isinstance(item, MomentModel):
                message += " If they jump, pass smooth=False."
            failures.append(type(error)(message))
        except InputError as error:
            raise InputError(f"In {name!r}: {error}") from None
    if not members:
        raise failures[0]
    whole = all(len(_parameters(items[name])) == len(names) for name in members)
    movable = all(member.influence_at for member in members.values())
    models = [model for fit in fitted.values() if (model := _model_of(fit))]
    constants = {name for model in models for name in compress(model.param_names, model.constant)}
    candidates = GeneralCandidates(
        names=tuple(members),
        param_names=tuple(names),
        estimates=np.array([member.estimate for member in members.values()]),
        sample=next(iter(items.values())).sample,
        covariance=covariance,
        own=options.own_residuals or not whole or not movable,
        focus=[j for j, name in enumerate(names) if name not in constants] or [0],
        members=list(members.values()),
        cross=_cross_corrections(list(fitted.values()), covariance),
        df=min((covariance.df(model) for model in models), default=np.inf),
    )
    return candidates, fitted, [str(error) for error in failures]


def _model_of(item: Model | Fit) -> Model | None:
    if isinstance(item, Model):
        return item
    return item.model if isinstance(item, GMMFit) else None


def _parameters(item: Model | Fit) -> list[str]:
    return list(item.param_names if isinstance(item, Model) else item.params.index)


def _shared(items: dict[str, Any], params: Sequence[str] | None) -> list[str]:
    each = [_parameters(item) for item in items.values()]
    shared = [name for name in each[0] if all(name in names for names in each)]
    models = [_model_of(item) for item in items.values()]
    for model in models if params is None else ():
        if isinstance(model, LinearModel) and model.sample.clusters:
            dummies = set(np.array(model.param_names)[model.dummies])  # of degenerate variance
            shared = [name for name in shared if name not in dummies]
    if not shared:
        raise InputError("There is no parameter to combine. Estimators share parameters by name.")
    return chosen(params, shared, "shared parameter")


def _fitted(item: Model | Fit, covariance: Covariance, first_step: FirstStep) -> Fit:
    if isinstance(item, Fit):
        return item
    if isinstance(item, LinearModel):
        return fit_gmm(item, covariance, "2sls")
    return fit_gmm(item, covariance, "two-step", first_step)


def _member(item: Model | Fit, step: Step) -> Member:
    """From a fit, or from a model whose moments jump."""
    if isinstance(item, GMMFit):
        at = partial(influence_at, item.model, item.sensitivity, item.model.jacobian)
        return Member(item.params.to_numpy(), item.influence.to_numpy(), at)
    if isinstance(item, Fit):
        return Member(item.params.to_numpy(), item.influence.to_numpy())
    theta, mix = nonsmooth.solve(item), np.eye(len(item.start))
    slope = partial(nonsmooth.secant_jacobian, item, step=_steps(step, item))
    at = partial(influence_at, item, mix, slope)
    return Member(theta, at(theta), at)


def _corrected(member: Member, model: Model | None, covariance: Covariance) -> Member:
    """With the small-sample correction in its influence. A fit with no model has made its own."""
    if model is None or not covariance.small_sample:
        return member
    scale = np.sqrt(covariance.correction(model))
    return Member(member.estimate, scale * member.influence, partial(_scaled, member, scale))


def _scaled(member: Member, scale: float, theta: Array) -> Array:
    assert member.influence_at is not None
    return scale * member.influence_at(theta)


def _cross_corrections(fits: list[Model | Fit], covariance: Covariance) -> Array | None:
    if not covariance.small_sample:
        return None
    sizes = [len(_parameters(fit)) for fit in fits]
    samples = [fit.sample for fit in fits]
    factors = cross_corrections(samples, np.add(sizes, [*map(covariance.absorbed, samples)]))
    return None if (factors == 1).all() else factors


def _restricted(member: Member, has: list[str], names: list[str]) -> Member:
    """The member's part for these parameters.

    When they move to a common estimate, its other parameters follow as they would across
    samples: an intercept makes up for a slope.
    """
    order, at = np.array([has.index(name) for name in names]), member.influence_at
    influence = member.influence[:, order]
    size = np.linalg.norm(influence, axis=0).clip(min=1e-300)
    follow = np.linalg.lstsq(influence / size, member.influence)[0] / size[:, None]
    at_common = partial(_influence_of_part, member, order, follow) if at else None
    return Member(member.estimate[order], influence, at_common)


def _influence_of_part(member: Member, order: Array, follow: Array, theta: Array) -> Array:
    assert member.influence_at is not None
    moved = member.estimate + (theta - member.estimate[order]) @ follow
    moved[order] = theta
    return member.influence_at(moved)[:, order]


def _steps(step: Step, model: Model) -> Array | None:
    if step is None:
        return None
    given = pd.Series(step).reindex(model.param_names) if isinstance(step, Mapping) else step
    values = finite("step, for every parameter,", given)
    if (values <= 0).any() or values.shape not in [(), model.start.shape]:
        raise InputError("step must be a positive number, or a dict with one for each parameter.")
    return np.broadcast_to(values, model.start.shape)
