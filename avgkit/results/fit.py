"""Fitted estimates: any asymptotically linear one, and GMM's."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from avgkit._checks import Array
from avgkit.checks.restrictions import review_restrictions
from avgkit.errors import IdentificationError, InputError
from avgkit.inference.anderson_rubin import AndersonRubinSet, anderson_rubin
from avgkit.inference.covariance import Covariance
from avgkit.inference.hypotheses import (
    ChiSquaredTest,
    FTest,
    normal_interval,
    standard_errors,
    wald_test,
)
from avgkit.inference.restrictions import LinearHypothesis, Restrictions, read_restrictions
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model
from avgkit.models.sample import Sample
from avgkit.notes import Note, announce
from avgkit.results.ingredients import instruments_of, set_if_weak
from avgkit.results.paper_table import Column
from avgkit.results.report import Report
from avgkit.results.tabulated import Tabulated


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Tabulated):
    """Estimates with their covariance, on a sample."""

    params: pd.Series
    cov: pd.DataFrame
    sample: Sample
    covariance: Covariance
    notes: tuple[Note, ...] = ()
    outcome: str | None = None
    df: float = np.inf  # of the t distribution behind p-values and intervals
    effective_clusters: float | None = None  # see inference/effective_clusters.py

    @property
    def influence(self) -> pd.DataFrame:
        """Each row's influence, (n, p): the estimation error is about its column mean."""
        raise NotImplementedError

    @property
    def nobs(self) -> int:
        return self.sample.nobs

    @property
    def std_errors(self) -> pd.Series:
        return pd.Series(standard_errors(self.cov), index=self.params.index)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, against zero, from the normal distribution, or t if ``df`` is finite."""
        below = -(self.params / self.std_errors).abs().fillna(0)
        return 2 * (special.ndtr(below) if np.isinf(self.df) else special.stdtr(self.df, below))

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        return normal_interval(self.params, self.std_errors, level, self.df)

    def wald_test(self, restrictions: Restrictions, value: Any = None) -> ChiSquaredTest | FTest:
        """Test linear restrictions: ``"a = b, c = 1"``, a list of them, or a matrix and ``value``.

        A name alone is tested against zero, and a term such as ``C(region)`` stands for each of
        its columns. With a finite ``df`` it is an F test.
        """
        return wald_test(self.params, self.cov, self._hypothesis(restrictions, value), self.df)

    def _hypothesis(self, restrictions: Restrictions, value: Any) -> LinearHypothesis:
        names = list(self.params.index)
        return read_restrictions(restrictions, value, names, terms=names)

    def coefficient_table(self) -> pd.DataFrame:
        columns = {"estimate": self.params, "std. error": self.std_errors}
        interval = self.conf_int().add_suffix(" 95%")
        return pd.DataFrame(columns | {"p-value": self.pvalues.round(4)}).join(interval)

    def table_columns(self) -> dict[str, Column]:
        return {"estimate": Column(self.params, self.std_errors, self.pvalues, self.conf_int())}

    def facts(self) -> dict[str, object]:
        return {
            "Rows": self.sample.describe(),
            **self._cluster_facts(),
            "Covariance": self.covariance.describe(self.sample),
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GMMFit(Fit):
    """What `gmm` returns. ``first_stage`` is None for a nonlinear model."""

    model: Model
    weighting: str
    first_stage: pd.DataFrame | None
    iterations: int  # updates of the weighting matrix
    sensitivity: Array  # Γ = −(G'WG)⁻¹G'W, (p, r), for the model's working moments
    _j_test: ChiSquaredTest | str  # the test, or why there is none

    @property
    def j_test(self) -> ChiSquaredTest:
        """Hansen's test of the over-identifying restrictions; Sargan's if homoskedastic."""
        if isinstance(self._j_test, str):
            raise IdentificationError(f"There is no J test. {self._j_test}")
        return self._j_test

    @cached_property
    def influence(self) -> pd.DataFrame:
        values = self.model.moments(self.params.to_numpy()) @ self.sensitivity.T
        return pd.DataFrame(values, index=self.sample.index, columns=self.params.index)

    @cached_property
    def residuals(self) -> pd.Series:
        """The outcome less the fit, effects included, in the outcome's units."""
        if not isinstance(self.model, LinearModel):
            raise InputError("General moments have no residuals. Call your function at fit.params.")
        values = self.sample.unweighted(self.model.residuals(self.params.to_numpy()))
        return pd.Series(values, self.sample.index, name="residual")

    def _hypothesis(self, restrictions: Restrictions, value: Any) -> LinearHypothesis:
        model, names = self.model, self.model.param_names
        terms = model.regressors.terms if isinstance(model, LinearModel) else names
        hypothesis = read_restrictions(restrictions, value, names, terms)
        announce(review_restrictions(hypothesis.matrix, model, self.covariance))
        return hypothesis

    def anderson_rubin(self, level: float = 0.95) -> AndersonRubinSet:
        """The endogenous regressor's confidence set, which weak instruments do not spoil."""
        return anderson_rubin(self.model, self.covariance, level)

    def table_columns(self) -> dict[str, Column]:
        j_test = None if isinstance(self._j_test, str) else self._j_test
        (column,) = super().table_columns().values()
        column = replace(
            column,
            first_stage=self.first_stage,
            j_test=j_test,
            terms=instruments_of(self.model),
            anderson_rubin=set_if_weak(self.model, self.covariance, self.notes),
        )
        return {self._title: column}

    @property
    def _title(self) -> str:
        if self.weighting != "2sls":
            return f"GMM, {self.weighting}"
        return "Least squares" if self.model.n_controls == len(self.params) else "2SLS"

    def report(self) -> Report:
        tables = {"Coefficients": self.coefficient_table()}
        if self.first_stage is not None and len(self.first_stage):
            tables["First stage"] = self.first_stage
        j_test = "not available" if isinstance(self._j_test, str) else self._j_test
        facts = self.facts() | {"J test": j_test}
        if self.model.dummies.any() and self.covariance.clusters(self.sample):
            facts["Dummies"] = "clusters are too few for their own standard errors to hold"
        return Report(self._title, tables, facts, self.notes)
