"""Linear GMM on many samples at once. The samples are on the leading axes.

The moments are ḡ(θ) = Z'(y − Xθ)/n. With G = Z'X/n, minimising ḡ'Ω⁻¹ḡ gives

    θ̂ = (G'Ω⁻¹G)⁻¹ G'Ω⁻¹ Z'y/n.

Two-step GMM, for instruments ``z``, (samples, n, r), and ``xy`` = [X, y], (samples, n, p + 1):

    cross = z.mT @ xy / n
    first = linear_gmm(cross, z.mT @ z / n)  # 2SLS
    residuals = xy @ first.residual_loadings[..., None]
    second = linear_gmm(cross, moment_covariance(z * residuals))

For a model with fewer instruments, pass their rows of ``cross`` and their block of Ω.
"""

from dataclasses import dataclass

import numpy as np

from avgkit._checks import Array


@dataclass(frozen=True, eq=False)
class LinearFits:
    """Each sample's fit. With the error ε in place of y, ``params`` is the estimation error."""

    params: Array  # θ̂, (..., p)
    products: Array  # C'Ω⁻¹C for C = Z'[X, y]/n, (..., p + 1, p + 1)

    @property
    def residual_loadings(self) -> Array:
        """(−θ̂, 1), which turns [X, y] into the residuals. It is (..., p + 1)."""
        return np.concatenate([-self.params, np.ones_like(self.params[..., :1])], axis=-1)

    @property
    def variance(self) -> Array:
        """(G'Ω⁻¹G)⁻¹, (..., p, p): n times θ̂'s covariance, if Ω is the moments' covariance."""
        return np.linalg.inv(self.products[..., :-1, :-1])

    @property
    def criterion(self) -> Array:
        """ḡ'Ω⁻¹ḡ at θ̂: the J statistic over n, if Ω is the moments' covariance."""
        return np.vecdot(self.products[..., -1, :], self.residual_loadings)


def linear_gmm(cross: Array, omega: Array | None = None) -> LinearFits:
    """``cross`` is Z'[X, y]/n, (..., r, p + 1). ``omega`` is Ω, (..., r, r), or else the identity.

    A sample with a singular matrix raises numpy's LinAlgError.
    """
    weighted = cross if omega is None else np.linalg.solve(omega, cross)
    products = cross.mT @ weighted
    params = np.linalg.solve(products[..., :-1, :-1], products[..., :-1, -1:])
    return LinearFits(params[..., 0], products)


def moment_covariance(moments: Array, *, center: bool = True) -> Array:
    """Ω, (..., r, r), from the moments of each row or cluster, (..., n, r)."""
    omega = moments.mT @ moments / moments.shape[-2]
    if center:
        mean = moments.mean(axis=-2, keepdims=True)
        omega -= mean.mT @ mean
    return omega
