"""What `average_models` returns."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from avgkit._checks import Array, finite, unknown
from avgkit.errors import InputError
from avgkit.methods.model_averaging.full_model import FullModel
from avgkit.methods.model_averaging.linear_criterion import LinearCriterion
from avgkit.methods.model_averaging.nonlinear_criterion import NonlinearCriterion
from avgkit.models.model import Model
from avgkit.notes import Note
from avgkit.results.average import AveragingResult
from avgkit.results.ingredients import set_if_weak
from avgkit.results.paper_table import Column, Label

if TYPE_CHECKING:
    from avgkit.plots.style import Style

NO_ERRORS = Note(
    "remark",
    "The average has no standard errors or intervals. The weights are random, and can stay so in "
    "large samples. The average is then not normal, and the paper derives no distribution for it.",
    "For inference, fit the full model with gmm().",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AveragedModels(AveragingResult):
    """``params`` is the average, ``selection`` the best single candidate, ``full`` plain GMM.

    A candidate is named by its optional terms. What it leaves out has a coefficient of zero.
    """

    weights: pd.Series
    full: pd.Series
    included: pd.DataFrame  # True or False, candidates × optional terms
    scores: pd.Series  # the criterion with all the weight on each candidate
    first_stage: pd.DataFrame | None
    _full: Column  # with its standard errors, first stage and J test
    _criterion: LinearCriterion | NonlinearCriterion
    _options: dict[str, str]

    title: ClassVar[str] = "Model averaging (Zhang)"
    _lesson: ClassVar = (4, "ModelAveragingExplorer")

    @classmethod
    def of(
        cls,
        model: Model,
        average: Array,
        weights: Array,
        *,
        terms: pd.DataFrame,
        full: FullModel,
        criterion: LinearCriterion | NonlinearCriterion,
        options: dict[str, str],
        notes: tuple[Note, ...],
    ) -> Self:
        """The result, with its arrays labelled by parameter and by candidate."""
        return cls(
            params=model.labelled(average),
            candidates=pd.DataFrame(criterion.estimates, terms.index, list(model.param_names)),
            weights=pd.Series(weights, terms.index),
            nobs=model.nobs,
            sample=model.sample,
            outcome=model.outcome,
            dummies=tuple(compress(model.param_names, model.dummies)),
            notes=notes,
            full=model.labelled(full.theta),
            included=terms,
            scores=pd.Series(criterion.scores(), terms.index),
            first_stage=full.column.first_stage,
            effective_clusters=full.checked.effective_clusters,
            _full=replace(
                full.column, anderson_rubin=set_if_weak(model, full.checked.covariance, notes)
            ),
            _criterion=criterion,
            _options=options,
        )

    @property
    def selected(self) -> str:
        """The name of the candidate with the lowest criterion."""
        return str(self.scores.idxmin())

    @property
    def selection(self) -> pd.Series:
        return self.candidates.loc[self.selected].rename(None)

    @property
    def models(self) -> pd.DataFrame:
        """The candidates that get any weight, heaviest first, and the terms that they have."""
        weights = self.weights[self.weights > 0].sort_values(ascending=False, kind="stable")
        name = "weight"
        while name in self.included.columns:
            name += " of model"
        return pd.concat([weights.rename(name), self.included.loc[weights.index]], axis=1)

    @property
    def variable_weights(self) -> pd.Series:
        """For each optional term, the total weight of the candidates that have it."""
        return (self.weights @ self.included.astype(float)).clip(upper=1)

    def criterion(self, weights: ArrayLike | pd.Series) -> Any:
        """C(w) at a weight for each candidate, or at each row of a table of weights."""
        if isinstance(weights, pd.Series):
            for name in weights.index.difference(self.weights.index):
                raise unknown(name, self.weights.index, "candidate")
            weights = weights.reindex(self.weights.index, fill_value=0)
        values = np.atleast_1d(finite("weights", weights))
        if values.shape[-1] != len(self.weights) or not np.allclose(values.sum(axis=-1), 1):
            raise InputError(f"weights must be {len(self.weights)} numbers that add up to 1.")
        return np.asarray(self._criterion(values))[()]

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            wanted = name in ("std_errors", "conf_int", "pvalues", "cov")
            raise AttributeError(NO_ERRORS if wanted else f"The result has no {name!r}.")

    def shown_candidates(self) -> pd.DataFrame:
        return pd.DataFrame({"full model": self.full, "selection": self.selection}).T

    def table_columns(self) -> dict[str, Column]:
        columns = super().table_columns()
        average = replace(columns["average"], first_stage=None)
        shared, has = self._full.terms or (), self.included.loc[self.selected]
        every = tuple(("Optional terms", str(name)) for name in has.index)
        return {
            "full model": replace(self._full, terms=shared + every),
            "selection": replace(columns["selection"], terms=shared + tuple(compress(every, has))),
            "average": average,
        }

    def _shown_std_errors(self) -> pd.DataFrame:
        """Only the full model's hold. They give the plot its scale."""
        return pd.DataFrame({"full model": self._full.std_errors, "selection": np.nan}).T

    def table_remarks(self, label: Label = str) -> list[str]:
        totals = ", ".join(f"{label(name)} {w:.2f}" for name, w in self.variable_weights.items())
        return [
            *super().table_remarks(label),
            f"Total weight of each optional term, over {len(self.weights):,} models: {totals}.",
            "The average and the selection have no standard errors.",
        ]

    def _styles(self) -> list["Style"]:
        from avgkit.plots.style import AVERAGE, SAFE, SELECT

        return [SAFE, SELECT, AVERAGE]

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | {
            "Models with weight, by their optional terms": self.models.iloc[:, :1],
            "Total weight of each optional term": self.variable_weights.to_frame("weight"),
        }

    def facts(self) -> dict[str, object]:
        chosen = {"Candidates": f"{len(self.weights):,}", "Selected": self.selected}
        test = {"J test of the full model": self._full.j_test} if self._full.j_test else {}
        return super().facts() | chosen | self._options | test
