"""What the page says of the visitor's rows and columns, which it sees before any log is taken."""

from collections.abc import Collection, Sequence

import pandas as pd

from avgkit.models.missing_codes import SuspectCodes, suspect_codes
from avgkit.models.sample import Sample
from avgkit.own_data import limits
from avgkit.own_data.choices import Choices, origin
from avgkit.own_data.preparation import Preparation

NAMED = 4  # columns with gaps, the worst first


def sources(used: Sequence[str], columns: Collection[str]) -> list[str]:
    """The file's own columns behind the ``used`` ones."""
    return list(dict.fromkeys(origin(name, columns)[1] for name in used))


def rows_used(sample: Sample, preparation: Preparation, data: pd.DataFrame) -> str:
    """Each row that was lost is counted once, under the first cause that it met.

    ``data`` has the model's `sources`, on the rows that the visitor chose to keep.
    """
    if sample.nobs == preparation.rows:
        return f"The estimates use all {sample.nobs:,} rows."
    lost = preparation.lost | {"alone in a fixed effect": sample.singletons}
    gaps = data.isna().sum().sort_values(ascending=False, kind="stable")
    names = list(gaps.index[gaps > 0])
    missing = f"for a missing value in {', '.join(names[:NAMED])}"
    if len(names) > NAMED:
        missing += f" or {len(names) - NAMED} more"
    lost[missing] = preparation.rows - sample.nobs - sum(lost.values())
    causes = ", ".join(f"{count:,} {cause}" for cause, count in lost.items() if count)
    return f"The estimates use {sample.nobs:,} of {preparation.rows:,} rows (left out: {causes})."


def most_rows_dropped(used: int, data: pd.DataFrame) -> list[str]:
    if 2 * used >= len(data):
        return []
    gaps = data.isna().sum()
    cause = f" {gaps.idxmax()!r} is missing in {gaps.max():,}." if gaps.max() else ""
    finding = (
        f"Most rows were dropped: only {used:,} of {len(data):,} are used.{cause} "
        "Those that remain may be unlike the rest."
    )
    return [finding]


def missing_codes(sample: Sample, data: pd.DataFrame, choices: Choices) -> list[SuspectCodes]:
    """In the columns that are used as quantities, on the model's rows."""
    labels = choices.absorb + choices.clusters
    names = [name for name in data if name not in labels and not limits.is_categorical(data[name])]
    found = (suspect_codes(name, data[name].to_numpy(float)[sample.rows]) for name in names)
    return [suspect for suspect in found if suspect]
