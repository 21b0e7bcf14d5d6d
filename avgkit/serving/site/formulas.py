"""LaTeX as the MathML that every browser sets alike, with the font that the site ships.

Chromium knows only MathML Core, and latex2mathml writes more. The rest is put in those terms.
"""

import re
import unicodedata
from xml.etree import ElementTree

from latex2mathml.converter import convert

# In MathML Core a bold or a script letter is a character of its own. These are Unicode's words.
ALPHABETS = {
    "bold": "BOLD",
    "bold-italic": "BOLD ITALIC",
    "italic": "ITALIC",
    "script": "SCRIPT",
    "double-struck": "DOUBLE-STRUCK",
    "fraktur": "FRAKTUR",
    "sans-serif": "SANS-SERIF",
    "monospace": "MONOSPACE",
}
ACCENTS = {
    "^": "ˆ",
    "~": "˜",
    "¯": "¯",
    "˙": "˙",
    "ˇ": "ˇ",
    "→": "→",
    "―": "¯",
}  # as written, and as set
BRACES = {"⏟": "avgkit-underbrace", "⏞": "avgkit-overbrace"}  # which site.css draws
TALL = set("bdfhikltβδθλξζφψ")  # besides the capitals
UNSPACED = {"/", "|", "‖", "."}
FUNCTIONS = {"exp", "log", "ln", "sin", "cos", "det"}  # others come as operators
BACKSPACE = "negativethinmathspace"


def mathml(latex: str, display: str = "inline") -> str:
    latex = re.sub(r"\\mathrm\s*\{([A-Za-z]+)\}", r"\\text{\1}", latex)  # or one letter is italic
    formula = ElementTree.fromstring(convert(latex, display=display, xmlns=""))
    for part in formula.iter():
        if alphabet := ALPHABETS.get(part.get("mathvariant", "")):
            part.text = "".join(_letter_of(alphabet, each) for each in part.text or "")
            del part.attrib["mathvariant"]
        if part.tag == "mi" and part.text == "~":  # from \sim
            part.tag, part.text = "mo", "∼"
        if part.tag in ("munder", "mover") and part[1].text in BRACES:
            part.set("class", BRACES[part[1].text])
        if part.tag == "mover" and part[1].text in ACCENTS:
            _set_accent(part)
        if part.tag == "mi" and part.text and "Α" <= part.text <= "Ω":
            part.set("mathvariant", "normal")  # as TeX sets Greek capitals
        if part.tag == "mo" and part.text in UNSPACED and "minsize" not in part.attrib:
            part.attrib = {"stretchy": "false", **part.attrib, "lspace": "0", "rspace": "0"}
        if part.get("width") == BACKSPACE:
            part.attrib = {"style": "margin-left: -0.167em"}
        _space_functions(part)
    return ElementTree.tostring(formula, encoding="unicode", short_empty_elements=False)


def _letter_of(alphabet: str, letter: str) -> str:
    name = re.sub(r"LATIN |GREEK |LETTER ", "", unicodedata.name(letter, ""))
    upright = alphabet.removesuffix(" ITALIC")  # there are no italic digits
    for full in (f"MATHEMATICAL {alphabet}", alphabet, f"MATHEMATICAL {upright}"):
        try:
            return unicodedata.lookup(f"{full} {name}")
        except KeyError:
            continue
    return letter


def _space_functions(row: ElementTree.Element) -> None:
    """A thin space parts a name such as tr from a letter beside it, but not from a sign."""
    parts = list(row) if row.tag == "mrow" else []
    for j, part in enumerate(parts):
        if part.text in FUNCTIONS or (
            part.tag == "mo" and re.fullmatch("[A-Za-z]+", part.text or "")
        ):
            part.tag = "mo"
            for side, beside in [("lspace", parts[:j][-1:]), ("rspace", parts[j + 1 :][:1])]:
                letter = any(each.tag != "mo" for each in beside)
                part.set(side, "0.167em" if letter else "0")


def _set_accent(accented: ElementTree.Element) -> None:
    base, accent = accented
    accented.set("accent", "true")
    accent.text = ACCENTS[accent.text or ""]
    letters = "".join(base.itertext())
    if len(letters) == 1:
        accent.set("stretchy", "false")
        accent.set(
            "class", "avgkit-tall" if letters.isupper() or letters in TALL else "avgkit-short"
        )
