"""Estimate once for each instrument, and then combine: Chen, Jacho-Chávez and Linton.

Each of τ sets of moments gⱼ gives its own estimate of the same p parameters. The estimator is
their sum, with p × p weights that add up to the identity:

    (1/n) Σᵢ gⱼ(Zᵢ, θ̂ⱼ) = 0                                        (2.4)
    θ̂ = Σⱼ Wⱼ θ̂ⱼ                                                   (2.5)

With Γⱼ for the slope of the j-th moments, the estimates' joint covariance is V / n, and that of
θ̂ is Σ̂ / n:

    Vⱼₗ = Γⱼ⁻¹ [(1/n) Σᵢ gⱼ(Zᵢ, θ̂) gₗ(Zᵢ, θ̂)'] Γₗ⁻¹'                (4.12)
    Σ̂ = Σⱼ Σₗ Wⱼ Vⱼₗ Wₗ'                                           (4.11)

The optimal weights make Σ̂ least. With R for τ identity matrices in a stack, and V taken at a
preliminary estimate, they are

    (W₁, …, W_τ) = (R'V⁻¹R)⁻¹ R'V⁻¹                                (6.1)
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from avgkit.estimation.first_step import FirstStep
from avgkit.inference.covariance import Covariance
from avgkit.methods.many_estimators.inputs import Estimable, estimate_each
from avgkit.methods.many_estimators.notes import reviewed
from avgkit.methods.many_estimators.options import CombineOptions, Groups, Step
from avgkit.methods.many_estimators.result import Combined
from avgkit.methods.many_estimators.screening import screened
from avgkit.methods.many_estimators.weights import weight_matrices


def combine(
    model: Estimable,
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
    first_step: FirstStep = None,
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
    options = CombineOptions(
        weights=weights,
        groups=groups,
        residuals=residuals,
        min_t=min_t,
        best=best,
        screen=screen,
        params=params,
        smooth=smooth,
        step=step,
        first_step=first_step,
        covariance=Covariance(cov, center, lags, small_sample),
    )

    # The candidates θ̂ⱼ, (τ, p), of (2.4). All are used, unless min_t or best screens them.
    estimators = estimate_each(model, options)
    used, diagnostics = screened(estimators, options)

    # The weights Wⱼ, (τ, p, p): (6.1), or a simpler rule.
    matrices = weight_matrices(used, weights)

    # The average (2.5), and its covariance (4.11).
    theta = np.einsum("jab,jb->a", matrices, used.estimates)
    variance = used.covariance_of(theta, matrices, optimal=options.rule == "optimal")

    result = Combined.of(theta, variance, matrices, estimators, used, diagnostics, options)
    return reviewed(result, estimators, options)
