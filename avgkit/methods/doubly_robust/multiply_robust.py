"""Any number of models, one of them right: Section 7 of Lewbel, Choi and Zhou."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from avgkit._checks import Array, check_choice
from avgkit.errors import ConvergenceError, InputError
from avgkit.estimation.gmm import first_root
from avgkit.inference.covariance import Covariance
from avgkit.methods.doubly_robust import candidates as rivals
from avgkit.methods.doubly_robust.notes import warn_of_rivals
from avgkit.methods.doubly_robust.result import RULES, MultiplyRobust
from avgkit.methods.doubly_robust.weights import model_weights
from avgkit.models.model import Model
from avgkit.results.fit import GMMFit


def multiply_robust(
    models: Sequence[Model] | Mapping[str, Model],
    *,
    rule: str = "average",
    transform: rivals.Transform | None = None,
    cov: str = "robust",
    center: bool = False,
    first_step: str | None = None,
    lags: int | None = None,
) -> MultiplyRobust:
    """Estimate the parameters that all the models share, if at least one model is right.

    rule: ``"average"`` is equation (24), and SGDR for two models. ``"product"`` minimises the
        product of the objectives, (25) and (26). Its ``weights`` are then those on the
        objectives in its first-order condition, and not weights on the candidates.

    The other options are `doubly_robust`'s.
    """
    check_choice("rule", rule, RULES)
    if not isinstance(models, Sequence | Mapping) or len(models) < 2:
        raise InputError("models must be a list or a dict of two or more models.")
    if rule == "product" and transform is not None:
        raise InputError("transform applies to rule='average' only.")
    labelled = models.items() if isinstance(models, Mapping) else enumerate(models, start=1)
    named = {str(name): model for name, model in labelled}
    if len(named) < len(models):
        raise InputError("Two of the models have names that read the same. Rename one.")
    covariance = Covariance(cov, center, lags)
    cut, shared = rivals.prepare(named)
    fits = {name: rivals.fit_rival(name, cut[name], covariance, first_step) for name in cut}
    candidates, objectives = rivals.side_by_side(fits, "params", shared), rivals.objectives_of(fits)
    if rule == "average":
        weights = model_weights(rivals.transformed(objectives.to_numpy(), transform))
        estimate = weights @ candidates.to_numpy()
    else:
        criteria = [_Criterion(fit, shared, first_step) for fit in fits.values()]
        estimate = _minimise_product(criteria)
        weights = model_weights(np.array([each(estimate)[0] for each in criteria]))
    sample = next(iter(cut.values())).sample
    result = MultiplyRobust(
        params=pd.Series(estimate, shared),
        candidates=candidates,
        candidate_std_errors=rivals.side_by_side(fits, "std_errors", shared),
        weights=pd.Series(weights, list(fits)),
        nobs=sample.nobs,
        sample=sample,
        outcome=rivals.outcome_of(fits.values()),
        dummies=tuple(rivals.dummies_of(fits.values())),
        fits=fits,
        objectives=objectives,
        rule=rule,
    )
    return replace(
        result, notes=warn_of_rivals(result, fits, "Report each model's own estimate too.")
    )


class _Criterion:
    """One model's Q as a function of the shared α, with its other parameters at their estimates."""

    def __init__(self, fit: GMMFit, shared: list[str], first_step: str | None) -> None:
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


def _minimise_product(criteria: Sequence[_Criterion]) -> Array:
    """The product can have a valley at each model's estimate, so search from all of them."""
    found = [_descend(criteria, each.theta[each.places]) for each in criteria]
    _, alpha, converged = min(found, key=lambda end: end[0])
    if not converged:
        raise ConvergenceError(
            "The product of the objectives did not reach a minimum. Use rule='average'."
        )
    return alpha


def _descend(criteria: Sequence[_Criterion], start: Array) -> tuple[float, Array, bool]:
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
