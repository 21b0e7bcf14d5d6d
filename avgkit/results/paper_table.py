"""A table for a paper: estimators in columns, as LaTeX or CSV."""

import csv
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from avgkit._checks import check_choice, check_count
from avgkit.inference.anderson_rubin import AndersonRubinSet
from avgkit.inference.hypotheses import ChiSquaredTest
from avgkit.results.report import latex_text, shared_format, text_table

PARTS = ("", " (std. error)", " (lower 95%)", " (upper 95%)")  # a coefficient's rows in a CSV
LISTED = 12  # instruments or terms that one row names
LABEL_WIDTH = 34  # characters, at which such a row is broken
Term = tuple[str, str]  # a role and a name
Rows = list[list[str]]  # each has a label, and then a cell for each column
Label = Callable[[str], str]


@dataclass(frozen=True, eq=False)
class Column:
    """One estimator. Whatever it lacks is left blank."""

    params: pd.Series
    std_errors: pd.Series | None = None
    pvalues: pd.Series | None = None
    interval: pd.DataFrame | None = None  # 95%: lower, upper
    weight: float | None = None
    first_stage: pd.DataFrame | None = None
    j_test: ChiSquaredTest | None = None
    # What it is made of, as in ("Instruments", "motheduc"). An average has None.
    terms: tuple[Term, ...] | None = None
    anderson_rubin: AndersonRubinSet | None = None  # where the instruments are weak

    def describing(self, fit: "Column") -> "Column":
        """A candidate's column, with what the column of its own ``fit`` says of its model."""
        names = ("first_stage", "j_test", "terms", "anderson_rubin")
        return replace(self, **{name: getattr(fit, name) for name in names})

    def relabelled(self, label: Label) -> "Column":
        """With each name as ``label`` gives it."""
        names = ("params", "std_errors", "pvalues", "interval", "first_stage")
        tables = {name: getattr(self, name) for name in names}
        changed = {name: t.rename(index=label) for name, t in tables.items() if t is not None}
        if self.terms is not None:
            changed["terms"] = tuple((role, label(name)) for role, name in self.terms)
        if found := self.anderson_rubin:
            changed["anderson_rubin"] = replace(found, name=label(found.name))
        return replace(self, **changed)

    def coefficients(self) -> pd.DataFrame:
        """A row for each parameter, under the column names that maketables reads."""
        ends = {} if self.interval is None else self.interval
        given = {"b": self.params, "se": self.std_errors, "p": self.pvalues}
        given |= {"ci95l": ends.get("lower"), "ci95u": ends.get("upper")}
        return pd.DataFrame(given, self.params.index, dtype=float)

    def statistics(self) -> dict[str, float]:
        rows = {} if self.weight is None else {"Weight in the average": float(self.weight)}
        stages = pd.DataFrame() if self.first_stage is None else self.first_stage
        for name, stage in stages.iterrows():
            rows[f"First-stage F, {name}"] = stage["f_stat"]
            if not np.isclose(stage["effective_f"], stage["f_stat"]):
                rows[f"Effective F, {name}"] = stage["effective_f"]
            if len(stages) > 1:
                rows[f"Conditional F, {name}"] = stage["conditional_f"]
        if (test := self.j_test) is not None and test.df:
            rows |= {"J statistic": test.stat, "J degrees of freedom": test.df}
            rows["J p-value"] = test.pvalue
        return {label: value for label, value in rows.items() if np.isfinite(value)}


