"""What GMM needs of any model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from avgkit._checks import Array, quoted
from avgkit.errors import IdentificationError, InputError
from avgkit.models.linalg import first_dependent
from avgkit.models.sample import Sample, common_rows
from avgkit.notes import Note


class Model(ABC):
    """Moment conditions E g(W, θ) = 0: r of them, for p parameters, on n rows.

    ``moments`` works in a basis of the model's choice, which efficient GMM does not notice.
    The user's own moments are ``moments(theta) @ basis``. The basis is upper triangular, so
    the first k working moments span the user's first k.
    """

    sample: Sample
    param_names: tuple[str, ...]
    moment_names: tuple[str, ...]
    start: Array  # (p,)
    basis: Array  # (r, r)
    notes: tuple[Note, ...]
    outcome: str | None = None
    n_controls: int = 0  # the leading moments, each of which has a parameter to fit it

    @cached_property
    def dummies(self) -> Array:
        """Marks the dummies, (p,), if clusters or rows are too few to give them a covariance."""
        return np.zeros(len(self.param_names), dtype=bool)

    @cached_property
    def confined(self) -> Array:
        """Marks the dummies, (p,), that are zero outside one cluster or row."""
        return np.zeros(len(self.param_names), dtype=bool)

    @cached_property
    def lone(self) -> Array:
        """Marks the `confined` dummies, (p,), that are not of a set for most of the clusters."""
        return np.zeros(len(self.param_names), dtype=bool)

    @cached_property
    def constant(self) -> Array:
        """Marks the intercept, (p,): a control that is the same in every row."""
        return np.zeros(len(self.param_names), dtype=bool)

    @property
    def nobs(self) -> int:
        return self.sample.nobs

    @abstractmethod
    def moments(self, theta: Array) -> Array:
        """Each row's moments, times its weight, (n, r)."""

    def mean(self, theta: Array) -> Array:
        """The average moments, (r,)."""
        return self.moments(theta).mean(axis=0)

    @abstractmethod
    def jacobian(self, theta: Array) -> Array:
        """The derivative of the average moments, (r, p)."""

    @abstractmethod
    def minimise(self, root: Array, start: Array) -> Array:
        """The θ that minimises the GMM criterion with weighting matrix root'root."""

    @abstractmethod
    def on_rows(self, rows: Array) -> Self:
        """The same model on these rows of its data, by position."""

    def sizes(self) -> Array:
        """The root mean square of each of the user's moments at the start, (r,)."""
        squares = np.mean((self.moments(self.start) @ self.basis) ** 2, axis=0)
        if not squares.all():  # a moment may vanish at a start such as zero
            nearby = self.moments(self.start + 1e-3 * np.where(self.start, self.start, 1))
            squares = np.where(squares > 0, squares, np.mean((nearby @ self.basis) ** 2, axis=0))
        return np.sqrt(np.where(squares > 0, squares, 1))

    def labelled(self, theta: Array) -> pd.Series:
        return pd.Series(theta, index=list(self.param_names), dtype=float)

    def check_counts(self) -> None:
        r, p = len(self.moment_names), len(self.param_names)
        if r < p:
            raise IdentificationError(
                f"There are {r} independent moments ({quoted(self.moment_names)}) for {p} "
                f"parameters ({quoted(self.param_names)}). Add instruments or moments."
            )
        if self.nobs <= r + self.sample.absorbed:
            effects = f" and {self.sample.absorbed} effects" if self.sample.absorb else ""
            raise IdentificationError(
                f"{self.nobs} complete rows are too few for {r} moments{effects}. "
                "Use more rows, or fewer instruments."
            )

    def check_identified(self, jacobian: Array) -> None:
        """Refuse a Jacobian, in moments of like size, that has less than full column rank."""
        loose = first_dependent(jacobian)
        if loose is not None:
            raise IdentificationError(
                f"The moments do not identify {self.param_names[loose]!r}: they do not move "
                "with it, apart from the other parameters. Add a relevant instrument or moment, "
                "drop the parameter or, in a nonlinear model, try another start."
            )

    def check_identified_at(self, theta: Array, values: Array, jacobian: Array) -> None:
        """`check_identified` for moments in any units, whose ``values`` at θ are (n, r).

        A moment that is fitted exactly has no size of its own, and takes one from its terms.
        """
        size = np.maximum(np.abs(values).mean(axis=0), 1e-6 * np.abs(jacobian) @ np.abs(theta))
        self.check_identified(jacobian / np.where(size > 0, size, 1)[:, None])

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {len(self.param_names)} parameters, "
            f"{len(self.moment_names)} moments, {self.nobs} rows>"
        )


def check_model(model: object, name: str = "model") -> None:
    if not isinstance(model, Model):
        raise InputError(f"{name} must come from iv() or moments(), not be {type(model).__name__}.")


def on_common_rows(models: Sequence[Model]) -> list[Model]:
    """The models, each cut down to the rows that all of them can use."""
    for model in models:
        check_model(model)
    samples = [model.sample for model in models]
    if len({(sample.weight, frozenset(sample.absorb)) for sample in samples}) > 1:
        raise InputError(
            "The models differ in weights= or absorb=. Give them all the same, or fit each "
            "and average the fits."
        )
    rows = common_rows(samples)
    gaps = dict(gap for sample in samples for gap in sample.gaps)
    cut = [model.on_rows(kept) for model, kept in zip(models, rows, strict=True)]
    for model, shorter in zip(models, cut, strict=True):
        if shorter is not model:  # it lost rows to the others' gaps
            shorter.sample = shorter.sample.with_gaps(gaps)
    return cut
