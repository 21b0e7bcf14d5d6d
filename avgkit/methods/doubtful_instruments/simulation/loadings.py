"""Models 1 to 3 of Cheng, Liao and Shi, each variable a combination of independent normals."""

from dataclasses import dataclass

import numpy as np

from avgkit._checks import Array

THETA = 2.5  # every true coefficient
ENDOGENEITY = 0.25  # the covariance of each first-stage error with ε


@dataclass(frozen=True, eq=False)
class Loadings:
    """Each row holds one variable's loadings on the normals, of which the last is ε."""

    regressors: Array  # X, (6, normals); the exogenous ones come first
    excluded: Array  # the trusted instruments that are not regressors
    doubtful: Array  # the doubtful instruments before d·ε/√n is added
    exogenous: int

    @property
    def trusted(self) -> Array:
        return np.vstack([self.regressors[: self.exogenous], self.excluded])

    @property
    def error(self) -> Array:
        return np.eye(self.regressors.shape[1])[-1]


def loadings(model: int, strength: float) -> Loadings:
    """Equations (5.3) to (5.16). The paper's Z_j is z[j − 1], and its β is the strength."""
    if model == 1:
        z, u = _normals(18, 6)
        return Loadings(strength * (z[:6] + z[6:12]) + z[12:] + u, z[:12], z[12:], 0)
    if model == 2:
        z, u = _normals(12, 3)
        exogenous = (z[[0, 1, 2]] + z[[1, 2, 0]] + z[[3, 5, 7]]) / np.sqrt(3)
        endogenous = strength * (z[3:6] + z[6:9]) + z[9:] + u
        return Loadings(np.vstack([exogenous, endogenous]), z[3:9], z[9:], 3)
    z, u = _normals(13, 1)
    exogenous = (z[:5] + z[[1, 2, 3, 4, 0]] + z[8:]) / np.sqrt(3)
    endogenous = strength * z[5:8].sum(axis=0) + z[8:].sum(axis=0) + u
    return Loadings(np.vstack([exogenous, endogenous]), z[5:8], z[8:], 5)


def _normals(instruments: int, errors: int) -> tuple[Array, Array]:
    """Loadings of the Z, and of first-stage errors that are uncorrelated with each other."""
    axes = np.eye(instruments + errors + 1)
    own = np.linalg.cholesky(np.eye(errors) - ENDOGENEITY**2) @ axes[instruments:-1]
    return axes[:instruments], own + ENDOGENEITY * axes[-1]
