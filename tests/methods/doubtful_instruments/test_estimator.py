import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import avgkit as ak
from avgkit.errors import AvgkitWarning, InputError, WeakInstrumentsWarning

DESIGN = ak.designs.DoubtfulInstruments()


@pytest.fixture(scope="module")
def six():
    return ak.iv(DESIGN.formula, DESIGN.sample(d=3, n=20_000))


@pytest.mark.parametrize(
    ("doubtful", "weight", "educ"), [("huseduc", 0.629778, 0.073243), ("educ", 0.290291, 0.074821)]
)
def test_mroz(wage_model, doubtful, weight, educ):
    result = ak.average_gmm(wage_model, doubtful=doubtful)
    assert result.weights["aggressive"] == pytest.approx(weight, abs=1e-6)
    assert result.params["educ"] == pytest.approx(educ, abs=1e-6)
    assert_allclose(result.weights @ result.candidates, result.params)
    assert not result.dominates


@pytest.mark.parametrize(
    ("loss", "weight", "digits"), [("precision", 0.0324, 4), ("identity", 0.159, 3)]
)
def test_wagepan(loss, weight, digits):
    panel = ak.datasets.load("wagepan")
    h, k = np.log(panel["hours"]), panel["lwage"]
    person = pd.DataFrame({"h": h, "h2": h**2, "hk": h * k, "k": k, "k2": k**2}).groupby(
        panel["nr"]
    )
    lags = person.shift(1).add_suffix("_1").join(person.shift(2).add_suffix("_2"))
    changes = person.diff().add_prefix("d")
    data = pd.concat([panel, changes, lags], axis=1).assign(y=person["k"].shift(-1) - k)
    model = ak.iv(f"y ~ C(year) + [{'+'.join(changes)} ~ {'+'.join(lags)}]", data, cluster="nr")
    with pytest.warns(AvgkitWarning, match="545 clusters count for"):  # a few wages are extreme
        result = ak.average_gmm(model, list(changes), loss=loss)
    assert (result.nobs, round(result.weight, digits)) == (2725, weight)


def test_doubting_the_regressor_sets_2sls_against_ols(wage_model, mroz):
    result = ak.average_gmm(wage_model, "educ", cov="homoskedastic")
    ols = ak.gmm(ak.iv("lwage ~ exper + expersq + educ", mroz))
    assert_allclose(result.candidates, [ak.gmm(wage_model, weighting="2sls").params, ols.params])


def test_the_conservative_candidate_is_two_step_gmm(wage_model):
    result, fit = ak.average_gmm(wage_model, "huseduc"), ak.gmm(wage_model)
    assert_allclose(result.candidates.loc["conservative"], fit.params)
    assert result.j_tests["conservative"].stat == pytest.approx(fit.j_test.stat)


def test_nonlinear_route_agrees_with_linear(wage_model, mroz):
    def error(theta, data):
        return data["lwage"] - data.assign(Intercept=1)[theta.index] @ theta

    def trusted(theta, data):
        columns = data.assign(one=1)[["one", "exper", "expersq", "motheduc", "fatheduc"]]
        return columns.mul(error(theta, data), axis=0)

    def doubtful(theta, data):
        return error(theta, data) * data["huseduc"]

    linear = ak.average_gmm(wage_model, "huseduc", first_step="identity")
    general = ak.moments(trusted, mroz, start=dict.fromkeys(wage_model.param_names, 0.0))
    for model in (general, wage_model):
        result = ak.average_gmm(model, doubtful, first_step="identity")
        assert_allclose(result.table(), linear.table(), rtol=1e-5)
        # d is in the same units by either route.
        assert_allclose(result.experiment.risk([2.0]), linear.experiment.risk([2.0]), rtol=1e-6)


def test_rules_follow_their_formulas(six):
    def run(**options):
        return ak.average_gmm(six, DESIGN.doubtful, loss="identity", **options)

    base = run()
    q = base.nobs * np.sum(base.candidates.diff().iloc[1] ** 2)
    saved = -base.nobs * (base.candidate_std_errors**2).sum(axis=1).diff().iloc[1]
    assert base.weight == pytest.approx(saved / (saved + q))
    assert run(rule="james-stein").weight == pytest.approx(
        (saved - 2 * base.experiment.largest) / q
    )
    assert run(rule="james-stein-positive", tau=q / 4).weight == pytest.approx(0.25)
    assert run(rule="james-stein", tau=2 * q).weight == 1
    test = base.j_tests["aggressive"]
    pvalue = stats.chi2.sf(test.stat, 12)
    assert run(rule="pretest-0.10", level=pvalue * 0.9).weight == 1
    assert run(rule="pretest", level=pvalue * 1.1).weight == 0
    assert run(rule="pretest-0.01").weight == (pvalue > 0.01)
    assert base.dominates


