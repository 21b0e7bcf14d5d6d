"""The answer's figure and its table for a paper. Both hold the headline."""

from dataclasses import replace

import pandas as pd

from avgkit.notes import Note, cautions
from avgkit.own_data.headline import Headline
from avgkit.own_data.library_calls import Fitted
from avgkit.plots.canvas import Canvas
from avgkit.plots.results import EstimatesToPlot, plot_estimates
from avgkit.plots.style import RIVAL
from avgkit.results.paper_table import Column, PaperTable

PLOTTED = 3


def figure(fitted: Fitted, headline: Headline) -> Canvas:
    shown: EstimatesToPlot = fitted.result._to_plot(fitted.focus[:PLOTTED])
    if adapted := headline.adapted:
        lower, upper = adapted.conf_int().iloc[0]
        *candidates, answer = shown.styles
        shown = shown._replace(
            estimates=_with_row(shown.estimates, adapted.estimate),
            lower=_with_row(shown.lower, lower),
            upper=_with_row(shown.upper, upper),
            styles=[*candidates, RIVAL, answer],
        )
    sets = {label: each.intervals for label, each in headline.sets.items()}
    return plot_estimates(*shown, sets=sets)


def _with_row(table: pd.DataFrame, value: float) -> pd.DataFrame:
    return pd.concat([table, pd.DataFrame(value, ["adapted"], table.columns)])


def paper_table(
    fitted: Fitted, headline: Headline, remarks: list[str], notes: list[Note]
) -> PaperTable:
    """``remarks`` say what was done to the data, and ``notes`` may add to the result's own."""
    paper = fitted.result.paper_table()
    columns, added = dict(paper.columns), []
    if adapted := headline.adapted:
        name = adapted.pair.name
        columns["adapted"] = Column(
            pd.Series({name: adapted.estimate}), interval=adapted.conf_int()
        )
        added.append(f"The adapted estimate is for {name} alone (Armstrong, Kline and Sun).")
    said = dict.fromkeys([*fitted.result.table_remarks(), *added, *remarks, *cautions(notes)])
    return replace(paper, columns=columns, remarks=list(said))
