"""A robust and a restricted estimate with their joint covariance, however these were found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from avgkit._checks import Array, Names, check_count, chosen, finite, grid, quoted
from avgkit.errors import IdentificationError, InputError
from avgkit.inference.hypotheses import check_varies, standard_errors
from avgkit.models.sample import Sample
from avgkit.notes import Note
from avgkit.results.fit import Fit, GMMFit

CANDIDATES = ["robust", "restricted"]


@dataclass(frozen=True, eq=False)
class JointEstimates:
    """Two estimates of k parameters. The robust one comes first."""

    estimates: pd.DataFrame  # (2, k)
    cov: Array  # (2k, 2k), with squared standard errors on its diagonal
    source: str  # where that covariance came from
    nobs: int  # 0 if it is not known
    sample: Sample | None = None
    notes: Sequence[Note] = ()  # on the fits and the covariance
    fits: Mapping[str, Fit] = field(default_factory=dict)  # by candidate: those that are avgkit's
    effective_clusters: float | None = None

    def __post_init__(self) -> None:
        check_varies("robust", self.names, self.estimates.to_numpy()[0], self.std_errors[0])

    @property
    def names(self) -> list[str]:
        return list(self.estimates.columns)

    @property
    def std_errors(self) -> Array:
        return standard_errors(self.cov).reshape(2, -1)

    @property
    def n(self) -> int:
        """The paper's n. It cancels in the weight, so 1 will do where it is not known."""
        return self.nobs or 1

    @property
    def joint(self) -> Array:
        """The covariance on the paper's scale: [[V₁, C], [C', V₂]]."""
        return self.n * (self.cov + self.cov.T) / 2


def from_published(
    robust: object, restricted: object, cov: ArrayLike, nobs: int | None
) -> JointEstimates:
    if nobs is not None:
        check_count("nobs", nobs)
    first, second = labelled("robust", robust), labelled("restricted", restricted)
    if list(first.index) != list(second.index):
        raise InputError(
            f"The robust estimates ({quoted(first.index)}) and the restricted ones "
            f"({quoted(second.index)}) must name the same parameters, in the same order."
        )
    joint, size = finite("cov", cov), 2 * len(first)
    if joint.shape != (size, size):
        raise InputError(
            f"cov has shape {joint.shape}; it must be ({size}, {size}): [[V₁, C], [C', V₂]]. "
            "If the restricted estimator is efficient, C equals V₂."
        )
    scale = np.sqrt(np.abs(np.diag(joint)))
    if (np.diag(joint) < 0).any() or (
        np.abs(joint - joint.T) > 1e-6 * np.outer(scale, scale)
    ).any():
        raise InputError("cov must be symmetric, with variances on its diagonal.")
    return JointEstimates(side_by_side(first, second, None), joint, "as given", nobs or 0)


def labelled(what: str, estimates: object) -> pd.Series:
    """Estimates as a Series. Without names they are b1, b2 and so on."""
    if isinstance(estimates, pd.Series | Mapping):
        given = pd.Series(estimates)
        if not given.index.is_unique:
            raise InputError(f"{what} repeats a parameter's name. Rename one.")
        return pd.Series(grid(what, given), [str(name) for name in given.index])
    values = grid(what, estimates)
    return pd.Series(values, [f"b{j + 1}" for j in range(len(values))])


def side_by_side(
    robust: pd.Series, restricted: pd.Series, params: Names, fits: Sequence[Fit] = ()
) -> pd.DataFrame:
    """The two estimates of the parameters to be averaged, (2, k).

    Unless they are asked for, dummies to which the ``fits`` can give no covariance stay out.
    """
    shared = [name for name in robust.index if name in restricted.index]
    for fit in fits if params is None else ():
        if isinstance(fit, GMMFit):
            dummies = fit.params.index[fit.model.dummies]
            shared = [name for name in shared if name not in dummies] or shared
    if not shared:
        raise InputError(
            f"The robust ({quoted(robust.index)}) and restricted ({quoted(restricted.index)}) "
            "estimates share no parameter. Give the same parameter the same name in both."
        )
    names = chosen(params, shared, "shared parameter")
    return pd.DataFrame([robust[names].to_numpy(), restricted[names].to_numpy()], columns=names)


def check_clusters(sample: Sample, parameters: int) -> None:
    count = sample.n_clusters or sample.nobs
    if count <= 2 * parameters:
        what = "rows" if sample.cluster is None else f"clusters of {sample.cluster!r}"
        raise IdentificationError(
            f"{count} {what} are too few for the joint covariance of {2 * parameters} estimates. "
            "Name fewer params, or use more rows or finer clusters."
        )
