"""Chi-squared, F and Wald tests, and normal and t intervals."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from formulaic.utils.constraints import LinearConstraints
from scipy import special

from avgkit._checks import Array, check_probability, finite, quoted
from avgkit.errors import IdentificationError, InputError
from avgkit.models.linalg import independent_columns

ROUNDING = 1e-13  # a standard error under this share of its estimate is zero
Restrictions: TypeAlias = str | Sequence[str] | Mapping[str, float] | Array | pd.DataFrame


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
    params: pd.Series, cov: pd.DataFrame, restrictions: Restrictions, value: Any, df: float
) -> ChiSquaredTest | FTest:
    """Of linear restrictions, Rθ = q. One that follows from the others is not counted."""
    matrix, target, null = _read(restrictions, value, list(params.index))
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


def _read(restrictions: Any, value: Any, names: list[str]) -> tuple[Array, Array, str]:
    """R, q, and the null in words. Text is parsed, and never evaluated."""
    if isinstance(restrictions, Mapping) and value is None:
        restrictions, value = list(restrictions), list(restrictions.values())
    listed = [restrictions] if isinstance(restrictions, str) else restrictions
    if isinstance(listed, list | tuple | pd.Index) and all(isinstance(x, str) for x in listed):
        matrix, target = _parsed(", ".join(listed), names)
        null = ", ".join(listed) if value is None else "the restrictions hold"
    else:
        if isinstance(listed, pd.Series | pd.DataFrame):
            frame = listed.to_frame().T if isinstance(listed, pd.Series) else listed
            labelled = set(frame.columns) <= set(names)
            if not labelled and not isinstance(frame.columns, pd.RangeIndex):
                raise InputError(f"The restrictions' labels must be among {quoted(names)}.")
            listed = frame.reindex(columns=names, fill_value=0) if labelled else frame
        matrix = np.atleast_2d(finite("restrictions", listed))
        target, null = np.zeros(len(matrix)), "the restrictions hold"
    shift = finite("value", 0 if value is None else value)
    if matrix.shape[1:] != (len(names),) or shift.size not in (1, len(matrix)):
        raise InputError(
            f"The restrictions need a column for each of the {len(names)} parameters, and value "
            "a number for each restriction."
        )
    return matrix, target + shift.ravel(), null


def _parsed(text: str, names: list[str]) -> tuple[Array, Array]:
    """Names such as ``C(region)[T.2]`` need no quoting: they are replaced before parsing."""
    plain = {name: f"parameter_{j}" for j, name in enumerate(names)}
    known = "|".join(re.escape(str(name)) for name in sorted(names, key=lambda x: -len(str(x))))
    pattern = rf"(?<![\w.])`?({known})`?(?![\w.])"
    try:
        simple = re.sub(pattern, lambda match: plain[match[1]], text)
        simple = re.sub(r"(?<![\w.])[\d.]+[eE][-+]?\d+", _in_full, simple)
        found = LinearConstraints.from_spec(
            _differences(simple), variable_names=list(plain.values())
        )
        matrix = finite("restrictions", found.constraint_matrix)
    except Exception:  # formulaic raises errors of many kinds
        raise InputError(
            f"Cannot read the restrictions {text!r}. Write linear ones, like 'a = 2*b, c = 0', "
            f"among {quoted(names)}."
        ) from None
    return matrix, np.asarray(found.constraint_values, dtype=float)


def _differences(text: str) -> str:
    """``a = -b = 0`` as ``(a) - (-b), (-b) - (0)``. formulaic reads no chain, nor ``= -``."""
    chains = [re.split("==?", each if "=" in each else f"{each} = 0") for each in text.split(",")]
    return ", ".join(f"({a}) - ({b})" for chain in chains for a, b in pairwise(chain))


def _in_full(number: re.Match[str]) -> str:
    return np.format_float_positional(float(number[0]), trim="0")
