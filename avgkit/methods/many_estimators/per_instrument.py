"""Which instruments each estimator has, and its IV estimate with its first-stage F."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from numbers import Integral

import numpy as np
import pandas as pd

from avgkit._checks import Array, check_count, quoted, unknown
from avgkit.errors import IdentificationError, InputError
from avgkit.estimation.first_step import FirstStep
from avgkit.inference.covariance import Covariance
from avgkit.methods.many_estimators.equation import PartialledEquation
from avgkit.methods.many_estimators.iv_covariance import LinearCandidates
from avgkit.methods.many_estimators.options import Groups
from avgkit.models.linalg import RANK_TOLERANCE, triangle, triangular_inverse
from avgkit.models.linear import LinearModel


def instrument_groups(model: LinearModel, groups: Groups) -> dict[str, list[int]]:
    """For each estimator by name, the positions of its columns among the excluded instruments."""
    columns = model.moment_names[model.n_controls :]
    needed = len(model.param_names) - model.n_controls
    if not needed:
        raise InputError(
            "combine() makes one estimate for each instrument, and this model has no endogenous "
            "regressor. Write it like 'y ~ w + [x ~ z1 + z2]', or pass a list of models."
        )
    positions = _positions(model, groups, needed)
    names = [" + ".join(columns[j] for j in group) for group in positions]
    if isinstance(groups, Mapping):
        names = [str(name) for name in groups]
    for name, group in zip(names, positions, strict=True):
        if len(group) < needed:
            raise IdentificationError(
                f"The group {name!r} has {len(group)} instruments for {needed} endogenous "
                "regressors. Make the groups larger."
            )
    if len(set(names)) < len(names):
        raise InputError(f"The groups ({quoted(names)}) repeat. Give each once.")
    return dict(zip(names, positions, strict=True))


def _positions(model: LinearModel, groups: Groups, needed: int) -> list[list[int]]:
    count = len(model.moment_names) - model.n_controls
    if groups is None:  # every run of just enough neighbours
        return [list(range(j, j + needed)) for j in range(count - needed + 1)]
    if isinstance(groups, Integral):  # blocks of that size; the last takes what is left over
        check_count("groups", groups)
        starts = list(range(0, max(count - int(groups), 0) + 1, int(groups)))
        return [list(range(*ends)) for ends in zip(starts, [*starts[1:], count], strict=True)]
    listed = list(groups.values()) if isinstance(groups, Mapping) else groups
    if isinstance(listed, str) or not isinstance(listed, Sequence) or not listed:
        raise InputError("groups must be a size, or lists of instruments: [['z1', 'z2'], ['z3']].")
    return [_columns(model, group) for group in listed]


def _columns(model: LinearModel, group: str | Sequence[str]) -> list[int]:
    """A name is a column's, or a term's such as ``C(region)``, which means all its columns."""
    columns = model.moment_names[model.n_controls :]
    terms = model.instruments.terms[model.n_controls :]
    found: list[int] = []
    for name in group if isinstance(group, list | tuple) else [group]:
        matches = [j for j, both in enumerate(zip(columns, terms, strict=True)) if name in both]
        if not matches:
            raise unknown(name, dict.fromkeys(terms + columns), "excluded instrument")
        found += matches
    return list(dict.fromkeys(found))


def per_instrument(
    equation: PartialledEquation,
    groups: dict[str, list[int]],
    covariance: Covariance,
    *,
    own: bool,
    first_step: FirstStep,
) -> tuple[LinearCandidates, pd.Series]:
    """The estimates, and every group's F. A group with no first stage at all has no estimate.

    ``groups`` holds positions among the equation's instruments.
    """
    upper = triangle(equation.compact @ equation.endogenous)
    inverse = triangular_inverse(upper, lower=False)
    regressors = equation.endogenous @ inverse  # made orthonormal
    levers, stages = {}, []
    for name, group in groups.items():
        span = equation.span(group)
        # The singular values are the canonical correlations of instruments and regressors.
        overlap = equation.products(span, regressors)
        left, correlations, right = np.linalg.svd(overlap, full_matrices=False)
        if len(correlations) == equation.q and correlations[-1] > RANK_TOLERANCE:
            levers[name] = span @ (left / correlations) @ right @ inverse.T
            stages.append((span, regressors @ right[-1:].T))  # the least explained mix
    if not levers:
        raise IdentificationError(
            f"None of the instruments ({quoted(groups)}) moves the endogenous regressors, apart "
            "from the controls. Add a relevant instrument, or make the groups larger."
        )

    strength = pd.Series(_effective_f(equation, stages, covariance), list(levers))
    model, columns = equation.model, np.hstack(list(levers.values()))
    betas = equation.products(columns, equation.outcome).reshape(-1, equation.q)
    candidates = LinearCandidates(
        names=tuple(levers),
        param_names=model.param_names,
        estimates=equation.parameters(betas),
        sample=model.sample,
        covariance=covariance,
        own=own,
        focus=list(range(equation.k, len(model.param_names))),
        dummies=tuple(compress(model.param_names, model.dummies)),
        correction=covariance.correction(model),
        df=covariance.df(model),
        equation=equation,
        levers=columns,
        groups=[groups[name] for name in levers],
        first_step=first_step,
    )
    return candidates, strength.reindex(list(groups), fill_value=0.0)


def _effective_f(
    equation: PartialledEquation, stages: list[tuple[Array, Array]], covariance: Covariance
) -> Array:
    """As in `first_stage`, for each pair of orthonormal instruments and one regressor."""
    sample = equation.model.sample
    if len(sample.clusters) > 1 and len(stages) > 1:  # making Ω positive would mix them up
        return np.concatenate([_effective_f(equation, [each], covariance) for each in stages])
    if covariance.kind == "homoskedastic":
        covariance = replace(covariance, center=False)
    counts = np.array([span.shape[1] for span, _ in stages])
    fitted = np.hstack([span @ equation.products(span, x) for span, x in stages])
    left = np.hstack([x for _, x in stages]) - fitted
    spans = np.hstack([span for span, _ in stages])
    omega = equation.covariance(spans, left.repeat(counts, axis=1), covariance)
    noise = np.add.reduceat(np.diag(omega), np.cumsum(counts) - counts)
    fixed = equation.k + covariance.absorbed(sample)
    if covariance.clusters(sample):
        fixed -= equation.model.confined.sum()
    spare = np.maximum(sample.nobs - fixed - counts, 0)
    signal = spare * np.diag(equation.products(fitted, fitted))
    perfect = noise <= 1e-20 * signal
    return np.where(perfect, np.inf, signal / np.where(perfect, 1, noise))
