"""The weighting matrix of GMM's first step."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from avgkit._checks import Array, finite, quoted
from avgkit.errors import InputError
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model

FirstStep: TypeAlias = str | Array | pd.DataFrame | None
NAMES = ("2sls", "identity", "scaled")


def first_step_name(first_step: FirstStep) -> str | None:
    """The option in a word that can be compared and printed: ``"given"`` for a matrix."""
    if first_step is None or (isinstance(first_step, str) and first_step in NAMES):
        return first_step
    if not isinstance(first_step, np.ndarray | pd.DataFrame | list | tuple):
        raise InputError(
            f"first_step must be one of {quoted(NAMES)} or a weighting matrix, not {first_step!r}."
        )
    return "given"


def first_root(model: Model, first_step: FirstStep) -> Array:
    """The root of the first step's weighting matrix, for the model's working moments."""
    name = first_step_name(first_step)
    model.check_counts()
    linear = isinstance(model, LinearModel)
    if name == "given":
        return _root_of(in_order(first_step, model.moment_names)) @ model.basis.T
    if name == "2sls" and not linear:
        raise InputError("2SLS needs a linear model. General moments start from the identity.")
    if name == "scaled":
        return model.basis.T / model.sizes()[:, None]
    if linear and name != "identity":
        return np.eye(len(model.basis))
    return model.basis.T


def in_order(matrix: Any, names: tuple[str, ...]) -> Array:
    """A DataFrame is read by its labels, and may hold other models' moments too."""
    if isinstance(matrix, pd.DataFrame) and not isinstance(matrix.columns, pd.RangeIndex):
        if isinstance(matrix.index, pd.RangeIndex) and len(matrix) == matrix.shape[1]:
            matrix = matrix.set_axis(matrix.columns)
        absent = [name for name in names if name not in matrix.index or name not in matrix.columns]
        if absent:
            raise InputError(
                f"first_step has no row and column for {quoted(absent)}. Label both by the "
                f"moments' names: {quoted(names)}."
            )
        matrix = matrix.loc[list(names), list(names)]
    values = finite("first_step", matrix)
    if values.shape != (len(names), len(names)):
        raise InputError(
            f"first_step has shape {values.shape}. It needs one row and one column for each of "
            f"the {len(names)} moments ({quoted(names)}), in that order or labelled in a DataFrame."
        )
    return values


def _root_of(matrix: Array) -> Array:
    """R with R'R = ``matrix``."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    if (np.abs(matrix - matrix.T) > 1e-6 * np.outer(scale, scale)).any():
        raise InputError("first_step must be a symmetric matrix.")
    try:
        return np.linalg.cholesky((matrix + matrix.T) / 2).T
    except np.linalg.LinAlgError:
        raise InputError(
            "first_step must be positive definite. To give a moment no weight, leave it out of "
            "the model."
        ) from None
