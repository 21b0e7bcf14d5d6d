"""Anderson and Rubin's (1949) confidence set, which holds however weak the instruments are.

To test a value β of the one endogenous regressor's coefficient, ask whether the instruments
explain y − βx. No first stage is estimated, so its weakness cannot matter. The set is every β
that passes. Below, g(β) is the instruments' moments with y − βx and Ω(β) their covariance.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from numbers import Real

import numpy as np
from scipy import linalg, special

from avgkit._checks import Array, check_probability, quoted
from avgkit._printing import html_text, printable
from avgkit.errors import IdentificationError, InputError
from avgkit.inference.covariance import SINGULAR, Covariance
from avgkit.inference.first_stage import WEAK, first_stage, smallest_f
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model


@dataclass(frozen=True, eq=False)
class Statistic:
    """S(β) = g'Ω⁻¹g for k instruments.

    With the controls taken out, y − βx is a multiple of e cos φ − x sin φ, where e is the least
    squares residual and both have unit length. The angle φ has no units, and reaches β = ±∞.
    """

    moments: Array  # (2, k): g for e and for x
    omega: Array  # (2, 2, k, k): their covariances
    centre: float  # β = centre + scale · tan φ
    scale: float

    def __call__(self, angle: float) -> float:
        g = _mixture(angle) @ self.moments
        values, vectors = np.linalg.eigh(_mixed(self.omega, angle, angle))
        return float(np.sum((g @ vectors) ** 2 / np.maximum(values, SINGULAR**2)))

    def at(self, value: float) -> float:
        return self(np.arctan((value - self.centre) / self.scale))

    def at_most(self, critical: float) -> list[tuple[float, float]]:
        """The intervals of β on which S ≤ critical. S equals it where cΩ − gg' is singular."""
        outer = np.einsum("ik,jl->ijkl", self.moments, self.moments)
        edges = np.unique([-np.pi / 2, *_singular_angles(critical * self.omega - outer), np.pi / 2])
        passes = [self((a + b) / 2) <= critical for a, b in pairwise(edges)]
        crossings = edges[np.diff([False, *passes, False])]
        ends = self.centre + self.scale * np.tan(crossings)
        ends = np.where(np.abs(crossings) < np.pi / 2, ends, np.copysign(np.inf, crossings))
        return [(low, high) for low, high in ends.reshape(-1, 2).tolist()]


def _mixed(form: Array, first: float, second: float) -> Array:
    """A (2, 2, k, k) ``form`` between the mixtures of e and x at two angles, (k, k)."""
    return np.einsum("i,j,ijkl->kl", _mixture(first), _mixture(second), form)


def _mixture(angle: float) -> Array:
    return np.array([np.cos(angle), -np.sin(angle)])


def _singular_angles(form: Array) -> Array:
    """Every φ at which the quadratic ``form``, (2, 2, k, k), is singular, and perhaps a few more.

    Seen from an angle at which it is far from singular, these solve a quadratic eigenvalue
    problem in the cotangent, which is an ordinary one of twice the size.
    """
    base = min(range(3), key=lambda angle: np.linalg.cond(_mixed(form, angle, angle)))
    across, k = base + np.pi / 2, form.shape[-1]
    cross = _mixed(form, base, across)
    lower = np.hstack([_mixed(form, across, across), cross + cross.T])
    companion = np.vstack([np.eye(k, 2 * k, k), -np.linalg.solve(_mixed(form, base, base), lower)])
    roots = np.linalg.eigvals(companion)
    real = roots.real[np.abs(roots.imag) <= 1e-4 * (1 + np.abs(roots))]
    return np.arctan(np.tan(base + np.arctan2(1, real)))


@dataclass(frozen=True, eq=False, repr=False)
class AndersonRubinSet:
    """The values of one coefficient that the test does not reject. Prints as a sentence."""

    name: str
    level: float
    df: int  # the number of excluded instruments
    _statistic: Statistic = field(kw_only=True)
    _residual_df: int | None = field(kw_only=True)  # given, S/k is F; otherwise S is χ²
    _scarce: str | None = field(default=None, kw_only=True)  # what is too few to bound the set

    @cached_property
    def intervals(self) -> list[tuple[float, float]]:
        """In order, as (low, high). There may be none, and an end may be infinite."""
        if self._residual_df is None:
            return self._statistic.at_most(special.chdtri(self.df, 1 - self.level))
        return self._statistic.at_most(
            self.df * special.fdtri(self.df, self._residual_df, self.level)
        )

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.intervals).all())

    def statistic(self, value: float = 0.0) -> float:
        """S at this value of the coefficient: χ² on ``df`` degrees of freedom if it is true."""
        if not isinstance(value, Real) or np.isnan(float(value)):
            raise InputError(f"value must be one number, not {value!r}.")
        return self._statistic.at(float(value))

    def pvalue(self, value: float = 0.0) -> float:
        """Of the hypothesis that the coefficient has this value and the instruments are valid."""
        if self._residual_df is None:
            return float(special.chdtrc(self.df, self.statistic(value)))
        return float(special.fdtrc(self.df, self._residual_df, self.statistic(value) / self.df))

    def __contains__(self, value: float) -> bool:
        return any(low <= value <= high for low, high in self.intervals)

    def __repr__(self) -> str:
        return printable(self._sentence())

    def brief(self) -> str:
        """For a table's cell."""
        return _written(self.intervals) or "empty"

    def _sentence(self) -> str:
        start = f"The {100 * self.level:.10g}% Anderson-Rubin set for {self.name!r} is"
        if not self.intervals:
            return (
                f"{start} empty: no value fits all the instruments, which rejects the model. "
                "At least one instrument may be invalid."
            )
        whole = self.intervals == [(-np.inf, np.inf)]
        if self._scarce and not self.bounded:
            return (
                f"{start} {'the whole line' if whole else _written(self.intervals)}. The cause is "
                f"that the {self._scarce} are too few or too unequal for this test to bound it."
            )
        if whole:
            return f"{start} the whole line: these data rule out no value."
        verdict = "" if self.bounded else ": the instruments are too weak to bound it"
        return f"{start} {_written(self.intervals)}{verdict}."

    def _repr_html_(self) -> str:
        return f"<p class='tex2jax_ignore mathjax_ignore'>{html_text(self._sentence())}</p>"


