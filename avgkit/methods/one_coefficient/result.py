"""What `adapt` returns."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from avgkit._checks import check_probability, grid
from avgkit.errors import InputError
from avgkit.methods.one_coefficient.candidates import Pair
from avgkit.methods.one_coefficient.oracle import oracle_risk
from avgkit.methods.one_coefficient.weights import MoveRule, rivals
from avgkit.notes import Note
from avgkit.results.report import Report, Reportable
from avgkit.results.two_candidates import t_over_normal

if TYPE_CHECKING:
    from avgkit.plots.canvas import Canvas

NAMES = {"soft": "soft threshold", "adaptive": "adaptive"}
BIASES = np.linspace(0, 8, 81)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Adapted(Reportable):
    """One coefficient's estimate. Each risk is a mean squared error over the safe estimate's."""

    pair: Pair
    rule: str
    chosen: MoveRule
    cap: float
    threshold: float | None  # of the soft rule, in standard errors of the difference
    duality_gap: float | None  # of the adaptive rule: no rule has less regret by a larger share
    notes: tuple[Note, ...] = ()

    _lesson: ClassVar = (8, "AdaptExplorer")

    @property
    def estimate(self) -> float:
        return self.pair.estimate(self.chosen)

    @property
    def weight(self) -> float:
        """The weight on the restricted estimate."""
        return self.pair.weight(self.chosen)

    @property
    def regret(self) -> float:
        """The largest ratio, over every bias, of the risk to the oracle's."""
        return self.chosen.worst_regret

    @property
    def max_risk(self) -> float:
        """The largest risk over every bias."""
        return self.chosen.worst_risk

    @property
    def statistic(self) -> float:
        """T: restricted − safe, in standard errors of that difference."""
        return self.pair.statistic

    @property
    def difference_std_error(self) -> float:
        """The unit of T, of the threshold, and of the bias in `risk` and `plot`."""
        return self.pair.difference_std_error

    @cached_property
    def _rules(self) -> dict[str, MoveRule]:
        return rivals(self.pair.rho, self.pair.spread) | {NAMES[self.rule]: self.chosen}

    @property
    def comparison(self) -> pd.DataFrame:
        """A row for each of the usual answers, and the last for this one."""
        pair = self.pair
        rows = [
            (pair.estimate(r), pair.weight(r), float(r.risk(0)), r.worst_risk, r.worst_regret)
            for r in self._rules.values()
        ]
        columns = ["estimate", "weight", "risk at no bias", "worst risk", "worst regret"]
        return pd.DataFrame(rows, list(self._rules), columns)

    def risk(self, bias: ArrayLike = BIASES) -> pd.DataFrame:
        """Each rule's risk, and the oracle's, at biases in standard errors of the difference."""
        biases = grid("bias", bias)
        curves = {name: rule.risk(biases) for name, rule in self._rules.items()}
        curves["oracle"] = oracle_risk(self.pair.rho, biases)
        return pd.DataFrame(curves, pd.Index(biases, name="bias"))

    def conf_int(self, level: float = 0.95, *, bias_bound: float | None = None) -> pd.DataFrame:
        """The shortest interval of fixed length about the estimate that covers ``level``.

        bias_bound: the most by which the restricted estimate can be biased, in the parameter's
            own units. With no bound the interval is longer than the safe estimate's.

        After ``small_sample=True`` it is longer by the ratio of t's quantile to the normal's.
        """
        check_probability("level", level)
        bound = np.inf if bias_bound is None else bias_bound
        if isinstance(bound, bool) or not (isinstance(bound, Real) and float(bound) >= 0):
            raise InputError(
                f"bias_bound must be 0 or more, in the parameter's units, or None, not {bound!r}."
            )
        critical = self.chosen.critical_value(level, float(bound) / self.difference_std_error)
        critical *= t_over_normal(level, self.pair.df)
        limits = self.estimate + critical * self.pair.std_error * np.array([[-1, 1]])
        return pd.DataFrame(limits, [self.pair.name], ["lower", "upper"])

    def plot(self) -> "Canvas":
        """Each rule's risk against the bias, with the oracle's."""
        from avgkit.methods.one_coefficient.result_plots import plot_risks

        return plot_risks(self.risk(), self.pair)

    def interval_sentence(self) -> str:
        """The 95% interval that needs no bound on the bias, beside the safe estimate's."""
        low, high = self.conf_int().iloc[0]
        half = special.ndtri(0.975) * t_over_normal(0.95, self.pair.df) * self.pair.std_error
        ours, safe = self.written(low, high), self.written(*self.pair.safe + np.r_[-half, half])
        if self.max_risk == 1:
            return f"With no bound on the bias, the 95% interval is the safe estimate's, [{safe}]."
        longer = (high - low) / (2 * half) - 1
        excess = f"{longer:.1%}" if longer >= 0.0005 else "slightly"
        return (
            f"With no bound on the bias, the 95% interval is [{ours}]. That is {excess} longer "
            f"than the safe estimate's, [{safe}]: only a bound on the bias can shorten it."
        )

    def written(self, *values: float) -> str:
        """Numbers in the parameter's units, to the third digit of the safe standard error."""
        last = int(np.floor(np.log10(self.pair.std_error))) - 2
        style = f".{max(-last, 0)}f" if -9 <= last <= 9 else ".6g"
        return ", ".join(format(value, style) for value in values)

    def report(self) -> Report:
        pair, rule = self.pair, NAMES[self.rule]
        if self.threshold is not None:
            rule += f" at |T| = {self.threshold:.3f}"
        else:
            rule += f" (minimax regret; duality gap {self.duality_gap:.2%})"
        if self.cap < np.inf:
            rule += f", with the risk capped at {self.cap:g}"
        facts = {
            "Estimate": self.written(self.estimate),
            "Rule": rule,
            "Disagreement T": f"{pair.statistic:.3f} standard errors of "
            f"{self.written(pair.difference_std_error)}",
            "Share of the variance that the restriction can save": f"{pair.rho**2:.1%}",
            "Risk": "mean squared error, over the safe estimate's",
            "Regret": "risk, over that of an oracle who knows the size of the bias",
        }
        if pair.effective_clusters is not None:
            facts["Effective number of clusters"] = f"{pair.effective_clusters:,.1f}"
        if np.isfinite(pair.df):
            facts["Intervals"] = f"lengthened for t on {pair.df:,.0f} degrees of freedom"
        title = f"Adapting to misspecification (Armstrong, Kline and Sun): {pair.name}"
        notes = (self.interval_sentence(), *self.notes)
        return Report(title, {"Estimates": self.comparison}, facts, notes)
