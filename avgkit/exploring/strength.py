"""The same study, had its trusted instruments been stronger or weaker.

With controls C, trusted instruments Z net of C, and doubtful ones W net of both, the first stage is

    x = Cγ + strength · Zπ + Wρ + v.

Only the Jacobian changes with the strength. The moments' covariance Ω stays as estimated.
"""

from dataclasses import dataclass, replace

import numpy as np

from avgkit._checks import Array
from avgkit.risk import LimitExperiment
from avgkit.risk.loss import loss_without


@dataclass(frozen=True, eq=False)
class TrustedStage:
    """In working moments: the controls', the trusted instruments', and then the doubtful."""

    jacobian: Array  # G, (r, p)
    root: Array  # the inverse of Ω's lower Cholesky factor, (r, r)
    units: Array  # from the user's doubtful moments to the working ones
    controls: int
    trusted: int  # moments, with the controls'
    net: bool  # whether the doubtful moments are of instruments net of the trusted ones
    f_stat: float  # the least first-stage F, as estimated
    precision_without: Array | None  # if the loss is the precision, the dummies that it omits

    def experiment(self, estimated: LimitExperiment, strength: float) -> LimitExperiment:
        """The ``estimated`` experiment at another strength. A misspecification means the same."""
        jacobian = self.jacobian + (strength - 1) * self._slope()
        loss = estimated.loss
        limit = LimitExperiment.from_moments(jacobian, self.root, self.trusted, loss)
        if self.precision_without is not None:
            names = [str(j) for j in range(len(loss))]
            loss = loss_without(self.precision_without, "precision", names, limit.variance)
            limit = LimitExperiment.from_moments(jacobian, self.root, self.trusted, loss)
        return replace(limit, to_means=limit.to_means @ self.units)

    def _slope(self) -> Array:
        """The part of the Jacobian that is proportional to the strength."""
        slope, excluded = np.zeros_like(self.jacobian), slice(self.controls, self.trusted)
        slope[excluded, self.controls :] = self.jacobian[excluded, self.controls :]
        if not self.net:  # a function's moments follow by their regression on the trusted ones
            doubtful = self.root[self.trusted :]
            slope[self.trusted :] = -np.linalg.solve(doubtful[:, self.trusted :], doubtful @ slope)
        return slope
