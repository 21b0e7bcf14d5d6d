"""Which rows of the user's data a model uses, and their clusters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from avgkit._checks import Array, quoted, unknown
from avgkit.errors import IdentificationError, InputError, warn

COMPARED = 1000  # rows, evenly spread, that are enough to show a reordering


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows of ``data``, by position, and the name of the cluster column if there is one."""

    data: pd.DataFrame
    rows: Array
    cluster: str | None = None

    @classmethod
    def of(cls, data: pd.DataFrame, cluster: str | None = None) -> "Sample":
        """Every row of ``data`` whose cluster is known."""
        if not isinstance(data, pd.DataFrame):
            raise InputError(f"data must be a pandas DataFrame, not {type(data).__name__}.")
        if not len(data):
            raise InputError("The data have no rows.")
        data = data.copy(deep=False)
        if cluster is None:
            return cls(data, np.arange(len(data)))
        if not isinstance(cluster, str):
            raise InputError("cluster must be the name of one column of the data.")
        labels = column(data, cluster)
        if labels.isin([np.inf, -np.inf]).any() or labels.isna().all():
            raise InputError(f"The cluster column {cluster!r} is infinite or empty. Recode it.")
        return cls(data, np.flatnonzero(labels.notna()), cluster)

    def on_rows(self, rows: Array) -> "Sample":
        return replace(self, rows=rows)

    @property
    def nobs(self) -> int:
        return len(self.rows)

    @property
    def dropped(self) -> int:
        return len(self.data) - self.nobs

    @cached_property
    def index(self) -> pd.Index:
        return self.data.index[self.rows]

    @cached_property
    def groups(self) -> Array | None:
        """Each row's cluster as a number from 0, or None without clusters."""
        if self.cluster is None:
            return None
        return pd.factorize(self.data[self.cluster].iloc[self.rows])[0]

    def describe(self) -> str:
        text = f"{self.nobs:,}"
        if self.dropped:
            text += f" ({self.dropped:,} dropped for missing values)"
        if self.groups is not None:
            text += f", in {self.groups.max() + 1:,} clusters of {self.cluster}"
        return text


def column(data: pd.DataFrame, name: str) -> pd.Series:
    """The one column of that name."""
    if name not in data.columns:
        raise unknown(name, data.columns, "column")
    if isinstance(data[name], pd.DataFrame):
        raise InputError(f"The data have more than one column named {name!r}. Rename one.")
    return data[name]


def common_rows(samples: Sequence[Sample]) -> list[Array]:
    """For each sample, the positions in its own data of the rows that all the samples have."""
    clusters = {sample.cluster for sample in samples}
    if len(clusters) > 1:
        raise InputError(f"The models cluster differently ({quoted(clusters)}). Use one cluster.")
    if all(sample.data.index.equals(samples[0].data.index) for sample in samples):
        rows = [reduce(np.intersect1d, (sample.rows for sample in samples))] * len(samples)
    elif all(sample.index.is_unique for sample in samples):
        labels = reduce(pd.Index.intersection, (sample.index for sample in samples))
        rows = [sample.rows[sample.index.get_indexer(labels)] for sample in samples]
    else:
        raise InputError(
            "The models' rows cannot be matched: their data differ and the index repeats labels. "
            "Build every model on one DataFrame."
        )
    if not len(rows[0]):
        raise IdentificationError("The models have no complete row in common.")
    return rows


def warn_if_data_differ(samples: Sequence[Sample]) -> tuple[str, ...]:
    """Rows with equal labels may be different rows, as after sorting and resetting an index.

    The samples' rows are already matched. The warning is returned as a note.
    """
    frames = (each.data.iloc[each.rows[:: each.nobs // COMPARED + 1]] for each in samples)
    first = next(frames).reset_index(drop=True)
    for frame in frames:
        other = frame.reset_index(drop=True)
        if other.equals(first):
            continue
        for name in first.columns.intersection(other.columns):
            if not first[name].astype(object).equals(other[name].astype(object)):
                message = (
                    f"{name!r} differs between the candidates' data, whose rows are matched by "
                    "index label. If rows were reordered or renumbered, the weights and standard "
                    "errors are wrong: use one DataFrame for all."
                )
                return (warn(message),)
    return ()
