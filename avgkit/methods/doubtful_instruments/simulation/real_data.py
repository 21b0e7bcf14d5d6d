"""A real data set taken as the population, with a dial on its doubtful instruments' validity.

The truth is the conservative estimate on all the rows, and ε is its residual. Adding a multiple
of ε to the doubtful instruments spoils them, or mends them. ``spoil`` counts the misspecification
in multiples of the data's own: at 1 the data are as recorded, and at 0 the aggressive estimate
on all the rows equals the truth.
"""

import warnings
from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.datasets import load
from avgkit.errors import AvgkitWarning
from avgkit.methods.doubtful_instruments.estimator import average_gmm
from avgkit.methods.doubtful_instruments.simulation.batch import SampleMoments
from avgkit.models.linear import iv
from avgkit.montecarlo.batched_gmm import linear_gmm, moment_covariance
from avgkit.risk.loss import Loss


class DoubtfulPopulation:
    """Samples draw units with replacement. A unit is ``periods`` rows that follow each other."""

    def __init__(
        self, formula: str, data: pd.DataFrame, doubtful: Sequence[str], loss: Loss, periods: int
    ) -> None:
        self.formula, self.doubtful, self.units = formula, list(doubtful), len(data) // periods
        self.data = data.assign(unit=np.arange(len(data)) // periods)
        model = iv(formula, self.data, cluster="unit")
        # The data are the population here, so no doubt of their standard errors applies.
        with warnings.catch_warnings(action="ignore", category=AvgkitWarning):
            whole = average_gmm(model, self.doubtful, loss=loss)
        self.truth, self.loss = whole.candidates.loc["conservative"], whole.experiment.loss
        self.error = model.residuals(self.truth.to_numpy())
        self.trusted = len(model.moment_names)

        def by_unit(instruments: Array, others: Array) -> Array:
            """Each unit's sum of their products, (units, instruments, others)."""
            shape = (self.units, periods, -1)
            return instruments.reshape(shape).mT @ others.reshape(shape)

        z, w = model.orthonormal(), self.data[self.doubtful].to_numpy(float)
        both = np.column_stack([model.x, self.error])
        self._squares = by_unit(z, z)
        self._cross = by_unit(np.column_stack([z, w, self.error]), both)
        self.flaws = self._flaws()
        # As in the paper's design, rotate the doubtful instruments so that only the last is bad.
        along, _, turn = np.linalg.svd(self.flaws[None])
        turned = w @ (along.item() * turn[::-1]).T
        self._cross = by_unit(np.column_stack([z, turned, self.error]), both)

    def shifts(self, spoil: Array) -> Array:
        """How much of ε each value adds to the last of the rotated instruments."""
        return (spoil - 1) * np.linalg.norm(self.flaws)

    def moments(self, drawn: Array) -> SampleMoments:
        """The first step and the centred Ω of each sample, whose units are a row of ``drawn``."""
        (reps, n), trusted = drawn.shape, self.trusted
        shares = np.array([np.bincount(row, minlength=self.units) for row in drawn]) / n
        cross, squares = (np.tensordot(shares, each, 1) for each in (self._cross, self._squares))
        residual = linear_gmm(cross[:, :trusted], squares).residual_loadings  # of 2SLS
        scores = np.tensordot(residual, self._cross, (1, 2))[np.arange(reps)[:, None], drawn]
        omega, no_f = moment_covariance(scores), np.full(reps, np.nan)
        return SampleMoments(np.moveaxis(cross, 0, -1), np.moveaxis(omega, 0, -1), no_f)

    def _flaws(self) -> Array:
        """How much of ε each doubtful instrument holds, net of what the trusted moments predict."""
        whole, k = self.moments(np.arange(self.units)[None]), self.trusted
        mean, omega = whole.cross[:, -1, 0], whole.omega[..., 0]
        net = mean[k:] - omega[k:, :k] @ np.linalg.solve(omega[:k, :k], mean[:k])
        return net[:-1] / net[-1]


@cache
def schooling() -> DoubtfulPopulation:
    """Mroz's working women. The husband's schooling is in doubt, and the loss counts educ."""
    formula = "lwage ~ exper + expersq + [educ ~ motheduc + fatheduc]"
    women = load("mroz").dropna(subset="lwage")
    return DoubtfulPopulation(formula, women, ["huseduc"], ["educ"], periods=1)


@cache
def wage_growth() -> DoubtfulPopulation:
    """The paper's wage equation (6.4) in first differences, on five years of each of 545 men."""
    panel = load("wagepan").sort_values(["nr", "year"])
    h, k = np.log(panel["hours"]), panel["lwage"]
    levels = pd.DataFrame({"h": h, "h2": h**2, "hk": h * k, "k": k, "k2": k**2})
    person = levels.groupby(panel["nr"])
    lags = person.shift(1).add_suffix("_1").join(person.shift(2).add_suffix("_2"))
    changes = person.diff().add_prefix("d")
    data = pd.concat([panel, changes, lags], axis=1).assign(growth=person["k"].shift(-1) - k)
    formula = f"growth ~ C(year) + [{' + '.join(changes)} ~ {' + '.join(lags)}]"
    return DoubtfulPopulation(formula, data.dropna(), list(changes), "precision", periods=5)