@dataclass(frozen=True, eq=False, repr=False)
class PaperTable:
    """The last column is the result itself. Names from the user's data stay text."""

    columns: Mapping[str, Column]
    params: Sequence[str]
    outcome: str | None
    counts: Mapping[str, int]  # of rows and clusters
    effects: Sequence[str]
    remarks: Sequence[str]

    def frame(self) -> pd.DataFrame:
        """Every number: each coefficient with its standard error and interval, then the rest."""
        labels = [name + part for name in self.params for part in PARTS]
        values = self._coefficients().reshape(len(labels), -1)
        top = pd.DataFrame(values, labels, list(self.columns)).dropna(how="all")
        return pd.concat([top, self._statistics()])

    def csv(self) -> str:
        """Every digit. Words go in the first column, so that the others read back as numbers."""
        words = [] if self.outcome is None else [f"Outcome: {self.outcome}"]
        words += [f"Fixed effects: {name}" for name in self.effects]
        for name, column in self.columns.items():
            roles = _by_role(column.terms or ())
            words += [f"{role} of {name}: {', '.join(names)}" for role, names in roles.items()]
            words += [f"For {name}: {column.anderson_rubin}"] if column.anderson_rubin else []
        words += self.remarks
        table = pd.concat([self.frame(), pd.DataFrame(np.nan, words, list(self.columns))])
        return table.rename(index=_inert, columns=_inert).to_csv(
            index_label="parameter", quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
        )

    def latex(self, digits: int = 4, *, notes: bool = True) -> str:
        """A ``tabular`` that needs no package. Without ``notes``, nothing stands below it."""
        check_count("digits", digits)
        check_choice("notes", notes, (True, False))
        count, (body, made_of, rest) = len(self.columns), self._sections(digits)

        def line(label: str, *cells: str) -> str:
            return " & ".join([latex_text(label), *map(_typeset, cells)]) + r" \\"

        top = [" & ".join(map(latex_text, ["", *self.columns])) + r" \\"]
        if self.outcome is not None:
            title = latex_text(f"Outcome: {self.outcome}")
            top.insert(0, rf" & \multicolumn{{{count}}}{{c}}{{{title}}} \\")
        # Small print is broken into lines here: a paragraph would need the table's width.
        rows = [["", *self.columns], *body, *made_of, *rest]
        width = max(sum(max(map(len, each)) + 3 for each in zip(*rows, strict=True)), 45)
        small_print = " ".join([self._legend(), *self.remarks]).strip() if notes else ""
        below = [
            rf"\multicolumn{{{count + 1}}}{{l}}{{\footnotesize {latex_text(text)}}} \\"
            for text in textwrap.wrap(small_print, width)
        ]
        parts = [top, *([line(*row) for row in part] for part in (body, made_of, rest))]
        ruled = [text for part in parts if part for text in [*part, r"\hline"]]
        begin = rf"\begin{{tabular}}{{l{'c' * count}}}"
        return "\n".join([begin, r"\hline", *ruled, *below, r"\end{tabular}", ""])

    def cells(self, digits: int = 4) -> pd.DataFrame:
        """The table as it is printed: every entry as text."""
        rows = [row for section in self._sections(digits) for row in section]
        return pd.DataFrame([row[1:] for row in rows], [row[0] for row in rows], list(self.columns))

    def __repr__(self) -> str:
        return text_table(self.frame())

    def _sections(self, digits: int) -> tuple[Rows, Rows, Rows]:
        """The estimates, what each column is made of, and the statistics."""
        rest = [
            [label, *(_statistic(label, value) for value in row)]
            for label, *row in self._statistics().itertuples()
        ]
        rest += [[f"Fixed effects: {name}", *["Yes"] * len(self.columns)] for name in self.effects]
        return self._printed(digits) + self._robust_sets(), self._terms(), rest

    def _coefficients(self) -> np.ndarray:
        """(parameters, the four PARTS, columns)."""
        wanted = {"index": list(self.params), "columns": ["b", "se", "ci95l", "ci95u"]}
        return np.dstack([each.coefficients().reindex(**wanted) for each in self.columns.values()])

    def _statistics(self) -> pd.DataFrame:
        rows = [each.statistics() for each in self.columns.values()]
        kinds = ["Weight", "First-stage", "Effective", "Conditional", "J"]
        labels = [*dict.fromkeys(label for row in rows for label in row)]
        labels.sort(key=lambda label: kinds.index(label.split()[0]))
        filled = [row | dict(self.counts) for row in rows]
        return pd.DataFrame(filled, list(self.columns), [*labels, *self.counts], dtype=float).T

    def _terms(self) -> Rows:
        """Rows of Yes and No. Terms that the same columns have share a row."""
        uses = [None if each.terms is None else set(each.terms) for each in self.columns.values()]
        groups: dict[tuple[str, ...], list[str]] = {}
        for term in dict.fromkeys(t for each in self.columns.values() for t in each.terms or ()):
            answers = ("" if has is None else "Yes" if term in has else "No" for has in uses)
            groups.setdefault((term[0], *answers), []).append(term[1])
        rows = []
        for (role, *cells), names in groups.items():
            listed = ", ".join(names[:LISTED])
            if len(names) > LISTED:
                listed += f" and {len(names) - LISTED:,} more"
            first, *more = textwrap.wrap(f"{role}: {listed}", LABEL_WIDTH, break_long_words=False)
            rows += [[first, *cells], *([text, *[""] * len(cells)] for text in more)]
        return rows

    def _robust_sets(self) -> Rows:
        sets = [column.anderson_rubin for column in self.columns.values()]
        names = [found.name for found in sets if found]
        if not names:
            return []
        return [
            [f"Anderson-Rubin set, {names[0]}", *(found.brief() if found else "" for found in sets)]
        ]

    def _legend(self) -> str:
        _, errors, intervals, _ = np.isfinite(self._coefficients()).any(axis=(0, 2))
        sentences = []
        if errors:
            sentences.append("Standard errors in parentheses.")
        if intervals:
            sentences.append("95% intervals in brackets.")
        return " ".join(sentences)

    def _printed(self, digits: int) -> Rows:
        rows = []
        for name, numbers in zip(self.params, self._coefficients(), strict=True):
            # An estimate or a limit may be near zero by chance; a standard error is not.
            written = shared_format([*numbers[1], np.nanmax(np.abs(numbers))], digits)
            estimates, errors, *ends = ([*map(written, row)] for row in numbers)
            intervals = [low and f"[{low}, {high}]" for low, high in zip(*ends, strict=True)]
            errors = [error and f"({error})" for error in errors]
            under = [errors, intervals]
            if not any(map(all, zip(*under, strict=True))):  # no column has both
                under = [[one or other for one, other in zip(*under, strict=True)]]
            rows += [[name, *estimates], *(["", *row] for row in under if any(row))]
        return rows


def _by_role(terms: Sequence[Term]) -> dict[str, list[str]]:
    roles: dict[str, list[str]] = {}
    for role, name in terms:
        roles.setdefault(role, []).append(name)
    return roles


def _statistic(label: str, value: float) -> str:
    if np.isnan(value):
        return ""
    if label.startswith(("Observations", "Clusters", "J degrees")):
        return f"{value:,.0f}"
    return f"{value:.3f}" if label.startswith(("Weight", "J p")) else f"{value:,.2f}"


def _typeset(numbers: str) -> str:
    """With true minus signs, powers of ten, and the signs of an unbounded set."""
    powers = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", numbers)
    powers = powers.replace("inf", r"\infty").replace(" and ", r" \cup ")
    return f"${powers}$" if "-" in numbers or powers != numbers else numbers


def _inert(name: object) -> str:
    """A spreadsheet takes a cell for a formula by its first character, even within quotes."""
    text = str(name)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
