"""Results to explore, for the tests and the benchmark."""

import numpy as np
import pandas as pd

import avgkit as ak

SCHOOLING = "lwage ~ exper + expersq + [educ ~ motheduc + fatheduc]"


def working_women():
    return ak.datasets.load("mroz").dropna(subset=["lwage"])


def mroz(doubtful="huseduc", **options):
    return ak.average_gmm(ak.iv(SCHOOLING, working_women()), doubtful, **options)


def two_fits(**options):
    """GMM against least squares. Neither is efficient, and the weight is clipped."""
    data = working_women()
    least_squares = ak.gmm(ak.iv("lwage ~ exper + expersq + educ", data))
    return ak.average_fits(ak.gmm(ak.iv(SCHOOLING, data)), least_squares, **options)


def published(restricted=0.2, name="effect"):
    return ak.average_published({name: 0.5}, {name: restricted}, [[0.04, 0.008], [0.008, 0.01]])


def nonlinear():
    def moments_of(*instruments):
        def moments(theta, data):
            error = np.exp(data["lwage"] - theta["level"] - theta["return"] * data["educ"]) - 1
            return data[list(instruments)].mul(error, axis=0)

        return moments

    trusted, start = moments_of("one", "motheduc", "fatheduc"), {"level": 0.0, "return": 0.1}
    model = ak.moments(trusted, working_women().assign(one=1.0), start=start)
    return ak.average_gmm(model, moments_of("huseduc", "exper"))


def wide(rows=3000, **options):
    """30 coefficients, of which 10 are endogenous, and 10 doubtful instruments."""
    rng = np.random.default_rng(0)
    c, z, w, v, u = (rng.standard_normal((rows, count)) for count in (19, 12, 10, 10, 1))
    x = z[:, :10] * np.linspace(0.4, 0.9, 10) + w @ rng.normal(0, 0.25, (10, 10)) + u / 2 + v
    parts = {"c": c, "z": z, "w": w + 1.2 * u / np.sqrt(rows), "x": x}
    tables = {name: pd.DataFrame(values).add_prefix(name) for name, values in parts.items()}
    outcome = x.sum(axis=1) + u[:, 0] * (1 + 0.3 * np.abs(c[:, 0]))
    model = ak.iv_from_columns(
        pd.concat(tables.values(), axis=1).assign(y=outcome),
        outcome="y",
        endogenous=list(tables["x"]),
        controls=list(tables["c"]),
        instruments=list(tables["z"]),
    )
    return ak.average_gmm(model, list(tables["w"]), **options)
