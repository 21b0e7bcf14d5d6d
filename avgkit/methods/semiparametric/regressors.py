"""The user's columns in a partially linear model, and the two sets of regressors built on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from avgkit._checks import Array, check_choice, finite, quoted, unknown
from avgkit.core.formula import INTERCEPT, Specification, terms_of
from avgkit.core.linear import LinearModel
from avgkit.core.sample import Sample
from avgkit.errors import IdentificationError, InputError
from avgkit.methods.semiparametric.least_squares import Projection

Monomial = tuple[int, ...]  # the variables multiplied, in order: (0, 0, 2) is x₀² x₂
MOST_TERMS = 2000
Point = str | Mapping[str, float]


def monomials(highest: Sequence[int], degree: int, interactions: int, most: int) -> list[Monomial]:
    """The constant, then the terms of each degree. Products of different variables stop at
    degree ``interactions``, and variable j at power ``highest[j]``. Gives up beyond ``most``."""
    terms: list[Monomial] = [()]
    for term in terms:  # grows as it is read
        if len(term) == degree or len(terms) > most:
            break
        for j in range(term[-1] if term else 0, len(highest)):
            if term.count(j) < highest[j] and (len(term) < interactions or set(term) <= {j}):
                terms.append((*term, j))
    return terms


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Raw powers of, say, a year are collinear to machine precision. These span the same space."""

    terms: Sequence[Monomial]
    centre: Array  # (v,)
    scale: Array  # (v,)

    def values(self, x: Array) -> Array:
        """The terms, (n, terms), at the rows of x, (n, v)."""
        standard = np.ascontiguousarray(((x - self.centre) / self.scale).T)
        rows = np.ones((len(self.terms), len(x)))
        position = {term: row for row, term in enumerate(self.terms)}
        for row, term in enumerate(self.terms[1:], 1):
            np.multiply(rows[position[term[:-1]]], standard[term[-1]], out=rows[row])
        return rows.T

    def slopes(self, point: Array) -> Array:
        """Each term's derivative in each of the original variables at a point, (v, terms)."""
        standard = (point - self.centre) / self.scale
        slopes = np.zeros((len(point), len(self.terms)))
        for column, term in enumerate(self.terms):
            for place, j in enumerate(term):
                others = list(term[:place] + term[place + 1 :])
                slopes[j, column] += standard[others].prod() / self.scale[j]
        return slopes


@dataclass(frozen=True, eq=False)
class Regression:
    """A projection, and the weights on the outcome, (n, k), that give the focus slopes."""

    projection: Projection
    weights: Array


class Regressors:
    """Complete rows, with categories as dummies and the redundant controls dropped."""

    def __init__(
        self,
        sample: Sample,
        outcome: str,
        focus: list[str],
        series: list[str],
        controls: list[str],
        at: Point,
    ) -> None:
        listed = terms_of([*series, *focus, *controls])
        model = LinearModel(Specification(terms_of([outcome])[0], (INTERCEPT, *listed)), sample)
        self.sample, self.y, self.notes, self.series = model.sample, model.y, model.notes, series
        names, terms = model.regressors.names[1:], model.regressors.terms[1:]
        _check_kept(focus, series, names, terms)
        self.x = model.x[:, 1:]  # the series variables first
        self.centre, self.scale = self.x.mean(axis=0), self.x.std(axis=0)
        self.focus = [j for name in focus for j, term in enumerate(terms) if term == name]
        self.names = [names[j] for j in self.focus]
        self.point = _point(at, series, self.centre[: len(series)])
        # A variable with three values has no use for a cube.
        self.highest = [len(np.unique(column)) - 1 for column in self.x.T[: len(series)]]

    def flexible(self, degree: int, interactions: int) -> Regression:
        """The polynomial, then the variables that enter linearly."""
        v, (n, width) = len(self.series), self.x.shape
        room = min(n - 1, MOST_TERMS) - (width - v)
        terms = monomials(self.highest, degree, interactions, room)
        if len(terms) > room:
            limit = f"{n:,} complete rows" if n <= MOST_TERMS else f"the limit of {MOST_TERMS:,}"
            raise IdentificationError(
                f"A series of degree {degree} in {quoted(self.series)} has too many terms for "
                f"{limit}. Lower degree or interactions, or move variables to controls."
            )
        basis = Polynomial(terms, self.centre[:v], self.scale[:v])
        columns = np.hstack([basis.values(self.x[:, :v]), self._standard()[:, v:]])
        slopes = np.zeros((width, columns.shape[1]))
        slopes[:v, : len(terms)] = basis.slopes(self.point)
        slopes[v:, len(terms) :] = np.diag(1 / self.scale[v:])
        projection, wanted = Projection.on(columns), slopes[self.focus]
        weights = projection.row_weights(wanted)
        # A control that the polynomial absorbs is harmless. Any other dropped column must not
        # change the slopes.
        checked = [*range(len(terms)), *(len(terms) + j - v for j in self.focus if j >= v)]
        missed = np.abs(weights.T @ columns[:, checked] - wanted[:, checked]).max(axis=1)
        loose = missed > 1e-4 * np.abs(wanted).max(axis=1)
        if loose.any():
            raise IdentificationError(
                f"The series of degree {degree} does not identify the slope in "
                f"{quoted(np.array(self.names)[loose])}: its terms are collinear. Lower the "
                "degree, or take out of series any variable that is a function of the others."
            )
        return Regression(projection, weights)

    def linear(self, flexible: Regression) -> Regression:
        """The parametric rival. A control that the ``flexible`` regression absorbs, such as a
        focus variable's square, counts toward the slope, so both estimate the same thing."""
        columns = np.column_stack([np.ones(len(self.x)), self._standard()])
        slopes = flexible.weights.T @ columns
        projection = Projection.on(columns)
        return Regression(projection, projection.row_weights(slopes))

    def _standard(self) -> Array:
        return (self.x - self.centre) / self.scale


def _check_kept(
    focus: list[str], series: list[str], names: Sequence[str], terms: Sequence[str]
) -> None:
    for name in (*series, *focus):
        if name not in terms:
            raise IdentificationError(
                f"{name!r} is constant, or collinear with the other focus and series variables. "
                "Leave it out."
            )
        if name in series and name not in names:
            raise InputError(
                f"{name!r} is categorical, and a series needs numbers. Move it to controls."
            )


def _point(at: Point, series: list[str], means: Array) -> Array:
    if not isinstance(at, Mapping):
        check_choice("at (unless a dict of values)", at, ("mean", "origin"))
        return means if at == "mean" else np.zeros(len(series))
    for name in at:
        if name not in series:
            raise unknown(name, series, "series variable")
    point = finite("at", [at.get(name, mean) for name, mean in zip(series, means, strict=True)])
    if point.ndim != 1:
        raise InputError("at must give one number for each variable that it names.")
    return point
