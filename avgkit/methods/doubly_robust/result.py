"""What `doubly_robust` and `multiply_robust` return."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from avgkit._checks import quoted
from avgkit.inference.hypotheses import ChiSquaredTest, normal_interval, standard_errors
from avgkit.methods.doubly_robust import candidates as rivals
from avgkit.notes import Note, announce, of_kind
from avgkit.results.average import AveragingResult
from avgkit.results.fit import GMMFit
from avgkit.results.paper_table import Column, Label

if TYPE_CHECKING:
    from avgkit.plots.style import Style

SETTLED_WEIGHT = 0.9  # the leading candidate has at least this weight, and ...
SETTLED_GAP = 0.5  # ... the average lies within this many standard errors of it
RULES = {"average": "weights proportional to 1/Q", "product": "minimum of the objectives' product"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RivalsResult(AveragingResult):
    """An average over models of which at least one is right."""

    fits: dict[str, GMMFit]  # each model's own fit, with its own other parameters
    objectives: pd.Series  # Q = J / (n · degrees of freedom); with clusters, n is their number

    _lesson: ClassVar = (3, "DoublyRobustExplorer")

    @classmethod
    def of(cls, fits: dict[str, GMMFit], *, params: pd.Series, **fields: Any) -> Self:
        """The result, with every field filled in that follows from the candidates' fits."""
        shared, sample = list(params.index), next(iter(fits.values())).sample
        return cls(
            params=params,
            candidates=rivals.side_by_side(fits, "params", shared),
            candidate_std_errors=rivals.side_by_side(fits, "std_errors", shared),
            nobs=sample.nobs,
            sample=sample,
            outcome=rivals.outcome_of(fits.values()),
            dummies=tuple(rivals.dummies_of(fits.values())),
            effective_clusters=rivals.fewest_clusters(fits.values()),
            fits=fits,
            objectives=rivals.objectives_of(fits),
            **fields,
        )

    @property
    def j_tests(self) -> dict[str, ChiSquaredTest]:
        return {name: fit.j_test for name, fit in self.fits.items()}

    def in_std_errors(self, gaps: pd.Series, std_errors: pd.Series) -> float:
        """The largest of the shared parameters' gaps, apart from dummies with no covariance."""
        sizes = (gaps / std_errors[gaps.index]).abs()
        return float(sizes.drop(list(self.dummies), errors="ignore").max())

    def table_columns(self) -> dict[str, Column]:
        *own, average = super().table_columns().items()
        return {
            name: column.describing(fit.table_columns().popitem()[1])
            for (name, column), fit in zip(own, self.fits.values(), strict=True)
        } | dict([average])

    def _tables(self) -> dict[str, pd.DataFrame]:
        rows = [(test.stat, test.df, round(test.pvalue, 4)) for test in self.j_tests.values()]
        tests = pd.DataFrame(rows, list(self.fits), ["J", "df", "p-value"])
        return super()._tables() | {"Models": tests.assign(Q=self.objectives, weight=self.weights)}

    def facts(self) -> dict[str, object]:
        fit = next(iter(self.fits.values()))
        return super().facts() | {"Covariance": fit.covariance.describe(fit.sample)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DoublyRobust(RivalsResult):
    """``params`` is GDR, the average of the candidates G, H and their union F."""

    sgdr: pd.Series  # the simpler average, of G and H alone
    w_g: float  # the doubt in G: SGDR's weight on H
    w_f: float  # the doubt in F: GDR's weight on SGDR
    tau: float  # the exponent in W_f
    wald: ChiSquaredTest  # of the hypothesis that G and H estimate the same parameters
    compared: tuple[str, ...]  # the parameters in that test
    cov: pd.DataFrame  # Theorem 2's, which takes the weights as given

    title: ClassVar[str] = "Doubly robust GMM (Lewbel, Choi and Zhou)"

    @property
    def std_errors(self) -> pd.Series:
        return pd.Series(standard_errors(self.cov), self.params.index)

    @property
    def settled(self) -> bool:
        """Whether the average is, for practical purposes, one of its candidates."""
        leader = self.weights.idxmax()
        gap = self.in_std_errors(self.params - self.candidates.loc[leader], self.std_errors)
        return bool(self.weights[leader] >= SETTLED_WEIGHT and gap <= SETTLED_GAP)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """The interval of Theorem 2. It warns if the models conflict, and no one has won."""
        interval = self.usual_interval(level)
        self.warn_if_unsettled()
        return interval

    def table(self) -> pd.DataFrame:
        """Parameters down; G, H, F, SGDR, GDR and GDR's standard error across."""
        averages = {"SGDR": self.sgdr, "GDR": self.params, "std. error": self.std_errors}
        return self.candidates.T.assign(**averages)

    def warn_if_unsettled(self) -> tuple[Note, ...]:
        """Warn again of the notes that doubt the weights, and return them."""
        notes = (note for note in self.notes if isinstance(note, Note))  # not in an old pickle
        return announce(of_kind(notes, "all-rejected", "unsettled-weights"))

    def usual_interval(self, level: float = 0.95) -> pd.DataFrame:
        df = min(fit.df for fit in self.fits.values())
        return normal_interval(self.params, self.std_errors, level, df)

    def table_columns(self) -> dict[str, Column]:
        columns = super().table_columns()
        average = columns.pop("average")
        both = dict.fromkeys([*(columns["G"].terms or ()), *(columns["H"].terms or ())])
        columns["F"] = replace(columns["F"], terms=tuple(both), anderson_rubin=None)
        return columns | {"SGDR": Column(self.sgdr), "GDR": average}

    def table_remarks(self, label: Label = str) -> list[str]:
        remark = (
            f"F pools the moments of G and H. SGDR averages G and H, and GDR all three, with "
            f"exponent {self.tau:.3f}. GDR's standard error and interval take the weights as given."
        )
        return [*super().table_remarks(label), remark]

    def _styles(self) -> list["Style"]:
        from avgkit.plots.style import AVERAGE, BOLD, SAFE, THIRD

        return [SAFE, THIRD, BOLD, AVERAGE]

    def facts(self) -> dict[str, object]:
        weights = f"W_g = {self.w_g:.3f}, W_f = {self.w_f:.3f}, exponent tau = {self.tau:.3f}"
        some = len(self.compared) < len(self.params)
        wald = f"{self.wald}, comparing {quoted(self.compared)}" if some else self.wald
        return super().facts() | {"Wald test that G and H agree": wald, "Weights": weights}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultiplyRobust(RivalsResult):
    """What `multiply_robust` returns. Its limit need not be normal, so it has no interval."""

    rule: str

    title: ClassVar[str] = "Multiply robust GMM (Lewbel, Choi and Zhou)"

    def facts(self) -> dict[str, object]:
        return super().facts() | {"Rule": RULES[self.rule]}

    def table_remarks(self, label: Label = str) -> list[str]:
        rule = (
            f"Rule: {RULES[self.rule]}. The result need not be normal, and has no standard error."
        )
        return [*super().table_remarks(label), rule]
