"""Linear algebra whose answers do not depend on the columns' units."""

import numpy as np
from scipy import linalg
from scipy.linalg.lapack import dtpqrt  # the QR of a triangle with more rows under it

from avgkit._checks import Array

# A column is redundant if the columns before it leave less than this share of its length.
RANK_TOLERANCE = 1e-10
BLOCK_ROWS = 2048
WIDE = 50  # columns, beyond which testing them all at once is faster


def triangle(*blocks: Array) -> Array:
    """The upper triangular R, (k, k), with R'R = A'A, for A the blocks side by side.

    R has the lengths and angles of A's columns in k rows instead of n, so any regression
    among them can be run on it. A is read a few rows at a time, and never copied whole.
    """
    width = sum(block.shape[1] for block in blocks)
    upper = np.zeros((width, width), order="F")
    for start in range(0, len(blocks[0]), BLOCK_ROWS):
        rows = np.vstack([block[start : start + BLOCK_ROWS].T for block in blocks]).T
        upper = dtpqrt(0, min(width, 16), upper, rows, overwrite_a=True, overwrite_b=True)[0]
    return upper


def independent_columns(
    matrix: Array, tolerance: float = RANK_TOLERANCE, errors: Array | None = None
) -> list[int]:
    """Positions of the columns that are not combinations of the columns before them.

    ``errors`` has the length of each column's rounding error, if that may be more than a
    double's. What a combination leaves must then exceed the errors of the columns in it.
    """
    if WIDE < matrix.shape[1] <= len(matrix) and _all_independent(matrix, tolerance, errors):
        return list(range(matrix.shape[1]))
    most = min(matrix.shape)
    basis, recipes = np.empty((most, len(matrix))), np.zeros((most, matrix.shape[1]))
    kept: list[int] = []
    for position, column in enumerate(matrix.T):
        found = basis[: len(kept)]
        shares = found @ column
        rest = column - shares @ found
        rest -= (found @ rest) @ found  # a second pass removes the rounding of the first
        length, least = np.linalg.norm(rest), tolerance * np.linalg.norm(column)
        if errors is not None:
            recipe = -shares @ recipes[: len(kept)]  # `rest` as a combination of the columns
            recipe[position] = 1
            least = max(least, np.linalg.norm(recipe * errors))
        if length > least and len(kept) < most:
            basis[len(kept)] = rest / length
            if errors is not None:
                recipes[len(kept)] = recipe / length
            kept.append(position)
    return kept


def _all_independent(matrix: Array, tolerance: float, errors: Array | None) -> bool:
    upper = triangle(matrix)
    if (np.abs(np.diag(upper)) <= tolerance * np.linalg.norm(upper, axis=0)).any():
        return False
    if errors is None:
        return True
    return bool(
        (np.linalg.norm(triangular_inverse(upper, lower=False).T * errors, axis=1) < 1).all()
    )


def first_dependent(matrix: Array) -> int | None:
    """Position of the first column that is a combination of those before it, if any."""
    return min(set(range(matrix.shape[1])) - set(independent_columns(matrix)), default=None)


def left_inverse(matrix: Array) -> Array:
    """(A'A)⁻¹A', (p, r), for A of full column rank, (r, p).

    Sorting the rows and pivoting the columns keeps it accurate when either differ
    in size by many orders of magnitude (Cox and Higham, 1998).
    """
    rows = np.argsort(-np.abs(matrix).max(axis=1), kind="stable")
    q, upper, columns = linalg.qr(matrix[rows], mode="economic", pivoting=True)
    inverse = np.empty(matrix.shape[::-1])
    inverse[np.ix_(columns, rows)] = linalg.solve_triangular(upper, q.T)
    return inverse


def triangular_inverse(matrix: Array, *, lower: bool) -> Array:
    return linalg.solve_triangular(matrix, np.eye(len(matrix)), lower=lower)
