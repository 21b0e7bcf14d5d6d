"""Zhang's housing application, and its two resampling studies (Tables 2 and 3)."""

import numpy as np
import pandas as pd

from avgkit import datasets
from avgkit._checks import Array, check_count
from avgkit.errors import InputError
from avgkit.methods.model_averaging.candidates import choose_subsets
from avgkit.methods.model_averaging.simulation.batch import ESTIMATORS, fit_batch
from avgkit.models.linear import LinearModel, iv_from_columns
from avgkit.montecarlo.draws import Draws, Layout
from avgkit.montecarlo.runner import run
from avgkit.montecarlo.simulation import Simulation

REGIONS = {"region2": "N Cntrl", "region3": "South", "region4": "West"}  # the base is North East
OPTIONAL = ["pcturban", *REGIONS]


def housing_model() -> LinearModel:
    """Equation (6.1), with the units and the rounding that give Table 1."""
    data = datasets.load("housing")
    dummies = {name: data["region"] == region for name, region in REGIONS.items()}
    data = data.assign(
        hsngval=data["hsngval"] / 1000, pcturban=data["pcturban"].round(1), **dummies
    )
    return iv_from_columns(
        data, outcome="rent", controls=OPTIONAL, endogenous=["hsngval"], instruments=["faminc"]
    )


class HousingStudy:
    """Zhang's studies of rents in 50 states, with ``variance="projected"`` as in Table 1."""

    def __init__(self) -> None:
        model = housing_model()
        self.y, self.x, self.z = model.y, model.x.T, model.z.T  # house value is last in x
        _, self.included = choose_subsets(model, OPTIONAL, "all")
        self.estimates = self._fit(self.y[None, None], self.x[None], self.z[None])[:, 0, 0]
        first = np.delete(self.z, model.moment_names.index("pcturban"), axis=0)  # (6.2)
        self.first_residuals = self.x[-1] - np.linalg.lstsq(first.T, self.x[-1])[0] @ first

    def bootstrap(self, reps: int, seed: int = 0, *, paired: bool = True) -> Simulation:
        """Squared error in house value's coefficient, with each estimator in turn as the truth.

        ``paired`` draws the two equations' residuals from the same states, which keeps house
        value endogenous.
        """
        layout = Layout(pd.Index(ESTIMATORS, name="truth"), ESTIMATORS, ["hsngval"])

        def batch(rng: np.random.Generator, count: int) -> Draws:
            first, second = rng.integers(len(self.y), size=(2, count, len(self.y)))
            x = np.repeat(self.x[None], count, axis=0)
            x[:, -1] += self.first_residuals[first] - self.first_residuals
            residuals = (self.y - self.estimates @ self.x)[:, first if paired else second]
            y = self.estimates @ x + residuals.swapaxes(0, 1)
            errors = self._fit(y, x, self.z[None])[..., -1] - self.estimates[:, -1]
            return Draws(errors.mT[:, None])

        return run(batch, layout, reps=reps, seed=seed)

    def predict(self, training: int, reps: int, seed: int = 0) -> Simulation:
        """Mean squared prediction error × 10⁻⁴, over random splits that leave the training
        sample at least one state of each region."""
        check_count("training", training, least=len(self.x) + 1)
        if training >= len(self.y):
            raise InputError(f"training must leave out at least one of the {len(self.y)} states.")
        held_out = [f"state {j}" for j in range(len(self.y) - training)]
        layout = Layout(pd.Index([training]), ESTIMATORS, held_out, scale=1e-4 / len(held_out))

        def batch(rng: np.random.Generator, count: int) -> Draws:
            orders = np.array([self._split(training, rng) for _ in range(count)])
            y, x, z = (
                values[:, orders].swapaxes(0, 1) for values in (self.y[None], self.x, self.z)
            )
            estimates = self._fit(y[..., :training], x[..., :training], z[..., :training])
            errors = y[..., training:] - estimates @ x[..., training:]
            return Draws(errors.transpose(0, 3, 2, 1))

        return run(batch, layout, reps=reps, seed=seed)

    def _split(self, training: int, rng: np.random.Generator) -> Array:
        while True:
            order = rng.permutation(len(self.y))
            if np.linalg.matrix_rank(self.z[:, order[:training]]) == len(self.z):
                return order

    def _fit(self, y: Array, x: Array, z: Array) -> Array:
        return fit_batch(y, x, z, self.included, "projected").estimates
