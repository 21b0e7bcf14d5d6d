"""A formula as an outline, set by matplotlib. It needs no TeX, and no font of the reader's."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

FONT = FontProperties(family="DejaVu Sans", math_fontfamily="cm")
SIZE = 1.15  # Computer Modern is smaller than the words around it
GAP = 0.2  # ems between two parts that are set apart
LABEL = 0.6  # the size of the words under a brace

# TeX that matplotlib lacks, and the nearest that it has.
RESPELLINGS = {
    r"\\(?:[bB]igg?[lr]?|displaystyle|textstyle|limits)(?![a-zA-Z])": "",
    r"\\[lr]Vert(?![a-zA-Z])": r"\\Vert ",
    r"\\[lr]vert(?![a-zA-Z])": "|",
    r"\\([lg])e(?![a-zA-Z])": r"\\\1eq ",
    r"\\tfrac(?![a-zA-Z])": r"\\frac",
    r"\\(d?frac) ?(\d)(\d)": r"\\\1{\2}{\3}",
    r"\\(math[a-z]+|boldsymbol|sqrt) +(\w|\\[a-zA-Z]+)": r"\\\1{\2}",
    r"\\(?:begin|end)\{(?:aligned|gathered|split)\}|&": "",
}
_BRACE = r"\underbrace"


class Typeset(NamedTuple):
    path: Path  # in ems, from the left end of the baseline, with y upward
    understood: bool  # if not, the path spells out the source

    def describe(self) -> dict[str, Any]:
        """As an SVG path and its box, with y downward."""
        flipped = self.path.transformed(Affine2D().scale(1, -1))
        letters = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}
        commands = [
            letters[code] + " ".join(f"{at:.3f}" for at in points) if code in letters else "Z"
            for points, code in flipped.iter_segments(simplify=False)
        ]
        left, bottom, right, top = extent(self.path)
        return {"path": "".join(commands), "box": [left, -top, right - left, top - bottom]}


@lru_cache(maxsize=128)
def typeset(source: str, display: bool) -> Typeset:
    tex = source
    for pattern, spelling in RESPELLINGS.items():
        tex = re.sub(pattern, spelling, tex)
    if display:
        tex = tex.replace(r"\frac", r"\dfrac")
    try:
        path = _stacked([_row(row) for row in tex.strip().removesuffix(r"\\").split(r"\\")])
    except ValueError:
        spelled = source.replace("$", "").strip() or "?"
        return Typeset(TextPath((0, 0), spelled, size=0.6, prop=FONT), False)
    return Typeset(path.transformed(Affine2D().scale(SIZE)), True)


def extent(path: Path) -> tuple[float, float, float, float]:
    """Left, bottom, right and top. Matplotlib's own solves for each curve's, and is slow."""
    points = np.asarray(path.vertices)[path.codes != Path.CLOSEPOLY]
    (left, bottom), (right, top) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return left, bottom, right, top


def _stacked(rows: list[Path]) -> Path:
    placed = rows[:1]
    for row in rows[1:]:
        placed.append(_moved(row, 0, extent(placed[-1])[1] - extent(row)[3] - 2 * GAP))
    return Path.make_compound_path(*placed)


def _row(tex: str) -> Path:
    """Matplotlib has no underbrace, so the parts around each are set one by one."""
    parts = []
    while _BRACE in tex:
        before, _, tex = tex.partition(_BRACE)
        term, tex = _group(tex)
        label, tex = _group(tex.lstrip(" _"))
        (above,), (below,) = _set(term), _set(label)
        parts += [*_set(before), _braced(above, below)]
    parts += _set(tex)
    if not parts:
        raise ValueError("There is nothing to set.")
    placed, right = [], -GAP
    for part in parts:
        placed.append(_moved(part, right + GAP - extent(part)[0], 0))
        right = extent(placed[-1])[2]
    return Path.make_compound_path(*placed)


def _set(tex: str) -> list[Path]:
    """One path, or none where there is only space."""
    if not re.sub(r"\\[,;:! ]|\\q?quad|\s", "", tex):
        return []
    tex = re.sub(r"\\(?:left|right)(?![a-zA-Z])\.?", "", tex) if _lopsided(tex) else tex
    return [TextPath((0, 0), f"${tex.strip()} $", size=1, prop=FONT)]


def _lopsided(tex: str) -> bool:
    return len(re.findall(r"\\left\b", tex)) != len(re.findall(r"\\right\b", tex))


def _group(tex: str) -> tuple[str, str]:
    """What is inside the opening pair of braces, and what follows it."""
    depth = 0
    for sign in re.finditer(r"(?<!\\)[{}]", tex):
        depth += 1 if sign[0] == "{" else -1
        if depth == 0 and tex.startswith("{"):
            return tex[1 : sign.start()], tex[sign.end() :]
    raise ValueError(f"{tex!r} does not start with a group")


def _braced(term: Path, label: Path) -> Path:
    left, bottom, right, _ = extent(term)
    middle, top, curl, thick = (left + right) / 2, bottom - 0.12, 0.12, 0.045
    across = [left, left + curl, middle - curl, middle, middle + curl, right - curl, right]
    down = top - curl * np.array([0, 1, 1, 2, 1, 1, 0])
    edge = np.column_stack([across, down])
    brace = Path([*edge, *(edge[::-1] - [0, thick]), edge[0]], closed=True)
    label = label.transformed(Affine2D().scale(LABEL))
    start, _, end, high = extent(label)
    label = _moved(label, middle - (start + end) / 2, top - 2 * curl - GAP - max(high, 0.7 * LABEL))
    return Path.make_compound_path(term, brace, label)


def _moved(path: Path, right: float, up: float) -> Path:
    return path.transformed(Affine2D().translate(right, up))
