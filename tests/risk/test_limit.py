"""The limit experiment against published values, brute force and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from avgkit.designs import DoubtfulInstruments
from avgkit.errors import InputError
from avgkit.risk import LimitExperiment, Rule

D = [0, 1, 2, 3, 5, 10]
DRAWS = 400_000


def stein(k):
    return LimitExperiment.from_covariances(np.eye(k), *np.zeros((2, k, k)), np.eye(k))


def random_case(seed):
    """A joint covariance with no efficiency in it, a loss that may be singular, and a bias."""
    rng = np.random.default_rng(seed)
    p = rng.integers(1, 6)
    factor = rng.standard_normal((2 * p, 2 * p))
    factor[p:] = rng.uniform(-0.3, 0.9) * factor[:p] + rng.uniform(0.1, 0.8) * factor[p:]
    half = rng.standard_normal((p, rng.integers(1, p + 1)))
    joint, loss = factor @ factor.T, half @ half.T
    limit = LimitExperiment.from_covariances(joint[:p, :p], joint[p:, p:], joint[:p, p:], loss)
    return limit, factor, loss, rng.standard_normal(p) * rng.uniform(0, 3), rng


def assert_close_to_mean(value, draws, slack=0.0):
    assert abs(value - draws.mean()) <= 4 * draws.std() / np.sqrt(len(draws)) + slack + 1e-12


def test_model_1():
    design = DoubtfulInstruments(model=1, strength=0.5)
    risk = design.asymptotic_risk(D)
    assert_allclose(
        risk["optimal"], [0.536696, 0.628272, 0.787150, 0.891142, 0.964790, 0.992653], atol=1e-6
    )
    assert_allclose(
        risk["pretest-0.01"], [0.34953, 0.59215, 1.24071, 1.54253, 1.00883, 1], atol=1e-5
    )
    assert_allclose(risk["james-stein"], [0.484, 0.625, 0.823, 0.912, 0.966, 0.991], atol=0.002)
    means = [design.asymptotic_weights(d).mean for d in D]
    assert_allclose(means, [0.538130, 0.470027, 0.334313, 0.220338, 0.102518, 0.028827], atol=1e-6)


@pytest.mark.parametrize(
    ("model", "ratio", "worst"), [(1, 6, 1), (2, 2.6854, 1.0103), (3, 1, 1.0518)]
)
def test_dominance_in_each_model(model, ratio, worst):
    limit = DoubtfulInstruments(model).limit()
    assert limit.dimension == pytest.approx(ratio, abs=1e-4)
    assert limit.risk_range().worst == pytest.approx(worst, abs=1e-4)
    assert limit.dominates == (model == 1)


@pytest.mark.parametrize(("k", "worst"), [(1, 1.2518), (2, 1.0646), (3, 1.0109), (4, 1)])
def test_steins_threshold(k, worst):
    assert stein(k).risk_range().worst == pytest.approx(worst, abs=1e-4)
    assert stein(k).dominates == (k == 4)


@pytest.mark.parametrize("seed", range(16))
def test_risk_and_weights_agree_with_brute_force(seed):
    limit, factor, loss, bias, rng = random_case(seed)
    p, joint = len(bias), factor @ factor.T
    safe, restricted = np.hsplit(rng.standard_normal((DRAWS, 2 * p)) @ factor.T, 2)
    gap = restricted + bias - safe
    var_gap = joint[:p, :p] + joint[p:, p:] - joint[:p, p:] - joint[p:, :p]
    a, b = np.trace(loss @ (joint[:p, :p] - joint[:p, p:])), np.trace(loss @ var_gap)
    q, hausman = (np.sum(gap @ form * gap, axis=1) for form in (loss, np.linalg.inv(var_gap)))

    def relative_excess(w):
        return (w**2 * q + 2 * w * np.sum(gap @ loss * safe, axis=1)) / np.trace(
            loss @ joint[:p, :p]
        )

    for rule, w, slack in [
        (Rule.of("optimal"), np.clip(a / (b + q), 0, 1), 0.002 * (a > b)),
        (Rule.of("james-stein", tau=b / 2), np.minimum(b / 2 / q, 1), 0.002),
        (Rule.of("pretest-0.10"), 1.0 * (hausman < stats.chi2.ppf(0.9, p)), 0),
    ]:
        assert_close_to_mean(limit.risk(bias, rule)[0] - 1, relative_excess(w), slack)
        weights = limit.weight_distribution(bias, rule)
        assert weights.at_zero + weights.mass.sum() + weights.at_one == pytest.approx(1)
        assert_close_to_mean(weights.at_one, w == 1, 1e-5)
        assert_close_to_mean(weights.at_zero + weights.mass[:30].sum(), w <= 0.3, 1e-5)
        assert_close_to_mean(weights.mean, w, slack)
    assert_close_to_mean(limit.fixed_risk(bias)[0] - 1, relative_excess(1.0))
    best = min(limit.fixed_risk(bias, w)[0] for w in np.linspace(0, 1, 401))
    assert best - 1e-3 < limit.oracle_risk(bias)[0] <= best + 1e-12


@pytest.mark.parametrize("model", [2, 3])
def test_the_gmm_limit_agrees_with_simulating_the_moments(model):
    """Equations (4.11) and (A.75) of the paper, in a direction other than (d, ..., d)."""
    design, rng = DoubtfulInstruments(model), np.random.default_rng(model)
    parts = design.loadings
    z, trusted = np.vstack([parts.trusted, parts.doubtful]), len(parts.trusted)
    omega, slope = z @ z.T, z @ parts.regressors.T
    d = 2 * rng.standard_normal(len(parts.doubtful))
    moments = rng.multivariate_normal(np.r_[np.zeros(trusted), d], omega, DRAWS)

    def estimate(count):
        weighted = np.linalg.solve(omega[:count, :count], slope[:count])
        variance = np.linalg.inv(slope[:count].T @ weighted)
        return moments[:, :count] @ weighted @ variance, np.trace(variance)

    (safe, risk), (bold, smaller) = estimate(trusted), estimate(len(z))
    left = moments - bold @ slope.T
    j = np.sum(left @ np.linalg.inv(omega) * left, axis=1)
    optimal = (risk - smaller) / (risk - smaller + np.sum((bold - safe) ** 2, axis=1))
    for rule, w in [("optimal", optimal), ("pretest-0.01", j < stats.chi2.ppf(0.99, len(z) - 6))]:
        excess = np.sum((safe + w[:, None] * (bold - safe)) ** 2 - safe**2, axis=1) / risk
        assert_close_to_mean(design.limit().risk(d, rule)[0] - 1, excess)


@pytest.mark.parametrize("bias", [0.0, 1.7, 40.0])
def test_quadrature_is_exact_in_one_dimension(bias):
    def loss(e):
        return (e + (bias - e) / (1 + (bias - e) ** 2)) ** 2 * stats.norm.pdf(e)

    assert stein(1).risk([bias])[0] == pytest.approx(integrate.quad(loss, -12, 12)[0], abs=1e-10)


@pytest.mark.parametrize(("k", "bias"), [(1, 0.0), (1, 2.0), (6, 1.0), (6, 25.0)])
def test_weight_distribution_is_a_noncentral_chi_squared(k, bias):
    weights = stein(k).weight_distribution(bias * np.eye(k)[0], bins=200)
    exact = stats.ncx2.sf(k / weights.edges[1:] - k, k, bias**2)
    assert_allclose(weights.mass.cumsum(), exact, atol=1e-6)


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_theorem_bound_lies_above_the_risk(seed):
    limit, _, _, bias, _ = random_case(seed)
    if limit.gain > limit.noise:
        with pytest.raises(InputError, match="unclipped"):
            limit.theorem_bound(bias)
    else:
        assert limit.risk(bias)[0] <= limit.theorem_bound(bias)[0] + 1e-10


def test_theorem_bound_is_exact_for_equal_eigenvalues():
    design = DoubtfulInstruments()
    assert_allclose(
        design.limit().theorem_bound(design.along(D)), design.asymptotic_risk(D)["optimal"]
    )


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("rule", ["optimal", "pretest-0.10"])
def test_no_direction_escapes_the_band(seed, rule):
    limit, _, _, bias, rng = random_case(seed)
    directions = rng.standard_normal((3000, len(bias)))
    risks = limit.risk(3 * directions / np.linalg.norm(directions, axis=1)[:, None], rule)
    best, worst = limit.risk_bounds(3, rule, norm="euclidean").iloc[0]
    slack = 0.05 * np.ptp(risks) + 1e-9  # random directions fall a little short of the extremes
    assert risks.min() - 2 * slack < best <= risks.min() + 1e-6
    assert risks.max() - 1e-6 <= worst < risks.max() + 2 * slack


def test_a_singular_difference_is_handled_in_its_range():
    restricted = np.diag([0.5, 1.0])
    limit = LimitExperiment.from_covariances(np.eye(2), restricted, restricted, np.eye(2))
    alone = LimitExperiment.from_covariances(1, 0.5, 0.5, 1)
    assert limit.risk([1, 0])[0] - 1 == pytest.approx((alone.risk([1])[0] - 1) / 2)
    with pytest.raises(InputError, match="outside the range"):
        limit.risk([0, 1])
    with pytest.raises(InputError, match="positive semi-definite"):
        LimitExperiment.from_covariances(1, 1, 2, 1)
