"""Zhang's criterion (3.7) for moments that are not linear in the parameters.

The average moments play μ̂ − μ(θ). As in the linear case they are whitened by the root of Ω.
"""

from typing import Self

import numpy as np

from avgkit._checks import Array, quoted
from avgkit.errors import AvgkitError, ConvergenceError
from avgkit.methods.model_averaging.weights import simplex_weights
from avgkit.models.model import Model
from avgkit.models.optimise import minimise

MAX_ROUNDS = 500
SETTLED = 1e-12  # the search ends when it can lower C by less than this share


class NonlinearCriterion:
    """C(w) = |μ̂ − μ(θ(w))|² + 2 tr[∂μ/∂θ' Σ wₘ ∂θₘ/∂μ̂' noise].

    ``full`` is GMM with every parameter, (p,), ``noise`` is the variance of the whitened
    average moments, (r, r), and ``included``, (M, p), marks out the candidates.
    """

    def __init__(
        self, model: Model, root: Array, full: Array, noise: Array, included: Array
    ) -> None:
        self.model, self.root, self.full, self.noise = model, root, full, noise
        # Second derivatives step by a hundredth of a standard error, whatever the units.
        errors = np.sqrt(np.trace(noise)) / np.linalg.norm(self._slope(full), axis=0)
        self._steps = np.maximum(1e-2 * errors, 1e-4 * np.abs(full)).clip(min=1e-150)
        fits = [self._fit(free) for free in included]
        self.estimates = np.array([theta for theta, _ in fits])  # (M, p)
        self.derivatives = np.array([derivative for _, derivative in fits])  # (M, p, r)

    def __call__(self, weights: Array) -> Array:
        if weights.ndim > 1:
            return np.array([self(each) for each in weights])
        theta = weights @ self.estimates
        gap = self._gap(theta)
        if not np.isfinite(gap).all():
            return np.array(np.inf)
        return gap @ gap + 2 * weights @ self._penalties(self._slope(theta))

    def scores(self) -> Array:
        """C with all the weight on one candidate, (M,). Selection takes the lowest."""
        return self(np.eye(len(self.estimates)))

    def minimise(self) -> Array:
        """A local minimum, by Gauss-Newton steps from the best single candidate."""
        weights = np.eye(len(self.estimates))[self.scores().argmin()]
        value = self(weights)
        for _ in range(MAX_ROUNDS):
            step = simplex_weights(*self._linearised(weights)) - weights
            for length in 0.5 ** np.arange(20):
                lower = self(weights + length * step)
                if lower < value - SETTLED * abs(value):
                    break
            else:
                return weights
            weights, value = weights + length * step, lower
        raise ConvergenceError(
            f"The weights did not settle in {MAX_ROUNDS} rounds. Check that the moments are "
            "smooth, or use fewer candidates."
        )

    def _fit(self, free: Array) -> tuple[Array, Array]:
        """A candidate's estimate, and its derivative in μ̂: (B − D)⁻¹A, by Proposition 2."""
        theta, derivative = np.zeros(len(free)), np.zeros((len(free), len(self.root)))
        if free.any():
            theta[free] = _Restricted(self.model, free).minimise(self.root, self.full[free])
            a = self._slope(theta)[:, free].T
            d = self._gap(theta) @ self._curvature(theta)[free][..., free]
            size = np.linalg.norm(a, axis=1, keepdims=True)  # so that units do not matter
            derivative[free] = np.linalg.lstsq((a @ a.T - d) / size / size.T, a / size)[0] / size
        elif not np.isfinite(self._gap(theta)).all():
            raise ConvergenceError(
                "The moments are not finite with every parameter at zero. Keep one parameter "
                "out of optional."
            )
        return theta, derivative

    def _linearised(self, weights: Array) -> tuple[Array, Array]:
        """The gaps and penalties of the quadratic that has C's gradient at these weights."""
        theta = weights @ self.estimates
        slope, moves = self._slope(theta), self.estimates - theta
        drift = self._penalties(self._curvature(theta)) @ weights
        return self._gap(theta) - moves @ slope.T, self._penalties(slope) + moves @ drift

    def _penalties(self, slope: Array) -> Array:
        """tr[slope ∂θₘ/∂μ̂' noise], (..., M), for a slope of shape (..., r, p)."""
        return np.einsum("...rp,mpr->...m", self.noise @ slope, self.derivatives)

    def _gap(self, theta: Array) -> Array:
        """μ̂ − μ(θ), (r,)."""
        with np.errstate(all="ignore"):
            return self.root @ self.model.mean(theta)

    def _slope(self, theta: Array) -> Array:
        """∂μ/∂θ', (r, p)."""
        return -self.root @ self.model.jacobian(theta)

    def _curvature(self, theta: Array) -> Array:
        """The slope's derivative in each parameter, (p, r, p), by central differences."""
        changes = [self._slope(theta + h) - self._slope(theta - h) for h in np.diag(self._steps)]
        return np.array(changes) / (2 * self._steps[:, None, None])


class _Restricted(Model):
    """A model in which the parameters that are not ``free`` are zero."""

    def __init__(self, model: Model, free: Array) -> None:
        self.model, self.free, self.sample = model, free, model.sample
        self.param_names = tuple(model.param_names[j] for j in np.flatnonzero(free))

    def _padded(self, theta: Array) -> Array:
        return theta @ np.eye(len(self.free))[self.free]

    def moments(self, theta: Array) -> Array:
        return self.model.moments(self._padded(theta))

    def jacobian(self, theta: Array) -> Array:
        return self.model.jacobian(self._padded(theta))[:, self.free]

    def minimise(self, root: Array, start: Array) -> Array:
        try:
            if not np.isfinite(self.moments(start)).all():
                raise ConvergenceError("Its moments are not finite.")
            return minimise(self, root, start)
        except AvgkitError as error:
            raise type(error)(
                f"The candidate with only {quoted(self.param_names)} cannot be fitted. {error} "
                "A parameter that is left out is set to zero: make sure that zero is a usable "
                "value, or list the candidates without this one."
            ) from None

    def on_rows(self, rows: Array) -> Self:
        return type(self)(self.model.on_rows(rows), self.free)
