"""The weight on the restricted estimator. Every rule works over leading batch axes, so one
fit, a Monte Carlo study and the limit experiment all call the same formula.

With D the scaled difference of the two estimates, H the loss matrix, V₁ the safe estimator's
variance and C its covariance with the restricted one:

    gain      a = tr H(V₁ − C)      tr A in the papers
    noise     b = tr H Var(D)       equal to the gain if the restricted estimator is efficient
    distance  q = D'HD
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from avgkit._checks import Array, check_probability, quoted
from avgkit.errors import InputError
from avgkit.risk.weight_function import RuleFunction, WeightFunction

RULES = ("optimal", "james-stein", "james-stein-positive", "pretest-0.10", "pretest-0.01")


def optimal_weight(gain: ArrayLike, noise: ArrayLike, distance: ArrayLike) -> Array:
    """a / (b + q), kept in [0, 1]: (4.8) of Cheng, Liao and Shi, and (2.2) of Shi."""
    return _share(gain, np.add(noise, distance))


def james_stein_weight(tau: ArrayLike, distance: ArrayLike) -> Array:
    """τ / q, kept in [0, 1]: (5.1) and (5.2) of Cheng, Liao and Shi, which agree for τ ≥ 0."""
    return _share(tau, distance)


def james_stein_tau(gain: ArrayLike, largest: ArrayLike) -> Array:
    """The default constant, max(0, tr A − 2 λmax(A))."""
    return np.maximum(0, np.subtract(gain, np.multiply(2, largest)))


def pretest_weight(j_stat: ArrayLike, df: int, level: float) -> Array:
    """1 if the J test accepts all the moments, and 0 if it rejects."""
    return np.less(j_stat, special.chdtri(df, level)).astype(float)


def _share(top: ArrayLike, bottom: ArrayLike) -> Array:
    """top / bottom clipped to [0, 1], and 0 where both are 0."""
    top = np.maximum(top, 0.0)
    return top / np.maximum(np.maximum(top, np.finfo(float).tiny), bottom)


@dataclass(frozen=True)
class Rule:
    """A rule by name, with its James-Stein constant or its test level."""

    name: str
    tau: float | None = None
    level: float | None = None

    def __post_init__(self) -> None:
        name, tau, level = self.name, self.tau, self.level
        if isinstance(name, str) and name.partition("-")[0] == "pretest":
            level = _level(name) if level is None else level
            check_probability("The pre-test's level", level)
            digits = f"{level:.2f}" if round(level, 2) == level else f"{level:g}"
            object.__setattr__(self, "name", f"pretest-{digits}")
            object.__setattr__(self, "level", level)
        elif not isinstance(name, str) or name not in RULES:
            raise InputError(
                f"There is no rule {name!r}. Choose from {quoted(RULES)}, or give a function of "
                "(q, gain)."
            )
        elif level is not None:
            raise InputError(f"level belongs to the pre-test rules, not to {name!r}.")
        if tau is not None and not name.startswith("james-stein"):
            raise InputError(f"tau belongs to the James-Stein rules, not to {name!r}.")
        if tau is not None and not (isinstance(tau, Real) and 0 <= tau < np.inf):
            raise InputError(
                f"tau must be a finite number, 0 or more, not {tau!r}. A negative James-Stein "
                "constant makes the weight unbounded, and can make the risk infinite."
            )

    @classmethod
    def of(
        cls, name: "RuleLike", *, tau: float | None = None, level: float | None = None
    ) -> "Rule":
        """The rule of that name. ``"pretest-0.05"`` is the pre-test at that level.

        A function of (q, gain), over arrays, makes a rule of your own.
        """
        if callable(name):
            if tau is not None or level is not None:
                raise InputError("tau and level belong to the built-in rules, not to a function.")
            function = WeightFunction(name)
            return FunctionRule(function.name, function=function)
        if not isinstance(name, Rule):
            return cls(name, tau, level)
        for option, value in {"tau": tau, "level": level}.items():
            if value is not None and value != getattr(name, option):
                raise InputError(
                    f"{option} has no effect beside a Rule, which carries its own. Give the "
                    f"rule by name, or put {option} in Rule.of()."
                )
        return name

    @property
    def kind(self) -> str:
        """``"optimal"``, ``"james-stein"``, ``"pretest"``, or ``"function"`` for your own."""
        return next(k for k in ("optimal", "james-stein", "pretest") if self.name.startswith(k))

    def constant(self, gain: ArrayLike, largest: ArrayLike) -> ArrayLike:
        """The James-Stein τ in use."""
        return james_stein_tau(gain, largest) if self.tau is None else self.tau

    def numerator(self, gain: float, largest: float) -> float:
        """What a rule other than a pre-test divides by the distance, or by a little more."""
        return float(np.asarray(self.constant(gain, largest))) if self.kind != "optimal" else gain

    def weight(
        self,
        *,
        gain: ArrayLike,
        noise: ArrayLike,
        largest: ArrayLike,
        distance: ArrayLike,
        j_stat: ArrayLike = np.nan,
        j_df: int = 0,
    ) -> Array:
        if self.level is not None:
            return pretest_weight(j_stat, j_df, self.level)
        if self.kind == "james-stein":
            return james_stein_weight(self.constant(gain, largest), distance)
        return optimal_weight(gain, noise, distance)


@dataclass(frozen=True)
class FunctionRule(Rule):
    """A rule of the user's own. Two made from one function are not equal: what the function
    reads may have changed in between, so no cache may take one for the other."""

    function: WeightFunction = field(kw_only=True, repr=False)

    def __post_init__(self) -> None:
        """Its name is only a label."""

    @property
    def kind(self) -> str:
        return "function"

    def numerator(self, gain: float, largest: float) -> float:
        raise TypeError("A rule that is given as a function has no numerator.")

    def weight(self, **facts: Any) -> Array:
        return self.function(facts["distance"], facts["gain"])


RuleLike = str | Rule | RuleFunction


def named_apart(rules: RuleLike | Iterable[RuleLike], taken: Iterable[str] = ()) -> list[Rule]:
    """One rule or several, to show beside those whose names are ``taken``. A built-in rule that
    is there already is left out, and a function whose name is in use gets a number."""
    several = rules if isinstance(rules, Iterable) and not isinstance(rules, str) else [rules]
    given = [Rule.of(rule) for rule in several]
    names = set(taken)
    built_in = {rule.name for rule in given if rule.kind != "function"}
    apart = []
    for rule in given:
        name, number = rule.name, 1
        while rule.kind == "function" and name in names | built_in:
            number += 1
            name = f"{rule.name} ({number})"
        if name not in names:
            apart.append(rule if name == rule.name else replace(rule, name=name))
            names.add(name)
    return apart


def all_rules(tau: float | None = None, level: float | None = None) -> list[Rule]:
    """The paper's five rules, and the pre-test at ``level`` too if that is another."""
    rules = [Rule.of(name, tau=tau if name.startswith("james") else None) for name in RULES]
    return [*dict.fromkeys(rules + ([] if level is None else [Rule.of("pretest", level=level)]))]


def _level(name: str) -> float:
    try:
        return float(name.partition("-")[2])
    except ValueError:
        raise InputError("Give the pre-test a level: 'pretest-0.05', or level=0.05.") from None
