"""A model given by any moment function."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from avgkit._checks import Array, Names, finite, quoted
from avgkit.errors import ConvergenceError, InputError
from avgkit.models.linalg import independent_columns, triangle
from avgkit.models.model import Model
from avgkit.models.optimise import describe, minimise, numerical_jacobian
from avgkit.models.sample import Sample
from avgkit.notes import Note, announce

MomentFunction = Callable[[pd.Series, pd.DataFrame], Any]


def moments(
    func: MomentFunction,
    data: pd.DataFrame,
    *,
    start: Mapping[str, float],
    cluster: Names = None,
    weights: str | None = None,
    jacobian: MomentFunction | None = None,
) -> "MomentModel":
    """A model from ``func(theta, data)``, which returns n rows by r moments.

    ``theta`` is a Series in the order of ``start``. A DataFrame's columns name the moments.
    Rows whose moments are NaN whatever θ is count as missing, so ``func`` may use lags.
    ``jacobian(theta, data)`` returns the derivative of the average moments, (r, p), or of
    each row's, (n, r, p). Without it the derivative is numerical. ``cluster`` and ``weights``
    are as in `iv`: each row's moments are multiplied by its weight.
    """
    if not callable(func) or not (jacobian is None or callable(jacobian)):
        raise InputError("func and jacobian must be functions of (theta, data).")
    if not isinstance(start, Mapping | pd.Series):
        raise InputError("start must name the parameters, like {'beta': 1.0, 'gamma': 2.0}.")
    return MomentModel(func, Sample.of(data, cluster, weights=weights), dict(start), jacobian)


def as_matrix(values: Any, rows: int) -> Array:
    """What a moment function returned, as an (n, r) array of floats."""
    try:
        if isinstance(values, pd.DataFrame | pd.Series):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        matrix = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The moment function must return numbers ({error}).") from None
    if matrix.ndim not in (1, 2) or len(matrix) != rows or not matrix.size:
        raise InputError(
            f"The moment function returned shape {matrix.shape}. It must return one row for each "
            f"of the data's {rows} rows (NaN where missing) and one column for each moment."
        )
    return matrix.reshape(rows, -1)


class MomentModel(Model):
    """The user's moments, less incomplete rows and repeated moments."""

    def __init__(
        self,
        func: MomentFunction,
        sample: Sample,
        start: dict[str, float],
        derivative: MomentFunction | None = None,
        *,
        quiet: bool = False,
    ) -> None:
        self.func, self.derivative, self.sample = func, derivative, sample
        self.param_names, self.start = tuple(start), finite("start", list(start.values()))
        first = self._call(self.start)
        values = as_matrix(first, len(sample.data))[sample.rows]
        default = [f"moment {j + 1}" for j in range(values.shape[1])]
        names = [str(name) for name in getattr(first, "columns", default)]
        self.sample = _complete_rows(values, names, sample)
        self._missing = np.setdiff1d(sample.rows, self.sample.rows, assume_unique=True)
        self._check_missing(_probes(self.start))
        self.width, self.kept = len(names), independent_moments(self._evaluate, self.start)
        self.moment_names = tuple(names[j] for j in self.kept)
        self.basis, self.notes = np.eye(len(self.kept)), note_repeats(names, self.kept)
        if not quiet:
            announce(self.notes)

    def _call(self, theta: Array) -> Any:
        with np.errstate(all="ignore"):  # the optimiser steps back from overflow by itself
            return self.func(self.labelled(theta), self.sample.data)

    def _evaluate(self, theta: Array) -> Array:
        matrix = as_matrix(self._call(theta), len(self.sample.data))[self.sample.rows]
        return matrix if self.sample.weights is None else matrix * self.sample.weights[:, None]

    def _check_missing(self, points: Iterable[Array]) -> None:
        """Refuse a start that chose the sample: rows that are NaN there, but not elsewhere."""
        for theta in points if len(self._missing) else ():
            try:
                with warnings.catch_warnings(action="ignore"):
                    values = as_matrix(self._call(theta), len(self.sample.data))[self._missing]
            except Exception:  # the user's function need not be defined at this point
                continue
            found = self._missing[np.isfinite(values).all(axis=1)]
            if len(found):
                raise InputError(
                    f"The moments of {len(found):,} rows, such as row "
                    f"{self.sample.data.index[found[0]]}, are NaN at the start but not at "
                    f"{describe(self, theta)}, so the start would choose the sample. Start "
                    "where every row has its moments, or drop those rows from the data."
                )

    def moments(self, theta: Array) -> Array:
        return self._evaluate(theta)[:, self.kept]

    def jacobian(self, theta: Array) -> Array:
        slope = self._given(theta) if self.derivative else numerical_jacobian(self.moments, theta)
        if not np.isfinite(slope).all():
            raise ConvergenceError(
                f"The moments have no finite derivative at {describe(self, theta)}. "
                "Try another start."
            )
        return slope

    def _given(self, theta: Array) -> Array:
        assert self.derivative is not None
        data, rows, shape = self.sample.data, self.sample.rows, (self.width, len(theta))
        slope = np.asarray(self.derivative(self.labelled(theta), data), dtype=float)
        if slope.shape == (len(data), *shape):
            return np.average(slope[rows], axis=0, weights=self.sample.weights)[self.kept]
        if self.sample.weight is not None:
            raise InputError(
                f"With weights, jacobian must return each row's derivative, {(len(data), *shape)}, "
                f"not shape {slope.shape}. Or leave jacobian out."
            )
        if slope.shape != shape:
            raise InputError(f"jacobian returned shape {slope.shape}; it must be {shape}.")
        if self.sample.dropped:
            slope = np.asarray(self.derivative(self.labelled(theta), data.iloc[rows]), dtype=float)
        return slope[self.kept]

    def minimise(self, root: Array, start: Array) -> Array:
        theta = minimise(self, root, start)
        self._check_missing([theta] if theta.all() else [])
        return theta

    def on_rows(self, rows: Array) -> Self:
        if np.array_equal(rows, self.sample.rows):
            return self
        start = dict(self.labelled(self.start))
        return type(self)(self.func, self.sample.on_rows(rows), start, self.derivative, quiet=True)


