"""What a batch of replications hands to the runner, and how its axes are labelled."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.errors import InputError


@dataclass(frozen=True, eq=False)
class Draws:
    """A batch's results. A failed estimate is NaN."""

    errors: Array  # estimate less truth, (estimators, parameters, settings, reps)
    weights: Mapping[str, Array] = field(default_factory=dict)  # in [0, 1], (settings, reps)
    extras: Mapping[str, Array] = field(default_factory=dict)  # to be averaged, (settings, reps)
    causes: Mapping[str, int] = field(default_factory=dict)  # why estimates failed, with counts

    @property
    def reps(self) -> int:
        return self.errors.shape[-1]

    @classmethod
    def join(cls, batches: Sequence["Draws"]) -> "Draws":
        """The batches' replications, one after another."""

        def joined(tables: list[Mapping[str, Array]]) -> dict[str, Array]:
            blank = [np.full(batch.errors.shape[2:], np.nan) for batch in batches]
            names = dict.fromkeys(name for table in tables for name in table)
            pairs = list(zip(tables, blank, strict=True))
            return {
                name: np.hstack([table.get(name, gap) for table, gap in pairs]) for name in names
            }

        return cls(
            np.concatenate([batch.errors for batch in batches], axis=-1),
            joined([batch.weights for batch in batches]),
            joined([batch.extras for batch in batches]),
            sum((Counter(batch.causes) for batch in batches), Counter[str]()),
        )


@dataclass(frozen=True, eq=False)
class Layout:
    """Labels for the axes of `Draws`, and the loss: min(scale · e'He, truncate)."""

    settings: pd.Index
    estimators: Sequence[str]
    parameters: Sequence[str]
    baseline: str | None = None  # the estimator that risk is relative to; None for plain risk
    loss: Array | None = None  # H, (p, p); None for the identity
    scale: float = 1.0  # n, for the papers' loss
    truncate: float | None = None  # ζ

    def __post_init__(self) -> None:
        if self.baseline is not None and self.baseline not in self.estimators:
            raise InputError(f"The baseline {self.baseline!r} is not among the estimators.")
        if self.truncate is not None and not self.truncate > 0:
            raise InputError(f"truncate must be a positive number, not {self.truncate!r}.")

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.estimators), len(self.parameters), len(self.settings)
