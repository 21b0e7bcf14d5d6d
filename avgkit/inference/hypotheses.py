"""Chi-squared, F and Wald tests, and normal and t intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from avgkit._checks import Array, check_probability, quoted
from avgkit.errors import IdentificationError, InputError
from avgkit.inference.restrictions import LinearHypothesis
from avgkit.models.linalg import independent_columns

ROUNDING = 1e-13  # a standard error under this share of its estimate is zero


@dataclass(frozen=True)
class ChiSquaredTest:
    """A statistic that is χ² with ``df`` degrees of freedom under ``null``."""

    stat: float
    df: int
    null: str = "every moment condition holds"

    @classmethod
    def of_moments(cls, white_mean: Array, nobs: int, parameters: int) -> "ChiSquaredTest":
        """The J test, from the average moments times the root of the efficient weighting."""
        df = len(white_mean) - parameters
        return cls(nobs * float(white_mean @ white_mean) if df else 0.0, df)

    @property
    def pvalue(self) -> float:
        """1 when there is nothing to test."""
        return float(special.chdtrc(self.df, self.stat)) if self.df else 1.0

    def __str__(self) -> str:
        if not self.df:
            return "nothing to test (exactly identified)"
        return f"{self.stat:.3f} on {self.df} df, p = {self.pvalue:.3f}"


@dataclass(frozen=True)
class FTest:
    """A statistic that is F(``df``, ``df_denominator``) under ``null``."""

    stat: float
    df: int
    df_denominator: int
    null: str

    @property
    def pvalue(self) -> float:
        return float(special.fdtrc(self.df, self.df_denominator, self.stat))

    def __str__(self) -> str:
        return f"F({self.df}, {self.df_denominator}) = {self.stat:.3f}, p = {self.pvalue:.3f}"


def standard_errors(cov: Array | pd.DataFrame) -> Array:
    """The root of the diagonal, (p,), in which rounding may have left a tiny negative number."""
    return np.sqrt(np.maximum(np.diag(cov), 0))


def check_varies(what: str, names: Sequence[str], estimates: Array, errors: Array) -> None:
    """Refuse estimates, (p,), whose standard errors are zero."""
    flat = errors <= ROUNDING * np.abs(estimates)
    if flat.any():
        raise IdentificationError(
            f"The {what} estimate of {quoted(np.array(names)[flat])} has no sampling variance: "
            "it is fixed, or the fit is exact. Check that the outcome is not constant or built "
            "from the regressors, and leave out any fixed parameter."
        )


def normal_interval(
    params: pd.Series, std_errors: pd.Series, level: float, df: float = np.inf
) -> pd.DataFrame:
    """With a finite ``df``, it is Student's t that takes the normal's place."""
    check_probability("level", level)
    upper = (1 + level) / 2
    half = (special.ndtri(upper) if np.isinf(df) else special.stdtrit(df, upper)) * std_errors
    return pd.DataFrame({"lower": params - half, "upper": params + half})


def wald_test(
    params: pd.Series, cov: pd.DataFrame, hypothesis: LinearHypothesis, df: float
) -> ChiSquaredTest | FTest:
    """Of linear restrictions, Rθ = q. One that follows from the others is not counted."""
    matrix, target, null = hypothesis.matrix, hypothesis.target, hypothesis.null
    errors = standard_errors(cov)
    scaled = matrix * np.where(errors > 0, errors, 1)
    kept = independent_columns(scaled.T)
    if not kept or len(independent_columns(np.column_stack([scaled, target]).T)) > len(kept):
        raise InputError("The restrictions contradict one another, or restrict no parameter.")
    size = np.linalg.norm(scaled[kept], axis=1)
    matrix, target = matrix[kept] / size[:, None], target[kept] / size
    variances, axes = np.linalg.eigh(matrix @ cov.to_numpy() @ matrix.T)
    if variances[0] <= 1e-13 * max(variances[-1], 1):
        raise IdentificationError(
            f"These {len(kept)} restrictions have a singular covariance, as when they outnumber "
            "the clusters. Test fewer."
        )
    stat = float(np.sum((axes.T @ (matrix @ params.to_numpy() - target)) ** 2 / variances))
    if np.isinf(df):
        return ChiSquaredTest(stat, len(kept), null)
    return FTest(stat / len(kept), len(kept), int(df), null)