def test_the_kinds_of_loss_agree_where_they_should(six):
    def weight(loss):
        return ak.average_gmm(six, DESIGN.doubtful, loss=loss).weight

    assert weight("identity") == pytest.approx(weight(7 * np.eye(6)))
    assert weight(["x2", "x5"]) == pytest.approx(weight(np.diag([0, 1, 0, 0, 1, 0])))
    labelled = pd.DataFrame(np.diag([3.0, 1.0]), ["x5", "x2"], ["x5", "x2"])
    assert weight(labelled) == pytest.approx(weight(np.diag([0, 1, 0, 0, 3, 0])))
    assert weight(["x2"]) != pytest.approx(weight("identity"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rule": "best"}, "no rule 'best'"),
        ({"rule": "james-stein", "tau": -1}, "negative"),
        ({"tau": 1}, "James-Stein rules"),
        ({"level": 0.05}, "pre-test rules"),
        ({"rule": "pretest-5"}, "between 0 and 1"),
        ({"loss": "educ"}, "list of names"),
        ({"loss": ["edu"]}, "Did you mean 'educ'"),
        ({"loss": []}, "no parameter"),
        ({"loss": np.eye(3)}, "shape"),
        ({"loss": -np.eye(4)}, "positive semi-definite"),
    ],
)
def test_bad_options(wage_model, options, cause):
    with pytest.raises(InputError, match=cause):
        ak.average_gmm(wage_model, "huseduc", **options)


def test_names_stay_text(iv_data):
    name = r"<b>$\x_1$</b> 5% & co"
    data = iv_data.rename(columns={"x": name})
    model = ak.iv_from_columns(data, outcome="y", endogenous=[name], instruments=["z1", "z2"])
    result = ak.average_gmm(model, ["z3"])
    assert "&lt;b&gt;<span>$</span>" in result._repr_html_()
    assert r"\$\textbackslash{}x\_1\$" in result.to_latex()
    assert r"5\% \& co" in result.to_latex()
    assert name in result.summary()
    assert result.plot().png().startswith(b"\x89PNG")  # as mathematics, \x would not parse


@pytest.mark.parametrize("options", [{}, {"cov": "homoskedastic"}, {"small_sample": True}], ids=str)
def test_the_anderson_rubin_set_is_the_trusted_models_on_the_common_rows(iv_data, options):
    data = iv_data.assign(z3=iv_data["z3"].where(iv_data.index >= 50) + iv_data["y"])
    result = ak.average_gmm(ak.iv("y ~ w + [x ~ z1 + z2]", data), "z3", **options)
    fit = ak.gmm(ak.iv("y ~ w + [x ~ z1 + z2]", data.dropna()), **options)
    assert_allclose(result.anderson_rubin(0.9).intervals, fit.anderson_rubin(0.9).intervals)


def test_weak_trusted_instruments_bring_the_set(iv_data):
    with pytest.warns(WeakInstrumentsWarning, match="Anderson-Rubin"):
        result = ak.average_gmm(ak.iv("y ~ w + [x ~ group]", iv_data), "z1 + z2")
    assert str(result.anderson_rubin()) in result.notes[0] and "do not hold" in result.notes[0]


def test_only_a_rejection_of_the_trusted_moments_is_a_note(iv_data):
    data = iv_data.assign(y=iv_data["y"] + iv_data["z3"])
    doubted = ak.average_gmm(ak.iv("y ~ w + [x ~ z1]", data), "z3")
    assert doubted.j_tests["aggressive"].pvalue < 1e-6 and not doubted.notes
    (note,) = ak.average_gmm(ak.iv("y ~ w + [x ~ z1 + z3]", data), "z2").notes
    assert "rejects the trusted moments" in note


def test_the_doubtful_moments_count_against_the_clusters(iv_data):
    model = ak.iv("y ~ w + [x ~ z1]", iv_data.assign(g=iv_data.index % 25), cluster="g")
    assert not ak.gmm(model).notes
    with pytest.warns(AvgkitWarning, match="25 clusters are few for 6 moments"):
        ak.average_gmm(model, "z2 + z3 + z4")


def test_a_first_step_without_effect_is_noted(iv_data):
    with pytest.warns(AvgkitWarning, match="first_step has no effect"):
        result = ak.average_gmm(ak.iv("y ~ w + [x ~ z1]", iv_data), "z2", first_step="identity")
    assert [note.kind for note in result.notes] == ["idle-option"]


def test_a_first_step_matrix_weights_the_trusted_moments(wage_model):
    given = np.linalg.inv(wage_model.z.T @ wage_model.z)
    result = ak.average_gmm(wage_model, "huseduc", first_step=given)
    assert_allclose(result.table(), ak.average_gmm(wage_model, "huseduc").table())


def test_small_sample_scales_the_variances_behind_the_weight(iv_data):
    model = ak.iv("y ~ w + [x ~ z1]", iv_data.assign(pair=iv_data.index // 2), absorb="pair")
    with pytest.warns(AvgkitWarning, match="many for 400 rows"):
        plain = ak.average_gmm(model, "z2 + z3")
    small, factor = ak.average_gmm(model, "z2 + z3", small_sample=True), 400 / (400 - 200 - 2)
    assert_allclose(small.candidate_std_errors**2, factor * plain.candidate_std_errors**2)
    odds = [result.weight / (1 - result.weight) for result in (plain, small)]
    assert odds[1] == pytest.approx(factor * odds[0])
    assert small.df == 198 and not small.notes
