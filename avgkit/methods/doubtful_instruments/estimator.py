"""Averaging GMM: Cheng, Liao and Shi (2015)."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from avgkit.checks.notes import (
    note_if_rejected,
    note_if_units_matter,
    warn_if_confined,
    warn_if_persistent,
    warn_if_several_series,
    warn_if_thin,
)
from avgkit.estimation.gmm import first_root, sensitivity
from avgkit.estimation.stacking import extend
from avgkit.inference.covariance import Covariance
from avgkit.inference.first_stage import first_stage, warn_if_weak
from avgkit.inference.hypotheses import ChiSquaredTest
from avgkit.methods.doubtful_instruments.result import AveragedGMM
from avgkit.methods.doubtful_instruments.weights import (
    aggressive_weight,
    efficient_variance,
    limit_experiment,
)
from avgkit.models.model import Model, check_model
from avgkit.models.nonlinear import MomentFunction
from avgkit.risk import Rule
from avgkit.risk.loss import Loss, describe_loss, loss_without

CANDIDATES = ["conservative", "aggressive"]


def average_gmm(
    model: Model,
    doubtful: str | Sequence[str] | MomentFunction,
    *,
    rule: str | Rule = "optimal",
    loss: Loss = "precision",
    tau: float | None = None,
    level: float | None = None,
    cov: str = "robust",
    center: bool = True,
    first_step: str | None = None,
    lags: int | None = None,
    small_sample: bool = False,
) -> AveragedGMM:
    """Average GMM on the model's own moments with GMM on the doubtful ones too.

    doubtful: a formula fragment (``"z3 + z4"``), a list of column names, or a function of
        (theta, data) that returns the extra moments alone.
    rule: ``"optimal"``, ``"james-stein"``, ``"james-stein-positive"``, ``"pretest-0.10"`` or
        ``"pretest-0.01"``. ``tau`` sets the James-Stein constant and ``level`` the test's level.
    loss: ``"precision"``, ``"identity"``, a list of parameter names, or a matrix.

    The other options are `gmm`'s.
    """
    check_model(model)
    chosen = Rule.of(rule, tau=tau, level=level)
    covariance = Covariance(cov, center, lags, small_sample)
    model, larger = extend(model, doubtful)
    n, trusted, names = model.nobs, len(model.moment_names), list(model.param_names)

    # One Ω, at the first-step estimate from the trusted moments, serves both candidates.
    # Their variances then differ by a positive semi-definite matrix in every sample.
    first = model.minimise(first_root(model, first_step), model.start)
    root = covariance.weighting_root(larger, first)
    roots = [root[:trusted], root]
    conservative = larger.minimise(roots[0], first)
    aggressive = larger.minimise(roots[1], conservative)
    jacobian = larger.jacobian(conservative)
    kept = 1 - small_sample * covariance.absorbed(model.sample) / n  # of J, as in gmm
    tests = [
        ChiSquaredTest.of_moments(np.sqrt(kept) * part @ larger.mean(theta), n, len(names))
        for part, theta in zip(roots, (conservative, aggressive), strict=True)
    ]
    root = root / np.sqrt(covariance.correction(model))
    variances = [efficient_variance(part @ jacobian) for part in (root[:trusted], root)]

    dummies = model.dummies | larger.dummies
    h = loss_without(dummies, loss, names, variances[0])
    limit = limit_experiment(jacobian, root, trusted, h, larger.basis)
    weight = aggressive_weight(chosen, limit, aggressive - conservative, tests[1], n)

    strength = first_stage(model, covariance)
    notes = note_if_rejected(tests[0], "the trusted moments") + warn_if_thin(larger, covariance)
    notes += warn_if_confined(model, covariance) + warn_if_weak(strength, model, covariance)
    notes += note_if_units_matter(model, first_step)
    if first_step is not None and trusted == len(names):
        notes += ("first_step has no effect when the trusted moments identify exactly.",)
    gamma = sensitivity(root[:trusted], jacobian)
    if len(model.sample.clusters) == 2:  # says if the two-way covariance had to be mended
        notes += covariance.of_estimates(larger, conservative, gamma)[1]
    if cov == "hac":
        notes += warn_if_several_series(larger.sample, covariance)
        notes += warn_if_persistent(larger.moments(conservative) @ gamma.T, covariance)
    return AveragedGMM(
        params=model.labelled((1 - weight) * conservative + weight * aggressive),
        candidates=pd.DataFrame([conservative, aggressive], CANDIDATES, names),
        candidate_std_errors=pd.DataFrame(
            [np.sqrt(np.diag(variance) / n) for variance in variances], CANDIDATES, names
        ),
        weights=pd.Series([1 - weight, weight], CANDIDATES, dtype=float),
        nobs=n,
        sample=model.sample,
        notes=larger.notes + notes,
        outcome=model.outcome,
        dummies=tuple(compress(names, dummies)),
        experiment=limit,
        rule=chosen,
        loss_name=describe_loss(loss)
        + ", without the dummies" * (isinstance(loss, str) and any(dummies)),
        df=covariance.df(model),
        j_tests=dict(zip(CANDIDATES, tests, strict=True)),
        first_stage=strength,
        covariance=covariance,
        _trusted=model,
        _larger=larger,
    )
