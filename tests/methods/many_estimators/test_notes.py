"""What `combine` says of its own result."""

import warnings

import numpy as np
import pandas as pd
import pytest

import avgkit as ak
from avgkit.errors import AvgkitWarning, IdentificationError
from tests.methods.averages import draw

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
FORMULA = "y ~ w + [x ~ z1 + z2 + z3 + z4]"


def noted(result, kind):
    return [note for note in result.notes if note.kind == kind]


def doubts(result):
    return [note.kind for note in result.notes if note.doubts]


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
        assert noted(result, "rejected")
    assert "J test: " in ak.combine(model).summary()


def test_estimators_that_move_together_but_aim_apart_are_noted(iv_data):
    data = iv_data.assign(shifted=iv_data["y"] + 0.3 * iv_data["x"])
    models = [ak.iv(f"{outcome} ~ w + [x ~ z1]", data) for outcome in ("y", "shifted")]
    assert noted(ak.combine(models, params="x"), "rejected")
    assert not noted(ak.combine(models[:1] * 2, params="x"), "rejected")


def test_instruments_that_look_strong_alone_are_jointly_weak():
    rng, names = np.random.default_rng(0), [f"z{j}" for j in range(25)]
    common, error, rest = rng.standard_normal((3, 1000))
    data = pd.DataFrame(common[:, None] + 0.3 * rng.standard_normal((1000, 25)), columns=names)
    data["x"] = 0.19 * common + 0.8 * error + 0.6 * rest
    data["y"] = data["x"] + error
    model = ak.iv(f"y ~ [x ~ {' + '.join(names)}]", data)
    weak = noted(ak.gmm(model, center=False), "weak-instruments")
    for result in [ak.combine(model), ak.combine([ak.iv(f"y ~ [x ~ {z}]", data) for z in names])]:
        assert (result.diagnostics["first-stage F"] > 10).all()
        assert weak and noted(result, "weak-instruments") == weak
    assert not noted(ak.combine(model, best=1, screen="first-stage"), "weak-instruments")


def test_moments_that_are_many_for_the_clusters(iv_data):
    data = iv_data.assign(group=np.arange(400) % 18)
    assert noted(ak.combine(ak.iv(FORMULA, data, cluster="group")), "few-clusters")
    assert noted(ak.combine(singles(data, cluster="group"), params="x"), "few-clusters")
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
        assert noted(result, "idle-option")
        assert result.params.equals(ak.combine(items, **fixed).params)
    used = ak.combine(model, screen="first-stage", best=3, first_step="identity")
    assert not noted(used, "idle-option")


def in_every_form(data, instruments, options=None, **design):
    """One model, a list of them, their fits, and both of those fitted one by one."""

    def model(names):
        roles = {"outcome": "y", "endogenous": ["x"], "instruments": names}
        return ak.iv_from_columns(data, **roles, **design)

    models = [model([name]) for name in instruments]
    fits, options = [ak.gmm(each) for each in models], options or {}
    yield ak.combine(model(instruments), **options)
    for items in (models, fits):
        yield ak.combine(items, **options)
        yield ak.combine(items, params="x", **options)


def test_skewed_instruments_are_noted_in_every_form():
    rng = np.random.default_rng(0)
    z = np.exp(0.7 * (rng.standard_normal((400, 1)) + rng.standard_normal((400, 20))))
    error, rest = rng.standard_normal((2, 400))
    x, data = z.mean(axis=1) + 0.5 * error + rest, pd.DataFrame(z).add_prefix("z")
    for result in in_every_form(data.assign(x=x, y=x + error * z.mean(axis=1)), list(data)):
        assert len(noted(result, "dominant-rows")) == 1


