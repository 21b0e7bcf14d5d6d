"""From bytes to text: byte-order marks, UTF-16, UTF-8 and code pages."""

import codecs
import re
from itertools import islice

from charset_normalizer import from_bytes

from avgkit.errors import InputError
from avgkit.files.options import Options, shown

_MARKS = {  # UTF-32 first: its mark begins like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 850, 874, 932, 949, 950)]
CODE_PAGES += ["gb18030", "mac_roman"]
_CONTROLS = bytes([*range(0x09), *range(0x0E, 0x1A)])
_CONTROL = re.compile(f"[{_CONTROLS.decode()}]")

# What other encodings look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"""
      [\ufffd¤¦¨¬¯¸ˆ˜ƒ†‡]                 # no character, or a rare one
    | [À-ÖØ-öø-ÿ]{4} | \b[À-ÖØ-öø-ÿ]{3}\b  # a word of accents alone
    | [^\W\d][¢-©®±-³¶¹¼-¿‚„‰‹›•™][^\W\d] # a symbol inside a word
    | [a-z][ŠŽŒŸ]                         # a rare capital inside a word
    | [ÂÃ][¡-¿] | â€                      # UTF-8
    | [¡-¿][¡-ÿ]{3}                       # two bytes a character
    """,
    re.VERBOSE,
)


def decode(data: bytes, options: Options) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or options.encoding or _guess(data, options)
    try:
        text = data.decode(encoding)
        unicode = text.encode()  # some codecs let half a character through
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)].decode("latin-1")
        remedy = "Save it again." if marked else "Set encoding to the one it was saved in."
        raise InputError(
            f"The file is cut off, damaged or not {encoding} text: line {_line(before)} "
            f"cannot be decoded. {remedy}"
        ) from None
    if count := _count_controls(unicode):
        options.note(
            f"Line {_line_of_control(unicode)} holds a control character ({count:,} in the file), "
            "which was read as \ufffd. It may stand for a dash or a quote that was lost."
        )
        text = _CONTROL.sub("\ufffd", text)
    return text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z


def _guess(data: bytes, options: Options) -> str:
    start = data[:4000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 10:
        options.note("The text was read as UTF-16, though it has no byte-order mark.")
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        _count_controls(data)  # a binary file has no code page
        return _code_page(data, _line(data[: error.start].decode("latin-1")), options)
    return "utf-8"


def _code_page(data: bytes, line: int, options: Options) -> str:
    """Windows-1252 if the accented words look right in it. Others are too alike to guess."""
    pieces = (match[0] for match in re.finditer(rb"[^\r\n\t,;]+", data))
    words = list(dict.fromkeys(islice((p[:500] for p in pieces if not p.isascii()), 2000)))
    western = [word.decode("cp1252", "replace") for word in words]
    odd = [word for word, text in zip(words, western, strict=True) if _NOT_WESTERN.search(text)]
    if len(odd) <= len(words) / 20:
        options.note(
            f"The text was read as Windows-1252. If {shown(western[0])} looks wrong, set encoding."
        )
        return "cp1252"
    unicode = b"\n".join(words).decode("utf-8", "replace")
    if 2 * unicode.count("\ufffd") < sum(not letter.isascii() for letter in unicode):
        raise InputError(
            f"The text looks like UTF-8, but line {line} is cut off, damaged or pasted from "
            "another encoding. Type its accented letters again, or set encoding."
        )
    guesses = from_bytes(b"\n".join(words), cp_isolation=CODE_PAGES)
    names = [guess.encoding for guess in guesses][:4] or ["cp1250", "cp1251", "cp1252"]
    choices = [f'"{name}" gives {shown(odd[0].decode(name, "replace"))}' for name in names]
    raise InputError(
        f"The text is not UTF-8 (line {line}), and its code page is unclear. "
        f"Set encoding: {', '.join(choices)}. Or save the file as CSV UTF-8."
    )


def _line(before: str) -> int:
    return 1 + max(before.count("\n"), before.count("\r"))


def _count_controls(data: bytes) -> int:
    """Text may hold a stray one. Many, or a run of zeros, are refused."""
    count = len(data) - len(data.translate(None, _CONTROLS))
    if count > 3 + len(data) / 100 or (count and b"\0\0" in data):
        raise InputError(
            f"The file is binary or damaged: line {_line_of_control(data)} holds bytes that are "
            "not text. Save the table as CSV, xlsx or Stata .dta; if it is text, set encoding."
        ) from None
    return count


def _line_of_control(data: bytes) -> int:
    first = min(place for byte in _CONTROLS if (place := data.find(byte)) >= 0)
    return _line(data[:first].decode("latin-1"))
