"""`adapt` on published numbers and on data, its intervals, and what it refuses."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import avgkit as ak
from avgkit.errors import AvgkitError, AvgkitWarning, InputError, WeakInstrumentsWarning

# Estimates, standard errors and covariance, as MissAdapt gives them.
NEWSPAPERS = 0.43, 0.26, 0.14, 0.09, 0.7236 * 0.14 * 0.09
HOSPITAL = 2217.2312, 2408.8413, 257.3961, 220.6057, 211.4772**2
CARS = 52.94609, 33.52740, 2.539776, 1.811236, 1.811236**2


def published(safe, restricted, error, other_error, covariance):
    cov = [[error**2, covariance], [covariance, other_error**2]]
    return ak.average_published([safe], [restricted], cov)


@pytest.mark.parametrize(
    ("numbers", "statistic", "estimates", "threshold", "regrets"),
    [
        (NEWSPAPERS, -1.7474, (0.3606, 0.3564), 0.6443, (1.4609, 1.4417, 2.185, 2.453)),
        (HOSPITAL, 1.2005, (2286.89, 2302.15), 0.5164, (1.1539, 1.1464, 1.6816, 1.3787)),
        (CARS, -10.907, (51.889, 51.587), 0.5939, (1.3384, 1.3236, 2.0676, 1.9663)),
    ],
)
def test_published_applications(numbers, statistic, estimates, threshold, regrets):
    soft, best = (ak.adapt(published(*numbers), rule=rule) for rule in ("soft", "adaptive"))
    assert soft.statistic == pytest.approx(statistic, abs=1e-3)
    assert soft.threshold == pytest.approx(threshold, abs=2e-4)
    assert soft.estimate == pytest.approx(estimates[0], abs=5e-4 * numbers[2])
    assert best.estimate == pytest.approx(estimates[1], abs=0.02 * numbers[2])
    others = soft.comparison.loc[["pre-test", "safe"], "worst regret"]
    assert (soft.regret, best.regret, *others) == pytest.approx(regrets, rel=3e-4)
    assert best.threshold is None
    assert 0 <= best.duality_gap < 3e-4


@pytest.mark.parametrize(("rule", "critical"), [("soft", 1.742), ("adaptive", 1.736)])
def test_the_bound_is_in_the_parameter_s_units(rule, critical):
    found = ak.adapt(published(*NEWSPAPERS), rule=rule)
    low, high = found.conf_int(bias_bound=found.difference_std_error).loc["b1"]
    assert (high + low) / 2 == pytest.approx(found.estimate)
    assert (high - low) / 2 / 0.14 == pytest.approx(critical, abs=2e-3)


@pytest.mark.parametrize("rule", ["soft", "adaptive"])
@pytest.mark.parametrize("bound", [0, 1, 3, None])
def test_intervals_cover_and_are_no_longer_than_they_must_be(rule, bound):
    """Both estimates are drawn, and each bias up to the bound is tried."""
    found, draws = ak.adapt(published(0, 0, 1, 0.6, 0.3), rule=rule), 20_000
    unit = np.sqrt(1 + 0.36 - 0.6)
    half = found.conf_int(0.9, bias_bound=bound and bound * unit).iloc[0]["upper"]
    rng = np.random.default_rng(0)
    safe, other = rng.multivariate_normal([0, 0], [[1, 0.3], [0.3, 0.36]], draws).T
    knots = np.linspace(-40, 40, 4001)
    moves = found.chosen.move(knots)
    coverage, risks = [], []
    biases = [0, 2, 5, 12, 30] if bound is None else np.linspace(0, bound, 4)
    for bias in biases:
        errors = safe + np.interp((other - safe) / unit + bias, knots, moves)
        coverage.append(np.mean(np.abs(errors) <= half))
        risks.append(np.mean(errors**2))
    assert min(coverage) == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / draws))
    assert risks == pytest.approx(found.risk(biases).iloc[:, -2], rel=3 * np.sqrt(3 / draws))


def test_intervals_cover_from_data():
    covered = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        z, doubtful, u, v = rng.normal(size=(4, 400))
        x = 0.6 * z + doubtful + 0.5 * u + v
        data = pd.DataFrame({"z": z, "d": doubtful, "x": x})
        data["y"] = x + u + 0.15 * doubtful  # a bias of about 0.11, or 1.5 standard errors
        model = ak.iv_from_columns(data, outcome="y", endogenous="x", instruments="z")
        found = ak.adapt(ak.average_gmm(model, ["d"]), "x")
        limits = [found.conf_int(0.8, bias_bound=bound).iloc[0] for bound in (0.12, None)]
        covered.append([low <= 1 <= high for low, high in limits])
    assert np.mean(covered, axis=0) == pytest.approx(0.8, abs=3 * np.sqrt(0.16 / 150))


def test_every_kind_of_pair_gives_its_own_covariance(mroz, wage_model):
    gmm = ak.average_gmm(wage_model, "huseduc", rule="pretest-0.10", loss=["exper"])
    errors = gmm.candidate_std_errors["educ"]
    ols = ak.gmm(ak.iv("lwage ~ exper + expersq + educ", mroz))
    fits = ak.average_fits(ak.gmm(wage_model), ols)
    cross = fits.joint_cov.loc[("robust", "educ"), ("restricted", "educ")]
    for result, covariance in [(gmm, errors.iloc[1] ** 2), (fits, cross)]:
        numbers = published(
            *result.candidates["educ"], *result.candidate_std_errors["educ"], covariance
        )
        table = ak.adapt(result, "educ").comparison
        assert table.to_numpy() == pytest.approx(ak.adapt(numbers).comparison.to_numpy(), rel=1e-5)
        assert table.loc["optimal weight", "estimate"] == pytest.approx(numbers.params.iloc[0])


@settings(max_examples=20)
@given(st.floats(-1e3, 1e3), st.integers(-12, 12), st.sampled_from([-1, 1]))
def test_the_answer_follows_the_units(shift, power, sign):
    scale, (safe, other, error, other_error, cov) = 10.0**power, NEWSPAPERS
    estimates = sign * scale * (np.array([safe, other]) + shift)
    moved = ak.adapt(published(*estimates, scale * error, scale * other_error, scale**2 * cov))
    plain = ak.adapt(published(*NEWSPAPERS))
    assert moved.estimate / (sign * scale) - shift == pytest.approx(plain.estimate, abs=1e-6)
    assert (moved.weight, moved.regret) == pytest.approx((plain.weight, plain.regret), rel=1e-5)


@pytest.mark.parametrize("rule", ["soft", "adaptive"])
def test_the_edges(rule):
    same = ak.adapt(published(3, 3, 1, 0.6, 0.36), rule=rule)
    assert same.estimate == 3
    assert 0.3 < same.weight <= 1 + 1e-9
    with pytest.warns(AvgkitWarning, match="4 times the variance"):
        pure_noise = ak.adapt(published(3, 5, 1, 2, 1), rule=rule)  # in the difference
    for found in (pure_noise, ak.adapt(published(3, 5, 1, 0.6, 0.36), rule=rule, max_risk=1)):
        assert (found.estimate, found.weight, found.max_risk) == (3, 0, 1)
        assert found.conf_int().iloc[0].tolist() == pytest.approx([1.040036, 4.959964], abs=1e-5)
        assert "is the safe estimate's" in str(found)
    independent = ak.adapt(published(0, 0.01, 1, 1, 0), rule=rule)
    assert 0 < independent.weight <= 0.5 + 1e-9
    with pytest.warns(AvgkitWarning, match="4 times the variance"):
        backwards = ak.adapt(published(0, 1, 1, 2, 1.5), rule=rule)
    assert backwards.estimate < 0
    assert [note.kind for note in backwards.notes] == ["swapped", "remark"]


def test_estimators_that_barely_differ():
    found = ak.adapt(published(0, 1e-5, 1, np.sqrt(1 - 1e-5 + 1e-10), 1 - 0.5e-5))
    assert found.comparison.loc["optimal weight", "worst risk"] == pytest.approx(1, abs=1e-4)
    assert "outside the two estimates" in found.notes[-1]


@pytest.mark.parametrize(
    ("numbers", "cause"),
    [
        ((1, 1, 1, 1, 1), "never differ"),
        ((1, 2, 1, 0.5, 0.5), "perfectly correlated"),
        ((1, 2, 1, 0.5, -0.5), "perfectly correlated"),
        ((1, 2, 1, 0, 0), "constant"),
        ((1, 2, 1, 0.5, 0.6), "positive semi-definite"),
    ],
)
def test_degenerate_pairs_are_refused(numbers, cause):
    with pytest.raises(AvgkitError, match=cause):
        ak.adapt(published(*numbers))


def test_a_parameter_that_the_restriction_leaves_alone_is_refused():
    cov = np.block([[np.eye(2), np.diag([1, 0.5])], [np.diag([1, 0.5])] * 2])
    result = ak.average_published([1, 2], [1, 3], cov)
    assert 2 < ak.adapt(result, "b2").estimate < 3
    with pytest.raises(AvgkitError, match="'b1' has no sampling variance"):
        ak.adapt(result, "b1")


def test_bad_arguments(wage_model):
    result = ak.average_gmm(wage_model, "huseduc")
    for arguments, options, cause in [
        ((ak.gmm(wage_model), "educ"), {}, "not GMMFit"),
        ((result,), {}, "Name one of"),
        ((result, ["educ", "exper"]), {}, "one parameter at a time"),
        ((result, "edu"), {}, "Did you mean 'educ'"),
        ((result, "educ"), {"rule": "hard"}, "rule must be"),
        ((result, "educ"), {"max_risk": 0.2}, "at least 1"),
        ((result, "educ"), {"max_risk": np.nan}, "at least 1"),
    ]:
        with pytest.raises(InputError, match=cause):
            ak.adapt(*arguments, **options)
    for bound in (-1, np.nan, "1", True):
        with pytest.raises(InputError, match="bias_bound"):
            ak.adapt(result, "educ").conf_int(bias_bound=bound)


def test_a_cap_too_tight_to_certify_holds_and_warns():
    with pytest.warns(AvgkitWarning, match="cannot be certified"):
        found = ak.adapt(published(*NEWSPAPERS), rule="adaptive", max_risk=1.0005)
    assert 1 < found.max_risk <= 1.0005


def test_weak_instruments_void_the_guarantees(mroz):
    with pytest.warns(WeakInstrumentsWarning):
        result = ak.average_gmm(ak.iv("lwage ~ exper + [educ ~ age]", mroz), "huseduc")
    with pytest.warns(WeakInstrumentsWarning, match="do not hold"):
        assert "first-stage F" in " ".join(ak.adapt(result, "educ").notes)


def test_the_summary_and_the_plot_keep_a_name_as_text():
    name = r"<b>$\frac$"
    found = ak.adapt(ak.average_published({name: 1}, {name: 2}, [[1, 0.5], [0.5, 0.5]]))
    assert "longer than the safe estimate's" in " ".join(str(found).split())
    assert "<b>$" not in found._repr_html_()
    canvas = found.plot()
    assert canvas.export("svg")
    drawn = [line.get_ydata() for line in canvas.panels[0].axes.lines]
    assert np.transpose(drawn) == pytest.approx(found.risk().to_numpy())


def test_importing_avgkit_solves_nothing():
    code = (
        "import avgkit; from avgkit.methods.one_coefficient.oracle import _margins;"
        "print(_margins.cache_info().misses)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "0"
