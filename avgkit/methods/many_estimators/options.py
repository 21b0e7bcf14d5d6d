"""The arguments of `combine`, checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from avgkit._checks import check_choice, check_count
from avgkit.errors import InputError
from avgkit.estimation.first_step import FirstStep, first_step_name
from avgkit.inference.covariance import Covariance
from avgkit.methods.many_estimators.weights import RULES

Groups = int | Sequence[str | Sequence[str]] | Mapping[str, str | Sequence[str]] | None
Step = float | Mapping[str, float] | None


@dataclass(frozen=True, eq=False, kw_only=True)
class CombineOptions:
    """`combine` says what each means. Those that depend on the model are checked with it."""

    weights: Any
    groups: Groups
    residuals: str
    min_t: float | None
    best: int | None
    screen: str
    params: Sequence[str] | None
    smooth: bool
    step: Step
    first_step: FirstStep
    covariance: Covariance

    def __post_init__(self) -> None:
        check_choice("residuals", self.residuals, ("common", "own"))
        first_step_name(self.first_step)  # refuses anything else
        check_choice("smooth", self.smooth, (True, False))
        check_choice("screen", self.screen, ("estimate", "first-stage"))
        if isinstance(self.weights, str):
            check_choice("weights", self.weights, RULES)
        elif self.screens:
            raise InputError(
                "Given weights cannot be screened. Give an estimator weight 0 instead."
            )
        if self.smooth and self.step is not None:
            raise InputError("step applies to smooth=False only.")
        if self.min_t is not None and not (isinstance(self.min_t, Real) and self.min_t >= 0):
            raise InputError(f"min_t must be a number, 0 or more, not {self.min_t!r}.")
        if self.best is not None:
            check_count("best", self.best)

    @property
    def rule(self) -> str:
        return self.weights if isinstance(self.weights, str) else "given"

    @property
    def estimates_weights(self) -> bool:
        return self.rule in ("optimal", "inverse-variance")

    @property
    def own_residuals(self) -> bool:
        return self.residuals == "own"

    @property
    def screens(self) -> bool:
        return self.min_t is not None or self.best is not None
