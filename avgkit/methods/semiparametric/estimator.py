"""Averaging a robust and a restricted estimate: Shi.

The robust β₁ is consistent, and the restricted β₂ is more precise but may be biased. With V₁ and
V₂ their variances, C their covariance and H the loss, the average is

    β = (1 − w) β₁ + w β₂                                            (1.1)

                         tr H(V₁ − C)
    w = ───────────────────────────────────────────────              (2.2)
         tr H(V₁ + V₂ − 2C) + n (β₂ − β₁)'H(β₂ − β₁)

If β₂ is efficient under its restrictions, then C = V₂, which gives (2.3). `average` has the
formula. The public functions differ only in where V₁, V₂ and C come from.
"""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from avgkit._checks import Names
from avgkit.methods.semiparametric.candidates import JointEstimates, from_published
from avgkit.methods.semiparametric.influence import from_fits
from avgkit.methods.semiparametric.notes import notes_on
from avgkit.methods.semiparametric.result import AveragedFits
from avgkit.methods.semiparametric.weights import SavedVariance, Weighting, blocks
from avgkit.results.fit import Fit
from avgkit.risk import LimitExperiment, optimal_weight
from avgkit.risk.loss import Loss, loss_matrix, loss_of
from avgkit.risk.rules import RuleLike
from avgkit.risk.survey import observed_weight


def average(pair: JointEstimates, weighting: Weighting) -> AveragedFits:
    robust, restricted = pair.estimates.to_numpy()
    v1, v2, c = blocks(pair.joint)

    h = loss_matrix(weighting.loss, pair.names, v1)
    limit = LimitExperiment.from_covariances(v1, v2, c, h)
    gain, noise = limit.gain, limit.noise  # tr H(V₁ − C) and tr H(V₁ + V₂ − 2C)
    rule = weighting.rule_for(v1, v2, h)
    if isinstance(rule, SavedVariance):  # tr H(V₁ − V₂) in (2.3), or 0 by the guard, (3.23)
        gain = noise = rule.saved
    distance = pair.n * loss_of(restricted - robust, h)
    if rule.kind == "function":  # the user's own
        weight = observed_weight(limit, rule, distance)
    else:
        weight = float(optimal_weight(gain, noise, distance))  # (2.2): gain / (noise + distance)

    params = (1 - weight) * robust + weight * restricted  # (1.1)

    notes = notes_on(pair, weighting, gain)
    return AveragedFits.of(pair, weight, params, limit, rule, weighting.loss, notes)


def average_fits(
    robust: Fit,
    restricted: Fit,
    *,
    params: Names = None,
    loss: Loss = "precision",
    rule: RuleLike = "optimal",
    guard: bool = False,
) -> AveragedFits:
    """Average a fit that is consistent with one that is more precise and may be biased.

    Both come from `gmm` or `partially_linear`, on the same rows. Their influence functions give
    the joint covariance, by cluster if they have clusters. Their weights and absorbed effects
    may differ.

    params: the parameters to average; by default all that the fits share by name.
    loss: ``"precision"``, ``"identity"``, a list of parameter names, or a matrix.
    rule: ``"optimal"`` is Shi's (2.2). ``"efficient"`` is (2.3), which takes the restricted
        estimator to be efficient under its restrictions. Or your own function of (q, gain), over
        arrays, where q is n (β₂ − β₁)'H(β₂ − β₁) and the gain is tr H(V₁ − C).
    guard: give weight 0 unless V₁ − V₂ is positive semi-definite, as in (3.23).
    """
    weighting = Weighting(loss, rule, guard)
    return average(from_fits(robust, restricted, params), weighting)


def average_published(
    robust: ArrayLike | Mapping[str, float],
    restricted: ArrayLike | Mapping[str, float],
    cov: ArrayLike,
    *,
    nobs: int | None = None,
    loss: Loss = "precision",
    rule: RuleLike = "optimal",
    guard: bool = False,
) -> AveragedFits:
    """Average two estimates of k parameters, given ``cov``, their (2k, 2k) joint covariance.

    The robust estimates come first in ``cov``, and both blocks follow their order. Its diagonal
    holds squared standard errors, so ``nobs`` is only reported. The rest is `average_fits`'s.
    """
    weighting = Weighting(loss, rule, guard)
    return average(from_published(robust, restricted, cov, nobs), weighting)
