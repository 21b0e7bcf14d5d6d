"""What a table says of the model behind a column: its instruments, and a set that they allow."""

from collections.abc import Iterable
from contextlib import suppress

from avgkit.errors import AvgkitError
from avgkit.inference.anderson_rubin import AndersonRubinSet, anderson_rubin
from avgkit.inference.covariance import Covariance
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model
from avgkit.notes import Note, of_kind
from avgkit.results.paper_table import Term


def instruments_of(model: Model, after: int = 0) -> tuple[Term, ...]:
    """The excluded instruments as the formula has them, or else the moments, ``after`` so many."""
    first = max(after, model.n_controls)
    if isinstance(model, LinearModel):
        terms = model.instruments.terms[first:]
        return tuple(("Instruments", name) for name in dict.fromkeys(terms))
    return tuple(("Moments", name) for name in model.moment_names[first:])


def set_if_weak(
    model: Model, covariance: Covariance, notes: Iterable[Note]
) -> AndersonRubinSet | None:
    if of_kind(notes, "weak-instruments"):
        with suppress(AvgkitError):  # there is none for two endogenous regressors, say
            return anderson_rubin(model, covariance)
    return None
