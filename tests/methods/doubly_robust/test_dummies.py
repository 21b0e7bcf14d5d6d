"""Dummies that are too many for the clusters give what absorbing them gives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import avgkit as ak

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")


def states(years):
    rng, n = np.random.default_rng(0), 25 * years
    data = pd.DataFrame(
        rng.standard_normal((n, 8)), columns=["z1", "z2", "z3", "z4", "w", "v", "u", "e"]
    )
    data = data.assign(state=np.arange(n) // years, year=np.arange(n) % years)
    data["x"] = data.eval("z1 + z2 + z3 + z4 + u + e * (2 + w + v) / 2")
    data["y"] = data.eval("x + w / 4 + u + sin(year) + cos(state)")
    by_hand = pd.get_dummies(data["year"], prefix="in", drop_first=True, dtype=float)
    return data.join(by_hand).assign(pop=rng.integers(1, 4, n)), " + ".join(by_hand)


def rivals(data, controls, own="", **design):
    formulas = f"y ~ {controls} + [x ~ z1 + z2]", f"y ~ {controls} {own} + [x ~ z3 + z4]"
    return [ak.iv(formula, data, cluster="state", **design) for formula in formulas]


def assert_same(written, absorbed):
    assert_allclose(written.weights, absorbed.weights, atol=1e-6)
    assert_allclose(written.params[absorbed.params.index], absorbed.params, atol=1e-7)
    assert_allclose(written.std_errors[absorbed.params.index], absorbed.std_errors, rtol=1e-5)


@pytest.mark.parametrize("own", ["", "+ v"])  # H has G's equation, or another
@pytest.mark.parametrize(
    ("years", "dummies", "design"),
    [
        (30, "C(year)", {"absorb": "state"}),
        (30, "C(year)", {"absorb": "state", "weights": "pop"}),
        (30, "{by_hand}", {"absorb": "state"}),
        (30, "C(year) + C(state)", {}),
        (21, "C(year)", {"absorb": "state"}),  # too many for F alone
    ],
)
def test_year_dummies_give_what_absorbing_them_gives(years, dummies, design, own):
    data, by_hand = states(years)
    written = rivals(data, f"w + {dummies.format(by_hand=by_hand)}", own, **design)
    absorbed = rivals(data, "w", own, **design | {"absorb": ["state", "year"]})
    assert_same(ak.doubly_robust(*written), ak.doubly_robust(*absorbed))


def test_lewbels_instruments_take_year_dummies_too():
    data, _ = states(30)

    def fit(controls, absorb):
        model = ak.iv(f"y ~ {controls} + [x ~ z1 + z2]", data, cluster="state", absorb=absorb)
        pair = ak.pairs.heteroskedasticity(model, drivers=["w", "v"], generated="given")
        return ak.doubly_robust(*pair)

    # The instruments are built from the controls as each model holds them, so they differ a little.
    written, absorbed = fit("w + v + C(year)", "state"), fit("w + v", ["state", "year"])
    assert abs(written.params["x"] - absorbed.params["x"]) < absorbed.std_errors["x"] / 2


def test_the_constant_is_known_by_its_values():
    data = states(8)[0].assign(one=1.0)
    usual, by_hand = (
        ak.doubly_robust(*ak.pairs.heteroskedasticity(ak.iv(f"y ~ {x} + [x ~ z1 + z2]", data)))
        for x in ("w + v", "0 + one + w + v")
    )
    assert_allclose(by_hand.params, usual.params, rtol=1e-6)
