"""What Shi's averages return, and the two fits of `partially_linear`."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.methods.semiparametric.candidates import CANDIDATES, JointEstimates
from avgkit.notes import Note
from avgkit.results.fit import Fit
from avgkit.results.paper_table import Column
from avgkit.results.report import Report
from avgkit.results.two_candidates import PairResult
from avgkit.risk import LimitExperiment, Rule
from avgkit.risk.loss import Loss, describe_loss


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AveragedFits(PairResult):
    """What `average_fits`, `average_bootstrap` and `average_published` return."""

    joint_cov: pd.DataFrame  # of both estimates, labelled by (candidate, parameter)
    source: str  # where that covariance came from
    _columns: tuple[Column, ...] = ()  # of the two fits, if there were any

    title: ClassVar[str] = "Averaging a robust and a restricted fit (Shi)"

    @classmethod
    def of(
        cls,
        pair: JointEstimates,
        weight: float,
        average: Array,
        limit: LimitExperiment,
        rule: Rule,
        loss: Loss,
        notes: tuple[Note, ...],
    ) -> Self:
        """The estimator's arrays, with their labels."""
        names, fits = pair.names, pair.fits.values()
        labels = pd.MultiIndex.from_product([CANDIDATES, names])
        both = pair.fits if len(fits) == 2 else {}  # a table describes both fits, or neither
        return cls(
            params=pd.Series(average, names),
            candidates=pair.estimates.set_axis(CANDIDATES),
            candidate_std_errors=pd.DataFrame(pair.std_errors, CANDIDATES, names),
            weights=pd.Series([1 - weight, weight], CANDIDATES),
            nobs=pair.nobs,
            sample=pair.sample,
            notes=notes,
            outcome=" / ".join(dict.fromkeys(fit.outcome for fit in fits if fit.outcome)) or None,
            df=min((fit.df for fit in fits), default=np.inf),
            effective_clusters=pair.effective_clusters,
            _columns=tuple(fit.table_columns().popitem()[1] for fit in both.values()),
            _samples={f"the {name} fit": fit.sample for name, fit in both.items()},
            experiment=limit,
            rule=rule,
            loss_name=describe_loss(loss),
            joint_cov=pd.DataFrame(pair.joint / pair.n, labels, labels),
            source=pair.source,
        )

    def facts(self) -> dict[str, object]:
        facts = super().facts() | {"Covariance": self.source}
        return {name: fact for name, fact in facts.items() if self.nobs or name != "Rows"}

    def table_columns(self) -> dict[str, Column]:
        columns = super().table_columns()
        for name, own, other in zip(CANDIDATES, self._columns, self._columns[::-1], strict=False):
            only = own.params.index.difference(other.params.index, sort=False)
            terms = (*(own.terms or ()), *(("Other regressors", str(each)) for each in only))
            columns[name] = replace(columns[name].describing(own), terms=terms)
        return columns


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SeriesFit(Fit):
    """The slopes in the focus variables. The parametric rival is the fit of ``degree`` 1."""

    degree: int
    terms: int  # regressors in all, with the intercept and the controls
    correction: str  # HC0 to HC3
    at: pd.Series  # where the slopes are taken
    cross_validation: pd.Series | None  # leave-one-out mean squared error, by degree
    _influence: Array

    @property
    def influence(self) -> pd.DataFrame:
        return pd.DataFrame(self._influence, self.sample.index, self.params.index)

    def table_columns(self) -> dict[str, Column]:
        form = f"polynomial of degree {self.degree}" if self.degree > 1 else "linear"
        columns = super().table_columns().items()
        return {name: replace(column, terms=(("Form", form),)) for name, column in columns}

    def facts(self) -> dict[str, object]:
        chosen = "" if self.cross_validation is None else ", by cross-validation"
        clustered = ", by cluster" if self.sample.clusters else ""
        return {
            "Rows": self.sample.describe(),
            **self._cluster_facts(),
            "Covariance": self.correction + clustered,
            "Degree": f"{self.degree}{chosen}; {self.terms} regressors",
            "Slopes at": ", ".join(f"{name} = {value:.4g}" for name, value in self.at.items()),
        }

    def report(self) -> Report:
        title = "Series regression" if self.degree > 1 else "Linear regression"
        return Report(title, {"Slopes": self.coefficient_table()}, self.facts(), self.notes)


def regressors_in(fit: Fit) -> int:
    """A series fit has more regressors than the slopes that it reports."""
    return fit.terms if isinstance(fit, SeriesFit) else len(fit.params)


class SeriesAndRival(NamedTuple):
    """Two fits on the same rows, in the order that `average_fits` takes them."""

    series: SeriesFit
    parametric: SeriesFit
