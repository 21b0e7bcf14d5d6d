"""A formula's ``lag()``: of numbers, of categories, and of transforms with several columns."""

from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.errors import InputError
from avgkit.models.frames import mapped
from avgkit.models.panel import PanelIndex
from avgkit.notes import Note


@dataclass
class Lag:
    """Goes by the ``panel``'s time or, without one, by rows. Adds to ``notes`` as it is used."""

    panel: PanelIndex | None
    notes: list[Note] = field(default_factory=list)

    def __call__(self, values: Any, k: int = 1, *, offset: int | None = None) -> Any:
        """Each row's value ``k`` periods before, or NaN. ``offset`` is another name for k."""
        k = k if offset is None else offset
        if not isinstance(k, Integral):
            raise InputError(f"A lag must be a whole number of periods, not {k!r}.")
        if self.panel:
            self.notes += self.panel.check_gaps(int(k))
        return mapped(values, lambda part: _taken(part, self._sources(len(part), int(k))))

    def _sources(self, rows: int, k: int) -> Array:
        if self.panel:
            return self.panel.sources(rows, k)
        sources = np.arange(rows) - k
        return np.where(sources < rows, sources, -1)


def _taken(values: Any, sources: Array) -> Any:
    """For each row, the values of its source, or NaN if that is negative."""
    if np.ndim(values) == 2 and not isinstance(values, pd.DataFrame):
        return _taken(pd.DataFrame(values), sources).to_numpy()
    table = values if isinstance(values, pd.DataFrame) else pd.Series(values)
    taken = table.iloc[np.maximum(sources, 0)].set_axis(table.index)
    if np.all(taken.dtypes == np.dtype(bool)):
        taken = taken.astype(float)
    return taken.where(np.broadcast_to(sources >= 0, taken.shape[::-1]).T)
