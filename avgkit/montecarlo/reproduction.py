"""One paper's reproduction: how large to run it, and where its figures and tables go."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from avgkit.montecarlo.simulation import Simulation
from avgkit.plots.canvas import Canvas
from avgkit.plots.style import SAFE, Style
from avgkit.results.report import cell


def read_printed(method: str) -> pd.DataFrame:
    """A paper's own numbers, from the CSV file in its method's folder."""
    with (files(f"avgkit.methods.{method}") / "printed.csv").open("rb") as file:
        return pd.read_csv(file, comment="#")


def risk_panels(
    studies: Mapping[int, Simulation], baseline: str, styles: Mapping[str, Style], **frame: Any
) -> Canvas:
    """Risk curves, ±2 s.e., at four sample sizes. The ``title`` may hold {n} and {reps}."""
    canvas = Canvas((1, 1), size=(12, 8), rows=2)
    for panel, (n, study) in zip(canvas.panels, studies.items(), strict=True):
        panel.frame(**frame | {"title": frame["title"].format(n=n, reps=study.reps)})
        panel.hline(1, SAFE.named(baseline))
        for name, style in styles.items():
            panel.line(study.risk.index, study.risk[name], style, 2 * study.risk_se[name])
    return canvas


@dataclass
class Job:
    """Everything written is also listed in the folder's README.md."""

    folder: Path
    full: bool = False
    seed: int = 0
    engel: Path | None = None
    fixed_reps: int | None = None
    sections: list[str] = field(default_factory=list)

    def reps(self, *, quick: int, full: int) -> int:
        """The number of replications: the user's, the paper's, or a quick one."""
        return self.fixed_reps or (full if self.full else quick)

    def figure(self, name: str, canvas: Canvas, caption: str) -> None:
        canvas.savefig(self.folder / f"{name}.png")
        self._add(name, caption, f"![{name}]({name}.png)")

    def table(self, name: str, table: pd.DataFrame, caption: str) -> None:
        """By convention the columns are ``printed``, ``ours`` and ``Monte Carlo error``."""
        self.data(name, table)
        flat = table.reset_index()
        rows = [list(flat.columns), ["---"] * flat.shape[1], *flat.itertuples(index=False)]
        self._add(name, caption, "\n".join(f"| {' | '.join(map(cell, row))} |" for row in rows))

    def data(self, name: str, table: pd.DataFrame) -> None:
        """Numbers that are too many to read, such as those behind a figure."""
        table.to_csv(self.folder / f"{name}.csv")

    def risks(self, name: str, studies: Mapping[int, Simulation]) -> None:
        """The risks behind a figure, with their standard errors, by sample size."""
        tables = {n: s.risk.join(s.risk_se.add_suffix(" s.e.")) for n, s in studies.items()}
        self.data(name, pd.concat(tables, names=["n"]))

    def note(self, text: str) -> None:
        self.sections.append(text)
        print(f"  {text}", flush=True)

    def _add(self, name: str, caption: str, body: str) -> None:
        self.sections.append(f"## {name.replace('_', ' ').capitalize()}\n\n{caption}\n\n{body}")
        print(f"  {name}", flush=True)
