"""A panel of 60 units and 20 years, with unit effects and a column of weights."""

import numpy as np
import pandas as pd

COLUMNS = ["y", "x", "w", "v", "z1", "z2", "z3"]


def make_panel():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(60), 20)
    data = pd.DataFrame(rng.standard_normal((1200, 7)), columns=COLUMNS)
    effect = rng.standard_normal(60)[unit]
    error = data["y"] * (1 + data["z1"].abs()) + rng.standard_normal(60)[unit] * data["w"] / 4
    data["x"] += data.eval("z1 + z2 + z3") + 0.5 * error + effect
    data["y"] = data.eval("0.5 * x + w + 0.08 * v") + error + 2 * effect
    return data.assign(unit=unit, year=np.arange(1200) % 20, pop=rng.integers(1, 5, 1200))


def demeaned(data):
    return data.assign(**data[COLUMNS] - data.groupby("unit")[COLUMNS].transform("mean"))
