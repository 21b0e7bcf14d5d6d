"""A model made of equations, each a residual that is uncorrelated with its own instruments."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.errors import IdentificationError, InputError
from avgkit.models.linalg import independent_columns, triangle, triangular_inverse
from avgkit.models.model import Model
from avgkit.models.optimise import gauss_newton
from avgkit.models.sample import Sample
from avgkit.notes import Note

Arrays = Mapping[str, Array]


class Equation(NamedTuple):
    """E[instruments × residual] = 0. The instruments do not depend on the parameters."""

    residual: Array  # (n,)
    slopes: Arrays  # the residual's derivative for each group of parameters in it, (n, size)
    instruments: Array | None = None  # (n, k); None for a constant


System = Callable[[Arrays, Arrays], Mapping[str, Equation]]


class Equations(Model):
    """``system(parameters, columns)`` gives the equations by name.

    ``start`` holds the parameters in groups. Instruments are made orthonormal and residuals are
    scaled at the start, so that the first step does not depend on units.
    """

    def __init__(
        self,
        system: System,
        columns: Arrays,
        start: Mapping[str, pd.Series],
        sample: Sample,
        outcome: str | None = None,
        notes: tuple[Note, ...] = (),
    ) -> None:
        self._system, self._columns, self._groups = system, columns, start
        self.sample, self.notes, self.outcome = sample, notes, outcome
        labelled = pd.concat(start.values())
        if not labelled.index.is_unique:
            twice = labelled.index[labelled.index.duplicated()][0]
            raise InputError(f"Two parameters would be named {twice!r}. Rename that column.")
        self.param_names, self.start = tuple(labelled.index), labelled.to_numpy(dtype=float)
        ends = np.cumsum([0, *map(len, start.values())])
        self._places = {group: slice(*ends[j : j + 2]) for j, group in enumerate(start)}
        self._z = {name: _scaled(name, each, sample) for name, each in self._at(self.start).items()}
        self.moment_names = tuple(
            f"{name} {j + 1}" if z.shape[1] > 1 else name
            for name, z in self._z.items()
            for j in range(z.shape[1])
        )
        self.basis = np.eye(len(self.moment_names))

    def _at(self, theta: Array) -> Mapping[str, Equation]:
        groups = {group: theta[place] for group, place in self._places.items()}
        with np.errstate(all="ignore"):  # the optimiser steps back from overflow by itself
            return self._system(groups, self._columns)

    def moments(self, theta: Array) -> Array:
        equations = self._at(theta)
        return np.hstack([z * equations[name].residual[:, None] for name, z in self._z.items()])

    def mean(self, theta: Array) -> Array:
        equations = self._at(theta)
        with np.errstate(all="ignore"):
            sums = [equations[name].residual @ z for name, z in self._z.items()]
        return np.concatenate(sums) / self.nobs

    def jacobian(self, theta: Array) -> Array:
        blocks = []
        for name, equation in self._at(theta).items():
            blocks.append(np.zeros((self._z[name].shape[1], len(theta))))
            for group, slope in equation.slopes.items():
                blocks[-1][:, self._places[group]] = self._z[name].T @ slope / self.nobs
        return np.vstack(blocks)

    def minimise(self, root: Array, start: Array) -> Array:
        return gauss_newton(self, root, start)

    def on_rows(self, rows: Array) -> Self:
        if np.array_equal(rows, self.sample.rows):
            return self
        places = pd.Index(self.sample.rows).get_indexer(rows)
        columns = {name: values[places] for name, values in self._columns.items()}
        return type(self)(
            self._system, columns, self._groups, self.sample.on_rows(rows), self.outcome, self.notes
        )


def _scaled(name: str, equation: Equation, sample: Sample) -> Array:
    """The independent instruments, orthonormal, over the residual's size, times the weights."""
    z = np.ones((sample.nobs, 1)) if equation.instruments is None else equation.instruments
    z = sample.weighted(z[:, independent_columns(triangle(z))])
    size = np.sqrt(np.mean(sample.weighted(equation.residual) ** 2))
    if not (0 < size < np.inf and z.size):
        raise IdentificationError(
            f"The equation {name!r} holds exactly, or is not finite, at the starting values. "
            "Look for a column that is constant or repeats another, or try another start."
        )
    to_orthonormal = triangular_inverse(triangle(z), lower=False)
    return sample.weighted(z) @ to_orthonormal * np.sqrt(len(z)) / size
