"""Resamples of a DataFrame in which a cluster drawn twice is two clusters."""

from collections.abc import Callable, Hashable, Iterator

import numpy as np
import pandas as pd
from pandas.api import types

from avgkit._checks import Array


def resamples(groups: Array, reps: int, seed: int) -> Iterator[tuple[Array, Array]]:
    """Draws with replacement of as many clusters as ``groups``, (n,), numbers from 0.

    Each is the rows, by position and with every drawn cluster's together in their own order,
    and for each of those rows, which draw of a cluster brought it.
    """
    rng, sizes = np.random.default_rng(seed), np.bincount(groups)
    order, starts, count = np.argsort(groups, kind="stable"), sizes.cumsum() - sizes, len(sizes)
    for _ in range(reps):
        drawn = np.sort(rng.integers(count, size=count))
        draw = np.repeat(np.arange(count), sizes[drawn])
        within = np.arange(len(draw)) - (sizes[drawn].cumsum() - sizes[drawn])[draw]
        yield order[starts[drawn][draw] + within], draw


class Identifiers:
    """The columns and index levels that name a cluster, or a unit inside one.

    An estimator that groups by such a column needs new labels for each copy of a cluster. One
    that reads its values, as in ``year > 1990``, needs the old ones. `free` tells which is which.
    """

    def __init__(self, data: pd.DataFrame, groups: Array, cluster: str | None) -> None:
        index = data.index
        panel = index.nlevels > 1 or (index.name is not None and not index.is_unique)
        self.keeps_index = panel or (cluster is not None and index.name == cluster)
        self.data, self.codes = data, {}
        if cluster is None:
            return
        levels = [name for name in index.names if self.keeps_index and name is not None]
        for name in dict.fromkeys([*data.columns, *levels]):
            values = self._values(name)
            if name != cluster and not _may_identify(values):
                continue
            codes, labels = pd.factorize(values)
            nested = len(np.unique(codes * (groups.max() + 1) + groups)) == len(labels)
            if name == cluster or (nested and len(labels) < len(data) and codes.min() == 0):
                self.codes[name] = codes

    def free(self, estimate: Callable[[pd.DataFrame], Array], found: Array) -> list[Hashable]:
        """The identifiers whose labels can be shuffled without moving the estimate ``found``."""
        rng = np.random.default_rng(0)

        def same(labels: dict[Hashable, Array]) -> bool:
            try:
                again = estimate(self._labelled(self.data.copy(), labels))
            except Exception:  # the user's code looked for a label that is gone
                return False
            return np.allclose(again, found, rtol=1e-5, atol=0)

        shuffled = {
            name: rng.permutation(each.max() + 1)[each] for name, each in self.codes.items()
        }
        # An estimator that draws random numbers never repeats itself, and gets new labels.
        if not shuffled or same(shuffled) or not same({}):
            return list(shuffled)
        return [name for name, labels in shuffled.items() if same({name: labels})]

    def frame(self, rows: Array, draw: Array, renamed: list[Hashable]) -> pd.DataFrame:
        """The resampled rows, with new labels in the ``renamed`` identifiers."""
        frame, labels = self.data.take(rows), {}
        for name in renamed:
            codes = self.codes[name]
            labels[name] = pd.factorize(draw * (codes.max() + 1) + codes[rows])[0]
        return self._labelled(frame if self.keeps_index else frame.reset_index(drop=True), labels)

    def _values(self, name: Hashable) -> pd.Series | pd.Index:
        return self.data[name] if name in self.data else self.data.index.get_level_values(name)

    def _labelled(self, frame: pd.DataFrame, labels: dict[Hashable, Array]) -> pd.DataFrame:
        for name, codes in labels.items():
            values = _like(self._values(name), codes)
            if name in frame:
                frame[name] = values
            if name in frame.index.names:
                levels = frame.index.to_frame()
                levels[name] = values
                several = frame.index.nlevels > 1
                frame.index = pd.MultiIndex.from_frame(levels) if several else levels[name]
        return frame


def _may_identify(values: pd.Series | pd.Index) -> bool:
    """Text, categories or whole numbers."""
    if values.ndim > 1 or types.is_bool_dtype(values):
        return False
    if types.is_numeric_dtype(values):
        return bool((values == values.round()).all())
    return types.infer_dtype(values) in ("string", "categorical", "integer")


def _like(values: pd.Series | pd.Index, codes: Array) -> Array | pd.Categorical:
    """New labels of the old kind, so that a formula still takes text for categories."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return pd.Categorical(codes)
    if types.is_string_dtype(values.dtype):
        return np.char.add("unit ", codes.astype(str)).astype(object)
    return codes
