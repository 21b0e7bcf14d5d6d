"""One made-up study, linear and nonlinear, and every average of it behind one signature."""

from functools import cache

import numpy as np
import pandas as pd

import avgkit as ak

SLOPE = 0.5  # of x
G, H = ["z1", "z2"], ["z3", "z4"]


def draw(n, seed, invalid=0.0, units=100):
    """x is endogenous. ``y`` is linear in it and ``count`` exponential. H may be ``invalid``."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.standard_normal((n, 6)), columns=[*G, *H, "w", "noise"])
    shock = rng.standard_normal(n) + invalid * data["z3"]
    x = 0.3 * data[G + H].sum(axis=1) + 0.3 * shock + 0.3 * rng.standard_normal(n)
    index = SLOPE * x + 0.1 * data["w"]
    return data.assign(
        x=x,
        y=1 + index + 0.5 * shock * np.sqrt(0.5 + 0.5 * data["z1"] ** 2),
        count=np.exp(index + 0.3 * shock),
        row=np.arange(n),
        unit=np.arange(n) % units,
        year=np.arange(n) // units,
        people=rng.integers(1, 4, n),
    )


class Linear:
    """Builds the models. ``options`` are those of `iv`."""

    first_step = None

    def __init__(self, data, controls=("w",), constant=True, **options):
        self.data, self.controls, self.constant, self.options = data, controls, constant, options

    def model(self, instruments):
        formula = f"y ~ {self.constant:d} + {' + '.join(self.controls)} + [x ~ {{}}]"
        return ak.iv(formula.format(" + ".join(instruments)), self.data, **self.options)

    def doubtful(self):
        return H

    def each_instrument(self):
        return self.model(G + H)


class Exponential(Linear):
    """E z (count · exp(−x'θ) − 1) = 0."""

    first_step = "scaled"  # the identity would depend on units

    def _moments(self, instruments):
        data = self.data.assign(one=1.0)
        x, z = (data[names].to_numpy() for names in (["one", *self.controls, "x"], instruments))
        count = data["count"].to_numpy()
        return lambda theta, _: z * (count * np.exp(-x @ theta.to_numpy()) - 1)[:, None]

    def model(self, instruments):
        start = dict.fromkeys(["Intercept", *self.controls, "x"], 0.0)
        func = self._moments(["one", *self.controls, *instruments])
        return ak.moments(func, self.data, start=start, **self.options)

    def doubtful(self):
        return self._moments(H)

    def each_instrument(self):
        return [self.model([name]) for name in G + H]


def _fits(study, **options):
    return (ak.gmm(study.model(names), **options) for names in (G, G + H))


def _with_first_step(average):
    def run(study, **options):
        return average(study, **{"first_step": study.first_step} | options)

    return run


AVERAGES = {
    "average_gmm": _with_first_step(lambda s, **o: ak.average_gmm(s.model(G), s.doubtful(), **o)),
    "doubly_robust": _with_first_step(
        lambda s, **o: ak.doubly_robust(s.model(G), s.model(H), params=["x"], **o)
    ),
    "multiply_robust": _with_first_step(
        lambda s, **o: ak.multiply_robust([s.model(G), s.model(H)], **o)
    ),
    "average_models": lambda s, **o: ak.average_models(s.model(G), ["w"], cov="robust", **o),
    "average_fits": _with_first_step(lambda s, **o: ak.average_fits(*_fits(s, **o))),
    "combine": lambda s, **o: ak.combine(s.each_instrument(), **o),
}


@cache
def answer(result, name="x"):
    """The estimate, and the limits of its 95% interval where the method has one."""
    if hasattr(result, "experiment"):
        interval = result.conf_int(params=name)
    else:
        interval = result.usual_interval()
    return np.r_[result.params[name], [] if interval is None else interval.loc[name]]
