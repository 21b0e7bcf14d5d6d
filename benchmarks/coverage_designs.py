"""Designs that strain a 95% interval, and ordinary ones. In each, the slope of x is 1.

Every instrument is valid but in two designs. The first half of them are the trusted ones.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import avgkit as ak


@dataclass
class Study:
    data: pd.DataFrame
    instruments: list
    controls: list
    layout: dict = field(default_factory=dict)  # the options of `iv`
    options: dict = field(default_factory=dict)  # those of `gmm`

    @property
    def trusted(self):
        return self.instruments[: len(self.instruments) // 2]

    @property
    def doubtful(self):
        return self.instruments[len(self.instruments) // 2 :]

    def model(self, instruments=None):
        return ak.iv_from_columns(
            self.data,
            outcome="y",
            endogenous=["x"],
            controls=self.controls,
            instruments=instruments or self.instruments,
            **self.layout,
        )


def study(z, controls, signal, error, noise, *, labels=None, options=None, **layout):
    """x = signal + noise + error/2, and y = x + error. The controls do not matter. For the
    estimators that take no instruments, ``direct`` has a slope of 1 on the exogenous signal."""
    z, controls = pd.DataFrame(z).add_prefix("z"), pd.DataFrame(controls).add_prefix("c")
    x = signal + 0.5 * error + noise
    data = pd.concat([z, controls], axis=1).assign(**labels or {})
    data = data.assign(x=x, y=x + error, signal=signal, direct=signal + error)
    return Study(data, list(z), list(controls), layout, options or {})


def _of_columns(columns, count=4, strength=1.0, **rest):
    """The instruments come first, then the two errors, then the controls."""
    z, errors, controls = np.split(columns, [count, count + 2], axis=1)
    return study(z, controls, strength * z.sum(axis=1), *errors.T, **rest)


def plain(rng, rows=500, count=4, controls=1, strength=0.5):
    return _of_columns(rng.standard_normal((rows, count + 2 + controls)), count, strength)


def heteroskedastic(rng):
    columns = rng.standard_normal((1000, 7))
    columns[:, 4] *= np.sqrt(0.5 + 0.5 * columns[:, 0] ** 2)
    return _of_columns(columns, strength=0.5)


def endogenous(rng, count, strength):
    """The two stages' errors have a correlation of 0.9."""
    columns = rng.standard_normal((1000, count + 3))
    columns[:, count] *= 1.8
    columns[:, count + 1] *= 0.44
    return _of_columns(columns, count, strength)


def invalid(rng, trusted=0.3, doubtful=0.3):
    """A trusted and a doubtful instrument move with the error, by these slopes."""
    columns = rng.standard_normal((1000, 7))
    columns[:, 4] += trusted * columns[:, 0] + doubtful * columns[:, 2]
    return _of_columns(columns, strength=0.5)


