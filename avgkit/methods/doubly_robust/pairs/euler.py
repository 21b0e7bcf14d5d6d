"""Euler equations under two models of habit (Section 2.3)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from avgkit._checks import finite, unknown
from avgkit.errors import IdentificationError, InputError
from avgkit.methods.doubly_robust.pairs import inputs
from avgkit.methods.doubly_robust.pairs.equations import Arrays, Equation, Equations
from avgkit.methods.doubly_robust.pairs.inputs import Names
from avgkit.models.columns import Columns
from avgkit.models.formula import terms_of
from avgkit.models.model import Model
from avgkit.models.sample import Sample

PREFERENCES = {"discount": 0.95, "risk aversion": 1.0}


def euler_habits(
    data: pd.DataFrame,
    *,
    consumption: str,
    returns: str,
    habit_g: Names,
    habit_h: Names,
    instruments: Names,
    start: Mapping[str, float] | None = None,
) -> tuple[Model, Model]:
    """Two models of ``"discount"`` b and ``"risk aversion"`` ρ, from one series in time order.

    Each holds that b·R'·((C' − M')/(C − M))^−ρ − 1 is uncorrelated with a constant and the
    ``instruments``, where a prime marks the next row. The habit M is linear in the model's own
    columns: say ``"lag(c)"`` for an internal habit, and other people's past consumption for an
    external one. ``returns`` is the gross return earned on the way into its row's period.
    ``start`` may set any parameter; a habit's are named like ``"habit G: lag(c)"``, and start at 0.
    """
    habits = [terms_of(habit_g), terms_of(habit_h)]
    if not all(habits):
        raise InputError("habit_g and habit_h must each name at least one column.")
    whole = Sample.of(data)
    # Consumption and returns are read apart: both are known in their row, so may be instruments.
    _, (g, h, z), sample = inputs.read(whole, [], [*habits, inputs.with_constant(instruments)])
    levels, _, known = inputs.read(whole, [consumption, returns], [])
    rows = np.intersect1d(sample.rows, known.rows)
    rows = rows[np.isin(rows + 1, rows)]
    if len(rows) <= len(z.names):
        raise IdentificationError(
            f"{len(rows)} complete rows are followed by another, too few for {len(z.names)} "
            "instruments. Use a longer series, or fill its gaps."
        )
    now, then = np.searchsorted(sample.rows, [rows, rows + 1])
    c, r = (values[np.searchsorted(known.rows, [rows, rows + 1])] for values in levels)
    if c.min() <= 0 or r.min() <= 0:
        raise InputError(
            f"{consumption if c.min() <= 0 else returns!r} must be positive. Give consumption in "
            "levels, and gross returns: 1.03 for three percent."
        )
    g, h = inputs.independent(g), inputs.independent(h)
    notes, models = inputs.notes_of(g, h, z), []
    for groups, x in zip(_starts(g, h, start), (g.values, h.values), strict=True):
        today = {"c": c[0], "x": x[now], "z": z.values[now]}
        columns = today | {"c'": c[1], "r'": r[1], "x'": x[then]}
        models.append(Equations(_euler, columns, groups, sample.on_rows(rows), notes=notes))
    return models[0], models[1]


def _starts(
    g: Columns, h: Columns, start: Mapping[str, float] | None
) -> list[dict[str, pd.Series]]:
    shared = pd.Series(PREFERENCES)
    habits = [
        inputs.labelled(np.zeros(len(x.names)), f"habit {model}", x.names)
        for model, x in [("G", g), ("H", h)]
    ]
    if not isinstance(start, Mapping | None):
        raise InputError("start must name the parameters, like {'risk aversion': 2.0}.")
    for name, value in (start or {}).items():
        owners = [group for group in (shared, *habits) if name in group.index]
        if not owners:
            raise unknown(name, pd.concat([shared, *habits]).index, "parameter")
        owners[0][name] = finite("start", value).flat[0]
    return [{"preferences": shared, "habit": habit} for habit in habits]


def _euler(theta: Arrays, data: Arrays) -> dict[str, Equation]:
    """NaN wherever the habit exceeds consumption."""
    discount, aversion = theta["preferences"]
    now, then = data["c"] - data["x"] @ theta["habit"], data["c'"] - data["x'"] @ theta["habit"]
    growth = np.log(then) - np.log(now)
    payoff = data["r'"] * np.exp(-aversion * growth)
    pull = data["x'"] / then[:, None] - data["x"] / now[:, None]
    slopes = {
        "preferences": np.column_stack([payoff, -discount * payoff * growth]),
        "habit": (aversion * discount * payoff)[:, None] * pull,
    }
    return {"Euler": Equation(discount * payoff - 1, slopes, data["z"])}
