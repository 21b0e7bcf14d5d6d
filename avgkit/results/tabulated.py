"""What gives a fit or an average its table for a paper, and its place in maketables' tables."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from avgkit._checks import Names, chosen, quoted
from avgkit.errors import InputError
from avgkit.models.sample import Sample
from avgkit.notes import Note, cautions
from avgkit.results.paper_table import Column, Label, PaperTable
from avgkit.results.report import Reportable

Labels = Mapping[str, str] | None


class Tabulated(Reportable):
    """A result supplies `table_columns` and `facts`, and may add to `table_remarks`."""

    if TYPE_CHECKING:

        @property
        def params(self) -> pd.Series: ...
        @property
        def sample(self) -> Sample | None: ...
        @property
        def outcome(self) -> str | None: ...
        @property
        def nobs(self) -> int: ...
        @property
        def notes(self) -> tuple[Note, ...]: ...
        @property
        def effective_clusters(self) -> float | None: ...

    @property
    def dropped(self) -> int:
        """How many rows of the data were left out: incomplete, of zero weight, or singletons."""
        return self.sample.dropped if self.sample else 0

    def facts(self) -> dict[str, object]:
        raise NotImplementedError

    def _cluster_facts(self) -> dict[str, object]:
        count = self.effective_clusters
        return {} if count is None else {"Effective number of clusters": f"{count:,.1f}"}

    def table_columns(self) -> dict[str, Column]:
        """The estimators by name. The last is the result itself."""
        raise NotImplementedError

    def table_remarks(self, label: Label = str) -> list[str]:
        """Sentences for under the table, ahead of the notes."""
        covariance, weight = self.facts().get("Covariance"), self._effects_and_weight()[1]
        remarks = [f"Covariance: {covariance}."] if covariance else []
        if dummies := self._dummies():
            listed = quoted(map(label, dummies), 3)
            remarks.append(f"Dummies whose standard errors do not hold: {listed}.")
        if weight is not None:
            remarks.append(f"Rows are weighted by {label(weight)}.")
        return remarks

    def _effects_and_weight(self) -> tuple[tuple[str, ...], str | None]:
        """Those that every column has."""
        return (self.sample.absorb, self.sample.weight) if self.sample else ((), None)

    def _columns_for(self, names: list[str]) -> dict[str, Column]:
        """`table_columns`, with whatever is worth computing only for the parameters shown."""
        return self.table_columns()

    def _dummies(self) -> list[str]:
        """The parameters whose standard errors do not hold: see `Model.dummies`."""
        model = getattr(self, "model", None)
        return [] if model is None else list(self.params.index[model.dummies])

    def _shown(self, params: Names = None) -> list[str]:
        names, dummies = chosen(params, list(self.params.index)), set(self._dummies())
        return [name for name in names if params is not None or name not in dummies] or names

    def paper_table(self, params: Names = None, *, labels: Labels = None) -> PaperTable:
        """Estimates with their standard errors, intervals, weights, first stages and J tests."""
        names, label = self._shown(params), _labeller(labels)
        columns = {name: each.relabelled(label) for name, each in self._columns_for(names).items()}
        for what, named in (("coefficients", self.params.index), ("columns", columns)):
            if len(set(map(label, named))) < len(named):
                raise InputError(f"labels gives two {what} the same name. Change one.")
        counts = {"Observations": self.nobs} if self.nobs else {}
        if self.sample:
            rows = [f"Clusters of {label(name)}" for name in self.sample.clusters]
            counts |= zip(rows, self.sample.cluster_counts, strict=True)
        return PaperTable(
            {label(name): column for name, column in columns.items()},
            [label(name) for name in names],
            self.outcome and label(self.outcome),
            counts,
            [label(name) for name in self._effects_and_weight()[0]],
            [*self.table_remarks(label), *cautions(self.notes)],
        )

    def to_latex(
        self, params: Names = None, *, digits: int = 4, labels: Labels = None, notes: bool = True
    ) -> str:
        """`paper_table` as a LaTeX ``tabular``, which needs no package.

        labels: the words to print for names: of coefficients, instruments, the outcome or columns.
        notes: False leaves out the small print.
        """
        return self.paper_table(params, labels=labels).latex(digits, notes=notes)

    def to_csv(
        self,
        path: str | PathLike[str] | None = None,
        *,
        params: Names = None,
        labels: Labels = None,
    ) -> str:
        """`paper_table` as CSV, with every digit. Given a ``path``, it is written there too."""
        text = self.paper_table(params, labels=labels).csv()
        if path is not None:
            Path(path).write_bytes(text.encode("utf-8-sig"))  # the mark makes Excel read accents
        return text

    # maketables looks for the following attributes, and so needs no import.

    def _own_statistics(self) -> dict[str, object]:
        """maketables prints a key that it does not know as it stands."""
        own, counts = list(self.table_columns().values())[-1], {"N": self.nobs}
        counts["n_clusters"] = (self.sample and self.sample.n_clusters) or 0
        statistics: dict[str, object] = {key: count for key, count in counts.items() if count}
        stages = getattr(self, "first_stage", None)
        if stages is not None and len(stages):
            # Under the fit's covariance, as pyfixest's in the same row is.
            statistics["fstat_1st"] = float(stages["effective_f"].min())
        tests = {k: v for k, v in own.statistics().items() if k in ("J statistic", "J p-value")}
        return statistics | tests

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        names = self._shown()
        table = list(self._columns_for(names).values())[-1].coefficients().loc[names]
        return table.assign(t=table["b"] / table["se"]).rename_axis("Coefficient")

    def __maketables_stat__(self, key: str) -> object:
        return self._own_statistics().get("fstat_1st" if key == "f_statistic" else key)

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return list(self._own_statistics())

    @property
    def __maketables_depvar__(self) -> str:
        return self.outcome or ""

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return "+".join(self._effects_and_weight()[0]) or None

    @property
    def __maketables_vcov_info__(self) -> dict[str, object]:
        covariance = str(self.facts().get("Covariance", ""))
        clusters = "+".join(self.sample.clusters if self.sample else ())
        return {"vcov_type": covariance or None, "clustervar": clusters or None}


def _labeller(labels: Labels) -> Label:
    """Labels for names that the table lacks are no fault: one dict may serve a whole paper."""
    if labels is None:
        return str
    if not isinstance(labels, Mapping) or not all(isinstance(x, str) for x in labels.values()):
        raise InputError("labels must map names to text, like {'educ': 'Schooling'}.")
    return lambda name: labels.get(name, str(name))
