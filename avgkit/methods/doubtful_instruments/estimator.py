"""Averaging GMM: Cheng, Liao and Shi (2015).

The conservative estimate θ₁ uses the trusted moments, and the aggressive θ₂ the doubtful ones
too. With Σ₁ and Σ₂ their variances and H the loss, the average is

    θ = (1 − ω) θ₁ + ω θ₂                                            (4.10)

                        tr H(Σ₁ − Σ₂)
    ω = ─────────────────────────────────────────                    (4.8)
         tr H(Σ₁ − Σ₂) + n (θ₂ − θ₁)'H(θ₂ − θ₁)

The weight sets the variance that the doubtful moments save against how far they move the estimate.
"""

from collections.abc import Sequence

from avgkit.estimation.first_step import FirstStep
from avgkit.estimation.stacking import extend
from avgkit.inference.covariance import Covariance
from avgkit.methods.doubtful_instruments.candidates import fit_both
from avgkit.methods.doubtful_instruments.notes import notes_on, to_check
from avgkit.methods.doubtful_instruments.result import AveragedGMM
from avgkit.methods.doubtful_instruments.weights import limit_experiment
from avgkit.models.model import Model, check_model
from avgkit.models.nonlinear import MomentFunction
from avgkit.risk import Rule, optimal_weight
from avgkit.risk.loss import Loss, loss_of
from avgkit.risk.rules import RuleLike
from avgkit.risk.survey import observed_weight


def average_gmm(
    model: Model,
    doubtful: str | Sequence[str] | MomentFunction,
    *,
    rule: RuleLike = "optimal",
    loss: Loss = "precision",
    tau: float | None = None,
    level: float | None = None,
    cov: str = "robust",
    center: bool = True,
    first_step: FirstStep = None,
    lags: int | None = None,
    small_sample: bool = False,
) -> AveragedGMM:
    """Average GMM on the model's own moments with GMM on the doubtful ones too.

    doubtful: a formula fragment (``"z3 + z4"``), a list of column names, or a function of
        (theta, data) that returns the extra moments alone.
    rule: ``"optimal"``, ``"james-stein"``, ``"james-stein-positive"``, ``"pretest-0.10"`` or
        ``"pretest-0.01"``. ``tau`` sets the James-Stein constant and ``level`` the test's level.
        Or your own function of (q, gain), over arrays, where q is n (θ₂ − θ₁)'H(θ₂ − θ₁).
    loss: ``"precision"``, ``"identity"``, a list of parameter names, or a matrix.

    The other options are `gmm`'s. A ``first_step`` matrix is for the trusted moments.
    """
    check_model(model)
    chosen = Rule.of(rule, tau=tau, level=level)
    covariance = Covariance(cov, center, lags, small_sample)

    trusted, larger = extend(model, doubtful)
    fits = fit_both(trusted, larger, covariance, first_step)
    conservative, aggressive = fits.estimates

    limit = limit_experiment(fits, loss)
    gain = limit.gain  # tr H(Σ₁ − Σ₂)
    distance = larger.nobs * loss_of(aggressive - conservative, limit.loss)
    if chosen.kind == "optimal":
        weight = float(optimal_weight(gain, gain, distance))  # (4.8): gain / (gain + distance)
    else:  # James-Stein, (5.1), a pre-test by the aggressive J statistic, or the user's function
        weight = observed_weight(limit, chosen, distance, fits.j_tests[1].stat)

    average = (1 - weight) * conservative + weight * aggressive  # (4.10)

    checked = to_check(fits)
    notes = notes_on(model, fits, checked)
    return AveragedGMM.of(fits, weight, average, limit, chosen, loss, checked, notes)
