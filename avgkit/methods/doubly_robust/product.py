"""The α that minimises the product of the models' objectives: equations (25) and (26)."""

from collections.abc import Iterable, Sequence

import numpy as np

from avgkit._checks import Array
from avgkit.errors import ConvergenceError
from avgkit.estimation.first_step import FirstStep, first_root
from avgkit.results.fit import GMMFit


def minimise_product(
    fits: Iterable[GMMFit], shared: list[str], first_step: FirstStep
) -> tuple[Array, Array]:
    """That α, (p,), and each model's Q there.

    The product can have a valley at each model's estimate, so the search starts from all of them.
    """
    criteria = [_Objective(fit, shared, first_step) for fit in fits]
    found = [_descend(criteria, each.theta[each.places]) for each in criteria]
    _, alpha, converged = min(found, key=lambda end: end[0])
    if not converged:
        raise ConvergenceError(
            "The product of the objectives did not reach a minimum. Use rule='average'."
        )
    return alpha, np.array([each(alpha)[0] for each in criteria])


class _Objective:
    """One model's Q as a function of the shared α, with its other parameters at their estimates."""

    def __init__(self, fit: GMMFit, shared: list[str], first_step: FirstStep) -> None:
        self.model, self.theta = fit.model, fit.params.to_numpy()
        self.places = fit.params.index.get_indexer(shared)
        first = self.model.minimise(first_root(self.model, first_step), self.model.start)
        self.root = fit.covariance.weighting_root(self.model, first) / np.sqrt(fit.j_test.df)

    def __call__(self, alpha: Array) -> tuple[float, Array, Array]:
        """Q, the weighted moments whose squares it sums, (r,), and their slope, (r, p)."""
        theta = self.theta.copy()
        theta[self.places] = alpha
        white = self.root @ self.model.mean(theta)
        if not np.isfinite(white).all():
            return np.inf, np.zeros(len(white)), np.zeros((len(white), len(alpha)))
        slope = self.root @ self.model.jacobian(theta)[:, self.places]
        return max(white @ white, np.finfo(float).tiny ** 0.5), white, slope


def _descend(criteria: Sequence[_Objective], start: Array) -> tuple[float, Array, bool]:
    """Minimise Σ log Q, in units that make its curvature at the start about 1."""
    from scipy.optimize import minimize  # slow to import, and only needed here

    slopes = [slope / np.sqrt(q) for q, _, slope in (each(start) for each in criteria)]
    units = np.linalg.inv(np.linalg.qr(np.vstack(slopes), mode="r"))

    def log_product(step: Array) -> tuple[float, Array]:
        parts = [each(start + units @ step) for each in criteria]
        gradient = np.sum([2 * white @ slope / q for q, white, slope in parts], axis=0)
        return sum(np.log(q) for q, _, _ in parts), gradient @ units

    with np.errstate(all="ignore"):
        end = minimize(log_product, np.zeros(len(start)), jac=True, options={"gtol": 1e-8})
    return end.fun, start + units @ end.x, bool(np.isfinite(end.fun) and abs(end.jac).max() < 1e-4)
