"""Text that can be printed anywhere: on Windows, output sent to a file or a pipe is not UTF-8."""

import codecs
import html
import re
import sys
import unicodedata

SPELLINGS = {"≥": ">=", "≤": "<=", "≠": "!=", "−": "-", "–": "-", "×": "x", "±": "+/-",
             "√": "sqrt", "∞": "inf", "→": "->", "“": '"', "”": '"', "’": "'"}  # fmt: skip
SPELL = "avgkit-spell"  # a way to handle errors, for str.encode and for streams


def printable(text: str) -> str:
    """The text, with whatever standard output cannot encode spelled in ASCII."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL).decode(encoding)


def html_text(text: object) -> str:
    """Escaped for HTML, with what MathJax takes for a delimiter fenced off."""
    return re.sub(r"([$\\])", r"<span>\1</span>", html.escape(str(text)))


def spelling(character: str) -> str:
    """In ASCII: ``>=`` for ≥, and ``beta`` for β."""
    if character in SPELLINGS:
        return SPELLINGS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and len(name.split()) == 4:
        letter = name.split()[-1].replace("LAMDA", "LAMBDA")
        return letter.title() if character.isupper() else letter.lower()
    # Subscripts become digits. Anything else is escaped, so that different names stay different.
    plain = unicodedata.normalize("NFKC", character)
    return plain if plain.isascii() else character.encode("ascii", "backslashreplace").decode()


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(spelling, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL, _spell)
