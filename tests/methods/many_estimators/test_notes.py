"""What `combine` says of its own result."""

import numpy as np
import pandas as pd
import pytest

import avgkit as ak
from avgkit.errors import AvgkitWarning, IdentificationError

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
FORMULA = "y ~ w + [x ~ z1 + z2 + z3 + z4]"


def noted(result, words):
    return [note for note in result.notes if words in note]


def singles(data, **options):
    return [ak.iv(f"y ~ w + [x ~ z{j}]", data, **options) for j in (1, 2, 3, 4)]


def test_a_plain_case_has_no_note(iv_data):
    assert not ak.combine(ak.iv(FORMULA, iv_data)).notes


def test_an_invalid_instrument_is_noted_in_every_form(iv_data):
    data = iv_data.assign(y=iv_data["y"] + 0.6 * iv_data["z4"])
    model = ak.iv(FORMULA, data)
    for result in [
        ak.combine(model),
        ak.combine(model, "equal", residuals="own"),
        ak.combine(model, groups=4),
        ak.combine(singles(data)),
        ak.combine(singles(data), params=["x"]),
        ak.combine([model], params=["x"]),
    ]:
        assert noted(result, "The J test rejects")
    assert "J test: " in ak.combine(model).summary()


def test_estimators_that_move_together_but_aim_apart_are_noted(iv_data):
    data = iv_data.assign(shifted=iv_data["y"] + 0.3 * iv_data["x"])
    models = [ak.iv(f"{outcome} ~ w + [x ~ z1]", data) for outcome in ("y", "shifted")]
    assert noted(ak.combine(models, params="x"), "The J test rejects")
    assert not noted(ak.combine(models[:1] * 2, params="x"), "The J test rejects")


def test_instruments_that_look_strong_alone_are_jointly_weak():
    rng, names = np.random.default_rng(0), [f"z{j}" for j in range(25)]
    common, error, rest = rng.standard_normal((3, 1000))
    data = pd.DataFrame(common[:, None] + 0.3 * rng.standard_normal((1000, 25)), columns=names)
    data["x"] = 0.19 * common + 0.8 * error + 0.6 * rest
    data["y"] = data["x"] + error
    model = ak.iv(f"y ~ [x ~ {' + '.join(names)}]", data)
    weak = noted(ak.gmm(model, center=False), "Anderson-Rubin")
    for result in [ak.combine(model), ak.combine([ak.iv(f"y ~ [x ~ {z}]", data) for z in names])]:
        assert (result.diagnostics["first-stage F"] > 10).all()
        assert weak and noted(result, "Weak instruments") == weak
    assert not noted(ak.combine(model, best=1, screen="first-stage"), "Weak instruments")


def test_moments_that_are_many_for_the_clusters(iv_data):
    data = iv_data.assign(group=np.arange(400) % 18)
    assert noted(ak.combine(ak.iv(FORMULA, data, cluster="group")), "18 clusters are few")
    assert noted(ak.combine(singles(data, cluster="group"), params="x"), "18 clusters are few")
    assert not ak.combine(ak.iv(FORMULA, iv_data, cluster="group")).notes
    three = ak.combine(
        ak.iv(FORMULA, data.assign(group=data["group"] % 3), cluster="group"), "equal"
    )
    with pytest.raises(IdentificationError, match="no J test"):
        _ = three.j_test
    assert "J test: not available" in three.summary() and "J statistic" not in three.to_latex()


def test_an_option_with_no_effect_is_noted(iv_data):
    model, fits = ak.iv(FORMULA, iv_data), list(map(ak.gmm, singles(iv_data)))
    for items, fixed, idle in [
        (model, {}, {"screen": "first-stage"}),
        (model, {"weights": "equal"}, {"first_step": "identity"}),
        (model, {"residuals": "own"}, {"first_step": "identity"}),
        (model, {"cov": "homoskedastic"}, {"first_step": "identity"}),
        (fits, {"params": ["x"]}, {"first_step": "identity"}),
        (fits, {"params": ["x"]}, {"smooth": False}),
    ]:
        with pytest.warns(AvgkitWarning, match=f"{next(iter(idle))}=.* has no effect"):
            result = ak.combine(items, **fixed, **idle)
        assert noted(result, "no effect")
        assert result.params.equals(ak.combine(items, **fixed).params)
    used = ak.combine(model, screen="first-stage", best=3, first_step="identity")
    assert not noted(used, "no effect")


def test_the_table_for_a_paper(iv_data):
    result = ak.combine(ak.iv(FORMULA, iv_data))
    table = result.paper_table().frame()
    assert np.allclose(table.loc["Weight in the average"][:4], result.shares["x"])
    assert np.allclose(table.loc["Effective F, x"][:4], result.diagnostics["first-stage F"])
    assert np.allclose(table.loc["x (std. error)"][:4], result.candidate_std_errors["x"])
    assert table.loc["J statistic", "average"] == result.j_test.stat
    assert table.loc["First-stage F, x", "average"] == result.first_stage["f_stat"]["x"]
    assert result.outcome == "y"
