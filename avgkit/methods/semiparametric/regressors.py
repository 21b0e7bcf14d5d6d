"""The user's columns in a partially linear model, and the two sets of regressors built on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from avgkit._checks import Array, check_choice, finite, quoted, unknown
from avgkit.errors import IdentificationError, InputError
from avgkit.methods.semiparametric.least_squares import Projection
from avgkit.models.effects import SOLVER_ERROR, Absorber
from avgkit.models.formula import INTERCEPT, Specification, terms_of
from avgkit.models.frames import column
from avgkit.models.linear import LinearModel
from avgkit.models.sample import Sample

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
        for position, term in enumerate(self.terms):
            for place, j in enumerate(term):
                others = list(term[:place] + term[place + 1 :])
                slopes[j, position] += standard[others].prod() / self.scale[j]
        return slopes


@dataclass(frozen=True, eq=False)
class SlopeRegression:
    """A projection, and the weights on the outcome, (n, k), that give the focus slopes."""

    projection: Projection
    weights: Array


class Regressors:
    """Complete rows, with categories as dummies and the redundant controls dropped.

    ``y`` and every regressor are net of the absorbed effects, and times the root of the weights.
    """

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
        self.sample, self.notes, self.series = model.sample, model.notes, series
        self.outcome, self.y, first = outcome, model.y, 0 if sample.absorb else 1
        names, terms = model.regressors.names[first:], model.regressors.terms[first:]
        _check_kept(focus, series, names, terms, self.sample)
        centred = self.sample.centred(model.x[:, first:])  # the series variables first
        self.linear_scale = np.sqrt(np.mean(centred**2, axis=0))
        self.standard = centred / self.linear_scale
        raw = [column(sample.data, name).iloc[self.sample.rows] for name in series]
        self.raw = np.column_stack([each.to_numpy(float) for each in raw])  # for the polynomial
        self.centre = np.average(self.raw, axis=0, weights=self.sample.weights)
        self.focus = [j for name in focus for j, term in enumerate(terms) if term == name]
        self.names = [names[j] for j in self.focus]
        self.point = _point(at, series, self.centre)
        # A variable with three values has no use for a cube.
        self.highest = [len(np.unique(values)) - 1 for values in self.raw.T]

    def flexible(self, degree: int, interactions: int) -> SlopeRegression:
        """The polynomial, then the variables that enter linearly."""
        v, (n, width) = len(self.series), self.standard.shape
        room = min(n - max(self.sample.absorbed, 1), MOST_TERMS) - (width - v)
        terms = monomials(self.highest, degree, interactions, room)
        if len(terms) > room:
            limit = f"{n:,} complete rows" if n <= MOST_TERMS else f"the limit of {MOST_TERMS:,}"
            raise IdentificationError(
                f"A series of degree {degree} in {quoted(self.series)} has too many terms for "
                f"{limit}. Lower degree or interactions, or move variables to controls."
            )
        basis = Polynomial(terms, self.centre, self.raw.std(axis=0))
        columns, errors = self._beside(basis.values(self.raw), self.standard[:, v:])
        slopes = np.zeros((width, columns.shape[1]))
        slopes[:v, : len(terms)] = basis.slopes(self.point)
        slopes[v:, len(terms) :] = np.diag(1 / self.linear_scale[v:])
        projection, wanted = Projection.on(columns, self.sample, errors), slopes[self.focus]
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
        return SlopeRegression(projection, weights)

    def linear(self, flexible: SlopeRegression) -> SlopeRegression:
        """The parametric rival. A control that the ``flexible`` regression absorbs, such as a
        focus variable's square, counts toward the slope, so both estimate the same thing."""
        columns, errors = self._beside(np.ones((self.sample.nobs, 1)), self.standard)
        slopes = flexible.weights.T @ columns
        projection = Projection.on(columns, self.sample, errors)
        return SlopeRegression(projection, projection.row_weights(slopes))

    def _beside(self, new: Array, ready: Array) -> tuple[Array, Array | None]:
        """``new`` columns, demeaned and weighted, then the ``ready`` ones; and their errors."""
        sample = self.sample
        if not sample.absorb:
            return np.hstack([sample.weighted(new), ready]), None
        absorber = Absorber(sample.effects, sample.weights)
        errors = [absorber.demean(values, "the series") for values in new.T]
        errors += [SOLVER_ERROR * np.sqrt(sample.nobs)] * ready.shape[1]
        return np.hstack([sample.weighted(new), ready]), np.array(errors)


def _check_kept(
    focus: list[str], series: list[str], names: Sequence[str], terms: Sequence[str], sample: Sample
) -> None:
    for name in (*series, *focus):
        if name not in terms:
            effects = " or the effects" if sample.absorb else ""
            raise IdentificationError(
                f"{name!r} is constant, or collinear with the other focus and series variables"
                f"{effects}. Leave it out."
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
