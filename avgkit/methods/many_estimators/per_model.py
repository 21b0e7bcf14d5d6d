"""From a list of models or fits to their estimates, and each row's influence on them."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import Array, chosen, finite, quoted
from avgkit.errors import ConvergenceError, IdentificationError, InputError
from avgkit.estimation.gmm import gmm
from avgkit.inference.covariance import Covariance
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
) -> tuple[GeneralCandidates, tuple[str, ...]]:
    """The estimates, and the notes of their fits, such as why there is no estimate."""
    covariance, smooth = options.covariance, options.smooth
    if covariance.kind == "homoskedastic":
        raise InputError("cov='homoskedastic' needs IV models of one equation. Use cov='robust'.")
    if covariance.small_sample:
        raise InputError("small_sample needs IV models of one equation. Leave it out.")
    names, members, failed = _shared(items, options.params), {}, {}
    notes: dict[str, list[str]] = {}
    for name, item in items.items():
        try:
            fit = _fitted(item, covariance, options.first_step) if smooth else item
            members[name] = _restricted(_member(fit, options.step), _parameters(item), names)
            for note in (note for note in fit.notes if note not in item.notes):
                notes.setdefault(note, []).append(name)
        except (IdentificationError, ConvergenceError) as error:  # as irrelevant moments give
            message = f"In {name!r}: {error}"
            if smooth and isinstance(item, MomentModel):
                message += " If they jump, pass smooth=False."
            failed[name] = type(error)(message)
        except InputError as error:
            raise InputError(f"In {name!r}: {error}") from None
    if not members:
        raise next(iter(failed.values()))
    whole = all(len(_parameters(items[name])) == len(names) for name in members)
    movable = all(member.influence_at for member in members.values())
    candidates = GeneralCandidates(
        names=tuple(members),
        param_names=tuple(names),
        estimates=np.array([member.estimate for member in members.values()]),
        sample=next(iter(items.values())).sample,
        covariance=covariance,
        own=options.own_residuals or not whole or not movable,
        focus=[j for j, name in enumerate(names) if name != "Intercept"] or [0],
        members=list(members.values()),
    )
    doubts = (f"In {quoted(where, 6)}: {note}" for note, where in notes.items())
    return candidates, (*doubts, *map(str, failed.values()))


def _parameters(item: Model | Fit) -> list[str]:
    return list(item.param_names if isinstance(item, Model) else item.params.index)


def _shared(items: dict[str, Any], params: Sequence[str] | None) -> list[str]:
    each = [_parameters(item) for item in items.values()]
    shared = [name for name in each[0] if all(name in names for names in each)]
    models = [getattr(item, "model", item) for item in items.values()]
    for model in models if params is None else ():
        if isinstance(model, LinearModel) and model.sample.clusters:
            dummies = set(np.array(model.param_names)[model.dummies])  # of degenerate variance
            shared = [name for name in shared if name not in dummies]
    if not shared:
        raise InputError("There is no parameter to combine. Estimators share parameters by name.")
    return chosen(params, shared, "shared parameter")


def _fitted(item: Model | Fit, covariance: Covariance, first_step: str | None) -> Fit:
    if isinstance(item, Fit):
        return item
    options: dict[str, Any] = {"center": covariance.center, "lags": covariance.lags}
    if isinstance(item, LinearModel):
        return gmm(item, weighting="2sls", cov=covariance.kind, **options)
    return gmm(item, first_step=first_step, cov=covariance.kind, **options)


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
