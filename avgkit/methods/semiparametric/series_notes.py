"""What may be wrong with a fit of the partially linear model."""

import numpy as np
import pandas as pd

from avgkit._checks import Array
from avgkit.checks.estimate import Estimate
from avgkit.checks.review import review
from avgkit.inference.clusters import two_way
from avgkit.inference.covariance import Covariance
from avgkit.inference.hypotheses import ROUNDING
from avgkit.methods.semiparametric.regressors import Regressors, SlopeRegression
from avgkit.notes import Note


def to_check(
    columns: Regressors, regression: SlopeRegression, covariance: Covariance, influence: Array
) -> Estimate:
    """A slope's weights on the outcome are its regressor net of the others, up to scale."""
    sample = columns.sample
    return Estimate(
        sample=sample,
        covariance=covariance,
        parameters=len(regression.projection.kept),
        moments=len(columns.names),
        mended=len(sample.clusters) == 2 and two_way(influence.__getitem__, sample, False)[1],
        partialled=pd.DataFrame(regression.weights, columns=columns.names),
    )


def notes_on_fit(checked: Estimate, cov: str, residuals: Array, outcome: Array) -> list[Note]:
    """None is warned of yet. Here it is ``cov`` that allows for many regressors."""
    notes = []
    if np.abs(residuals).max() <= ROUNDING * np.abs(outcome).max():
        finding = "The fit is exact, so the standard errors are only rounding."
        notes.append(Note("exact-fit", finding, "Check the outcome."))
    for note in review(checked):
        if note.kind != "many-parameters":
            notes.append(note)
        elif cov == "HC0":
            better = "HC1" if checked.sample.absorb or len(checked.sample.clusters) > 1 else "HC2"
            notes.append(Note(note.kind, note.finding, f"Use cov={better!r}."))
    return notes
