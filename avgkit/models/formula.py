"""What a linear model is made of: from a formula, or from plain column names."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from formulaic import Formula, SimpleFormula
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import Factor, Term, Token

from avgkit._checks import quoted
from avgkit.errors import InputError
from avgkit.models.expressions import callers_variables
from avgkit.notes import Note, announce

Terms = tuple[Term, ...]
INTERCEPT = Term([Factor("1e0", eval_method="literal")])  # not "1", which can name a column
EXAMPLE = "Write it like 'y ~ x1 + x2 + [endogenous ~ z1 + z2]'."


@dataclass(frozen=True)
class Specification:
    """The terms in each role. The intercept, if there is one, is the first control."""

    outcome: Term
    controls: Terms
    endogenous: Terms = ()
    instruments: Terms = ()

    def __post_init__(self) -> None:
        both = [label(term) for term in self.endogenous if term in self.controls]
        if both:
            raise InputError(
                f"{quoted(both)} cannot be both a control and endogenous. Keep it in one role."
            )
        if self.outcome in self.controls + self.endogenous + self.instruments:
            raise InputError(
                f"The outcome {label(self.outcome)!r} is also a regressor or an instrument. "
                "Remove it from there."
            )
        if not self.controls + self.endogenous:
            raise InputError(f"The model has no regressor. {EXAMPLE}")

    def notes(self) -> tuple[Note, ...]:
        """What reading the formula warned of."""
        terms = (self.outcome, *self.controls, *self.endogenous, *self.instruments)
        factors = (factor for term in terms for factor in term.factors)
        return tuple(dict.fromkeys(note for f in factors for note in f.metadata.get("notes", ())))


def label(term: Term) -> str:
    """A term as results name it: ``educ``, ``C(region)``, ``age:female``, ``Intercept``."""
    return "Intercept" if term.degree == 0 else ":".join(factor.expr for factor in term.factors)


def parse(formula: str) -> Specification:
    """Read ``y ~ controls + [endogenous ~ instruments]``."""
    parsed = _parse(formula)
    outcome, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", None)
    if not isinstance(outcome, SimpleFormula) or len(outcome) != 1 or isinstance(right, tuple):
        hint = " Fixed effects go in absorb=, not after a '|'." if isinstance(right, tuple) else ""
        raise InputError(f"{formula!r} needs one outcome, '~', and one right side. {EXAMPLE}{hint}")
    if isinstance(right, SimpleFormula):
        return Specification(outcome[0], _intercept_first(right))
    assert right is not None
    stages = list(getattr(right, "deps", ()))
    if len(stages) != 1 or not isinstance(stages[0].rhs, SimpleFormula):
        raise InputError(f"{formula!r} may have one pair of brackets only. {EXAMPLE}")
    if sum(term.origin is not None for term in right.root) != len(stages[0].lhs):
        raise InputError(f"The brackets in {formula!r} must stand alone, joined by '+'. {EXAMPLE}")
    controls = _intercept_first(term for term in right.root if term.origin is None)
    return Specification(outcome[0], controls, tuple(stages[0].lhs), _nonconstant(stages[0].rhs))


def terms_of(names: str | Sequence[str]) -> Terms:
    """Terms from a formula fragment (``"z3 + C(z4)"``) or from a list of plain column names.

    The names in a list are only ever looked up in the data: never parsed, never evaluated.
    """
    if not isinstance(names, str):
        if not isinstance(names, Iterable) or not all(isinstance(name, str) for name in names):
            raise InputError(f"Expected a formula fragment or a list of names, not {names!r}.")
        return tuple(Term([Factor(name, eval_method="lookup")]) for name in dict.fromkeys(names))
    parsed = _parse(names)
    if not isinstance(parsed, SimpleFormula):
        raise InputError(f"{names!r} should only list terms, like 'z3 + z4'.")
    return _nonconstant(parsed)


def _parse(text: str) -> Any:
    if not isinstance(text, str):
        raise InputError(f"The formula must be text, not {type(text).__name__}. {EXAMPLE}")
    parser = DefaultFormulaParser(feature_flags={"all"})
    try:
        parsed = Formula(text, _parser=parser, _ordering="none")
    except Exception as error:  # formulaic passes on Python's own syntax errors too
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"Cannot read the formula {text!r}: {cause} {EXAMPLE} "
            "Put a name with spaces between backticks: `years of school`."
        ) from None
    scope, notes = callers_variables(text), _warn_of_arithmetic(list(parser.get_tokens(text)))
    for factor in _factors(parsed):
        factor.metadata = {"scope": scope, "notes": notes}
    return parsed


def _factors(parsed: Any) -> Iterator[Factor]:
    if isinstance(parsed, Term):
        yield from parsed.factors
    elif isinstance(parsed, SimpleFormula | tuple):
        for part in parsed:
            yield from _factors(part)
    else:
        for side in ("lhs", "rhs", "root", "deps"):
            yield from _factors(getattr(parsed, side, ()))


def _nonconstant(terms: Iterable[Term]) -> Terms:
    return tuple(term for term in terms if term.degree > 0)


def _intercept_first(terms: Iterable[Term]) -> Terms:
    terms = list(terms)
    if any(term.degree == 0 for term in terms):
        return (INTERCEPT, *_nonconstant(terms))
    return tuple(terms)


def _warn_of_arithmetic(tokens: Sequence[Token]) -> tuple[Note, ...]:
    """Warn of ``x^2``, ``x*x``, ``x/z`` and ``x - z``, which only cross, nest or remove terms."""
    words = [str(token) for token in tokens]
    variables = [token.kind in (Token.Kind.NAME, Token.Kind.PYTHON) for token in tokens]
    code = [
        f"`{word}`" if token.kind is Token.Kind.NAME and not word.isidentifier() else word
        for word, token in zip(words, tokens, strict=True)
    ]
    return announce(_misread(words, variables, code))


def _misread(words: list[str], variables: list[bool], code: list[str]) -> Iterator[Note]:
    """For each token: its text, whether it is a variable, and how it is written inside I()."""
    for j in range(1, len(words) - 1):
        sign, right = words[j], words[j + 1]
        place = j - 2 if j > 2 and (words[j - 3], words[j - 1]) == ("(", ")") else j - 1
        if not variables[place]:
            continue
        left, raised = words[place], sign in ("^", "**") and right != "1"
        if raised or (sign in ("*", ":") and right in _crossed(words, place)):
            name, shown = (left, code[place]) if raised else (right, code[j + 1])
            yield Note(
                "misread-formula",
                f"{name}{sign}{right} fits no power: in a formula it means {name} alone.",
                f"Write I({shown}**{right if raised else 2}).",
            )
        elif sign == "/" and variables[j + 1] and not left.startswith("C("):
            yield Note(
                "misread-formula",
                f"{left}/{right} fits no ratio: in a formula it means {left} + {left}:{right}.",
                f"Write that, or I({code[place]}/{code[j + 1]}).",
            )
        elif sign == "-" and variables[j + 1] and not _is_removed(words, j + 1):
            yield Note(
                "misread-formula",
                f"{left} - {right} fits no difference: in a formula it only leaves {right} out.",
                f"Write I({code[place]} - {code[j + 1]}).",
            )


def _crossed(words: list[str], last: int) -> list[str]:
    """The factors of a product such as ``a:b*c``, which ends at ``last``."""
    joined = last > 1 and words[last - 1] in ("*", ":")
    return [words[last], *(_crossed(words, last - 2) if joined else [])]


def _is_removed(words: list[str], place: int) -> bool:
    """Whether the word has come before, on its own side of the formula."""
    start = max((j for j in range(place) if words[j] == "~"), default=0)
    start = 0 if "]" in words[start:place] else start
    return words[place] in words[start:place]
