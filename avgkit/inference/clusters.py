"""n times the variance of an average of rows that are independent, or clustered one way or two."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse

from avgkit._checks import Array
from avgkit.errors import IdentificationError
from avgkit.models.linalg import BLOCK_ROWS
from avgkit.models.sample import Sample

Block = Callable[[slice], Array]  # gives those rows of an (n, k) array

MENDED = (
    "The two-way covariance was negative in some direction, a sign of few clusters. There it is "
    "replaced by the mean of the three one-way covariances that make it up."
)


def one_way(block: Block, sample: Sample, center: bool) -> Array:
    return _squares(block, sample, sample.groups, center)


def two_way(
    block: Block, sample: Sample, center: bool, minor: Array | None = None
) -> tuple[Array, bool]:
    """Cameron, Gelbach and Miller's A + B − (A and B), and whether it had to be mended.

    The columns that are not marked ``minor`` are mended on their own, and only if they need it.
    """
    first, second = (sample.levels[name] for name in sample.clusters)
    cells = pd.factorize(first * (second.max() + 1) + second)[0]
    a, b, both = (_squares(block, sample, each, center) for each in (first, second, cells))
    total, typical = a + b - both, (a + b + both) / 3
    if minor is None or minor.all() or not minor.any():
        return _mend(total, typical)
    # Split the minor columns into their regression on the major ones and what that leaves.
    major, pick = ~minor, np.eye(len(minor))
    kept, mended = _mend(total[np.ix_(major, major)], typical[np.ix_(major, major)])
    white = _whitener(kept)
    slopes = total[np.ix_(minor, major)] @ white @ white.T
    net, spread = pick[minor] - slopes @ pick[major], pick[major].T + pick[minor].T @ slopes
    rest = total[np.ix_(minor, minor)] - slopes @ kept @ slopes.T
    total = spread @ kept @ spread.T
    total[np.ix_(minor, minor)] += _mend(rest, net @ typical @ net.T)[0]
    return total, mended


def _squares(block: Block, sample: Sample, groups: Array | None, center: bool) -> Array:
    """The cross-products of the groups' sums, over n. A block at a time stays in the cache."""
    if sample.n_clusters == 1:
        name = sample.clusters[sample.cluster_counts.index(1)]
        raise IdentificationError(
            f"{name!r} has a single cluster. Cluster by a column that varies."
        )
    nobs = sample.nobs
    count = nobs if groups is None else int(groups.max()) + 1
    total = sums = np.zeros(())
    if groups is None or count == nobs:
        for start in range(0, nobs, BLOCK_ROWS):
            rows = block(slice(start, start + BLOCK_ROWS))
            total, sums = total + rows.T @ rows, sums + np.ones(len(rows)) @ rows
        return (total - center * np.outer(sums, sums) / nobs) / nobs
    step = max(BLOCK_ROWS, 2 * count)
    for start in range(0, nobs, step):
        part = groups[start : start + step]
        members = (np.ones(len(part)), part, np.arange(len(part) + 1))
        adder = sparse.csc_array(members, shape=(count, len(part)))
        sums = sums + adder @ block(slice(start, start + step))
    if center:
        sums -= np.outer(np.bincount(groups), sums.sum(axis=0) / nobs)
    return sums.T @ sums / nobs


def _mend(matrix: Array, typical: Array) -> tuple[Array, bool]:
    """The matrix, with the ``typical`` variance in each direction where its own is negative.

    Zero, the usual choice, would claim that such a direction is known exactly. Directions are
    measured against ``typical``, so the answer does not depend on the columns' units.
    """
    white = _whitener(typical)
    shares, axes = np.linalg.eigh(white.T @ matrix @ white)
    negative = shares < -1e-9
    if not negative.any():
        return matrix, False
    back = typical @ white @ axes
    return (back * np.where(negative, 1, np.maximum(shares, 0))) @ back.T, True


def _whitener(matrix: Array) -> Array:
    """W, (k, rank), with W'AW = I, for A positive semi-definite."""
    scale = np.sqrt(np.maximum(np.diag(matrix), 0))
    scale[scale == 0] = 1
    sizes, axes = np.linalg.eigh(matrix / np.outer(scale, scale))
    live = sizes > 1e-12
    return axes[:, live] / np.sqrt(sizes[live]) / scale[:, None]
