"""Awkward input that every method must meet in the same way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit.errors import AvgkitWarning, IdentificationError

G, H = "y ~ w + [x ~ z1 + z2]", "y ~ w + [x ~ z3 + z4]"
METHODS = {
    "doubly_robust": ak.doubly_robust,
    "multiply_robust": lambda g, h: ak.multiply_robust([g, h]),
    "combine": lambda g, h: ak.combine([g, h]),
    "combine fits": lambda g, h: ak.combine([ak.gmm(g), ak.gmm(h)]),
    "average_fits": lambda g, h: ak.average_fits(ak.gmm(g), ak.gmm(h)),
}
each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")


def as_moments(data, instruments, controls=("w",)):
    """A linear model, written as a moment function without its derivative."""
    data, names = data.assign(Intercept=1.0), ["Intercept", *controls, "x"]
    x, z = (data[each].to_numpy(float) for each in (names, names[:-1] + instruments))
    y = data["y"].to_numpy()

    def func(theta, _):
        return z * (y - x @ theta.to_numpy())[:, None]

    return ak.moments(func, data, start=dict.fromkeys(names, 0.0))


@each_method
def test_rows_that_were_sorted_and_renumbered_are_noticed(iv_data, method):
    renumbered = iv_data.sort_values("y").reset_index(drop=True)
    with pytest.warns(AvgkitWarning) as caught:
        result = method(ak.iv(G, iv_data), ak.iv(H, renumbered))
    assert any("differs between" in str(each.message) for each in caught)
    assert any("differs between" in note for note in result.notes)


@each_method
def test_other_columns_and_types_are_not_taken_for_other_rows(iv_data, method):
    other = iv_data[iv_data.columns[::-1]].astype({"group": float, "kind": "category"})
    result = method(ak.iv(G, iv_data), ak.iv(H, other.drop(columns="z1")))
    assert not any("differs between" in note for note in result.notes)


@each_method
def test_an_exact_nonlinear_fit_is_refused_as_exact(iv_data, method):
    data = iv_data.assign(y=1 + 2 * iv_data["x"])
    with pytest.raises(IdentificationError, match=r"fit (is|may be) exact"):
        method(as_moments(data, ["z1", "z2"]), as_moments(data, ["z3", "z4"]))


def test_a_moment_that_is_fitted_exactly_keeps_its_numerical_derivative(iv_data):
    data = iv_data.assign(lone=1.0 * (iv_data.index == 3))
    linear = ak.gmm(ak.iv("y ~ w + lone + [x ~ z1]", data))
    general = ak.gmm(as_moments(data, ["z1"], ["w", "lone"]))
    assert_allclose(general.params, linear.params, rtol=1e-7)
    assert_allclose(general.std_errors, linear.std_errors, rtol=1e-4)


def test_a_series_that_fits_exactly_says_so(iv_data):
    data = iv_data.assign(y=iv_data["x"] ** 2)
    series, parametric = ak.partially_linear(data, outcome="y", focus="x", series="x", degree=2)
    assert "fit is exact" in series.summary() and "fit is exact" not in parametric.summary()


def test_average_gmm_by_the_papers_formulas(wage_model, mroz):
    data, inv = mroz.dropna(subset="lwage").assign(one=1.0), np.linalg.inv
    x, y, n = data[["one", "exper", "expersq", "educ"]].to_numpy(), data["lwage"].to_numpy(), 428
    z = data[["one", "exper", "expersq", "motheduc", "fatheduc", "huseduc"]].to_numpy()

    def estimate(count, omega):
        slope, weighting = z[:, :count].T @ x / n, inv(omega[:count, :count])
        variance = inv(slope.T @ weighting @ slope)
        return variance @ slope.T @ weighting @ z[:, :count].T @ y / n, variance

    omega = np.cov(z.T * (y - x @ estimate(5, z.T @ z)[0]), ddof=0)
    (safe, first), (bold, second) = estimate(5, omega), estimate(6, omega)
    gain = np.trace(inv(first) @ (first - second))
    weight = gain / (gain + n * (bold - safe) @ inv(first) @ (bold - safe))
    result = ak.average_gmm(wage_model, "huseduc")
    assert_allclose(result.params, safe + weight * (bold - safe), rtol=1e-7)
