"""The weights of Lewbel, Choi and Zhou. Every argument may carry batch axes, which come last."""

from collections.abc import Callable
from numbers import Real

import numpy as np
from scipy import special

from avgkit._checks import Array
from avgkit.errors import InputError

Transform = Callable[[float], float]


def objective(j_stat: Array | float, df: int, nobs: int) -> Array:
    """Q: the minimised GMM criterion for each degree of freedom. A right model's tends to 0."""
    return np.asarray(j_stat) / (nobs * df)


def model_weights(objectives: Array) -> Array:
    """Equations (19) and (24), (models, ...): each weight is proportional to 1/Q.

    With two models the second weight is W_g = Q_g / (Q_g + Q_h), the weight on H.
    """
    floored = np.maximum(objectives, np.finfo(float).tiny)
    inverse = floored.min(axis=0) / floored
    return inverse / inverse.sum(axis=0)


def doubt_in_g(objective_g: float, objective_h: float, transform: Transform | None) -> Array:
    """W_g = Q_g / (Q_g + Q_h) of equation (19), for one sample, with ζ(Q) in place of Q."""
    return model_weights(transformed(np.array([objective_g, objective_h]), transform))[1]


def doubt_in_union(objective_f: Array, nobs: int, tau: Array | float) -> Array:
    """W_f of equation (21): the weight that is taken away from F."""
    return 1 - 1 / (float(nobs) ** tau * objective_f + 1)


def gdr_weights(w_g: Array, w_f: Array) -> Array:
    """Equation (1): the weights on G, H and F, (3, ...)."""
    return np.array([w_f * (1 - w_g), w_f * w_g, 1 - w_f])


def exponent(tau: float | str, wald_stat: Array | float, df: int) -> Array:
    """τ itself or, for ``"wald"``, one less the p-value of the test that G and H agree."""
    if tau == "wald":
        return special.chdtr(df, wald_stat) if df else np.zeros(np.shape(wald_stat))
    return np.full(np.shape(wald_stat), float(tau))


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


def check_tau(tau: object) -> None:
    if not (
        tau == "wald" if isinstance(tau, str) else isinstance(tau, Real) and 0 < float(tau) < 1
    ):
        raise InputError(
            f"tau must be 'wald' or a number strictly between 0 and 1, not {tau!r}. It is the "
            "exponent in n^τ·Q_f: at 0 a wrong model keeps some weight for ever, and at 1 the "
            "weight never settles when both models are right."
        )
