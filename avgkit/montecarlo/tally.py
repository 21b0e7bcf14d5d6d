"""Running totals over replications, whose size does not grow with their number."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from avgkit._checks import Array
from avgkit.errors import InputError
from avgkit.montecarlo.draws import Draws, Layout
from avgkit.risk.experiment import bin_of
from avgkit.risk.loss import loss_root

BINS = 40  # of each weight's histogram


@dataclass
class Tally:
    """``sums`` add up across batches. ``kept`` holds the first replications whole."""

    reps: int
    sums: dict[str | tuple[str, str], Array]
    causes: Counter[str]
    kept: list[Draws]

    @classmethod
    def of(cls, draws: Draws, layout: Layout, keep: int) -> "Tally":
        """Estimators are compared on the same replications: if one fails, all sit that one out."""
        if draws.errors.shape[:-1] != layout.shape:
            raise InputError(
                f"The batch returned errors of shape {draws.errors.shape}; the layout asks for "
                f"(estimators, parameters, settings, reps) = {(*layout.shape, draws.reps)}."
            )
        errors, loss = draws.errors, losses(draws.errors, layout)
        failed = np.isnan(loss)
        good = np.asarray(~failed.any(axis=0))  # (settings, reps)
        if not good.all():
            errors, loss = np.where(good, errors, 0), np.where(good, loss, 0)
        base = loss[
            0 if layout.baseline is None else list(layout.estimators).index(layout.baseline)
        ]
        sums: dict[str | tuple[str, str], Array] = {
            "count": good.sum(axis=-1),
            "failed": failed.sum(axis=-1),
            "loss": loss.sum(axis=-1),
            "loss²": np.vecdot(loss, loss),
            "loss × baseline": np.vecdot(loss, base),
            "error": errors.sum(axis=-1),
            "error²": np.vecdot(errors, errors),
        }
        for name, values in draws.weights.items():
            sums["weight", name] = np.where(good, values, 0).sum(axis=-1)
            sums["histogram", name] = _histogram(values, good)
        for name, values in draws.extras.items():
            known = good & np.isfinite(values)
            clean = np.where(known, values, 0.0)
            sums["extra", name] = np.array([known.sum(-1), clean.sum(-1), np.vecdot(clean, clean)])
        kept = [_first(draws, keep)] if keep > 0 else []
        return cls(draws.reps, sums, Counter(draws.causes), kept)

    def plus(self, other: "Tally") -> "Tally":
        sums = self.sums | {key: self.sums.get(key, 0) + value for key, value in other.sums.items()}
        return Tally(
            self.reps + other.reps, sums, self.causes + other.causes, self.kept + other.kept
        )


def losses(errors: Array, layout: Layout) -> Array:
    """Each replication's loss, (estimators, settings, reps); NaN where the estimate failed."""
    with np.errstate(invalid="ignore", over="ignore"):
        if layout.loss is not None and not np.array_equal(layout.loss, np.eye(len(layout.loss))):
            flat = errors.reshape(*errors.shape[:2], -1)
            errors = (loss_root(layout.loss) @ flat).reshape(errors.shape)
        loss = layout.scale * np.einsum("epsr,epsr->esr", errors, errors)
    loss[np.isinf(loss)] = np.nan
    return loss if layout.truncate is None else np.minimum(loss, layout.truncate)


def _histogram(weights: Array, good: Array) -> Array:
    """Counts, (settings, BINS + 2), with the atoms at 0 and 1 first and last."""
    cells = bin_of(np.nan_to_num(weights), BINS) + (BINS + 2) * np.arange(len(weights))[:, None]
    counts = np.bincount(cells[good & np.isfinite(weights)], minlength=len(weights) * (BINS + 2))
    return counts.reshape(len(weights), -1)


def _first(draws: Draws, count: int) -> Draws:
    if count >= draws.reps:
        return draws
    return Draws(
        draws.errors[..., :count].copy(),
        {name: values[..., :count].copy() for name, values in draws.weights.items()},
        {name: values[..., :count].copy() for name, values in draws.extras.items()},
    )
