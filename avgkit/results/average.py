"""What every averaging method returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
from scipy import special

from avgkit._checks import unknown
from avgkit.core.report import Report, Reportable
from avgkit.core.sample import Sample
from avgkit.errors import InputError

if TYPE_CHECKING:
    from avgkit.plots.canvas import Canvas
    from avgkit.plots.style import Style

Names = str | Sequence[str] | None
PLOTTED = 6  # parameters that plot() shows unless told which


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AveragingResult(Reportable):
    """Several estimates of the same parameters, their weights, and the average."""

    params: pd.Series
    candidates: pd.DataFrame  # candidates × parameters
    weights: pd.Series | pd.DataFrame
    nobs: int
    sample: Sample | None = None  # None when the estimates came without their data
    candidate_std_errors: pd.DataFrame | None = None  # shaped like `candidates`
    notes: tuple[str, ...] = ()

    title: ClassVar[str] = "Averaging"

    @property
    def dropped(self) -> int:
        """How many rows of the data were left out for missing values."""
        return self.sample.dropped if self.sample else 0

    def table(self) -> pd.DataFrame:
        """Parameters down; the candidates and the average across."""
        return pd.concat([self.shown_candidates().T, self.params.rename("average")], axis=1)

    def plot(self, params: Names = None) -> "Canvas":
        """The candidates and the average, with 95% intervals where there are any."""
        from avgkit.plots.results import plot_estimates

        names = self._plotted(params)
        shown, errors = self.shown_candidates(), self.candidate_std_errors
        half = shown * np.nan if errors is None else special.ndtri(0.975) * errors.loc[shown.index]
        interval = self.usual_interval()

        def with_average(table: pd.DataFrame, last: pd.Series) -> pd.DataFrame:
            return pd.concat([table, last.to_frame("average").T])[names]

        missing = self.params * np.nan
        return plot_estimates(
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

    def usual_interval(self) -> pd.DataFrame | None:
        """A valid 95% interval for the average, if there is one."""
        return None

    def _styles(self) -> list["Style"]:
        """One for each shown candidate, and the last for the average."""
        from avgkit.plots.style import AVERAGE, SAFE

        return [SAFE] * len(self.shown_candidates()) + [AVERAGE]

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"Estimates": self.table()}

    def facts(self) -> dict[str, object]:
        return {"Rows": self.sample.describe() if self.sample else f"{self.nobs:,}"}

    def report(self) -> Report:
        return Report(self.title, self._tables(), self.facts(), self.notes)


def chosen(params: Names, names: Sequence[str], what: str = "parameter") -> list[str]:
    """The names that the user asked for, each once; all of them for None."""
    if params is None:
        return list(names)
    asked = list(params) if np.iterable(params) and not isinstance(params, str) else [params]
    if not asked:
        raise InputError("params is empty. Name at least one parameter.")
    for name in asked:
        if name not in names:
            raise unknown(name, names, what)
    return list(dict.fromkeys(asked))  # type: ignore[arg-type]