def clustered(rng, sizes, controls=1, shared=1.0, small_sample=False):
    """A cluster's rows share a shock in every column, of ``shared`` times their own size."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    common, own = (rng.standard_normal((n, 6 + controls)) for n in (len(sizes), len(groups)))
    return _of_columns(
        shared * common[groups] + own,
        labels={"group": groups},
        options={"small_sample": small_sample},
        cluster="group",
    )


def by_rank(power):
    """Fifty sizes that fall as a power of their rank, and add up to about 2,000."""
    shares = np.arange(1, 51) ** -float(power)
    return np.round(2000 * shares / shares.sum()).astype(int)


def reform(rng, reformed):
    """Fifty states over twenty years. The first instrument is a reform in a few of them."""
    state, year = np.divmod(np.arange(1000), 20)
    columns = rng.standard_normal((1000, 7))
    z, errors, controls = np.split(columns, [4, 6], axis=1)
    z[:, 0] = (state < reformed) & (year >= 10)
    return study(
        z,
        controls,
        z @ [10, 0.3, 0.3, 0.3],
        *errors.T,
        labels={"state": state, "year": year},
        options={"small_sample": True},
        cluster="state",
        absorb="state",
    )


def rare(rng, rows):
    """The first instrument is a dummy for a few of 1,000 independent rows."""
    z, errors, controls = np.split(rng.standard_normal((1000, 7)), [4, 6], axis=1)
    z[:, 0] = np.arange(1000) < rows
    return study(z, controls, z @ [30, 0.3, 0.3, 0.3], *errors.T)


def two_way(rng, side, shared=0.7):
    """One row for each unit and year. Both have a shock in every column."""
    unit, year = np.divmod(np.arange(side**2), side)
    units, years = shared * rng.standard_normal((2, side, 7))
    columns = units[unit] + years[year] + rng.standard_normal((side**2, 7))
    return _of_columns(columns, labels={"unit": unit, "year": year}, cluster=["unit", "year"])


def short_panel(rng):
    """Two periods and an effect for each unit, with no clusters."""
    labels = {"unit": np.arange(600) // 2}
    return _of_columns(rng.standard_normal((600, 7)), labels=labels, absorb="unit")


def weighted(rng, spread):
    labels = {"people": np.exp(spread * rng.standard_normal(1000))}
    return _of_columns(rng.standard_normal((1000, 7)), labels=labels, weights="people")


def persistent(rng, rho, periods=200):
    """The instruments and the errors are AR(1)."""
    series = lfilter([1], [1, -rho], rng.standard_normal((7, periods + 100)))
    return _of_columns(series.T[100:], options={"cov": "hac"})


def skewed(rng, count):
    """Log-normal instruments on 400 rows. The error grows with their mean."""
    z = np.exp(0.7 * (rng.standard_normal((400, 1)) + rng.standard_normal((400, count))))
    error, noise, control = rng.standard_normal((3, 400))
    return study(z, control, 2 * z.mean(axis=1), error * z.mean(axis=1), noise)


CLUSTERS, ROWS = {"few-clusters"}, {"dominant-rows", "uneven-weights"}
ORDINARY = {
    "500 rows": plain,
    "100 rows": partial(plain, rows=100, strength=1.0),
    "heteroskedastic": heteroskedastic,
    "50 equal clusters": partial(clustered, sizes=[15] * 50, shared=0.5, small_sample=True),
    "200 clusters of 2 to 11": partial(clustered, sizes=np.tile(np.arange(2, 12), 20)),
    "a reform in 25 of 50 states": partial(reform, reformed=25),
    "mild weights": partial(weighted, spread=0.5),
    "HAC, AR(1) of 0.3": partial(persistent, rho=0.3, periods=400),
}
# Each with the kinds of note that name its trouble.
STRAINED = {
    "10 clusters": (partial(clustered, sizes=[15] * 10), CLUSTERS),
    "20 clusters, 15 moments": (partial(clustered, sizes=[15] * 20, controls=10), CLUSTERS),
    **{
        f"50 clusters, sizes as rank^-{power}": (
            partial(clustered, sizes=by_rank(power), shared=0.5, small_sample=True),
            CLUSTERS,
        )
        for power in (0.75, 1, 1.3)
    },
    **{
        f"a reform in {count} of 50 states": (partial(reform, reformed=count), CLUSTERS)
        for count in (1, 3, 5, 8)
    },
    "20 by 20 clusters": (partial(two_way, side=20), CLUSTERS),
    "a dummy for 3 rows": (partial(rare, rows=3), ROWS),
    "a dummy for 8 rows": (partial(rare, rows=8), ROWS),
    "log-normal weights, σ = 1.5": (partial(weighted, spread=1.5), ROWS),
    "log-normal weights, σ = 2.5": (partial(weighted, spread=2.5), ROWS),
    "6 skewed instruments": (partial(skewed, count=6), ROWS),
    "20 skewed instruments": (partial(skewed, count=20), ROWS),
    "two periods, not clustered": (short_panel, {"many-parameters"}),
    "40 controls on 100 rows": (
        partial(plain, rows=100, controls=40, strength=1.0),
        {"many-parameters"},
    ),
    "HAC, AR(1) of 0.7": (partial(persistent, rho=0.7), {"persistent"}),
    "HAC, AR(1) of 0.9": (partial(persistent, rho=0.9), {"persistent"}),
    "weak instruments": (partial(endogenous, count=4, strength=0.03), {"weak-instruments"}),
    "40 instruments, F = 15": (
        partial(endogenous, count=40, strength=0.12),
        {"many-instruments", "weak-instruments"},
    ),
    "invalid instruments": (invalid, {"rejected", "all-rejected"}),
    "one slightly invalid": (
        partial(invalid, trusted=0, doubtful=0.08),
        {"rejected", "all-rejected", "unsettled-weights"},
    ),
}
