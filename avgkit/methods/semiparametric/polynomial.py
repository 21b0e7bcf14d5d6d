"""A polynomial basis in several variables, built from centred and scaled copies of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from avgkit._checks import Array

Monomial = tuple[int, ...]  # the variables multiplied, in order: (0, 0, 2) is x₀² x₂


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
