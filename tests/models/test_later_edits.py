"""A model keeps the data as they were when it was made."""

import numpy as np
import pandas as pd
import pytest

import avgkit as ak


def residual(theta, data):
    error = data["y"] - theta["a"] - theta["b"] * data["x"]
    return np.column_stack([error, error * data["z1"], error * data["z2"]])


def test_editing_the_frame_moves_no_estimate(iv_data):
    linear = ak.iv("y ~ w + [x ~ z1 + z2]", iv_data)
    general = ak.moments(residual, iv_data, start={"a": 0.0, "b": 0.0})

    def estimates():
        return pd.concat([ak.average_gmm(linear, "z3").params, ak.gmm(general).params])

    before = estimates()
    iv_data.loc[iv_data["z3"] > 0, "z3"] = 0.0
    iv_data.loc[:, "y"] *= 100
    iv_data.iloc[:50, iv_data.columns.get_loc("x")] = 0.0
    pd.testing.assert_series_equal(estimates(), before)


@pytest.mark.parametrize(
    "term", ["array", "series", "I(array)", "I(table.w)", "I(w > limits[0])", "scaled(w)"]
)
def test_editing_what_a_formula_read_moves_no_estimate(iv_data, term):
    array, series, table = iv_data["w"].to_numpy(copy=True), iv_data["w"].copy(), iv_data.copy()
    limits = [0.0]

    def scaled(column):
        return column * array

    model = ak.iv(f"y ~ {term} + [x ~ z1 + z2]", iv_data)
    before = ak.average_gmm(model, "z3").params
    array[:99], series.iloc[:99], table.loc[:99, "w"], limits[0] = 0.0, 0.0, 0.0, 1.0
    pd.testing.assert_series_equal(ak.average_gmm(model, "z3").params, before)
