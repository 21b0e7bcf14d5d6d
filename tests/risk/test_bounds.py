"""The range of the risk, for the loss and for each coefficient, and the sentences about it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit.errors import InputError
from avgkit.risk import LimitExperiment, Rule
from avgkit.risk.bounds import risk_range
from avgkit.risk.excess import rule_excess
from tests.risk.test_limit import assert_close_to_mean, random_case

DESIGN = ak.designs.DoubtfulInstruments()


@pytest.fixture(scope="module")
def six():
    return ak.iv(DESIGN.formula, DESIGN.sample(d=0, n=20_000))


@pytest.mark.parametrize("seed", range(6))
def test_one_coefficients_risk_agrees_with_brute_force(seed):
    limit, factor, loss, bias, rng = random_case(seed)
    safe, restricted = np.hsplit(rng.standard_normal((200_000, len(factor))) @ factor.T, 2)
    gap = restricted + bias - safe
    q = np.vecdot(gap @ loss, gap)
    hausman = np.vecdot(gap @ np.linalg.inv(limit.loading @ limit.loading.T), gap)
    facts = {"gain": limit.gain, "noise": limit.noise, "largest": limit.largest}
    for rule in (Rule("optimal"), Rule("james-stein", limit.noise / 2), Rule("pretest-0.10")):
        w = rule.weight(**facts, distance=q, j_stat=hausman, j_df=len(bias))
        draws = ((safe[:, 0] + w * gap[:, 0]) ** 2 - safe[:, 0] ** 2) / limit.variance[0, 0]
        excess = rule_excess(limit, limit.means(bias), rule, limit.score_of(0))[0]
        quasi_random = rule.kind == "james-stein" or limit.gain > limit.noise
        assert_close_to_mean(excess / limit.variance[0, 0], draws, 0.002 * quasi_random)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("name", ["optimal", "pretest-0.10"])
def test_no_misspecification_escapes_the_range(seed, name):
    limit, _, _, bias, rng = random_case(seed)
    sizes = np.exp(rng.uniform(-1, 4, (1500, 1)) + rng.uniform(-2, 0, (1500, len(bias))))
    means = sizes * rng.standard_normal(sizes.shape)
    for j, score in [(None, limit.score), (0, limit.score_of(0))]:
        found = risk_range(limit, Rule(name), j)
        risks = 1 + rule_excess(limit, means, Rule(name), score) / score.baseline
        assert found.best - 1e-6 <= risks.min() and risks.max() <= found.worst + 1e-6


@pytest.mark.parametrize("small", [1e-2, 1e-3, 1e-5])
def test_the_range_holds_when_the_difference_is_nearly_singular(small):
    safe, gap = np.eye(3)[:2], np.array([[-0.6, 0.6, 0], [0, 0, small]])
    bold = safe + gap
    limit = LimitExperiment.from_covariances(safe @ safe.T, bold @ bold.T, safe @ bold.T, np.eye(2))
    grid = np.stack(np.meshgrid(np.linspace(-4, 4, 161), np.linspace(0, 2, 41)), -1).reshape(-1, 2)
    risks, found = limit.risk(grid), limit.risk_range()
    assert (found.best, found.worst) == pytest.approx((risks.min(), risks.max()), abs=1e-4)
    assert found.worst > 1.09


def test_with_one_doubtful_moment_the_range_is_a_formula(wage_model):
    for loss in ("precision", "identity", ["educ"]):
        result = ak.average_gmm(wage_model, "huseduc", loss=loss)
        safe, bold = result.candidate_std_errors.to_numpy() ** 2
        expected = 1 + np.outer(1 - bold / safe, [-0.533, 0.2518])
        assert_allclose(result.risk_by_param(), expected, atol=2e-4)
    assert result.risk_by_param("educ").round(2).to_dict("index") == {
        "educ": {"best": 0.69, "worst": 1.15}
    }


def test_dominance_of_the_sum_hides_a_loss_on_each_coefficient(six):
    result = ak.average_gmm(six, DESIGN.doubtful)
    assert result.risk_range.worst == 1
    assert_allclose(result.risk_by_param()["worst"], 1.57, atol=0.01)
    assert "summed over all 6 coefficients" in str(result.risk_range)
    assert "not for each" in str(result.risk_range) and "not for each" in result.summary()
    assert "in x1, at worst 56% more; dominance is not" in str(result.risk_range_of("x1"))


def test_a_coefficient_outside_the_loss_can_lose_without_limit(six):
    result = ak.average_gmm(six, DESIGN.doubtful, loss=["x1", "x2"])
    assert list(np.isinf(result.risk_by_param()["worst"])) == [False] * 2 + [True] * 4
    assert "summed over x1 and x2" in str(result.risk_range)
    assert "without limit" in str(result.risk_range_of("x3"))
    with pytest.raises(InputError, match="no parameter 'x9'"):
        result.risk_by_param("x9")


@pytest.mark.parametrize(
    "options", [{"rule": "pretest-0.01"}, {"rule": "james-stein", "tau": 30}], ids=str
)
def test_a_rule_that_can_lose_claims_no_dominance(six, options):
    result = ak.average_gmm(six, DESIGN.doubtful, **options)
    assert result.experiment.dominates and result.risk_range.worst > 1.1
    assert not result.dominates and not result.risk_range.guaranteed
    assert "holds" not in result.summary()


def test_the_james_stein_guarantee_is_true_up_to_its_edge():
    limit = LimitExperiment.from_covariances(np.eye(4), *np.zeros((2, 4, 4)), np.eye(4))
    inside, outside = (Rule("james-stein", tau) for tau in (4, 5))
    assert limit.risk_range(inside).guaranteed and not limit.risk_range(outside).guaranteed
    biases = np.outer(np.arange(12), np.eye(4)[0])
    assert limit.risk(biases, inside).max() < 1.002 < limit.risk(biases, outside).max()


def test_options_beside_a_rule_are_refused(wage_model):
    for rule, option in [("james-stein", {"tau": 2}), ("pretest-0.10", {"level": 0.5})]:
        with pytest.raises(InputError, match="no effect beside a Rule"):
            ak.average_gmm(wage_model, "huseduc", rule=Rule.of(rule), **option)
    with pytest.raises(InputError, match="belongs to"):
        Rule("optimal", tau=2)
    assert ak.average_gmm(wage_model, "huseduc", rule=Rule("pretest-0.10")).weight == 1
