"""Rival models of the same parameters: checked, fitted one by one, and compared."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from avgkit._checks import Array, quoted
from avgkit.errors import AvgkitError, IdentificationError, InputError, warn
from avgkit.estimation.gmm import gmm
from avgkit.inference.covariance import Covariance
from avgkit.methods.doubly_robust.weights import objective
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model, on_common_rows
from avgkit.results.fit import GMMFit

Transform = Callable[[float], float]


def prepare(models: Mapping[str, Model]) -> tuple[dict[str, Model], list[str]]:
    """The models on their common rows, and the names of the parameters that all of them have."""
    cut = dict(zip(models, on_common_rows(list(models.values())), strict=True))
    first, *others = cut.values()
    shared = [name for name in first.param_names if all(name in m.param_names for m in others)]
    if not shared:
        lists = "; ".join(f"{name} has {quoted(model.param_names)}" for name, model in cut.items())
        raise InputError(
            f"The models have no shared parameter: {lists}. Parameters are shared by name, so "
            "give the parameter of interest the same name in each model."
        )
    for name, model in cut.items():
        r, p = len(model.moment_names), len(model.param_names)
        if r <= p:
            raise IdentificationError(
                f"Model {name} is not over-identified: it has {r} independent moments for {p} "
                "parameters. It would fit perfectly whether right or wrong, so its J statistic "
                f"could not set its weight. Give it at least {p - r + 1} more instrument or moment."
            )
    return cut, shared


def fit_rival(name: str, model: Model, covariance: Covariance, first_step: str | None) -> GMMFit:
    """Two-step GMM, with the model's name on any warning or error."""
    options = asdict(covariance)
    options["cov"] = options.pop("kind")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = gmm(model, first_step=first_step, **options)
    except AvgkitError as error:
        raise type(error)(f"Model {name}: {error}") from None
    for each in caught:
        warn(f"Model {name}: {each.message}", each.category)
    return fit


def side_by_side(fits: Mapping[str, GMMFit], what: str, shared: list[str]) -> pd.DataFrame:
    """The fits' ``params`` or ``std_errors``, models × shared parameters."""
    return pd.DataFrame([getattr(fit, what)[shared] for fit in fits.values()], list(fits))


def independent_draws(fit: GMMFit) -> int:
    """The paper's n. A wrong model's J grows with the clusters, and not with the rows in each."""
    return fit.covariance.clusters(fit.sample) or fit.nobs


def dummies_of(fits: Iterable[GMMFit]) -> list[str]:
    """The dummies that have no covariance of their own, such as those of the clusters."""
    return list(dict.fromkeys(name for fit in fits for name in fit.params.index[fit.model.dummies]))


def outcome_of(fits: Iterable[GMMFit]) -> str | None:
    """The outcome's name, if the models that have one agree on it."""
    names = {fit.model.outcome for fit in fits} - {None}
    return names.pop() if len(names) == 1 else None


def objectives_of(fits: Mapping[str, GMMFit]) -> pd.Series:
    values = [
        objective(fit.j_test.stat, fit.j_test.df, independent_draws(fit)) for fit in fits.values()
    ]
    return pd.Series(values, list(fits), dtype=float)


def transformed(objectives: Array, transform: Transform | None) -> Array:
    """ζ(Q), after a check that ζ is 0 at 0 and rises through these objectives."""
    if transform is None:
        return objectives
    need = "transform must be a strictly increasing function with transform(0) = 0, like np.sqrt"
    points, places = np.unique(np.r_[0.0, objectives], return_inverse=True)
    try:
        with np.errstate(all="ignore"):
            values = np.array([float(transform(point)) for point in points.tolist()])
    except (TypeError, ValueError, ArithmeticError) as error:
        raise InputError(f"{need} ({error}).") from None
    if not (np.isfinite(values).all() and values[0] == 0 and (np.diff(values) > 0).all()):
        seen = ", ".join(f"{at:.3g} to {to:.3g}" for at, to in zip(points, values, strict=True))
        raise InputError(f"{need}. This one takes {seen}.")
    return values[places[1:]]


def variance_of(weights: Array, fits: Sequence[GMMFit], names: list[str]) -> Array:
    """The covariance of a weighted sum of the fits' estimates, (p, p), from their influence."""
    covariance, sample = fits[0].covariance, fits[0].sample
    scale = max(covariance.correction(fit.model) for fit in fits) / sample.nobs
    if covariance.kind != "homoskedastic":
        rows = np.tensordot(weights, [fit.influence[names] for fit in fits], axes=1)
        return scale * covariance.of_rows(rows, sample, np.isin(names, dummies_of(fits)))
    levers, residuals = zip(*(_factors(fit, names) for fit in fits), strict=True)
    errors = np.column_stack(residuals) * weights
    errors = sample.centred(errors) if covariance.center else errors
    lever = np.hstack(levers)
    products = (lever.T @ lever).reshape((len(fits), len(names)) * 2)
    return scale * np.einsum("aibj,ab->ij", products, errors.T @ errors) / sample.nobs**2


def _factors(fit: GMMFit, shared: list[str]) -> tuple[Array, Array]:
    """A linear fit's influence is a function of the instruments, (n, p), times the residual."""
    assert isinstance(fit.model, LinearModel)
    sensitivity = fit.sensitivity[fit.params.index.get_indexer(shared)]
    return fit.model.orthonormal() @ sensitivity.T, fit.model.residuals(fit.params.to_numpy())
