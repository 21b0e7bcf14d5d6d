"""What the checks are told of an estimate."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import pandas as pd

from avgkit._checks import Array
from avgkit.inference.covariance import Covariance
from avgkit.inference.effective_clusters import count_by_size, effective_count, first_stage_fits
from avgkit.inference.first_stage import first_stage
from avgkit.inference.hypotheses import ChiSquaredTest
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model
from avgkit.models.sample import Sample


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """An estimate to be checked. With a model, make it by `of_model`."""

    sample: Sample
    covariance: Covariance
    parameters: int
    moments: int  # whose covariance is estimated
    options: Collection[str] = ()  # those that the user's call takes: advice names no other
    efficient: bool = False  # whether the estimated covariance sets the weights
    j_test: ChiSquaredTest | None = None  # of the moments that the estimate takes as valid
    tested: str = "the moments"
    # With a model:
    model: Model | None = None  # every moment that the estimate uses
    trusted: Model | None = None  # the moments that must identify it alone, if not all
    theta: Array | None = None
    first_step: str | None = None  # its name; None for the default
    two_step: bool = False  # whether the estimate depends on the first step
    # Without one, whatever is known of the following. With one, they are worked out.
    influence: Array | None = None  # each row's, (n, p)
    moment_rows: Array | None = None  # (n, moments): what the weights' covariance is taken from
    mended: bool | None = None  # whether a two-way covariance had to be made positive
    partialled: pd.DataFrame | None = None  # each regressor of interest net of the others

    @classmethod
    def of_model(cls, model: Model, covariance: Covariance, theta: Array, **rest: Any) -> Self:
        return cls(
            sample=model.sample,
            covariance=covariance,
            parameters=len(model.param_names),
            moments=len(model.moment_names) - int(model.dummies.sum()),
            model=model,
            theta=theta,
            **rest,
        )

    @property
    def identifying(self) -> Model | None:
        return self.trusted or self.model

    @property
    def spare(self) -> int:
        """How many more moments there are than parameters."""
        moments = len(self.model.moment_names) if self.model else self.moments
        return max(moments - self.parameters, 0)

    @property
    def weighted_moments(self) -> int:
        """The spare moments, if a robust estimate of their covariance sets their weights."""
        return self.spare if self.efficient and self.covariance.kind != "homoskedastic" else 0

    @property
    def clusters(self) -> int | None:
        return self.covariance.clusters(self.sample)

    @cached_property
    def first_stage(self) -> pd.DataFrame | None:
        return first_stage(self.identifying, self.covariance) if self.identifying else None

    @property
    def effective_clusters(self) -> float | None:
        """For the regressor of interest that has the fewest; None without clusters."""
        return self.thinnest[1] if self.clusters else None

    @cached_property
    def thinnest(self) -> tuple[str | None, float]:
        """The regressor that rests on the fewest clusters or rows, and their effective number.

        Where no regressor is known, the clusters' sizes stand in.
        """
        columns = [] if self.partialled is None else list(self.partialled.items())
        counts = [(str(name), self._count(values.to_numpy())) for name, values in columns]
        for model in (self.trusted, self.model):
            if isinstance(model, LinearModel) and len(model.basis) == len(model.moment_names):
                counts += [(name, self._count(fit)) for name, fit in first_stage_fits(model)]
        if not counts:
            return None, count_by_size(self.sample)
        return min(counts, key=lambda pair: pair[1])

    def _count(self, values: Array) -> float:
        return effective_count(values**2, self.sample)

    def can_set(self, option: str) -> bool:
        """Whether the call takes this option."""
        return option in self.options
