"""What a column is called changes no number, and no table."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit.errors import IdentificationError, RedundantColumnWarning


@pytest.fixture
def states():
    rng, n = np.random.default_rng(0), 1200
    data = pd.DataFrame(rng.normal(size=(n, 5)), columns=["z", "z2", "u", "v", "w"])
    data["state"], data["year"] = np.arange(n) % 50, np.arange(n) // 50 % 6
    data["x"] = data.z + data.z2 + data.u + data.v
    data["y"] = data.x + data.u + data.w
    data["capital"], data["south"] = 1.0 * (data.state == 0), 1.0 * (data.state > 35)
    data["union"], data["married"] = 1.0 * (rng.random((2, n)) < 0.3)
    return data


def marked(model, mask):
    return {name for name, chosen in zip(model.param_names, mask, strict=True) if chosen}


@pytest.mark.parametrize(
    "names",
    [
        ["is_union", "is_married", "is_capital", "w", "x", "z", "z2"],
        ["d1", "d2", "d3", "d4", "d5", "d6", "d7"],
        ["C(a)[T.1]", "C(a)[T.2]", "C(a)[T.3]", "log", "a:b", "Intercept", "nan"],
    ],
)
def test_renaming_columns_changes_nothing(states, names):
    def average(data, names):
        *controls, x, z, doubtful = names
        roles = {"controls": controls, "endogenous": [x], "instruments": [z]}
        model = ak.iv_from_columns(data, outcome="y", cluster="state", **roles)
        with warnings.catch_warnings(action="ignore"):
            return model, ak.average_gmm(model, [doubtful])

    plain = ["union", "married", "capital", "w", "x", "z", "z2"]
    _, before = average(states, plain)
    model, after = average(states.rename(columns=dict(zip(plain, names, strict=True))), names)
    assert after.weight == before.weight
    assert_allclose(after.params, before.params, rtol=0)
    assert marked(model, model.dummies) == marked(model, model.lone) == {names[2]}
    assert len(after.notes) == len(before.notes)


@pytest.mark.parametrize(
    ("category", "others"),
    [("state", "union + married"), ("year", "capital + union + south"), ("year", "union")],
)
def test_dummies_made_by_hand_are_a_set_as_those_of_a_formula_are(states, category, others):
    made = pd.get_dummies(states[category], drop_first=True)
    made.columns = ["".join(chr(97 + int(digit)) for digit in str(j)) + "q" for j in made]
    states["union"] *= states["state"] > 5  # so it shares no row with some states' dummies
    by_hand, built = (
        ak.iv(f"y ~ {others} + {terms} + [x ~ z]", states.join(made), cluster="state")
        for terms in (" + ".join(made), f"C({category})")
    )
    assert by_hand.dummies.tolist() == built.dummies.tolist()
    hidden = {"Intercept", *made} if " " in others else set()
    assert marked(by_hand, by_hand.dummies) - {"capital"} == hidden
    assert (
        marked(by_hand, by_hand.lone)
        == marked(built, built.lone)
        == {"capital"} & {*others.split()}
    )


def test_the_intercept_is_known_by_its_values(states):
    data = states.assign(one=1.0, Intercept=states["w"])
    model = ak.iv("y ~ 0 + one + Intercept + capital + I(state == 1)", data, cluster="state")
    assert marked(model, model.dummies) == {"one", "capital", "I(state == 1)"}


def test_a_column_called_intercept_keeps_its_role(states):
    def estimate(x, z):
        data = states.rename(columns={"x": x, "z": z})
        return ak.gmm(ak.iv(f"y ~ w + [{x} ~ {z}]", data, absorb="year")).params.to_numpy()

    def rivals(z):
        data = states.rename(columns={"z": z}).assign(z3=states.z**3, z4=states.z2**3)
        models = (ak.iv(f"y ~ w + [x ~ {each}]", data) for each in (f"{z} + z3", "z2 + z4"))
        with warnings.catch_warnings(action="ignore"):
            return ak.doubly_robust(*models).params

    assert_allclose(estimate("Intercept", "z"), estimate("x", "z"))
    assert_allclose(rivals("Intercept"), rivals("z"))


@pytest.mark.parametrize("controls", ["C(year)", "year + I(year**2)", "w + I(x - w)"])
@pytest.mark.parametrize("endogenous", ["x", "v + x"])
def test_an_endogenous_regressor_that_the_controls_span_is_refused(states, controls, endogenous):
    data = states.assign(x=states["year"] ** 2 + 0.1, size=1 + states["state"])
    with pytest.raises(IdentificationError, match="'x' is endogenous, but collinear"):
        ak.iv(f"y ~ {controls} + [{endogenous} ~ z + z2]", data, weights="size")


def test_an_endogenous_regressor_that_repeats_another_is_dropped(states):
    with pytest.warns(RedundantColumnWarning, match=r"I\(2 \* x\)"):
        assert ak.iv("y ~ [x + I(2 * x) ~ z + z2]", states).param_names == ("Intercept", "x")
