"""One IV estimate for each instrument, or group of instruments, with its first-stage F."""

from collections.abc import Mapping, Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from avgkit._checks import Array, check_count, quoted, unknown
from avgkit.core.covariance import Covariance
from avgkit.core.linalg import BLOCK_ROWS, RANK_TOLERANCE, triangular_inverse
from avgkit.core.linear import LinearModel
from avgkit.core.sample import Sample
from avgkit.errors import IdentificationError, InputError
from avgkit.methods.many_estimators.iv_covariance import Instruments, LinearFamily

Groups = int | Sequence[str | Sequence[str]] | Mapping[str, str | Sequence[str]] | None


def per_instrument(
    model: LinearModel,
    excluded: Array,
    groups: dict[str, list[int]],
    covariance: Covariance,
    *,
    own: bool,
    identity: bool,
) -> tuple[LinearFamily, pd.Series]:
    """The estimates, and every group's F. A group with no first stage at all has no estimate.

    ``groups`` holds positions among the columns of ``excluded``, (n, instruments).
    """
    n, k, q = model.nobs, model.n_controls, model.x.shape[1] - model.n_controls
    basis, upper = np.linalg.qr(model.x)
    controls, shift = np.sqrt(n) * basis[:, :k], np.eye(k + q)
    shift[:k] = upper[:k] / np.sqrt(n)
    loadings = controls.T @ excluded / n
    lengths = np.sqrt(np.einsum("nl,nl->l", excluded, excluded))

    levers = np.empty((n, k + q * len(groups)), order="F")
    levers[:, :k] = controls
    basis, upper = basis[:, k:], upper[k:, k:]  # of the endogenous regressors net of the controls
    strength = dict.fromkeys(groups, 0.0)
    kept: dict[str, list[int]] = {}
    for name, group in groups.items():
        net = excluded[:, group] - controls @ loadings[:, group]
        span = _span(net / np.where(lengths[group] > 0, lengths[group], 1))
        # The singular values are the canonical correlations of instruments and regressors.
        left, correlations, right = np.linalg.svd(span.T @ basis, full_matrices=False)
        if len(correlations) == q and correlations[-1] > RANK_TOLERANCE:
            start = k + q * len(kept)
            inverse = np.linalg.solve(upper, right.T / correlations) @ left.T
            levers[:, start : start + q] = span @ (n * inverse.T)
            strength[name] = _f_stat(span, basis @ right[-1], k, covariance, model.sample)
            kept[name] = group
    if not kept:
        raise IdentificationError(
            f"None of the instruments ({quoted(groups)}) moves the endogenous regressors, apart "
            "from the controls. Add a relevant instrument, or make the groups larger."
        )

    levers = levers[:, : k + q * len(kept)]
    shared, betas = np.split(levers.T @ model.y / n, [k])
    shifted = np.hstack([np.tile(shared, (len(kept), 1)), betas.reshape(-1, q)])
    back = triangular_inverse(shift, lower=False)
    products = _products(controls, excluded, loadings, np.column_stack([model.x @ back, model.y]))
    used = np.flatnonzero(np.sqrt(np.diag(products)[k:]) > RANK_TOLERANCE * lengths)
    gram, zx, zy = np.split(products, [len(products), -1], axis=1)
    if identity:  # this first step, unlike 2SLS, depends on how the instruments are written
        zx, zy = (
            np.vstack([model.x[:, :k].T @ part, excluded.T @ part])
            for part in (model.x @ back, model.y[:, None])
        )
    family = LinearFamily(
        names=tuple(kept),
        param_names=model.param_names,
        estimates=shifted @ back.T,
        sample=model.sample,
        covariance=covariance,
        own=own,
        y=model.y,
        x=model.x,
        shift=shift,
        levers=levers,
        instruments=Instruments(gram, zx, zy[:, 0], k, identity),
        groups=[np.intersect1d(group, used).tolist() for group in kept.values()],
    )
    return family, pd.Series(strength, dtype=float)


