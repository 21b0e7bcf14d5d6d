"""The result of a Monte Carlo study, as labelled frames with a row for each setting."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from avgkit._checks import Array, unknown
from avgkit.errors import InputError
from avgkit.montecarlo.draws import Draws, Layout
from avgkit.montecarlo.tally import Tally, losses
from avgkit.results.report import Report, Reportable
from avgkit.risk.experiment import WeightDistribution


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Reportable):
    """Means use every replication. Medians and quantiles use those kept in ``draws``."""

    layout: Layout
    _tally: Tally
    interrupted: bool = False

    @classmethod
    def of(cls, draws: Draws, layout: Layout) -> "Simulation":
        """Summarise one batch that is already in memory."""
        return cls(layout, Tally.of(draws, layout, draws.reps))

    @property
    def reps(self) -> int:
        return self._tally.reps

    @property
    def failures(self) -> pd.DataFrame:
        """How many replications each estimator failed. All estimators leave those out."""
        return self._by_estimator(self._tally.sums["failed"])

    @property
    def failure_causes(self) -> dict[str, int]:
        return dict(self._tally.causes)

    @property
    def absolute_risk(self) -> pd.DataFrame:
        """The mean loss."""
        return self._by_estimator(self._mean("loss"))

    @property
    def risk(self) -> pd.DataFrame:
        """The mean loss, relative to the baseline's if there is one."""
        return self._by_estimator(self._mean("loss") / self._baseline(self._mean("loss")))

    @property
    def risk_se(self) -> pd.DataFrame:
        """The Monte Carlo standard error of `risk`; for a ratio, by the delta method."""
        mean, square = self._mean("loss"), self._mean("loss²")
        variance = square - mean**2
        if self.layout.baseline is not None:
            ratio, unit = mean / self._baseline(mean), self._baseline(mean)
            cross = 2 * ratio * self._mean("loss × baseline")
            variance = (square - cross + ratio**2 * self._baseline(square)) / unit**2
        return self._by_estimator(_standard_error(variance, self._tally.sums["count"]))

    @property
    def bias(self) -> pd.DataFrame:
        """Columns are (estimator, parameter), here and in `variance` and the quantiles."""
        return self._by_parameter(self._mean("error"))

    @property
    def variance(self) -> pd.DataFrame:
        return self._by_parameter(np.maximum(self._mean("error²") - self._mean("error") ** 2, 0))

    @property
    def mean_weight(self) -> pd.DataFrame:
        means = {name: self._mean(("weight", name)) for name in self._names("weight")}
        return pd.DataFrame(means, self.layout.settings)

    @property
    def extras(self) -> pd.DataFrame:
        """The means of what else the design records, such as coverage or a first-stage F."""
        return self._extras()[0]

    @property
    def extras_se(self) -> pd.DataFrame:
        return self._extras()[1]

    def weight_distribution(self, name: str, setting: object = None) -> WeightDistribution:
        """One weight's histogram and atoms at one setting (optional if there is only one)."""
        if name not in self._names("weight"):
            raise unknown(name, self._names("weight"), "weight")
        row = self._row(setting)
        counts = self._tally.sums["histogram", name][row]
        shares = counts / max(counts.sum(), 1)
        mean = self._mean(("weight", name))[row]
        return WeightDistribution(shares[1:-1], shares[0], shares[-1], mean)

    def weight_shares(self, name: str) -> pd.DataFrame:
        """The same for every setting: the share at 0, in each bin (by its centre), and at 1."""
        each = [self.weight_distribution(name, setting) for setting in self.layout.settings]
        rows = [np.r_[one.at_zero, one.mass, one.at_one] for one in each]
        return pd.DataFrame(rows, self.layout.settings, np.r_[0, each[0].centres, 1])

    @cached_property
    def draws(self) -> Draws:
        """The first replications, whole: all of them unless they were too many to keep."""
        kept = self._tally.kept
        if not kept:
            raise InputError("No replication was kept, so there are no quantiles. Raise keep.")
        kept[:] = [Draws.join(kept)]
        return kept[0]

    def quantile(self, level: float) -> pd.DataFrame:
        """A quantile of the estimation error."""
        return self._by_parameter(self._quantile(self.draws.errors, level))

    @property
    def median_bias(self) -> pd.DataFrame:
        return self.quantile(0.5)

    @property
    def interquartile_range(self) -> pd.DataFrame:
        return self.quantile(0.75) - self.quantile(0.25)

    @property
    def median_loss(self) -> pd.DataFrame:
        """Relative to the baseline's median loss, if there is a baseline."""
        median = self._quantile(losses(self.draws.errors, self.layout), 0.5)
        return self._by_estimator(median / self._baseline(median))

    def _quantile(self, values: Array, level: float) -> Array:
        good = np.asarray(np.isfinite(self.draws.errors).all(axis=(0, 1)))
        result = np.full(values.shape[:-1], np.nan)
        for row in np.flatnonzero(good.any(axis=1)).tolist():
            result[..., row] = np.quantile(values[..., row, good[row]], level, axis=-1)
        return result

    def _mean(self, key: str | tuple[str, str]) -> Array:
        count = self._tally.sums["count"]
        return self._tally.sums[key] / np.where(count > 0, count, np.nan)

    def _baseline(self, values: Array) -> Array:
        name = self.layout.baseline
        return np.ones(1) if name is None else values[list(self.layout.estimators).index(name)]

    def _names(self, kind: str) -> Sequence[str]:
        return [key[1] for key in self._tally.sums if isinstance(key, tuple) and key[0] == kind]

    def _extras(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        means, errors = {}, {}
        for name in self._names("extra"):
            count, total, square = self._tally.sums["extra", name]
            count = np.where(count > 0, count, np.nan)
            means[name] = total / count
            errors[name] = _standard_error(square / count - means[name] ** 2, count)
        return pd.DataFrame(means, self.layout.settings), pd.DataFrame(errors, self.layout.settings)

    def _row(self, setting: object) -> int:
        settings = self.layout.settings
        if setting is None and len(settings) == 1:
            return 0
        if settings.dtype.kind == "f" and isinstance(setting, int | float):
            matches = np.flatnonzero(np.isclose(settings, setting, rtol=1e-9, atol=1e-12))
        else:
            matches = np.flatnonzero([each == setting for each in settings])
        if not len(matches):
            raise unknown(setting, settings, "setting")
        return int(matches[0])

    def _by_estimator(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values.T, self.layout.settings, list(self.layout.estimators))

    def _by_parameter(self, values: Array) -> pd.DataFrame:
        axes = [self.layout.estimators, self.layout.parameters]
        columns = pd.MultiIndex.from_product(axes, names=["estimator", "parameter"])
        return pd.DataFrame(values.reshape(len(columns), -1).T, self.layout.settings, columns)

    def report(self) -> Report:
        layout = self.layout
        caption = "Risk" + (f" relative to {layout.baseline}" if layout.baseline else "")
        if layout.truncate is not None:
            caption += f", loss truncated at {layout.truncate:g}"
        replications = f"{self.reps:,}"
        if self.interrupted:
            replications += " (interrupted)"
        facts = {
            "Replications": replications,
            "Failed, at the worst setting": self.reps - int(self._tally.sums["count"].min()),
            "Largest Monte Carlo standard error": f"{self.risk_se.max().max():.2g}",
        }
        notes = [f"{count} × {cause}" for cause, count in self._tally.causes.most_common(3)]
        return Report("Monte Carlo study", {caption: self.risk}, facts, notes)


def _standard_error(variance: Array, count: Array) -> Array:
    return np.sqrt(np.maximum(variance, 0) / np.where(count > 1, count - 1, np.nan))
