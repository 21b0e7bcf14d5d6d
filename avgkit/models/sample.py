"""Which rows of the user's data a model uses, and their clusters, weights and effects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import Array, Names, quoted
from avgkit.errors import IdentificationError, InputError
from avgkit.models import effects
from avgkit.models.frames import as_frame, column, column_names, group_codes, weight_values
from avgkit.models.panel import PanelIndex
from avgkit.models.units import likely_units


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows of ``data``, by position. Made by `of`."""

    data: pd.DataFrame
    rows: Array
    clusters: tuple[str, ...] = ()
    absorb: tuple[str, ...] = ()
    weight: str | None = None
    panel: PanelIndex | None = None
    singletons: int = 0  # rows dropped for being alone in a level of an effect
    # For every row of the data: its level in each cluster and effect, and its weight.
    _codes: Mapping[str, Array] = field(default_factory=dict)
    _weights: Array | None = None
    _given: pd.DataFrame | None = None  # the user's data, if `data` was derived from them
    gaps: tuple[tuple[str, int], ...] = ()  # what has missing values, and how many rows each cost

    @classmethod
    def of(
        cls,
        data: Any,
        cluster: Names = None,
        *,
        weights: str | None = None,
        absorb: Names = None,
        panel: Sequence[str] | None = None,
    ) -> "Sample":
        """Every row of ``data`` with known clusters and effects, and a positive weight."""
        data = as_frame(data)
        clusters = column_names("cluster", cluster, range(3), "one column or two")
        absorb = column_names("absorb", absorb, range(100), "a column, or a list of columns,")
        (weight,) = column_names("weights", weights, range(1, 2), "one column") or (None,)
        keys = column_names("panel", panel, range(2, 3), "two columns, (unit, time),")
        options = dict.fromkeys(clusters, "cluster") | dict.fromkeys(absorb, "absorb")
        codes = {name: group_codes(data, name, option) for name, option in options.items()}
        sizes = None if weight is None else weight_values(data, weight)
        usable = np.ones(len(data), dtype=bool) if sizes is None else sizes > 0
        for levels in codes.values():
            usable &= levels >= 0
        if not usable.any():
            raise InputError("No row has all of its weight, clusters and effects.")
        layout = PanelIndex.of(*(column(data, name) for name in keys)) if keys else None
        gaps = {name: int(np.count_nonzero(levels < 0)) for name, levels in codes.items()}
        if weight is not None and sizes is not None:
            gaps[weight] = int(np.isnan(sizes).sum())
        rows = np.flatnonzero(usable)
        return cls(data, rows, clusters, absorb, weight, layout, 0, codes, sizes).with_gaps(gaps)

    def with_gaps(self, counts: Mapping[str, int]) -> "Sample":
        """With a record of more columns whose missing values cost rows."""
        gaps = dict(self.gaps) | {name: count for name, count in counts.items() if count}
        return self if gaps == dict(self.gaps) else replace(self, gaps=tuple(gaps.items()))

    @property
    def is_derived(self) -> bool:
        return self._given is not None

    def on_rows(self, rows: Array) -> "Sample":
        return self if np.array_equal(rows, self.rows) else replace(self, rows=rows)

    def with_data(self, derived: pd.DataFrame) -> "Sample":
        """The same rows of a frame that was worked out from the data, row for row."""
        return replace(self, data=derived, _given=self.data if self._given is None else self._given)

    def absorbing(self, more: Mapping[str, Array]) -> "Sample":
        """With more effects, each given by these rows' levels as numbers from 0."""
        codes = dict(self._codes)
        for name, levels in more.items():
            codes[name] = np.full(len(self.data), -1)
            codes[name][self.rows] = levels
        return replace(self, absorb=(*self.absorb, *more), _codes=codes)

    def without_singletons(self) -> "Sample":
        """Less the rows that the effects would fit exactly."""
        if not self.absorb:
            return self
        rows = self.rows[effects.without_singletons(self.effects)]
        if not len(rows):
            raise IdentificationError(
                f"Every row is alone in a level of {quoted(self.absorb)}, or is once such rows "
                "are dropped, so the effects leave nothing to fit. Absorb coarser effects."
            )
        count = self.nobs - len(rows)
        return replace(self, rows=rows, singletons=self.singletons + count) if count else self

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
    def levels(self) -> dict[str, Array]:
        """For each cluster and effect, the rows' levels as numbers from 0."""
        if not self.dropped and (np.diff(self.rows) > 0).all():
            return dict(self._codes)
        return {name: pd.factorize(codes[self.rows])[0] for name, codes in self._codes.items()}

    @cached_property
    def units(self) -> dict[str, Array]:
        """Whatever may be a panel's unit, by name: every row of the data's, as a number."""
        data = self.data if self._given is None else self._given
        if self.panel:
            return {self.panel.unit: pd.factorize(column(data, self.panel.unit))[0]}
        found = {name: self._codes[name] for name, levels in self.levels.items() if levels.any()}
        return found | likely_units(data, self.rows)

    @property
    def unit(self) -> str | None:
        return next(iter(self.units), None)

    @property
    def cluster(self) -> str | None:
        return " and ".join(self.clusters) if self.clusters else None

    @cached_property
    def cluster_counts(self) -> tuple[int, ...]:
        return tuple(int(self.levels[name].max()) + 1 for name in self.clusters)

    @property
    def n_clusters(self) -> int | None:
        """With two-way clusters, the smaller number."""
        return min(self.cluster_counts, default=None)

    @property
    def groups(self) -> Array | None:
        """Each row's one cluster as a number from 0, or None without clusters."""
        self.refuse_two_way("This method")
        return self.levels[self.clusters[0]] if self.clusters else None

    def refuse_two_way(self, method: str) -> None:
        if len(self.clusters) > 1:
            raise InputError(
                f"{method} cannot take two-way clusters ({self.cluster}). Cluster by one of them."
            )

    @property
    def effects(self) -> list[Array]:
        return [self.levels[name] for name in self.absorb]

    @cached_property
    def absorbed(self) -> int:
        """How many parameters the effects stand for."""
        return effects.rank(self.effects) if self.absorb else 0

    @cached_property
    def absorbed_df(self) -> int:
        """`absorbed`, less the effects that are nested in the clusters."""
        free = [
            levels
            for levels in self.effects
            if not any(effects.is_nested(levels, self.levels[name]) for name in self.clusters)
        ]
        return self.absorbed if len(free) == len(self.absorb) else effects.rank(free)

    @cached_property
    def weights(self) -> Array | None:
        """The rows' weights, (n,), with mean 1."""
        if self._weights is None:
            return None
        return self._weights[self.rows] / self._weights[self.rows].mean()

    def weighted(self, values: Array) -> Array:
        """Columns, (n,) or (n, k), times the root of the weights, as a linear model holds them."""
        return values if self.weights is None else (values.T * np.sqrt(self.weights)).T

    def unweighted(self, values: Array) -> Array:
        return values if self.weights is None else (values.T / np.sqrt(self.weights)).T

    def centred(self, errors: Array) -> Array:
        """`weighted` residuals, (n,) or (n, k), less their weighted mean."""
        mean = self.weighted(errors).mean(axis=0)
        return errors - self.weighted(np.broadcast_to(mean, errors.shape))

    def where_missing(self, most: int = 4) -> str:
        """Such as " in wage", or " in wage: 40, age: 3". A row may be counted under several."""
        gaps = sorted(self.gaps, key=lambda gap: -gap[1])
        if len(gaps) < 2:
            return f" in {gaps[0][0]}" if gaps else ""
        listed = ", ".join(f"{name}: {count:,}" for name, count in gaps[:most])
        return f" in {listed}" if len(gaps) <= most else f" in {listed}, and others"

    def describe(self) -> str:
        zeros = 0 if self._weights is None else np.count_nonzero(self._weights == 0)
        causes = {
            f"for missing values{self.where_missing()}": self.dropped - zeros - self.singletons,
            "for zero weight": zeros,
            "as singletons": self.singletons,
        }
        gone = ", ".join(f"{count:,} dropped {cause}" for cause, count in causes.items() if count)
        pairs = zip(self.cluster_counts, self.clusters, strict=True)
        clusters = " and ".join(f"{count:,} clusters of {name}" for count, name in pairs)
        parts = [f"{self.nobs:,} ({gone})" if gone else f"{self.nobs:,}"]
        if clusters:
            parts.append(f"in {clusters}")
        if self.weight is not None:
            parts.append(f"weighted by {self.weight}")
        if self.absorb:
            parts.append(f"with effects of {' and '.join(self.absorb)}")
        return ", ".join(parts)


def common_rows(samples: Sequence[Sample]) -> list[Array]:
    """For each sample, the positions in its own data of the rows that all the samples have."""
    if len({frozenset(sample.clusters) for sample in samples}) > 1:
        clusters = quoted(dict.fromkeys(sample.cluster for sample in samples))
        raise InputError(f"The models cluster differently ({clusters}). Use one cluster.")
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