def pooled(models: Sequence[LinearModel]) -> tuple[Array, list[list[int]]]:
    """The models' distinct excluded instruments, and the positions of each model's own."""
    columns: dict[bytes, int] = {}
    groups = [
        [columns.setdefault(z.tobytes(), len(columns)) for z in model.z[:, model.n_controls :].T]
        for model in models
    ]
    return np.column_stack([np.frombuffer(z) for z in columns]), groups


def _products(controls: Array, excluded: Array, loadings: Array, others: Array) -> Array:
    """Z'[Z, others], for Z the controls and the instruments net of them. Z is never held whole."""
    total = np.zeros(())
    for start in range(0, len(controls), BLOCK_ROWS):
        rows = slice(start, start + BLOCK_ROWS)
        z = np.hstack([controls[rows], excluded[rows] - controls[rows] @ loadings])
        total = total + np.hstack([z.T @ z, z.T @ others[rows]])
    return total


def _span(columns: Array) -> Array:
    """An orthonormal basis of what the controls leave of columns that had length 1."""
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, values > RANK_TOLERANCE]


def _f_stat(span: Array, x: Array, k: int, covariance: Covariance, sample: Sample) -> float:
    """The effective F, as in `first_stage`, of the least explained mix x of the regressors."""
    n, count = span.shape
    explained = span.T @ x
    left = x - span @ explained
    if covariance.kind == "homoskedastic":
        noise = count * (left @ left) / n
    else:
        noise = n * np.trace(covariance.of_rows(span * left[:, None], sample))
    signal = (n - k - count) / n * (explained @ explained)
    return float(signal / noise) if noise > 1e-20 * signal else np.inf


def instrument_groups(model: LinearModel, groups: Groups) -> tuple[list[str], list[list[int]]]:
    """Each estimator's name, and the positions of its columns among the excluded instruments."""
    columns = model.moment_names[model.n_controls :]
    needed = len(model.param_names) - model.n_controls
    if not needed:
        raise InputError(
            "combine() makes one estimate for each instrument, and this model has no endogenous "
            "regressor. Write it like 'y ~ w + [x ~ z1 + z2]', or pass a list of models."
        )
    positions = _positions(model, groups, needed)
    names = [" + ".join(columns[j] for j in group) for group in positions]
    if isinstance(groups, Mapping):
        names = [str(name) for name in groups]
    for name, group in zip(names, positions, strict=True):
        if len(group) < needed:
            raise IdentificationError(
                f"The group {name!r} has {len(group)} instruments for {needed} endogenous "
                "regressors. Make the groups larger."
            )
    if len(set(names)) < len(names):
        raise InputError(f"The groups ({quoted(names)}) repeat. Give each once.")
    return names, positions


def _positions(model: LinearModel, groups: Groups, needed: int) -> list[list[int]]:
    count = len(model.moment_names) - model.n_controls
    if groups is None:  # every run of just enough neighbours
        return [list(range(j, j + needed)) for j in range(count - needed + 1)]
    if isinstance(groups, Integral):  # blocks of that size; the last takes what is left over
        check_count("groups", groups)
        starts = list(range(0, max(count - int(groups), 0) + 1, int(groups)))
        return [list(range(*ends)) for ends in zip(starts, [*starts[1:], count], strict=True)]
    listed = list(groups.values()) if isinstance(groups, Mapping) else groups
    if isinstance(listed, str) or not isinstance(listed, Sequence) or not listed:
        raise InputError("groups must be a size, or lists of instruments: [['z1', 'z2'], ['z3']].")
    return [_columns(model, group) for group in listed]


def _columns(model: LinearModel, group: str | Sequence[str]) -> list[int]:
    """A name is a column's, or a term's such as ``C(region)``, which means all its columns."""
    columns = model.moment_names[model.n_controls :]
    terms = model.instruments.terms[model.n_controls :]
    found: list[int] = []
    for name in group if isinstance(group, list | tuple) else [group]:
        matches = [j for j, both in enumerate(zip(columns, terms, strict=True)) if name in both]
        if not matches:
            raise unknown(name, dict.fromkeys(terms + columns), "excluded instrument")
        found += matches
    return list(dict.fromkeys(found))