@pytest.fixture
def reform():
    """Of 50 states, one has a reform. The instrument z varies in all of them."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"state": np.arange(1000) // 20, "year": np.arange(1000) % 20})
    data["reform"] = 1.0 * ((data["state"] == 0) & (data["year"] >= 10))
    data["z"], error, rest = rng.standard_normal((3, 1000))
    data["x"] = 4 * data["reform"] + data["z"] + 0.5 * error + rest
    return data.assign(y=data["x"] + error)


@pytest.mark.parametrize("weights", ["optimal", "equal"])
def test_an_estimator_that_rests_on_one_cluster_is_noted_in_every_form(reform, weights):
    design, options = {"absorb": ["state", "year"], "cluster": "state"}, {"small_sample": True}
    for result in in_every_form(reform, ["z", "reform"], options | {"weights": weights}, **design):
        (note,) = noted(result, "few-clusters")
        assert "small_sample" not in note and "weighting" not in note
    screened = ak.combine(ak.iv("y ~ [x ~ z + reform]", reform, **design), [1, 0], **options)
    assert not noted(screened, "few-clusters")


def test_an_estimator_with_no_variance_across_clusters_is_named(reform):
    model = ak.iv("y ~ [x ~ z + reform]", reform, absorb="state", cluster="state")
    with pytest.raises(IdentificationError, match="clusters give 'reform' no variance"):
        ak.combine(model, "inverse-variance", residuals="own")


def test_the_effective_number_of_clusters_is_gmm_s(iv_data):
    data = iv_data.assign(group=np.maximum(np.arange(400) // 4 - 40, 0))  # one has 41% of the rows
    model = ak.iv(FORMULA, data, cluster="group")
    assert ak.combine(model).effective_clusters == ak.gmm(model).effective_clusters < 10
    jumps = [
        ak.moments(lambda t, d, c=c: (d[c] <= t["a"]) - 0.5, data, start={"a": 0}, cluster="group")
        for c in ("z1", "z2")
    ]
    for result in [
        *in_every_form(data, ["z1", "z2"], cluster="group"),
        ak.combine(jumps, smooth=False),
    ]:
        assert len(noted(result, "few-clusters")) == 1
        assert f"Effective number of clusters: {result.effective_clusters:.1f}" in result.summary()


def test_a_weak_estimator_doubts_the_answer_only_if_the_weights_pass_it_on():
    data, instruments = draw(1000, seed=0), ["z1", "z2", "noise"]
    for weights, passed_on in [
        ("optimal", False),
        ("inverse-variance", False),
        ([0.5, 0.5, 0], False),
        ("equal", True),
        ([0.4, 0.4, 0.2], True),
    ]:
        for result in in_every_form(data, instruments, {"weights": weights}):
            (note,) = noted(result, "weak-instruments") + noted(result, "weak-alone")
            assert note.doubts == passed_on
            assert ("min_t" in note.advice) == (weights == "equal")


def test_each_thing_is_said_and_warned_of_once(iv_data):
    models = singles(iv_data.assign(group=np.arange(400) % 12), cluster="group")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ak.combine(models, "inverse-variance", params="x")
    assert [note.kind for note in result.notes] == ["few-clusters"] and len(caught) == 1


def test_what_the_fits_allowed_for_is_asked_for_until_it_is_given(iv_data):
    fits = [ak.gmm(model, cov="hac", small_sample=True) for model in singles(iv_data)]
    for params in (None, "x"):
        plain = ak.combine(fits, params=params)
        assert [note.kind for note in plain.notes] == ["ignored-lags", "idle-option"]
        assert not ak.combine(fits, params=params, cov="hac", small_sample=True).notes


def test_ordinary_data_are_seldom_doubted():
    """At one in ten, more than 8 of 40 samples would be doubted once in 65 times."""
    results = [ak.combine(ak.iv(FORMULA, draw(500, j), cluster="unit")) for j in range(25)]
    results += [ak.combine(singles(draw(500, j)), params="x") for j in range(25, 40)]
    assert sum(bool(doubts(result)) for result in results) <= 8


def test_the_table_for_a_paper(iv_data):
    result = ak.combine(ak.iv(FORMULA, iv_data))
    table = result.paper_table().frame()
    assert np.allclose(table.loc["Weight in the average"][:4], result.shares["x"])
    assert np.allclose(table.loc["Effective F, x"][:4], result.diagnostics["first-stage F"])
    assert np.allclose(table.loc["x (std. error)"][:4], result.candidate_std_errors["x"])
    assert table.loc["J statistic", "average"] == result.j_test.stat
    assert table.loc["First-stage F, x", "average"] == result.first_stage["f_stat"]["x"]
    assert result.outcome == "y"
