"""Signs that look like arithmetic, but that in a formula only add, cross or remove terms."""

from collections.abc import Iterator, Sequence

from formulaic.parser.types import Token

from avgkit.errors import warn


def warn_of_arithmetic(tokens: Sequence[Token]) -> tuple[str, ...]:
    """Warn of ``x^2``, ``x*x``, ``x/z`` and ``x - z``, and return the notes."""
    words = [str(token) for token in tokens]
    variables = [token.kind in (Token.Kind.NAME, Token.Kind.PYTHON) for token in tokens]
    code = [
        f"`{word}`" if token.kind is Token.Kind.NAME and not word.isidentifier() else word
        for word, token in zip(words, tokens, strict=True)
    ]
    return tuple(map(warn, dict.fromkeys(_misread(words, variables, code))))


def _misread(words: list[str], variables: list[bool], code: list[str]) -> Iterator[str]:
    """For each token: its text, whether it is a variable, and how it is written inside I()."""
    for j in range(1, len(words) - 1):
        sign, right = words[j], words[j + 1]
        place = j - 2 if j > 2 and (words[j - 3], words[j - 1]) == ("(", ")") else j - 1
        if not variables[place]:
            continue
        left, raised = words[place], sign in ("^", "**") and right != "1"
        if raised or (sign in ("*", ":") and right in _crossed(words, place)):
            name, shown = (left, code[place]) if raised else (right, code[j + 1])
            yield (
                f"{name}{sign}{right} fits no power: in a formula it means {name} alone. "
                f"Write I({shown}**{right if raised else 2})."
            )
        elif sign == "/" and variables[j + 1] and not left.startswith("C("):
            yield (
                f"{left}/{right} fits no ratio: in a formula it means {left} + {left}:{right}. "
                f"Write that, or I({code[place]}/{code[j + 1]})."
            )
        elif sign == "-" and variables[j + 1] and not _is_removed(words, j + 1):
            yield (
                f"{left} - {right} fits no difference: in a formula it only leaves {right} out. "
                f"Write I({code[place]} - {code[j + 1]})."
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
