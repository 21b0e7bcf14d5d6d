"""Cut the site's font for formulas from Latin Modern Math (Debian's fonts-lmodern has it).

python tools/make_math_font.py path/to/latinmodern-math.otf
"""

import sys
from pathlib import Path

from fontTools import subset
from fontTools.ttLib import TTFont

TARGET = Path(__file__).parents[1] / "avgkit/serving/site/static/avgkit-math.woff"
# More than the lessons use, so that a new formula seldom needs a new cut.
CHARACTERS = {
    "Latin, and accents": "20-7E,A0,AC,AF,B1,B7,D7,F7,131,237,2C6,2C7,2D8,2D9,2DC,300-30C,20D7",
    "Greek": "391-3A9,3B1-3C9,3D1,3D5,3D6,3F1,3F5",
    "punctuation": "2009,2013-2016,2018-201D,2020,2026,2032-2034,2061-2064",
    "letters that Unicode keeps apart": "2102,210B-2113,2115,2119-211D,2124,212C,2130,2131,2133",
    "arrows": "2190-2194,21A6,21D0,21D2,21D4,21DD,27F6,27F9,27FA",
    "operators": "2200-222B,2236,223C,2243,2245,2248,2260-2265,226A,226B,227A,227B,2282-2287,"
    "2295,2297,22A4,22A5,22C5,22C6,22EE-22F1,2AAF,2AB0",
    "brackets": "2308-230B,23DE,23DF,27E8,27E9",
    "bold and italic Latin": "1D400-1D467",
    "script and double-struck capitals": "1D49C-1D4B5,1D538-1D550",
    "italic Greek, and bold italic": "1D6E2-1D71B,1D736-1D74E",
    "bold digits, and the indicator": "1D7CE-1D7D7,1D7D9",
}
PRIMES = (0x2032, 0x2033, 0x2034)
NAMES = {1: "avgkit math", 3: "avgkit math", 4: "avgkit math", 6: "avgkit-math"}  # by their ids


def main(source: str) -> None:
    font = TTFont(source, recalcTimestamp=False)
    for table in font["cmap"].tables:  # Chromium would raise a prime twice
        primes = {code: f"{table.cmap[code]}.st" for code in PRIMES if code in table.cmap}
        table.cmap = table.cmap | primes  # a copy, since tables share them
    options = subset.Options(layout_features=[], hinting=False, desubroutinize=True)
    subsetter = subset.Subsetter(options)
    subsetter.populate(unicodes=subset.parse_unicodes(",".join(CHARACTERS.values())))
    subsetter.subset(font)
    for record in font["name"].names:  # its licence asks that a changed font be renamed
        record.string = NAMES.get(record.nameID, record.string)
    font["CFF "].cff.fontNames = [NAMES[6]]
    font.flavor = "woff"
    font.save(TARGET)


if __name__ == "__main__":
    main(*sys.argv[1:])
