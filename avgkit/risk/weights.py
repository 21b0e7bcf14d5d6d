"""The distribution of a weight in [0, 1]: a density inside, and atoms at the ends."""

from dataclasses import dataclass

import numpy as np

from avgkit._checks import Array


@dataclass(frozen=True, eq=False)
class WeightDistribution:
    """``mass`` is the probability of each of equal bins across (0, 1), atoms left out."""

    mass: Array
    at_zero: float
    at_one: float
    mean: float

    @property
    def edges(self) -> Array:
        return np.linspace(0, 1, len(self.mass) + 1)

    @property
    def centres(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def density(self) -> Array:
        """The average density in each bin. With the two atoms, it integrates to one."""
        return self.mass * len(self.mass)


def bin_of(weights: Array, bins: int) -> Array:
    """0 for a weight of 0, bins + 1 for a weight of 1, and the bin's number in between."""
    return np.where(weights >= 1, bins + 1, np.ceil(np.clip(weights, 0, 1) * bins)).astype(np.intp)
