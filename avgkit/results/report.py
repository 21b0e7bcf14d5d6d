"""A result as text, HTML and LaTeX. Names from the user's data stay text in all three."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from avgkit._printing import html_text, printable, spelling
from avgkit.errors import InputError

LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}",
    "[": "{[}", "]": "{]}", "*": "{*}", '"': "''",
    "≥": r"$\geq$", "≤": r"$\leq$", "−": "$-$", "∞": r"$\infty$", "√": r"$\surd$",
    "∪": r"$\cup$", "≈": r"$\approx$", "≠": r"$\neq$", "ο": "o",
}  # fmt: skip
LATEX |= {mark: "\\" + mark for mark in "&%$#_{}"}
for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ":
    LATEX[letter] = f"$\\{spelling(letter)}$"
LATEX |= {chr(ord("₀") + j): f"$_{j}$" for j in range(10)}
LATEX |= dict.fromkeys(map(chr, [*range(32), 127]), " ")


def latex_text(text: object) -> str:
    return "".join(LATEX.get(character, character) for character in str(text))


def cell(value: Any) -> str:
    """A table entry: four decimals, or four digits where decimals would hide them."""
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    return f"{value:.4f}" if value == 0 or 0.01 <= abs(value) < 1e6 else f"{value:.4g}"


def shared_format(values: ArrayLike, digits: int = 4) -> Callable[[float], str]:
    """For numbers that are read together: ``digits`` decimals, or as many as give the smallest
    two digits and the largest one fewer than ``digits``. Powers of ten where that is too long."""
    sizes = np.abs(np.asarray(values, dtype=float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    sizes = sizes[sizes > 1e-14 * sizes.max(initial=0)]  # the rest are zeros, but for rounding
    style = f".{digits}f"
    if sizes.size:
        zeros = [-1 - int(np.floor(np.log10(size))) for size in (sizes.min(), sizes.max())]
        decimals = max(digits, zeros[0] + 2, zeros[1] + digits - 1)
        short = decimals <= digits + 4 and sizes.max() < 1e9
        style = f".{decimals}f" if short else f".{digits - 1}e"
    return lambda value: "" if np.isnan(value) else format(value, style)


def _rows(table: pd.DataFrame) -> list[list[str]]:
    def name(label: object) -> str:
        return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)

    body = [[name(label), *map(cell, values)] for label, *values in table.itertuples(name=None)]
    return [["", *map(name, table.columns)], *body]


def html_table(table: pd.DataFrame, caption: str = "") -> str:
    head, *body = [[html_text(entry) for entry in row] for row in _rows(table)]
    top = "".join(f"<th scope='col'>{entry}</th>" for entry in head)
    rows = "".join(
        f"<tr><th scope='row'>{label}</th>{''.join(f'<td>{entry}</td>' for entry in rest)}</tr>"
        for label, *rest in body
    )
    title = f"<caption>{html_text(caption)}</caption>" if caption else ""
    return f"<table>{title}<thead><tr>{top}</tr></thead><tbody>{rows}</tbody></table>"


def latex_table(table: pd.DataFrame) -> str:
    head, *body = [" & ".join(map(latex_text, row)) + r" \\" for row in _rows(table)]
    begin = rf"\begin{{tabular}}{{l{'r' * table.shape[1]}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def text_table(table: pd.DataFrame) -> str:
    rows = [[printable(entry) for entry in row] for row in _rows(table)]
    first, *widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([label.ljust(first), *map(str.rjust, rest, widths)]) for label, *rest in rows
    )


@dataclass(frozen=True, eq=False)
class Report:
    """A title, tables by caption (the first is the main one), labelled facts, and notes."""

    title: str
    tables: Mapping[str, pd.DataFrame]
    facts: Mapping[str, object] = field(default_factory=dict)
    notes: Sequence[str] = ()

    def text(self) -> str:
        tables = [f"{caption}\n{text_table(table)}" for caption, table in self.tables.items()]
        facts = "\n".join(f"{name}: {value}" for name, value in self.facts.items())
        notes = "\n".join(textwrap.fill(f"Note: {note}", 96) for note in self.notes)
        return printable("\n\n".join(filter(None, [self.title, *tables, facts, notes])))

    def html(self) -> str:
        parts = [f"<p><b>{html_text(self.title)}</b></p>"]
        for caption, table in self.tables.items():
            parts.append(f"<div style='overflow-x:auto'>{html_table(table, caption)}</div>")
        facts = [f"<li>{html_text(k)}: {html_text(v)}</li>" for k, v in self.facts.items()]
        parts.append(f"<ul>{''.join(facts)}</ul>")
        parts += [f"<p><i>Note:</i> {html_text(note)}</p>" for note in self.notes]
        return f"<div class='avgkit-report tex2jax_ignore mathjax_ignore'>{''.join(parts)}</div>"


class Summary(str):
    """A report's text, which a notebook shows as HTML."""

    markup: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.markup


class Reportable:
    """Gives a result that has ``report`` its summary, its LaTeX and its look in a notebook."""

    _lesson: ClassVar[tuple[int, str] | None] = None  # its number, and its live figure

    def report(self) -> Report:
        raise NotImplementedError

    def summary(self) -> Summary:
        report = self.report()
        summary = Summary(report.text())
        summary.markup = report.html()
        return summary

    def to_latex(self) -> str:
        """The main table as a LaTeX ``tabular``, which needs no package."""
        return latex_table(next(iter(self.report().tables.values())))

    def explore(self, *args: Any, **options: Any) -> Any:
        """Only an average of a safe and a restricted estimate has a live figure of its own."""
        advice = "Lesson 1's figure, avgkit.explorers.DoubtfulExplorer(), shows the idea."
        if self._lesson:
            number, figure = self._lesson
            advice = f"For this method, use lesson {number}'s figure: avgkit.explorers.{figure}()."
        raise InputError(
            "explore() is for the results of average_gmm(), average_fits(), average_bootstrap() "
            f"and average_published(). {advice}"
        )

    def __repr__(self) -> str:
        return self.report().text()

    def _repr_html_(self) -> str:
        return self.report().html()
