"""A made-up panel with effects, weights and clustered errors."""

import numpy as np
import pandas as pd


def panel(firms=60, years=25, seed=0):
    """Unbalanced. Its last two rows are singletons, the second once the first is dropped."""
    rng = np.random.default_rng(seed)
    firm, year = np.divmod(np.arange(firms * years), years)
    names = ["w", "z1", "z2", "z3", "z4", "v", "e"]
    shocks = (
        rng.standard_normal((len(firm), 7))
        + 0.5 * rng.standard_normal((firms, 7))[firm]
        + 0.5 * rng.standard_normal((years, 7))[year]
    )
    data = pd.DataFrame(shocks, columns=names).assign(firm=firm, year=2000 + year, state=firm // 2)
    data["x"] = 0.5 * data[names[:5]].sum(axis=1) + data["v"]
    data["y"] = 0.5 * data["x"] + data["w"] + 0.6 * data["v"] + data["e"] * (1 + data["z1"].abs())
    data["pop"] = np.exp(0.5 * rng.standard_normal(len(data)))
    data = data[rng.random(len(data)) < 0.8].reset_index(drop=True)
    data.loc[len(data) - 2 :, ["firm", "state"]] = firms
    data.loc[len(data) - 1, "year"] = 1990
    return data
