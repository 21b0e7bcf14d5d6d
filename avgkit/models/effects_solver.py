"""Least squares on several fixed effects at once."""

import os
import sys
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from avgkit._checks import Array

TOLERANCE = 1e-11
MAX_ITERATIONS = 10_000
Solver = Callable[[Array], Array | None]  # a column's residual, or None if it did not converge

_threads_are_lost = False


def _after_fork() -> None:
    """within's threads stay behind in the parent, and a child would wait for them for ever."""
    global _threads_are_lost
    _threads_are_lost = "within" in sys.modules


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def solver_for(effects: Sequence[Array], weights: Array | None) -> Solver:
    return _by_scipy(effects, weights) if _threads_are_lost else _by_within(effects, weights)


def _by_within(effects: Sequence[Array], weights: Array | None) -> Solver:
    import within

    options = within.LsmrOptions(tol=TOLERANCE, maxiter=MAX_ITERATIONS)
    design = np.array(effects, dtype=np.uint32).T
    try:  # this setting-up is repaid from the second column on
        solver = within.Solver(design, weights, within.PreconditionerConfig.Additive())
    except RuntimeError:
        return _by_scipy(effects, weights)

    def residual(column: Array) -> Array | None:
        try:
            found = solver.solve(column, options)
        except RuntimeError:  # it diverged
            return None
        return found.demeaned if found.converged else None

    return residual


def _by_scipy(effects: Sequence[Array], weights: Array | None) -> Solver:
    """Slower, above all where few rows link the levels, but it needs no threads."""
    from scipy.sparse.linalg import lsmr

    rows = np.arange(len(effects[0]))
    root = np.ones(len(rows)) if weights is None else np.sqrt(weights)
    blocks = []
    for levels in effects:  # each dummy is weighted, and has length 1
        lengths = np.sqrt(np.bincount(levels, root**2))
        blocks.append(sparse.csr_array((root / lengths[levels], (rows, levels))))
    dummies = sparse.hstack(blocks, format="csr")

    def residual(column: Array) -> Array | None:
        limits = {"atol": TOLERANCE, "btol": TOLERANCE, "conlim": 0, "maxiter": MAX_ITERATIONS}
        slopes, reason, *_ = lsmr(dummies, root * column, **limits)
        converged = reason in (0, 1, 2, 4, 5)
        return column - dummies @ slopes / root if converged else None

    return residual
