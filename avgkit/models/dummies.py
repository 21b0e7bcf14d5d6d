"""Which controls are dummies, and which dummies make a set. Their names play no part."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.models.sample import Sample

# Unrelated dummies that should share this many rows share none about one time in twenty.
BEYOND_CHANCE = 3


@dataclass(frozen=True, eq=False)
class Patterns:
    """Where each of k columns is zero, before it is weighted or demeaned. Each mask is (k,)."""

    terms: Array  # the term that it came from, as a number
    counts: Array  # how many of its rows are not zero
    rows: Array  # which those are, eight to a byte, (k, n/8)
    sparse: Array  # zero in at least half of the rows
    confined: Array  # zero outside one cluster or row
    indicator: Array  # takes one value apart from zero
    constant: Array

    @classmethod
    def of(cls, columns: Array, terms: Sequence[str], sample: Sample) -> "Patterns":
        n, k = columns.shape
        counts, rows = np.zeros(k, dtype=int), np.zeros((k, (n + 7) // 8), dtype=np.uint8)
        sparse, confined, indicator, constant = np.zeros((4, k), dtype=bool)
        for j, values in enumerate(columns.T):
            used = values != 0
            counts[j] = np.count_nonzero(used)
            constant[j] = counts[j] == n and _is_level(values)
            sparse[j] = 0 < counts[j] <= n / 2
            if sparse[j]:
                within = (np.ptp(sample.levels[name][used]) == 0 for name in sample.clusters)
                confined[j] = counts[j] == 1 or any(within)
                rows[j], indicator[j] = np.packbits(used), _is_level(values[used])
        numbered = pd.factorize(np.array(terms, dtype=object))[0]
        return cls(numbered, counts, rows, sparse, confined, indicator, constant)

    def take(self, positions: list[int]) -> "Patterns":
        return Patterns(*(getattr(self, field.name)[positions] for field in fields(self)))

    def degenerate(self, moments: int, clusters: int | None) -> Array:
        """The dummies, if clusters or rows are too few to give them a covariance."""
        most = clusters or np.inf
        if not self.confined.any() and moments < most:
            return self.confined
        dummies = self.confined.copy()
        for members in self.sets:
            dummies[members] = True
        if dummies.sum() > 1:  # the constant then stands for the level that has no dummy
            dummies |= self.constant
        if moments - dummies.sum() >= most and self.sparse.any():
            return self.sparse | self.constant
        return dummies

    def lone(self, clusters: int | None) -> Array:
        """The confined dummies, but for those of a set that has one for most of the clusters."""
        lone = self.confined.copy()
        if clusters and lone.any():
            for members in self.sets:
                if 2 * self.confined[members].sum() >= clusters:
                    lone[members] = False
        return lone

    @cached_property
    def sets(self) -> list[Array]:
        """The positions in each set: the dummies of one term, or others that share no row."""
        places = np.flatnonzero(self.sparse)
        terms = self.terms[places]
        by_term = [places[terms == term] for term in np.unique(terms)]
        found = [members for members in by_term if len(members) > 1]
        single = np.array([members[0] for members in by_term if len(members) == 1], dtype=int)
        # A dummy for each firm and a trend for each firm are two sets.
        for alike in (single[self.indicator[single]], single[~self.indicator[single]]):
            found += filter(self._is_by_design, self._disjoint_groups(alike))
        return found

    def _disjoint_groups(self, places: Array) -> list[Array]:
        """Split the columns into groups within which no two share a row.

        Those that avoid most others go first, so that a stray dummy cannot break up a set.
        """
        rows = self.rows[places]
        apart = np.array([~(rows & own).any(axis=1) for own in rows])
        groups: list[list[int]] = []
        for j in sorted(range(len(places)), key=lambda j: -apart[j].sum()):
            home = next((group for group in groups if apart[j, group].all()), None)
            if home is None:
                groups.append([j])
            else:
                home.append(j)
        return [places[group] for group in groups]

    def _is_by_design(self, members: Array) -> bool:
        """Whether it can be no accident that these columns share no row."""
        if len(members) == 2 and self.confined[members].any():  # one cluster is easily missed
            return False
        counts = self.counts[members].astype(float)
        expected = (counts.sum() ** 2 - counts @ counts) / (2 * 8 * self.rows.shape[1])
        return bool(expected >= BEYOND_CHANCE)


def _is_level(values: Array) -> bool:
    """Whether the values are all equal, but for the rounding that undoing weights leaves."""
    return bool(np.ptp(values) <= 1e-14 * abs(values[0]))
