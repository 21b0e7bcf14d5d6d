"""A model with more moments: extra instruments, or another model's moments."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from avgkit._checks import Array, quoted
from avgkit.core.formula import label, terms_of
from avgkit.core.linear import LinearModel
from avgkit.core.model import Model, on_common_rows
from avgkit.core.nonlinear import MomentFunction, MomentModel
from avgkit.errors import IdentificationError, InputError, RedundantColumnWarning, warn


@dataclass(frozen=True)
class _Stacked:
    """A moment function that sets the models' own moments side by side."""

    models: Sequence[Model]

    def __call__(self, theta: pd.Series, data: pd.DataFrame) -> pd.DataFrame:
        blocks = [model.moments(self._own(model, theta)) @ model.basis for model in self.models]
        names = [name for model in self.models for name in model.moment_names]
        return pd.DataFrame(self._spread(np.hstack(blocks), data), columns=names)

    def _own(self, model: Model, theta: pd.Series) -> Array:
        return theta[list(model.param_names)].to_numpy()

    def _spread(self, values: Array, data: pd.DataFrame) -> Array:
        whole = np.full((len(data), values.shape[1]), np.nan)
        whole[self.models[0].sample.rows] = values
        return whole

    def jacobian(self, theta: pd.Series, data: pd.DataFrame) -> Array:
        """Each model's own Jacobian, with zeros for the parameters that it lacks."""
        blocks = []
        for model in self.models:
            block = np.zeros((len(model.moment_names), len(theta)))
            own = model.basis.T @ model.jacobian(self._own(model, theta))
            block[:, theta.index.get_indexer(list(model.param_names))] = own
            blocks.append(block)
        return np.vstack(blocks)


def stack(models: Sequence[Model], start: dict[str, float] | None = None) -> MomentModel:
    """All the moments of models on the same rows. Parameters are shared by name, and a moment
    that repeats earlier ones counts once."""
    first = {
        name: value for model in models[::-1] for name, value in model.labelled(model.start).items()
    }
    ordered = {name: first[name] for model in models for name in model.param_names}
    stacked = _Stacked(models)
    start = ordered | (start or {})
    return MomentModel(stacked, models[0].sample, start, stacked.jacobian, quiet=True)


def extend(model: Model, extra: str | Sequence[str] | MomentFunction) -> tuple[Model, Model]:
    """The model, and the model followed by the extra moments, on the rows that both can use."""
    if callable(extra):
        added = MomentModel(extra, model.sample, dict(model.labelled(model.start)))
        if added.moment_names[:1] == ("moment 1",):
            added.moment_names = tuple(f"doubtful {name}" for name in added.moment_names)
        model, other = on_common_rows([model, added])
        larger: Model = stack([model, other])
        names = list(other.moment_names)
        for note in larger.notes:
            warn(note, RedundantColumnWarning)
        larger.notes = model.notes + other.notes + larger.notes
    elif isinstance(model, LinearModel):
        terms = terms_of(extra)
        larger = model.respecified(instruments=(*dict.fromkeys(model.spec.instruments + terms),))
        model, names = model.on_rows(larger.sample.rows), [label(term) for term in terms]
        repeated = [label(term) for term in terms if term in model.spec.instruments]
        if repeated:
            note = f"Dropped {quoted(repeated)} from the doubtful instruments: already trusted."
            larger.notes += (warn(note, RedundantColumnWarning),)
    else:
        raise InputError(
            "For a model from moments(), give the extra moments as a function of (theta, data)."
        )
    larger.check_counts()
    if len(larger.moment_names) == len(model.moment_names):
        raise IdentificationError(
            f"The doubtful moments ({quoted(names) or 'none'}) add nothing: they are collinear "
            "with the trusted ones. Name moments that the model does not already have."
        )
    return model, larger
