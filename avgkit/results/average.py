"""What every averaging method returns."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
from scipy import special

from avgkit._checks import Names, chosen, quoted
from avgkit.errors import IdentificationError
from avgkit.models.sample import Sample
from avgkit.notes import Note
from avgkit.results.paper_table import Column, Label
from avgkit.results.report import Report
from avgkit.results.tabulated import Tabulated

if TYPE_CHECKING:
    from avgkit.plots.canvas import Canvas
    from avgkit.plots.results import EstimatesToPlot
    from avgkit.plots.style import Style

PLOTTED = 6  # parameters that plot() shows unless told which


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AveragingResult(Tabulated):
    """Several estimates of the same parameters, their weights, and the average."""

    params: pd.Series
    candidates: pd.DataFrame  # candidates × parameters
    weights: pd.Series | pd.DataFrame
    nobs: int
    sample: Sample | None = None  # None when the estimates came without their data
    candidate_std_errors: pd.DataFrame | None = None  # shaped like `candidates`
    notes: tuple[Note, ...] = ()
    outcome: str | None = None  # None for general moments
    dummies: tuple[str, ...] = ()  # those to which the clusters or rows can give no covariance
    effective_clusters: float | None = None  # see inference/effective_clusters.py
    _samples: dict[str, Sample] = field(default_factory=dict)  # of candidates fitted apart

    title: ClassVar[str] = "Averaging"

    def table(self) -> pd.DataFrame:
        """Parameters down; the candidates and the average across."""
        return pd.concat([self.shown_candidates().T, self.params.rename("average")], axis=1)

    def plot(self, params: Names = None) -> "Canvas":
        """The candidates and the average, with 95% intervals where there are any."""
        from avgkit.plots.results import plot_estimates

        return plot_estimates(*self._to_plot(self._plotted(params)))

    def _to_plot(self, names: list[str]) -> "EstimatesToPlot":
        from avgkit.plots.results import EstimatesToPlot

        shown, errors = self.shown_candidates(), self._shown_std_errors()
        half = shown * np.nan if errors is None else special.ndtri(0.975) * errors.loc[shown.index]
        interval = self.usual_interval()

        def with_average(table: pd.DataFrame, last: pd.Series) -> pd.DataFrame:
            return pd.concat([table, last.to_frame("average").T])[names]

        missing = self.params * np.nan
        return EstimatesToPlot(
            with_average(shown, self.params),
            with_average(shown - half, missing if interval is None else interval["lower"]),
            with_average(shown + half, missing if interval is None else interval["upper"]),
            self._styles(),
            "Estimate" if errors is None and interval is None else "Estimate, 95% interval",
        )

    def _plotted(self, params: Names) -> list[str]:
        if params is None:
            slopes = [name for name in self.params.index if name != "Intercept"]
            return slopes[-PLOTTED:] or ["Intercept"]  # endogenous regressors come last
        return chosen(params, list(self.params.index))

    # A method's own result overrides what it needs of the following.

    def shown_candidates(self) -> pd.DataFrame:
        """The candidates that tables and plots have room for."""
        return self.candidates

    def _shown_std_errors(self) -> pd.DataFrame | None:
        return self.candidate_std_errors

    def usual_interval(self) -> pd.DataFrame | None:
        """A valid 95% interval for the average, if there is one."""
        return None

    def table_columns(self) -> dict[str, Column]:
        errors, tests = self.candidate_std_errors, getattr(self, "j_tests", {})
        weights = self.weights if isinstance(self.weights, pd.Series) else {}
        columns = {
            "average (a candidate)" if name == "average" else str(name): Column(
                estimates,
                None if errors is None else errors.loc[name],
                weight=weights.get(name),
                j_test=tests.get(name),
            )
            for name, estimates in self.shown_candidates().iterrows()
        }
        return columns | {"average": self._average_column()}

    def _average_column(self) -> Column:
        own = {}
        for name in ("std_errors", "pvalues", "first_stage", "j_test"):
            with suppress(AttributeError, IdentificationError):  # a J test may not exist
                own[name] = getattr(self, name)
        return Column(self.params, interval=self.usual_interval(), **own)

    def table_remarks(self, label: Label = str) -> list[str]:
        rows = [f"{whose}: {text}." for whose, text in self._unlike_rows().items()]
        return rows + super().table_remarks(label)

    def _effects_and_weight(self) -> tuple[tuple[str, ...], str | None]:
        return ((), None) if self._unlike_rows() else super()._effects_and_weight()

    def _unlike_rows(self) -> dict[str, str]:
        """Each fit's rows in words, if one has effects or weights that another lacks."""
        if len({(frozenset(each.absorb), each.weight) for each in self._samples.values()}) < 2:
            return {}
        return {f"Rows of {name}": sample.describe() for name, sample in self._samples.items()}

    def _dummies(self) -> list[str]:
        return [name for name in self.dummies if name in self.params.index]

    def _styles(self) -> list["Style"]:
        """One for each shown candidate, and the last for the average."""
        from avgkit.plots.style import AVERAGE, SAFE

        return [SAFE] * len(self.shown_candidates()) + [AVERAGE]

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"Estimates": self.table()}

    def facts(self) -> dict[str, object]:
        rows = {"Rows": self.sample.describe() if self.sample else f"{self.nobs:,}"}
        rows = self._unlike_rows() or rows
        facts = {**rows, **self._cluster_facts()}
        if self._dummies():
            facts["Dummies whose standard errors do not hold"] = quoted(self._dummies(), 3)
        return facts

    def report(self) -> Report:
        return Report(self.title, self._tables(), self.facts(), self.notes)
