"""What `combine` returns, with the paper's two diagnostics."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import pandas as pd

from avgkit._checks import Array, check_count, grid
from avgkit.errors import IdentificationError, InputError
from avgkit.inference.hypotheses import ChiSquaredTest, standard_errors
from avgkit.methods.many_estimators.candidates import Candidates, variances
from avgkit.methods.many_estimators.inputs import Estimators
from avgkit.methods.many_estimators.options import CombineOptions
from avgkit.methods.many_estimators.weights import are_numbers, rank, weight_matrices
from avgkit.models.linalg import first_dependent
from avgkit.models.model import Model
from avgkit.results.average import AveragingResult
from avgkit.results.fit import Fit, GMMFit
from avgkit.results.ingredients import instruments_of, set_if_weak
from avgkit.results.paper_table import Column, Label, Term

if TYPE_CHECKING:
    from avgkit.plots.canvas import Canvas

SHOWN = 12  # estimators that a table or a plot lists: the most precise
PATH_POINTS = 30


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Combined(AveragingResult):
    """A screened estimator stays in ``candidates``, with no weight."""

    cov: pd.DataFrame  # (4.11), over n
    rule: str  # "optimal", "inverse-variance", "equal" or "given"
    shares: pd.DataFrame  # the diagonals of the weights, candidates × parameters
    diagnostics: pd.DataFrame  # t, first-stage F, flag and used, for every estimator
    rank: int | None  # of the estimates' joint covariance, where the weights inverted it
    first_stage: pd.DataFrame | None = None  # of the instruments in use, taken together
    _j_test: ChiSquaredTest | str  # the test, or why there is none
    _used: Candidates
    _matrices: Array  # their weights, (τ, p, p)
    _terms: Mapping[str, tuple[Term, ...]] | None = None  # of the models in a list

    title: ClassVar[str] = "Combined estimators (Chen, Jacho-Chávez and Linton)"
    _lesson: ClassVar = (6, "ManyEstimatorsExplorer")

    @classmethod
    def of(
        cls,
        theta: Array,
        cov: Array,
        matrices: Array,
        estimators: Estimators,
        used: Candidates,
        diagnostics: pd.DataFrame,
        options: CombineOptions,
    ) -> Self:
        """The average θ, its covariance, and the ``used`` candidates' weights, with labels."""
        every = estimators.candidates
        names, params = list(every.names), list(every.param_names)
        with_screened = np.zeros((len(names), *matrices.shape[1:]))
        with_screened[diagnostics["used"][names].to_numpy()] = matrices
        shares = pd.DataFrame(np.diagonal(with_screened, axis1=1, axis2=2), names, params)
        if are_numbers(options.weights, names, params):
            weights = shares.iloc[:, 0].rename(None)
        else:
            index = pd.MultiIndex.from_product([names, params], names=["candidate", "parameter"])
            weights = pd.DataFrame(np.vstack(list(with_screened)), index, params)
        errors = np.sqrt(variances(every.own_covariances()))
        return cls(
            params=pd.Series(theta, params),
            cov=pd.DataFrame(cov, params, params),
            candidates=pd.DataFrame(every.estimates, names, params),
            candidate_std_errors=pd.DataFrame(errors, names, params),
            weights=weights,
            nobs=every.sample.nobs,
            sample=every.sample,
            outcome=estimators.outcome,
            dummies=used.dummies,
            rule=options.rule,
            shares=shares,
            diagnostics=diagnostics,
            rank=rank(used.stacked()[0]) if options.rule == "optimal" else None,
            _j_test=used.j_test(),
            _used=used,
            _matrices=matrices,
            _samples={name: fit.sample for name, fit in estimators.fitted.items()},
            _terms=_terms_of(estimators.given),
        )

    @property
    def tau(self) -> int:
        """The number of estimators that are used."""
        return len(self._used.names)

    @property
    def std_errors(self) -> pd.Series:
        return self._fit.std_errors

    @property
    def pvalues(self) -> pd.Series:
        return self._fit.pvalues

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """The normal interval, or t with ``small_sample``. It takes no account of screening."""
        return self._fit.conf_int(level)

    @property
    def j_test(self) -> ChiSquaredTest:
        """The test that the estimators in use all aim at the same parameters."""
        if isinstance(self._j_test, str):
            raise IdentificationError(f"There is no J test. {self._j_test}")
        return self._j_test

    @property
    def _fit(self) -> Fit:
        sample, covariance, df = self._used.sample, self._used.covariance, self._used.df
        return Fit(params=self.params, cov=self.cov, sample=sample, covariance=covariance, df=df)

    @property
    def pseudo_inverse(self) -> bool:
        """Whether the optimal weights met a singular covariance."""
        return self.rank is not None and self.rank < self._used.estimates.size

    def path(self, taus: Sequence[int] | None = None) -> pd.DataFrame:
        """The estimate and standard error from the first τ estimators, with a row for each τ.

        The default is every τ, or about 30 of them. Given weights are rescaled to sum to the
        identity, and a τ at which they cannot be is left out.
        """
        if taus is None:
            spread = np.geomspace(1, self.tau, PATH_POINTS).round()
            taus = list(np.unique(spread) if self.tau > PATH_POINTS else range(1, self.tau + 1))
        sizes = [int(size) if size == int(size) else size for size in grid("taus", taus).tolist()]
        rows = {tau: row for tau in sizes if (row := self._from_first(tau)) is not None}
        columns = pd.MultiIndex.from_product([["estimate", "std. error"], self.params.index])
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="τ"), columns)

    def plot_spread(self, param: str | None = None) -> "Canvas":
        """Each estimate against its standard error, in the funnel that agreement implies."""
        from avgkit.methods.many_estimators.result_plots import plot_spread

        name = self._one(param)
        assert self.candidate_std_errors is not None
        table = self.diagnostics.loc[self.candidates.index].assign(
            estimate=self.candidates[name], error=self.candidate_std_errors[name]
        )
        return plot_spread(table, self.params[name], name)

    def plot_path(self, param: str | None = None, taus: Sequence[int] | None = None) -> "Canvas":
        """The combined estimate, and its standard error, as τ grows."""
        from avgkit.methods.many_estimators.result_plots import plot_path

        name, path = self._one(param), self.path(taus)
        return plot_path(path["estimate"][name], path["std. error"][name], name)

    def _from_first(self, tau: int) -> Array | None:
        """The estimates, and then their standard errors, from the first τ estimators."""
        check_count("each of taus", tau)
        if tau > self.tau:
            raise InputError(f"There are {self.tau} estimators, so taus cannot hold {tau}.")
        first = self._used.subset(np.arange(tau))
        if self.rule == "given":
            total = self._matrices[:tau].sum(axis=0)
            if first_dependent(total) is not None:
                return None
            matrices = np.linalg.solve(total, self._matrices[:tau])
        else:
            matrices = weight_matrices(first, self.rule)
        theta = np.einsum("jab,jb->a", matrices, first.estimates)
        cov = first.covariance_of(theta, matrices, optimal=self.rule == "optimal")
        return np.r_[theta, standard_errors(cov)]

    def _one(self, param: str | None) -> str:
        return self._plotted(param)[-1]

    def shown_candidates(self) -> pd.DataFrame:
        assert self.candidate_std_errors is not None
        precise = self.candidate_std_errors[self._one(None)].nsmallest(SHOWN).index
        return self.candidates[self.candidates.index.isin(precise)]

    def usual_interval(self) -> pd.DataFrame:
        return self.conf_int()

    def table_columns(self) -> dict[str, Column]:
        *each, (last, combined) = super().table_columns().items()
        name, columns = self._one(None), {}
        for (label, column), candidate in zip(each, self.shown_candidates().index, strict=True):
            row, stage = self.diagnostics.loc[candidate], None
            if "first-stage F" in row and len(self._used.focus) == 1:
                f, classical = row["first-stage F"], self._used.covariance.kind == "homoskedastic"
                both = {"f_stat": f if classical else np.nan, "effective_f": f}
                stage = pd.DataFrame(both, [self.params.index[-1]])
            weight, terms = self.shares[name][candidate], (self._terms or {}).get(candidate)
            columns[label] = replace(column, weight=weight, first_stage=stage, terms=terms)
        if self._used.pooled is not None:
            found = set_if_weak(self._used.pooled, self._used.covariance, self.notes)
            combined = replace(combined, anderson_rubin=found)
        return columns | {last: combined}

    def table_remarks(self, label: Label = str) -> list[str]:
        remarks = [f"The weights are {self.rule}; those shown are for {label(self._one(None))}."]
        if len(self.candidates) > SHOWN:
            remarks.append(f"The {SHOWN} most precise of {len(self.candidates):,} are shown.")
        return super().table_remarks(label) + remarks

    def _tables(self) -> dict[str, pd.DataFrame]:
        assert self.candidate_std_errors is not None
        name, shown = self._one(None), self.shown_candidates().index
        columns = {
            "estimate": self.candidates[name],
            "std. error": self.candidate_std_errors[name],
            "weight": self.shares[name],
        }
        each = pd.DataFrame(columns).join(self.diagnostics.drop(columns="used")).loc[shown]
        caption = f"Each estimate of {name}"
        if len(self.candidates) > SHOWN:
            caption += f" (the {SHOWN} most precise)"
        return {"Combined estimates": self._fit.coefficient_table(), caption: each}

    def facts(self) -> dict[str, object]:
        point = "each estimator's own" if self._used.own else "common"
        facts = super().facts() | {"Covariance": self._fit.facts()["Covariance"]}
        facts |= {
            "Estimators used, tau": f"{self.tau:,} of {len(self.diagnostics):,}",
            "Weights": self.rule,
            "Residuals": point,
            "J test": "not available" if isinstance(self._j_test, str) else self._j_test,
        }
        if self.pseudo_inverse:
            facts["Pseudo-inverse"] = (
                f"needed; the covariance of the {self._used.estimates.size:,} estimates has "
                f"rank {self.rank:,} (shared controls or moments, or too few rows)"
            )
        return facts


def _terms_of(given: Mapping[str, Model | Fit]) -> dict[str, tuple[Term, ...]]:
    """The instruments of each model in a list. One model's estimators are named after theirs."""
    models = {
        name: each.model if isinstance(each, GMMFit) else each for name, each in given.items()
    }
    if len(models) < 2:
        return {}
    return {name: instruments_of(each) for name, each in models.items() if isinstance(each, Model)}
