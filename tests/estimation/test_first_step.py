"""A weighting matrix as the first step."""

import numpy as np
import pandas as pd
import pytest
from linearmodels import IVGMM
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit.errors import InputError

FORMULA = "y ~ w + [x ~ z1 + z2 + z3]"
NAMES = ["Intercept", "w", "z1", "z2", "z3"]
MATRIX = np.diag([1.0, 2, 50, 1, 0.1]) + 0.3


def test_it_matches_linearmodels(iv_data):
    data = iv_data.assign(Intercept=1.0)
    other = IVGMM(data["y"], data[NAMES[:2]], data["x"], data[NAMES[2:]])
    fit = ak.gmm(ak.iv(FORMULA, iv_data), center=False, first_step=MATRIX)
    assert_allclose(fit.params, other.fit(initial_weight=MATRIX).params, rtol=1e-9)
    assert abs(fit.params["x"] - other.fit().params["x"]) > 1e-5


def test_labels_are_read_in_any_order_and_for_general_moments(iv_data):
    def func(theta, data):
        error = data["y"] - theta["a"] - theta["w"] * data["w"] - theta["x"] * data["x"]
        return data.assign(Intercept=1.0)[NAMES].mul(error, axis=0)

    labelled = pd.DataFrame(MATRIX, NAMES, NAMES).iloc[::-1, [2, 0, 1, 4, 3]]
    expected = ak.gmm(ak.iv(FORMULA, iv_data), first_step=MATRIX).params
    general = ak.moments(func, iv_data, start={"a": 0, "w": 0, "x": 0})
    for model in (ak.iv(FORMULA, iv_data), general):
        assert_allclose(ak.gmm(model, first_step=labelled).params, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.eye(4), "each of the 5 moments"),
        (np.triu(MATRIX), "symmetric"),
        (-MATRIX, "positive definite"),
        (MATRIX * np.nan, "finite"),
        (pd.DataFrame(MATRIX, columns=list("abcde")), "no row and column for 'Intercept'"),
        ("optimal", "or a weighting matrix"),
    ],
)
def test_bad_matrices(iv_data, matrix, cause):
    with pytest.raises(InputError, match=cause):
        ak.gmm(ak.iv(FORMULA, iv_data), first_step=matrix)
