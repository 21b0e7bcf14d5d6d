"""How strongly the instruments move each endogenous regressor."""

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.inference.covariance import Covariance
from avgkit.models.linalg import left_inverse
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model

WEAK = 10  # Staiger and Stock's rule of thumb
COLUMNS = ["f_stat", "effective_f", "conditional_f", "partial_r2"]


def first_stage(model: Model, covariance: Covariance) -> pd.DataFrame | None:
    """One row for each endogenous regressor of a linear model.

    ``f_stat`` is the classical F of the excluded instruments. ``effective_f`` is Montiel Olea
    and Pflueger's, under the fit's covariance. ``conditional_f`` is Sanderson and Windmeijer's:
    what the instruments explain beyond the other endogenous regressors.
    """
    if not isinstance(model, LinearModel):
        return None
    k, r = model.n_controls, len(model.moment_names)
    # The endogenous regressors net of the controls. The first r − k rows are the part that
    # the excluded instruments explain; the others are the first-stage residual.
    net = model.compact[k:, r + k : -1]
    count, spare = r - k, model.nobs - r - model.sample.absorbed
    # Effects nested in the clusters, absorbed or written as dummies, cost nothing there.
    free = model.sample.absorbed - covariance.absorbed(model.sample)
    free += model.confined.sum() if covariance.clusters(model.sample) else 0
    rows = []
    for j, column in enumerate(net.T):
        explained, left = _split(column, count)
        beyond, left_beyond = _split(_net_of_others(net, j, count), count)
        noise = count * left if covariance.kind == "homoskedastic" else _noise(model, covariance, j)
        rows.append(
            [
                _ratio(spare * explained, count * left),
                _ratio((spare + free) * explained, noise) if left else np.inf,
                _ratio(spare * beyond, (count - net.shape[1] + 1) * left_beyond),
                explained / (explained + left),
            ]
        )
    return pd.DataFrame(rows, index=list(model.param_names[k:]), columns=COLUMNS, dtype=float)


def smallest_f(table: pd.DataFrame) -> pd.Series:
    """For each endogenous regressor, the least of its three F statistics."""
    return table[COLUMNS[:3]].min(axis=1)


def _split(column: Array, count: int) -> tuple[float, float]:
    explained, left = np.sum(column[:count] ** 2), np.sum(column[count:] ** 2)
    return explained, left if left > 1e-20 * explained else 0.0


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0 else np.inf


def _net_of_others(net: Array, j: int, count: int) -> Array:
    """Regressor j less its 2SLS fit on the other endogenous regressors."""
    others = np.delete(net, j, axis=1)
    if not others.size:
        return net[:, j]
    return net[:, j] - others @ (left_inverse(others[:count]) @ net[:count, j])


def _noise(model: LinearModel, covariance: Covariance, j: int) -> float:
    """The summed variance of the excluded instruments' first-stage moments."""
    k = model.n_controls
    block = model.products(model.first_stage_residuals(k + j), np.eye(len(model.basis))[k:])
    return float(np.trace(covariance.of_blocks(block, model.sample)))
