"""The distribution of any weight w(q), which need be neither monotone nor continuous.

The line of q is cut wherever the weight enters another bin, or a value at which it is flat.
Each piece's probability then comes from the exact distribution of q.
"""

from collections.abc import Callable

import numpy as np

from avgkit._checks import Array
from avgkit.risk.canonical import Canonical
from avgkit.risk.gaussian import distribution, likely_range, normal_points
from avgkit.risk.rules import Rule

GRID, HALVINGS, MOST_CUTS = 4000, 16, 20_000
SAME = 1e-14  # weights that differ by less differ by rounding


def level_sets(
    limit: Canonical, rule: Rule, mean: Array, bins: int
) -> tuple[Array, dict[float, float], float]:
    """Each bin's probability, the atoms' by weight, and the mean weight, when z ~ N(mean, I)."""
    if not limit.noise:
        only = float(limit.weight(rule, 0.0))
        return np.zeros(bins), {only: 1.0}, only
    low, high = likely_range(limit.eigenvalues, mean)
    low = max(low, 1e-10 * high)
    q = np.union1d(np.geomspace(low, high, GRID), np.linspace(low, high, GRID)[1:-1])
    flats = _flat_values(limit.weight(rule, q))

    def place(at: Array) -> Array:
        """The number of the weight's bin, or ``bins`` plus the number of its atom."""
        weights = limit.weight(rule, at)
        places = np.minimum(weights * bins, bins - 1).astype(np.intp)
        for number, value in enumerate(flats):
            places[np.abs(weights - value) <= 100 * SAME] = bins + number
        return places

    cuts, places = _pieces(place, q)
    below = np.maximum.accumulate(np.r_[0, distribution(limit.eigenvalues, mean, cuts), 1])
    mass, on_flats = np.split(np.bincount(places, np.diff(below), bins + len(flats)), [bins])

    drawn = (mean + normal_points(len(mean))) ** 2 @ limit.eigenvalues
    between = limit.weight(rule, drawn)[place(drawn) < bins]
    average = flats @ on_flats + mass.sum() * (between.mean() if len(between) else 0.5)
    atoms = {float(w): float(chance) for w, chance in zip(flats, on_flats, strict=True) if chance}
    return mass, atoms, float(average)


def _flat_values(weights: Array) -> Array:
    """The values that the weight holds over a stretch of the grid.

    A smooth function also stands still, to rounding, where it levels off. But it then leaves
    that value by steps as small as rounding, and a truly flat one does not.
    """
    steps = np.abs(np.diff(weights))
    still = np.r_[False, steps <= SAME, False]
    values = []
    for start, stop in np.flatnonzero(np.diff(still)).reshape(-1, 2):
        leaving = np.r_[steps[max(start - 2, 0) : start], steps[stop : stop + 2]]
        if not len(leaving) or leaving.max() > 1000 * SAME:
            values.append(round(float(weights[(start + stop) // 2]), 12))
    return np.unique(values)


def _pieces(place: Callable[[Array], Array], q: Array) -> tuple[Array, Array]:
    """The k values of q at which ``place`` changes, and the k + 1 places around them."""
    places = place(q)
    for _ in range(HALVINGS):
        cells = np.flatnonzero(np.diff(places))
        if len(cells) > MOST_CUTS:
            break
        middles = (q[cells] + q[cells + 1]) / 2
        q, places = np.insert(q, cells + 1, middles), np.insert(places, cells + 1, place(middles))
    cells = np.flatnonzero(np.diff(places))
    return (q[cells] + q[cells + 1]) / 2, places[np.r_[0, cells + 1]]
