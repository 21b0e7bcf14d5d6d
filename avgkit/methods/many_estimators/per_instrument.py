"""One IV estimate for each instrument, or group of instruments, with its first-stage F."""

from dataclasses import replace

import numpy as np
import pandas as pd

from avgkit._checks import Array, quoted
from avgkit.core.covariance import Covariance
from avgkit.core.linalg import RANK_TOLERANCE, triangle, triangular_inverse
from avgkit.errors import IdentificationError
from avgkit.methods.many_estimators.equation import Equation
from avgkit.methods.many_estimators.iv_covariance import LinearCandidates


def per_instrument(
    equation: Equation,
    groups: dict[str, list[int]],
    covariance: Covariance,
    *,
    own: bool,
    first_step: str | None,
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

    columns = np.hstack(list(levers.values()))
    betas = equation.products(columns, equation.outcome).reshape(-1, equation.q)
    candidates = LinearCandidates(
        names=tuple(levers),
        param_names=equation.model.param_names,
        estimates=equation.parameters(betas),
        sample=equation.model.sample,
        covariance=covariance,
        own=own,
        equation=equation,
        levers=columns,
        groups=[groups[name] for name in levers],
        first_step=first_step,
    )
    strength = pd.Series(_effective_f(equation, stages, covariance), list(levers))
    return candidates, strength.reindex(list(groups), fill_value=0.0)


def _effective_f(
    equation: Equation, stages: list[tuple[Array, Array]], covariance: Covariance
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
    fixed -= equation.model.confined.sum() if covariance.clusters(sample) else 0
    spare = np.maximum(sample.nobs - fixed - counts, 0)
    signal = spare * np.diag(equation.products(fitted, fitted))
    perfect = noise <= 1e-20 * signal
    return np.where(perfect, np.inf, signal / np.where(perfect, 1, noise))
