"""An average of two estimates, one safe and one restricted, with its limit experiment."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from avgkit._checks import Names, check_count, check_probability, chosen, unknown
from avgkit._running import one_thread
from avgkit.exploring.strength import TrustedStage
from avgkit.exploring.study import OwnStudy
from avgkit.inference.hypotheses import ChiSquaredTest, normal_interval
from avgkit.results.average import AveragingResult
from avgkit.results.paper_table import Column, Label
from avgkit.risk import LimitExperiment, RiskRange, Rule, intervals
from avgkit.risk.bounds import guaranteed, risk_range, what_counts
from avgkit.risk.rules import RuleLike
from avgkit.risk.sampling import Observed

if TYPE_CHECKING:
    from avgkit.exploring.figure import ResultExplorer
    from avgkit.plots.canvas import Canvas
    from avgkit.plots.style import Style

TAIL_DRAWS = 10  # a quantile needs at least this many draws beyond it
RADII = np.linspace(0, 10, 41)
LOSSES = {  # for a paper's reader
    "precision": "all coefficients' squared error, relative to their sampling variance",
    "identity": "the sum of all coefficients' squared errors",
}
RADIUS_LABELS = {
    "standardised": "Misspecification, in standard errors",
    "euclidean": "Misspecification √Σd²",
}


def t_over_normal(level: float, df: float) -> float:
    """How much longer an interval is for t on ``df`` degrees of freedom, which may be infinite."""
    if np.isinf(df):
        return 1.0
    return float(special.stdtrit(df, (1 + level) / 2) / special.ndtri((1 + level) / 2))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PairResult(AveragingResult):
    """The safe candidate comes first. ``experiment`` is the limit at the estimated variances."""

    experiment: LimitExperiment
    rule: Rule
    loss_name: str
    j_tests: dict[str, ChiSquaredTest] = field(default_factory=dict)  # of GMM candidates
    df: float = np.inf  # if finite, intervals are longer by the ratio of t to the normal
    _stage: TrustedStage | None = None  # where trusted instruments have a first stage

    @property
    def weight(self) -> float:
        """The weight on the second, restricted, candidate."""
        return float(self.weights.iloc[1])

    @property
    def dominates(self) -> bool:
        """Whether, in large samples, this rule never loses to the safe estimate in the loss as
        a whole. That takes tr A ≥ 4 λmax(A); a single coefficient may lose all the same."""
        return guaranteed(self.experiment, self.rule)

    def conf_int(
        self,
        level: float = 0.95,
        *,
        params: Names = None,
        split: float = 0.5,
        draws: int = intervals.DRAWS,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Two-step intervals, which cover at least ``level`` whatever the misspecification.

        params: the parameters wanted; by default all. Each one's interval is the same either way.
        split: the share of 1 − level spent on the first step, a confidence set for the bias.
        draws, seed: of the simulation that gives the second step's quantiles.
        """
        check_probability("level", level)
        check_probability("split", split)
        check_count("seed", seed, least=0)
        needed = int(np.ceil(TAIL_DRAWS / intervals.budget(level, split, 1)[1] - 1e-6))
        check_count("At this level and split, draws", draws, least=needed)
        names = chosen(params, list(self.params.index))
        with one_thread():
            margins = intervals.two_step_margins(
                self._observed(),
                self.params.index.get_indexer(names).tolist(),
                level=level,
                split=split,
                draws=draws,
                seed=seed,
            )
        margins *= t_over_normal(level, self.df)
        limits = self.params[names].to_numpy()[:, None] + margins / self._root_n
        return pd.DataFrame(limits, names, ["lower", "upper"])

    def naive_conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """The normal interval that treats the weight as fixed. For teaching: it covers too
        rarely, because the weight is random and the restricted estimate may be biased."""
        variance = intervals.naive_variance(*intervals.variances(self.experiment), self.weight)
        errors = pd.Series(np.sqrt(np.maximum(variance, 0)) / self._root_n, self.params.index)
        return normal_interval(self.params, errors, level, self.df)

    def risk_bounds(self, radius: ArrayLike = RADII, *, norm: str = "standardised") -> pd.DataFrame:
        """The best and worst relative risk over all directions, for each size of misspecification.

        See `LimitExperiment.risk_bounds` for the two norms.
        """
        return self.experiment.risk_bounds(radius, self.rule, norm=norm)

    @cached_property
    def risk_range(self) -> RiskRange:
        """The best and worst relative risk over every misspecification, in the loss that sets
        the weight. Prints as a sentence. See `risk_by_param` for each coefficient's own."""
        return risk_range(self.experiment, self.rule, names=list(self.params.index))

    def risk_range_of(self, param: str) -> RiskRange:
        """`risk_range` with one parameter's squared error counted, and the weight unchanged."""
        names = list(self.params.index)
        if not isinstance(param, str) or param not in names:
            raise unknown(param, names, "parameter")
        return risk_range(self.experiment, self.rule, names.index(param), names)

    def risk_by_param(self, params: Names = None) -> pd.DataFrame:
        """Each parameter's ``best`` and ``worst`` mean squared error, over every
        misspecification, relative to the safe estimate's."""
        names = chosen(params, list(self.params.index))
        ranges = [self.risk_range_of(name) for name in names]
        return pd.DataFrame([(each.best, each.worst) for each in ranges], names, ["best", "worst"])

    def plot_risk(self, radius: ArrayLike = RADII, *, norm: str = "standardised") -> "Canvas":
        """Draw `risk_bounds`, as Figure 9 of Cheng, Liao and Shi does."""
        from avgkit.plots.results import plot_risk_band

        band = self.risk_bounds(radius, norm=norm)
        return plot_risk_band(band, self.candidates.index[0], RADIUS_LABELS[norm], self._counts)

    def explore(
        self,
        param: str | None = None,
        *,
        rules: RuleLike | Iterable[RuleLike] = (),
        name: str = "explore",
        private: bool = False,
        **settings: Any,
    ) -> "ResultExplorer":
        """A live figure of this study in large samples: its estimates, risk and weight.

        param: the coefficient that it opens on; by default the one that averaging moves most.
        rules: more curves, from rules' names, `Rule` objects or functions of (q, gain).
        name: names the figure in links, which must tell two on one page apart.
        private: keep its settings out of the page's address, and offer no link.
        settings: where it opens, such as ``d=2``, ``strength=0.5``, ``tau=1`` or ``loss="all"``.
        """
        from avgkit.exploring.figure import explorer_of

        with one_thread():
            return explorer_of(self._study(), param, rules, name, private)(**settings)

    def _study(self) -> OwnStudy:
        safe, restricted = self.candidates.to_numpy()
        return OwnStudy(
            experiment=self.experiment,
            rule=self.rule,
            names=tuple(map(str, self.params.index)),
            dummies=self.dummies,
            candidates=tuple(self.candidates.index),
            difference=self._root_n * (restricted - safe),
            root_n=self._root_n,
            df=self.df,
            stage=self._stage,
            weak=any(getattr(note, "kind", "") == "weak-instruments" for note in self.notes),
        )

    @property
    def _counts(self) -> str:
        return what_counts(self.experiment, list(self.params.index))

    @property
    def _root_n(self) -> float:
        """The experiment's scale. Published estimates may come without a number of rows."""
        return float(np.sqrt(self.nobs or 1))

    def _observed(self) -> Observed:
        safe, restricted = self.candidates.to_numpy()
        stats = [test.stat for test in self.j_tests.values()]
        j_gap = stats[1] - stats[0] if stats else None
        return Observed.of(self.experiment, self.rule, self._root_n * (restricted - safe), j_gap)

    @cached_property
    def _default_interval(self) -> pd.DataFrame:
        return self.conf_int()

    def usual_interval(self) -> pd.DataFrame:
        return self._default_interval

    def _average_column(self) -> Column:
        return Column(self.params)

    def _columns_for(self, names: list[str]) -> dict[str, Column]:
        every = len(names) == len(self.params)
        interval = self.usual_interval() if every else self.conf_int(params=names)
        return self.table_columns() | {"average": Column(self.params, interval=interval)}

    def table_remarks(self, label: Label = str) -> list[str]:
        first, _, rest = self.loss_name.partition(",")
        loss = LOSSES[first] + ("," + rest if rest else "") if first in LOSSES else self.loss_name
        interval = (
            f"The weight is from the {self.rule.name} rule, whose loss is {loss}. The average has "
            "no standard error; its interval allows for the weight's noise and for bias."
        )
        return [*super().table_remarks(label), interval]

    def _own_statistics(self) -> dict[str, object]:
        return super()._own_statistics() | {f"Weight on {self.weights.index[1]}": self.weight}

    def _styles(self) -> list["Style"]:
        from avgkit.plots.style import AVERAGE, BOLD, SAFE

        return [SAFE, BOLD, AVERAGE]

    def facts(self) -> dict[str, object]:
        limit, rule = self.experiment, self.rule.name
        if self.rule.kind == "james-stein":
            rule += f" (James-Stein tau = {self.rule.numerator(limit.gain, limit.largest):.4g})"
        return super().facts() | {
            f"Weight on {self.weights.index[1]}": f"{self.weight:.4f}",
            "Rule": rule,
            "Loss": self.loss_name,
            "Dominance": self._dominance(),
        }

    def _dominance(self) -> str:
        limit = self.experiment
        if self.rule.kind == "pretest":
            return f"none: a pre-test can lose to the {self.weights.index[0]} estimate"
        if self.rule.kind == "function":
            return "not claimed for a rule of your own; risk_range computes its worst case"
        ratio = f"tr A / largest eigenvalue of A is {limit.dimension:.2f}, and 4 is needed"
        if self.dominates:
            return f"holds for the error {self._counts}, not for each one ({ratio})"
        if limit.dominates:
            return "not guaranteed: this rule shrinks too much, or not at all"
        return f"not guaranteed for the error {self._counts} ({ratio})"
