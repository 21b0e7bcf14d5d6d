"""Which estimators to keep, and which to warn of."""

from numbers import Real

import numpy as np
import pandas as pd

from avgkit._checks import Array, check_choice, check_count, quoted
from avgkit.core.first_stage import WEAK
from avgkit.errors import IdentificationError, InputError, WeakInstrumentsWarning, warn
from avgkit.methods.many_estimators.candidates import Family, variances

IRRELEVANT = 3.84  # under this F, one instrument's first stage is not significant at 5%
IMPRECISE = 10  # with no first stage to look at: times the smallest standard error


def diagnose(family: Family, blocks: Array, names: list[str], f: pd.Series | None) -> pd.DataFrame:
    """A row for each name: its t statistic, its first-stage F if it has one, and a flag."""
    t = pd.Series(_t_statistics(family, blocks), family.names).reindex(names, fill_value=0.0)
    table, flag = t.to_frame("t"), pd.Series("", names)
    if f is None:
        spread = variances(blocks)[:, family.focus]
        loose = (spread > IMPRECISE**2 * spread.min(axis=0)).any(axis=1)
        flag[np.array(family.names)[loose]] = "imprecise"
    else:
        table["first-stage F"] = f
        flag = flag.mask(f < WEAK, "weak").mask(f < IRRELEVANT, "irrelevant")
    return table.assign(flag=flag.where(flag.index.isin(family.names), "no estimate"))


def screened(table: pd.DataFrame, min_t: float | None, best: int | None, screen: str) -> pd.Series:
    """Whether each estimator is kept: its t exceeds ``min_t``, and is among the ``best``."""
    check_choice("screen", screen, ("estimate", "first-stage"))
    if screen == "first-stage" and "first-stage F" not in table:
        raise InputError("screen='first-stage' needs IV models of one equation.")
    t = table["t"] if screen == "estimate" else np.sqrt(table["first-stage F"])
    kept = table["flag"] != "no estimate"
    if min_t is not None:
        if not (isinstance(min_t, Real) and min_t >= 0):
            raise InputError(f"min_t must be a number, 0 or more, not {min_t!r}.")
        kept &= t > min_t
        if not kept.any():
            raise IdentificationError(
                f"No t statistic exceeds min_t = {min_t:g}; the largest is {t.max():.2f}. "
                "Lower min_t."
            )
    if best is not None:
        check_count("best", best)
        kept &= t.where(kept).rank(ascending=False, method="first") <= best
    return kept


def cautions(family: Family, table: pd.DataFrame) -> tuple[str, ...]:
    """Warn of what makes the result doubtful, and return the warnings as notes."""
    notes, flag = [], table["flag"]
    lost = table.index[flag == "no estimate"]
    if len(lost):
        message = f"Left out {quoted(lost)}: no estimate exists, a sign of irrelevant moments."
        notes.append(warn(message, WeakInstrumentsWarning))
    found = [
        f"{quoted(table.index[chosen], 6)} {words}"
        for kind, words in [
            ("irrelevant", f"may be irrelevant (first-stage F under {IRRELEVANT})"),
            ("weak", f"may be weak (first-stage F under {WEAK})"),
            ("imprecise", f"may be irrelevant (over {IMPRECISE} times the least standard error)"),
        ]
        if (chosen := table["used"] & (flag == kind)).any()
    ]
    if found:
        message = (
            f"Taken alone, {' and '.join(found)}. Such estimates can be wild, and equal weights "
            "pass that on. Group the instruments, or screen them with min_t or best."
        )
        notes.append(warn(message, WeakInstrumentsWarning))
    return (*notes, *_too_many(family))


def _too_many(family: Family) -> tuple[str, ...]:
    """The theory needs τ² to be small next to n, at the very least."""
    groups, tau = family.sample.groups, len(family.names)
    clustered = groups is not None and family.covariance.kind == "robust"
    n = family.sample.nobs if groups is None or not clustered else groups.max() + 1
    if (tau * len(family.focus)) ** 2 <= n or tau == 1:
        return ()
    most = max(int(np.sqrt(n)) // len(family.focus), 1)
    message = (
        f"τ = {tau:,} estimators are too many for {n:,} {'clusters' if clustered else 'rows'}: "
        f"the estimate may be biased and its standard errors far too small. Keep at most {most}."
    )
    return (warn(message),)


def _t_statistics(family: Family, blocks: Array) -> Array:
    """|estimate| / standard error; with several parameters, the root of the Wald statistic."""
    focus = family.focus
    blocks = blocks[:, focus][:, :, focus] / family.sample.nobs
    errors = np.sqrt(variances(blocks))
    exact = (errors == 0).any(axis=1)
    errors[errors == 0] = 1
    t = family.estimates[:, focus] / errors
    inverse = np.linalg.pinv(blocks / errors[:, :, None] / errors[:, None, :], hermitian=True)
    return np.where(exact, np.inf, np.sqrt(np.abs(np.einsum("ja,jab,jb->j", t, inverse, t))))
