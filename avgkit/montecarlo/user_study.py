"""A Monte Carlo study of the user's own data generator and estimators."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from typing import Any, Unpack

import numpy as np
import pandas as pd

from avgkit._checks import Array, grid
from avgkit.errors import InputError
from avgkit.montecarlo.draws import Draws, Layout
from avgkit.montecarlo.runner import RunOptions, run
from avgkit.montecarlo.simulation import Simulation
from avgkit.risk.loss import Loss, loss_matrix


def simulate(
    generate: Callable[..., Any],
    estimators: Mapping[str, Callable[[Any], Any]],
    truth: Mapping[str, float],
    *,
    settings: Sequence[Any] | None = None,
    reps: int = 1000,
    seed: int = 0,
    baseline: str | None = None,
    loss: Loss = "identity",
    truncate: float | None = None,
    **options: Unpack[RunOptions],
) -> Simulation:
    """Apply each estimator to ``generate(rng, setting)``, or to ``generate(rng)`` with no settings.

    Every setting gets the same random draws. An estimator returns a result with ``.params``,
    a Series, a mapping, or numbers in the order of ``truth``; a result's ``.weight`` is recorded.
    One that raises or returns NaN has failed that replication, which is counted and reported.
    Risk is the mean of min(e'He, truncate), relative to ``baseline`` if one is named.
    """
    if not isinstance(estimators, Mapping) or not estimators or not callable(generate):
        raise InputError("Give a function that generates data, and a dict of estimator functions.")
    if not isinstance(truth, Mapping | pd.Series):
        raise InputError("truth must name the parameters, like {'x': 1.0}.")
    names, true = list(dict(truth)), grid("truth", list(dict(truth).values()))
    index = pd.Index([0] if settings is None else settings, name="setting", tupleize_cols=False)
    if index.empty:
        raise InputError("settings is empty. Leave it out, or give at least one.")
    layout = Layout(index, list(estimators), names, baseline, loss_matrix(loss, names), 1, truncate)
    estimators = dict(estimators)  # of any mapping, so that it can be sent to a worker
    arguments = [()] if settings is None else [(setting,) for setting in settings]

    def batch(rng: np.random.Generator, count: int) -> Draws:
        errors = np.full((*layout.shape, count), np.nan)
        weights = defaultdict[str, Array](lambda: np.full((len(index), count), np.nan))
        causes = Counter[str]()
        for rep, stream in enumerate(rng.spawn(count)):
            for row, setting in enumerate(arguments):
                data = generate(deepcopy(stream), *setting)
                for number, (name, estimator) in enumerate(estimators.items()):
                    try:
                        result = estimator(data)
                    except Exception as error:  # the user's code may raise anything
                        causes[f"{name}: {type(error).__name__}: {str(error)[:80]}"] += 1
                        continue
                    errors[number, :, row, rep] = _values(name, result, names) - true
                    if isinstance(getattr(result, "weight", None), float):
                        weights[name][row, rep] = result.weight
        return Draws(errors, dict(weights), causes=causes)

    return run(batch, layout, reps=reps, seed=seed, chunk=20, **options)


def _values(name: str, result: Any, parameters: list[str]) -> Array:
    params = getattr(result, "params", result)
    try:
        if isinstance(params, Mapping | pd.Series):
            params = [params[key] for key in parameters]
        return np.asarray(params, dtype=float).reshape(len(parameters))
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"The estimator {name!r} must return a value for each of {parameters}."
        ) from None