def _written(intervals: list[tuple[float, float]]) -> str:
    """With four digits, or as many more as it takes to tell the ends apart."""
    ends = np.ravel(intervals)
    digits = next(
        (d for d in range(4, 16) if len({f"{e:.{d - 1}g}" for e in ends}) == len(ends)), 16
    )
    return " and ".join(
        ("(-inf" if low == -np.inf else f"[{low:.{digits}g}")
        + (", inf)" if high == np.inf else f", {high:.{digits}g}]")
        for low, high in intervals
    )


def anderson_rubin(model: Model, covariance: Covariance, level: float = 0.95) -> AndersonRubinSet:
    """The exact set for a linear model's one endogenous regressor.

    A robust, clustered or HAC Ω(β) imposes the null: it is built from y − βx itself, and is never
    centred. In a small sample it takes the fit's correction, and the homoskedastic S/k is F.
    """
    check_probability("level", level)
    if not isinstance(model, LinearModel):
        raise InputError("The Anderson-Rubin set needs a linear model, from iv().")
    endogenous = model.param_names[model.n_controls :]
    if len(endogenous) != 1:
        raise InputError(
            "The Anderson-Rubin set is for exactly one endogenous regressor, and this model has "
            + (f"{len(endogenous)} ({quoted(endogenous)})." if endogenous else "none.")
        )
    model.check_counts()
    exact = covariance.small_sample and covariance.kind == "homoskedastic"
    spare = model.nobs - len(model.moment_names) - model.sample.absorbed
    found = AndersonRubinSet(
        endogenous[0],
        level,
        len(model.moment_names) - model.n_controls,
        _statistic=_statistic(model, covariance, spare),
        _residual_df=spare if exact else None,
    )
    return found if found.bounded else replace(found, _scarce=_scarce(found, model, covariance))


def _scarce(found: AndersonRubinSet, model: LinearModel, covariance: Covariance) -> str | None:
    """What leaves the set unbounded, if it is not the instruments' weakness.

    With the null imposed, S cannot exceed the number of clusters, however strong the instruments
    are, and unequal clusters lower that ceiling.
    """
    if covariance.kind == "homoskedastic":
        return None
    clusters, stages = covariance.clusters(model.sample), first_stage(model, covariance)
    strong = stages is not None and smallest_f(stages).min() >= WEAK
    if clusters and (strong or clusters <= special.chdtri(found.df, 1 - found.level)):
        return f"{clusters:,} clusters"
    return "rows that move the instruments" if strong else None


def _statistic(model: LinearModel, covariance: Covariance, spare: int) -> Statistic:
    p, r = model.n_controls, len(model.moment_names)
    # y and x in a few rows: p for the controls, r − p for the instruments, and then the rest.
    y, x = model.compact[:, -1], model.compact[:, -2]
    centre = float(x[p:] @ y[p:] / (x[p:] @ x[p:]))
    pair = np.array([y - centre * x, x])
    lengths = np.linalg.norm(pair[:, p:], axis=1)
    if lengths[0] <= SINGULAR * np.linalg.norm(y):
        raise IdentificationError(
            "The regressors fit the outcome exactly, so there is nothing to test. Check that the "
            "outcome is not constant or built from them."
        )
    pair /= lengths[:, None]
    if covariance.kind == "homoskedastic":
        left = pair[:, r:] @ pair[:, r:].T * model.nobs / spare
        omega = np.multiply.outer(left, np.eye(r - p))
    else:
        rows = np.array([model.y - centre * model.x[:, -1], model.x[:, -1]]) / lengths[:, None]
        rows -= linalg.solve_triangular(model.basis[:p, :p], pair[:, :p].T).T @ model.z[:, :p].T
        omega = _null_covariance(model, covariance, rows)
    return Statistic(np.sqrt(model.nobs) * pair[:, p:r], omega, centre, lengths[0] / lengths[1])


def _null_covariance(model: LinearModel, covariance: Covariance, rows: Array) -> Array:
    """(2, 2, k, k), for the excluded instruments times each of the two ``rows``, (2, n)."""
    excluded = np.eye(len(model.moment_names))[model.n_controls :]
    k, clusters = len(excluded), covariance.clusters(model.sample)
    if clusters and clusters <= k:
        raise IdentificationError(
            f"{clusters} clusters are too few for the Anderson-Rubin set with {k} "
            "instruments. Use finer clusters or fewer instruments."
        )
    first, second = (model.products(errors, excluded) for errors in rows)
    joint = replace(covariance, center=False).of_blocks(
        lambda part: np.hstack([first(part), second(part)]), model.sample
    )
    values = np.linalg.eigvalsh(joint[:k, :k] + joint[k:, k:])
    if values[0] <= SINGULAR * values[-1]:
        raise IdentificationError(
            "The instruments' moments have a singular covariance, so there is no Anderson-Rubin "
            "set. An instrument may vary in too few rows or clusters: drop it."
        )
    return covariance.correction(model) * joint.reshape(2, k, 2, k).swapaxes(1, 2)
