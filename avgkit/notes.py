"""What a result has to say about itself. A note is text, and code reads only its ``kind``."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from avgkit.errors import AvgkitWarning, RedundantColumnWarning, WeakInstrumentsWarning, warn


@dataclass(frozen=True)
class NoteKind:
    """``caution`` is what a paper's footnote says. Only a kind that doubts the answer has one."""

    caution: str | None = None
    warning: type[Warning] | None = AvgkitWarning


KINDS = {
    # From the checks that every estimate gets.
    "weak-instruments": NoteKind(
        "The instruments are weak: standard errors and intervals do not hold.",
        WeakInstrumentsWarning,
    ),
    "rejected": NoteKind("The J test rejects the moment conditions at 5%.", None),
    "few-clusters": NoteKind("Few clusters carry the estimate: intervals may be too short."),
    "ignored-clusters": NoteKind("The standard errors ignore the clusters."),
    "many-parameters": NoteKind("Parameters are many for the rows: intervals may be too short."),
    "many-instruments": NoteKind("Instruments are many: the estimate may be biased."),
    "uneven-weights": NoteKind("The weights are very uneven: intervals may be too short."),
    "dominant-rows": NoteKind("A few rows dominate the covariance: intervals may be too short."),
    "persistent": NoteKind("The series are persistent: intervals may be too short."),
    "several-series": NoteKind("The standard errors take what may be a panel for one series."),
    "mended-covariance": NoteKind("The two-way covariance was not positive, and was adjusted."),
    "singular-covariance": NoteKind("The moments' covariance is singular: there is no J test."),
    "units-matter": NoteKind("The estimates depend on the units of the moments.", None),
    "data-differ": NoteKind("The estimates may rest on different data."),
    "lone-dummy": NoteKind(),
    "idle-option": NoteKind(),
    # From building a model.
    "dropped-column": NoteKind(warning=RedundantColumnWarning),
    "dropped-rows": NoteKind(),
    "lost-rows": NoteKind(warning=None),
    "missing-code": NoteKind("A value that may stand for missing data is used as a number."),
    "misread-formula": NoteKind(),
    "many-dummies": NoteKind(),
    "doubtful-lag": NoteKind("A lag may reach across units, or over a gap in time."),
    "endogenous-control": NoteKind("A control is built from an endogenous regressor."),
    "nearly-collinear": NoteKind("Some regressors are collinear to seven digits."),
    # From one method.
    "swapped": NoteKind("The robust and the restricted estimate may be in the wrong order."),
    "exact-fit": NoteKind("The fit is exact: the standard errors are only rounding."),
    "resampling": NoteKind("The bootstrap may misjudge the variances."),
    "uncertified": NoteKind(),
    "no-gain": NoteKind(warning=None),
    "remark": NoteKind(warning=None),
    "all-rejected": NoteKind("The J tests reject every model, of which one must be right."),
    "unsettled-weights": NoteKind("The models conflict, and a wrong one may bias the average."),
    "nested-models": NoteKind(
        "One model contains the other, so the estimate is not doubly robust."
    ),
    "thin-overlap": NoteKind("Some propensities lie near 0 or 1: intervals may be too short."),
    "uncharged-dummy": NoteKind("The weights favour a dummy for a single cluster or row."),
    "many-estimators": NoteKind("Estimators are many: intervals may be far too short."),
    "ignored-lags": NoteKind("The standard errors ignore the fits' serial correlation."),
    "weak-alone": NoteKind(warning=WeakInstrumentsWarning),
    "no-estimate": NoteKind(warning=WeakInstrumentsWarning),
}


class Note(str):
    """Reads as the ``finding``, which suits any reader, and then the ``advice``, which is for
    the program that made the call."""

    kind: str
    finding: str
    advice: str

    def __new__(cls, kind: str, finding: str, advice: str = "") -> "Note":
        if kind not in KINDS:
            raise KeyError(f"{kind!r} is not a kind of note. Add it to KINDS.")
        note = super().__new__(cls, f"{finding} {advice}".strip())
        note.kind, note.finding, note.advice = kind, finding, advice
        return note

    def __getnewargs__(self) -> tuple[str, str, str]:  # type: ignore[override]
        return self.kind, self.finding, self.advice

    @property
    def doubts(self) -> bool:
        """Whether it doubts the answer, and does not only inform."""
        return KINDS[self.kind].caution is not None

    def about(self, whose: str) -> "Note":
        """The note, as one on a candidate such as ``"Model G"``."""
        return Note(self.kind, f"{whose}: {self.finding}", self.advice)


def announce(notes: Iterable[Note]) -> tuple[Note, ...]:
    """The notes, each once, with a warning for those whose kind has one."""
    distinct = tuple(dict.fromkeys(notes))
    for note in distinct:
        if category := KINDS[note.kind].warning:
            warn(note, category)
    return distinct


def handed_on(notes: Iterable[Note], pointer: str) -> list[Note]:
    """Another call's notes. Its advice names options that this call lacks, so the ``pointer``
    takes its place."""
    return [Note(note.kind, note.finding, pointer if note.advice else "") for note in notes]


def of_kind(notes: Iterable[Note], *kinds: str) -> tuple[Note, ...]:
    return tuple(note for note in notes if note.kind in kinds)


def cautions(notes: Iterable[Note]) -> list[str]:
    """For a paper's reader: each doubt once, in a sentence."""
    kinds = (KINDS[kind] for kind in dict.fromkeys(note.kind for note in notes))
    return [kind.caution for kind in kinds if kind.caution]


def merged(notes_of: Mapping[str, Iterable[Note]]) -> tuple[Note, ...]:
    """Several candidates' notes, with each thing said once.

    A note that they all have stands as it is. Otherwise it names those that have it, and a
    caution that they have in different words is given in the first one's.
    """
    found: dict[str, dict[str, Note]] = {}
    for name, notes in notes_of.items():
        for note in notes:
            found.setdefault(note.kind if note.doubts else note, {}).setdefault(name, note)
    said = []
    for owners in found.values():
        first = next(iter(owners.values()))
        same = [name for name, note in owners.items() if note == first]
        others = [name for name in owners if name not in same]
        if len(same) == len(notes_of):
            said.append(first)
        elif others:
            said.append(first.about(f"{_listed(same)} (and likewise {_listed(others)})"))
        else:
            said.append(first.about(_listed(same)))
    return tuple(said)


def _listed(names: list[str], most: int = 4) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