def _probes(start: Array) -> Iterator[Array]:
    """Points around the start, near and far. None is round, since NaN to the power 0 is 1."""
    size = np.where(start, np.abs(start), 1)
    near = start + 1e-9 * size
    yield near / 997
    for step, axis in product((0.618, -0.618, 7.39, -7.39, 1097.3, -1097.3), np.diag(size)):
        yield near + step * axis


def independent_moments(evaluate: Callable[[Array], Array], start: Array) -> list[int]:
    """Judged at two points, since distinct moments can coincide at a start such as zero."""
    first = evaluate(start)
    if len(first) <= first.shape[1]:
        return list(range(first.shape[1]))
    nudge = 1e-3 * np.sqrt(np.arange(2, len(start) + 2))
    nearby = evaluate(start + nudge * np.where(start, start, 1))
    values = np.vstack([first, nearby[np.isfinite(nearby).all(axis=1)]])
    size = np.abs(first).max(axis=0)
    excess = (np.abs(values) / np.where(size > 0, size, np.inf)).max(axis=1, keepdims=True)
    return independent_columns(triangle(values / np.maximum(excess, 1)))


def note_repeats(names: Sequence[str], kept: Sequence[int]) -> tuple[Note, ...]:
    gone = [name for j, name in enumerate(names) if j not in kept]
    if not gone:
        return ()
    return (Note("dropped-column", f"Dropped {quoted(gone)}: collinear with the other moments."),)


def _complete_rows(values: Array, names: list[str], sample: Sample) -> Sample:
    if np.isinf(values).any():
        row, position = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"{names[position]!r} is infinite in row {sample.index[row]} at the start. "
            "Look for an infinite value in that row of the data, or try another start."
        )
    complete = ~np.isnan(values).any(axis=1)
    if not complete.any():
        raise InputError(
            f"No row has all its moments: {names[np.isnan(values).sum(axis=0).argmax()]!r} is NaN "
            "most often. Look for an empty column or a mean over NaN, or try another start."
        )
    return sample.on_rows(sample.rows[complete])
