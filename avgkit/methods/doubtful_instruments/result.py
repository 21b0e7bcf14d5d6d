"""What `average_gmm` returns."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.checks.estimate import Estimate
from avgkit.inference.anderson_rubin import AndersonRubinSet, anderson_rubin
from avgkit.inference.covariance import Covariance
from avgkit.inference.first_stage import first_stage
from avgkit.inference.hypotheses import ChiSquaredTest
from avgkit.methods.doubtful_instruments.candidates import NestedFits
from avgkit.methods.doubtful_instruments.weights import trusted_stage
from avgkit.models.model import Model
from avgkit.notes import Note
from avgkit.results.ingredients import instruments_of, set_if_weak
from avgkit.results.paper_table import Column
from avgkit.results.two_candidates import PairResult
from avgkit.risk import LimitExperiment, Rule
from avgkit.risk.loss import Loss, describe_loss

CANDIDATES = ["conservative", "aggressive"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AveragedGMM(PairResult):
    """``first_stage`` is that of the trusted instruments."""

    j_tests: dict[str, ChiSquaredTest]  # by candidate
    first_stage: pd.DataFrame | None
    covariance: Covariance
    _trusted: Model
    _larger: Model  # with the doubtful moments too

    title: ClassVar[str] = "Averaging GMM (Cheng, Liao and Shi)"

    @classmethod
    def of(
        cls,
        fits: NestedFits,
        weight: float,
        average: Array,
        limit: LimitExperiment,
        rule: Rule,
        loss: Loss,
        checked: Estimate,
        notes: tuple[Note, ...],
    ) -> Self:
        """The estimator's arrays, with their labels."""
        model, names = fits.trusted, list(fits.trusted.param_names)
        errors = [np.sqrt(np.diag(variance) / model.nobs) for variance in fits.variances]
        loss_name = describe_loss(loss)
        if isinstance(loss, str) and fits.dummies.any():
            loss_name += ", without the dummies"
        return cls(
            params=model.labelled(average),
            candidates=pd.DataFrame(list(fits.estimates), CANDIDATES, names),
            candidate_std_errors=pd.DataFrame(errors, CANDIDATES, names),
            weights=pd.Series([1 - weight, weight], CANDIDATES),
            nobs=model.nobs,
            sample=model.sample,
            notes=notes,
            outcome=model.outcome,
            dummies=tuple(compress(names, fits.dummies)),
            experiment=limit,
            rule=rule,
            loss_name=loss_name,
            df=fits.covariance.df(model),
            j_tests=dict(zip(CANDIDATES, fits.j_tests, strict=True)),
            first_stage=checked.first_stage,
            effective_clusters=checked.effective_clusters,
            covariance=fits.covariance,
            _stage=trusted_stage(fits, loss, checked.first_stage),
            _trusted=model,
            _larger=fits.larger,
        )

    def anderson_rubin(self, level: float = 0.95) -> AndersonRubinSet:
        """The endogenous regressor's confidence set from the trusted instruments alone. It
        holds however weak those are, and however invalid the doubtful ones."""
        return anderson_rubin(self._trusted, self.covariance, level)

    def table_columns(self) -> dict[str, Column]:
        columns = super().table_columns()
        columns["conservative"] = replace(
            columns["conservative"],
            first_stage=self.first_stage,
            terms=instruments_of(self._trusted),
            anderson_rubin=set_if_weak(self._trusted, self.covariance, self.notes),
        )
        added = instruments_of(self._larger, after=len(self._trusted.moment_names))
        columns["aggressive"] = replace(
            columns["aggressive"],
            first_stage=first_stage(self._larger, self.covariance),
            terms=instruments_of(self._trusted) + added,
        )
        return columns

    def _tables(self) -> dict[str, pd.DataFrame]:
        has_first_stage = self.first_stage is not None and len(self.first_stage)
        first = {"First stage of the trusted instruments": self.first_stage}
        return super()._tables() | (first if has_first_stage else {})

    def facts(self) -> dict[str, object]:
        assert self.sample is not None
        tests = {f"J test, {name}": test for name, test in self.j_tests.items()}
        return super().facts() | {"Covariance": self.covariance.describe(self.sample)} | tests
