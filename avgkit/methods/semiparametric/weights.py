"""Shi's average, from two estimates and their joint covariance, however these were found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import Array, check_choice
from avgkit.inference.hypotheses import check_varies, standard_errors
from avgkit.methods.semiparametric.result import CANDIDATES, AveragedFits
from avgkit.models.sample import Sample
from avgkit.results.fit import Fit
from avgkit.risk import LimitExperiment, Rule, optimal_weight
from avgkit.risk.canonical import TIE
from avgkit.risk.loss import Loss, describe_loss, loss_matrix, loss_root


def blocks(joint: Array) -> tuple[Array, Array, Array]:
    """V₁, V₂ and C, each (..., k, k), from the joint covariance, (..., 2k, 2k)."""
    k = joint.shape[-1] // 2
    return joint[..., :k, :k], joint[..., k:, k:], joint[..., :k, k:]


def gain_and_noise(joint: Array, loss: Array) -> tuple[Array, Array]:
    """tr H(V₁ − C) and tr H(V₁ + V₂ − 2C): the two traces in (2.2), over leading axes."""
    robust, restricted, cross = (np.sum(loss * part, axis=(-2, -1)) for part in blocks(joint))
    return robust - cross, robust + restricted - 2 * cross


@dataclass(frozen=True)
class SavedVariance(Rule):
    """The weight s / (s + q). In (2.3), s = tr H(V₁ − V₂); the guard (3.23) can make it 0."""

    saved: float = 0.0

    def __post_init__(self) -> None:
        """It goes by none of the public names, and has none of their options."""

    @property
    def kind(self) -> str:
        return "saved variance"

    def numerator(self, gain: float, largest: float) -> float:
        return self.saved

    def weight(self, **facts: Any) -> Array:
        return optimal_weight(self.saved, self.saved, facts["distance"])


@dataclass(frozen=True)
class Weighting:
    """The options that choose the weight. Made first, so that a slip costs no computation."""

    loss: Loss
    rule: str
    guard: bool

    def __post_init__(self) -> None:
        check_choice("rule", self.rule, ("optimal", "efficient"))
        check_choice("guard", self.guard, (True, False))

    def average(
        self,
        estimates: pd.DataFrame,
        cov: Array,
        *,
        source: str,
        nobs: int,
        sample: Sample | None = None,
        notes: Sequence[str] = (),
        fits: Sequence[Fit] = (),
    ) -> AveragedFits:
        """``estimates`` is (2, k), with the robust one first, and ``cov`` is (2k, 2k).

        ``fits`` are the two that the estimates came from, if they came from avgkit's.
        """
        names, n = list(estimates.columns), nobs or 1
        errors = standard_errors(cov).reshape(2, -1)
        check_varies("robust", names, estimates.to_numpy()[0], errors[0])
        joint = n * (cov + cov.T) / 2
        h = loss_matrix(self.loss, names, blocks(joint)[0])
        limit = LimitExperiment.from_covariances(*blocks(joint), h)
        rule, remarks = self._rule(joint, limit)
        robust, restricted = estimates.to_numpy()
        weight = limit.weight(rule, n * np.sum((loss_root(h) @ (restricted - robust)) ** 2))
        labels = pd.MultiIndex.from_product([CANDIDATES, names])
        return AveragedFits(
            params=pd.Series((1 - weight) * robust + weight * restricted, names),
            candidates=pd.DataFrame([robust, restricted], CANDIDATES, names),
            candidate_std_errors=pd.DataFrame(errors, CANDIDATES, names),
            weights=pd.Series([1 - weight, weight], CANDIDATES, dtype=float),
            nobs=nobs,
            sample=sample,
            notes=(*dict.fromkeys([*_inherited_notes(fits), *notes]), *remarks),
            outcome=" / ".join(dict.fromkeys(fit.outcome for fit in fits if fit.outcome)) or None,
            df=min((fit.df for fit in fits), default=np.inf),
            _columns=tuple(fit.table_columns().popitem()[1] for fit in fits),
            _samples={f"the {c} fit": fit.sample for c, fit in zip(CANDIDATES, fits, strict=False)},
            experiment=limit,
            rule=rule,
            loss_name=describe_loss(self.loss),
            joint_cov=pd.DataFrame(joint / n, labels, labels),
            source=source,
        )

    def _rule(self, joint: Array, limit: LimitExperiment) -> tuple[Rule, list[str]]:
        robust, restricted, _ = blocks(joint)
        scale = np.sqrt(np.diag(robust))
        least = np.linalg.eigvalsh((robust - restricted) / np.outer(scale, scale))[0]
        if self.guard and least < -TIE:
            why = "The restricted estimator is not the more precise in every direction"
            return SavedVariance(f"{self.rule}, guarded"), [f"{why}, so the guard gives it 0."]
        rule, gain = Rule.of("optimal"), limit.gain
        if self.rule == "efficient":
            gain = float(np.sum(limit.loss * (robust - restricted)))
            rule = SavedVariance("efficient", saved=gain)
        nothing = (
            "The restricted fit saves no variance, so its weight is 0. Is the robust one first?"
        )
        return rule, [nothing] * (gain <= 0)


def _inherited_notes(fits: Sequence[Fit]) -> list[str]:
    """The fits' notes. The restricted fit may be wrong, so its J test is no cause for alarm."""
    if not fits:
        return []
    robust, restricted = (fit.notes for fit in fits)
    own = [note for note in restricted if note not in robust and not note.startswith("The J test")]
    return [*robust, *("The restricted fit: " * note.startswith("Weak") + note for note in own)]
