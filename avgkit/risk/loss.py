"""The matrix H of the loss n(θ̂ − θ)'H(θ̂ − θ)."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from avgkit._checks import Array, check_choice, finite, quoted, unknown
from avgkit.errors import IdentificationError, InputError

Loss: TypeAlias = str | Sequence[str] | Sequence[Sequence[float]] | Array | pd.DataFrame


def loss_matrix(loss: Loss, names: Sequence[str], variance: Array | None = None) -> Array:
    """H, (p, p), from any of the four ways to give a loss.

    ``"precision"`` is the inverse of the safe estimator's ``variance``, so units do not matter.
    ``"identity"`` sums all squared errors, and a list of names sums those of its members.
    A matrix must be positive semi-definite; a DataFrame is matched by its labels.
    """
    if isinstance(loss, str):
        check_choice("loss (unless a list of names or a matrix)", loss, ("precision", "identity"))
        if loss == "identity":
            return np.eye(len(names))
        if variance is None:
            raise InputError("The 'precision' loss needs a variance, and there is none here.")
        return _precision(variance, names)
    if isinstance(loss, pd.DataFrame):
        _check_names([*loss.index, *loss.columns], names)
        loss = loss.reindex(index=names, columns=names, fill_value=0.0)
    elif np.iterable(loss) and all(isinstance(item, str) for item in loss):
        _check_names(list(loss), names)
        loss = np.diag([float(name in list(loss)) for name in names])
    return _checked(finite("loss", loss), names)


def loss_without(dummies: Array, loss: Loss, names: Sequence[str], variance: Array) -> Array:
    """`loss_matrix`, in which "precision" and "identity" leave out the marked ``dummies``, (p,)."""
    if not isinstance(loss, str) or dummies.all():
        return loss_matrix(loss, names, variance)
    matrix, block = np.zeros_like(variance), np.ix_(~dummies, ~dummies)
    matrix[block] = loss_matrix(loss, np.array(names)[~dummies].tolist(), variance[block])
    return matrix


def loss_root(loss: Array) -> Array:
    """R, (p, p), with R'R = H, accurate whatever the parameters' units."""
    scale = _scale(loss)
    values, vectors = np.linalg.eigh(loss / np.outer(scale, scale))
    return (vectors * np.sqrt(np.maximum(values, 0))).T * scale


def loss_of(error: Array, loss: Array) -> float:
    """e'He, for an error e, (p,). Taken through H's root, it is never negative."""
    return float(np.sum((loss_root(loss) @ error) ** 2))


def describe_loss(loss: Loss) -> str:
    if isinstance(loss, str):
        return loss
    named = not isinstance(loss, pd.DataFrame) and all(isinstance(item, str) for item in loss)
    return f"squared error of {', '.join(map(str, loss))}" if named else "a given matrix"


def _scale(matrix: Array) -> Array:
    return np.sqrt(np.where(np.diag(matrix) != 0, np.abs(np.diag(matrix)), 1))


def _precision(variance: Array, names: Sequence[str]) -> Array:
    scale = np.outer(_scale(variance), _scale(variance))
    values, vectors = np.linalg.eigh(variance / scale)
    if values[0] <= 1e-14:
        involved = [name for name, part in zip(names, vectors[:, 0], strict=True) if part**2 > 0.01]
        raise IdentificationError(
            f"The 'precision' loss is undefined: the variance is singular in {quoted(involved)}. "
            "Centre those columns, or give loss as a list of names."
        )
    return (vectors / values) @ vectors.T / scale


def _check_names(given: Sequence[object], names: Sequence[str]) -> None:
    for name in given:
        if name not in names:
            raise unknown(name, names, "parameter")


def _checked(matrix: Array, names: Sequence[str]) -> Array:
    if matrix.shape != (len(names), len(names)):
        raise InputError(
            f"The loss matrix has shape {matrix.shape}; it needs a row and a column for each of "
            f"the {len(names)} parameters ({quoted(names)})."
        )
    scaled = matrix / np.outer(_scale(matrix), _scale(matrix))
    if not np.allclose(scaled, scaled.T, atol=1e-6) or np.linalg.eigvalsh(scaled)[0] < -1e-8:
        raise InputError("The loss matrix must be symmetric and positive semi-definite.")
    if not matrix.any():
        raise InputError("The loss counts no parameter. Name at least one.")
    return (matrix + matrix.T) / 2
