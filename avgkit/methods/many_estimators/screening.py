"""Which estimators to keep, and which to flag."""

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.errors import IdentificationError, InputError
from avgkit.inference.first_stage import WEAK
from avgkit.methods.many_estimators.candidates import Candidates, variances
from avgkit.methods.many_estimators.inputs import Estimators
from avgkit.methods.many_estimators.options import CombineOptions

IRRELEVANT = 3.84  # under this F, one instrument's first stage is not significant at 5%
IMPRECISE = 10  # with no first stage to look at: times the smallest standard error


def screened(estimators: Estimators, options: CombineOptions) -> tuple[Candidates, pd.DataFrame]:
    """The candidates to use, and a table of every estimator's diagnostics."""
    candidates = estimators.candidates
    table = _diagnose(candidates, estimators.names, estimators.first_stage_f)
    table["used"] = _kept(table, options.min_t, options.best, options.screen)
    kept = np.flatnonzero(table["used"][list(candidates.names)])
    if len(kept) < len(candidates.names):
        candidates = candidates.subset(kept)
    return candidates, table


def _diagnose(candidates: Candidates, names: list[str], f: pd.Series | None) -> pd.DataFrame:
    """A row for each name: its own t statistic, its first-stage F if it has one, and a flag."""
    blocks = candidates.own_covariances()
    t = pd.Series(_t_statistics(candidates, blocks), candidates.names).reindex(
        names, fill_value=0.0
    )
    table, flag = t.to_frame("t"), pd.Series("", names)
    if f is None:
        spread = variances(blocks)[:, candidates.focus]
        loose = (spread > IMPRECISE**2 * spread.min(axis=0)).any(axis=1)
        flag[np.array(candidates.names)[loose]] = "imprecise"
    else:
        table["first-stage F"] = f
        flag = flag.mask(f < WEAK, "weak").mask(f < IRRELEVANT, "irrelevant")
    return table.assign(flag=flag.where(flag.index.isin(candidates.names), "no estimate"))


def _kept(table: pd.DataFrame, min_t: float | None, best: int | None, screen: str) -> pd.Series:
    """Whether each estimator is kept: its t exceeds ``min_t``, and is among the ``best``."""
    if screen == "first-stage" and "first-stage F" not in table:
        raise InputError("screen='first-stage' needs IV models of one equation.")
    t = table["t"] if screen == "estimate" else np.sqrt(table["first-stage F"])
    kept = table["flag"] != "no estimate"
    if min_t is not None:
        kept &= t > min_t
        if not kept.any():
            raise IdentificationError(
                f"No t statistic exceeds min_t = {min_t:g}; the largest is {t.max():.2f}. "
                "Lower min_t."
            )
    if best is not None:
        kept &= t.where(kept).rank(ascending=False, method="first") <= best
    return kept


def _t_statistics(candidates: Candidates, blocks: Array) -> Array:
    """|estimate| / standard error; with several parameters, the root of the Wald statistic."""
    focus = candidates.focus
    blocks = blocks[:, focus][:, :, focus]
    errors = np.sqrt(variances(blocks))
    exact = (errors == 0).any(axis=1)
    errors[errors == 0] = 1
    t = candidates.estimates[:, focus] / errors
    inverse = np.linalg.pinv(blocks / errors[:, :, None] / errors[:, None, :], hermitian=True)
    return np.where(exact, np.inf, np.sqrt(np.abs(np.einsum("ja,jab,jb->j", t, inverse, t))))
