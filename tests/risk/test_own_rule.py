"""A function of (q, gain) as a rule: against the built-in rules, formulas and brute force."""

import math
import pickle
from functools import partial

import numpy as np
import pytest
from scipy import special

import avgkit as ak
from avgkit.errors import InputError
from avgkit.risk import LimitExperiment, Rule

DESIGN = ak.designs.DoubtfulInstruments(model=1)
ONE = LimitExperiment.from_covariances(1, 0.4, 0.4, 1)  # q = 0.6 z², and the pre-test is on z²
UNEVEN = LimitExperiment.from_covariances(
    np.eye(3), np.diag([0.3, 0.8, 0.95]), np.diag([0.4, 0.7, 0.9]), np.eye(3)
)


def papers(q, gain):
    return gain / (gain + q)


def stein(q, gain):
    return np.minimum(1, 0.8 * gain / q)


def hausman(q, gain):
    return q < gain * special.chdtri(1, 0.05)


def stairs(q, gain):
    return np.select([q < gain, q < 3 * gain], [1, 0.3], 0)


def bump(q, gain):
    """Nothing at q = 0, then up and down again."""
    return np.clip(1.5 - np.abs(q / gain - 2), 0, 0.8)


def published(rule, restricted=1.9, **options):
    return ak.average_published([1.0], [restricted], [[1, 0.4], [0.4, 0.4]], rule=rule, **options)


@pytest.fixture(scope="module")
def wages():
    model = ak.iv("lwage ~ exper + [educ ~ motheduc + fatheduc]", ak.datasets.load("mroz"))
    return partial(ak.average_gmm, model, "huseduc")


@pytest.mark.parametrize(
    ("limit", "function", "built_in"),
    [
        (ONE, papers, "optimal"),
        (ONE, hausman, "pretest-0.05"),
        (DESIGN.limit(), papers, "optimal"),
        (UNEVEN, stein, Rule.of("james-stein", tau=0.8 * UNEVEN.gain)),
    ],
)
def test_a_copy_of_a_built_in_rule_has_its_risk_and_density(limit, function, built_in):
    points = np.outer([0, 0.5, 1, 2, 4, 30], np.ones(limit.to_means.shape[1]))
    assert limit.risk(points, function) == pytest.approx(limit.risk(points, built_in), abs=0.002)
    for d in points:
        own, known = (limit.weight_distribution(d, rule) for rule in (function, built_in))
        assert own.mass == pytest.approx(known.mass, abs=1e-5)
        assert (own.at_zero, own.at_one) == pytest.approx((known.at_zero, known.at_one), abs=1e-5)
        assert own.mean == pytest.approx(known.mean, abs=0.002)
        assert not own.inner_atoms


@pytest.mark.parametrize(("function", "name"), [(papers, "optimal"), (hausman, "pretest-0.05")])
def test_a_copy_has_its_worst_case(function, name):
    own, known = ONE.risk_range(function), ONE.risk_range(name)
    assert (own.best, own.worst) == pytest.approx((known.best, known.worst), abs=0.002)


def test_a_copy_gives_the_same_result_but_claims_nothing(wages):
    own, known = wages(rule=papers), wages()
    assert own.params.to_numpy() == pytest.approx(known.params.to_numpy(), rel=1e-12)
    intervals = (each.conf_int(params="educ").to_numpy() for each in (own, known))
    assert next(intervals) == pytest.approx(next(intervals), rel=1e-6)
    assert own.risk_by_param("educ").to_numpy() == pytest.approx(
        known.risk_by_param("educ").to_numpy(), abs=0.002
    )
    assert pickle.loads(pickle.dumps(own)).risk_range == own.risk_range

    eye = np.eye(6)
    arguments = np.zeros(6), np.ones(6), np.kron([[1, 0.4], [0.4, 0.4]], eye)
    assert ak.average_published(*arguments).dominates
    unproved = ak.average_published(*arguments, rule=papers)
    assert not unproved.dominates and "not claimed" in unproved.facts()["Dominance"]


@pytest.mark.parametrize("rule", [stairs, bump])
def test_jumps_and_bumps_against_brute_force(rule):
    v1, v2, c = np.ones(3), np.array([0.3, 0.8, 0.95]), np.array([0.4, 0.7, 0.9])
    bias, (first, second) = [1, 0.5, 0], np.random.default_rng(0).normal(size=(2, 400_000, 3))
    safe, restricted = first, bias + c * first + np.sqrt(v2 - c**2) * second
    weights = rule(np.sum((restricted - safe) ** 2, axis=1), np.sum(v1 - c))
    losses = np.sum((safe + weights[:, None] * (restricted - safe)) ** 2 - safe**2, axis=1)
    assert UNEVEN.risk(bias, rule)[0] == pytest.approx(1 + losses.mean() / 3, abs=0.005)

    found = UNEVEN.weight_distribution(bias, rule, bins=8)
    ((flat, chance),) = found.inner_atoms
    simulated = [np.mean(weights == value) for value in (0, flat, 1)]
    assert [found.at_zero, chance, found.at_one] == pytest.approx(simulated, abs=0.003)
    between = weights[~np.isin(weights, [0, flat, 1])]
    assert found.mass == pytest.approx(np.histogram(between, found.edges)[0] / 4e5, abs=0.003)
    assert found.mean == pytest.approx(weights.mean(), abs=0.003)


def test_a_smooth_rule_that_levels_off_has_no_atoms():
    found = ONE.weight_distribution(0, lambda q, gain: 0.5 * np.exp(-((q / gain) ** 4)))
    assert (found.at_zero, found.inner_atoms) == (0, ())
    assert found.mass.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "rule",
    [
        lambda q, gain: 0.5,
        lambda q, gain: np.maximum(papers(q, gain), 1e-6),
        lambda q, gain: (1 + q) ** -0.45,
        lambda q, gain: q > 1e8,
    ],
)
def test_a_weight_that_falls_too_slowly_loses_without_limit(rule):
    assert ONE.risk_range(rule).worst == np.inf


def test_a_loss_far_out_is_found():
    returns = ONE.risk_range(lambda q, gain: np.where((q > 1e6) & (q < 1.1e6), 1, papers(q, gain)))
    assert returns.worst == pytest.approx(1.1e6, rel=0.01)
    # A step of fixed length toward the restricted estimate costs its square, for ever.
    soft = UNEVEN.risk_range(lambda q, gain: np.minimum(1, np.sqrt(0.6 / q)))
    assert soft.worst == pytest.approx(1 + 0.6 / 3, abs=0.002)


def test_a_constant_weight_has_the_fixed_weights_risk():
    assert ONE.risk([[0], [3]], lambda q, gain: 0.3) == pytest.approx(
        ONE.fixed_risk([[0], [3]], 0.3)
    )
    assert ONE.weight_distribution(1, lambda q, gain: 0.3).inner_atoms == ((0.3, 1.0),)


def test_the_interval_of_a_rule_that_starts_from_zero_against_brute_force():
    result, reach = published(bump), np.sqrt(special.chdtri(1, 0.025))
    safe, rest = np.random.default_rng(0).normal(size=(2, 100_000))
    ends = []
    for bias in 0.9 + np.sqrt(0.6) * np.linspace(-reach, reach, 25):
        gap = bias + 0.4 * safe + np.sqrt(0.24) * rest - safe
        ends.append(np.quantile(safe + bump(gap**2, 0.6) * gap, [0.0125, 0.9875]))
    expected = result.params.iloc[0] - [np.max(ends), np.min(ends)]
    assert result.conf_int().iloc[0].to_numpy() == pytest.approx(expected, abs=0.06)


def fails_late(q, gain):
    if (q > 50).any():
        raise KeyError("oops")
    return papers(q, gain)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (fails_late, r"'fails_late' failed at q = [5-9]\d.*KeyError"),
        (lambda q, gain: np.sqrt(1 - q / 7), r"'<lambda>' returned NaN at q = "),
        (lambda q, gain: np.where(q < 1e-4, 1.5, 0), r"returned 1\.5 at q = .*\[0, 1\]"),
        (lambda q, gain: -papers(q, gain), r"returned -0\.99.* at q = "),
        (lambda q, gain: papers(q, gain)[:, None], r"shape \(8, 1\) .*at q = "),
        (lambda q, gain: None, r"returned None at q = "),
        (lambda q, gain: papers(q, gain) + 0j, "real numbers"),
        (lambda q: q, r"failed at q = .*rule\(q, gain\)"),
        (lambda q, gain: 1 if q < gain else 0, r"at q = .*np\.where"),
        (lambda q, gain: math.exp(-q), r"at q = .*single numbers"),
        (lambda q, gain: 1 - q / q.max(), r"at q = .*its own q"),
        (lambda q, gain: papers(q.mean(), gain.mean()), r"at q = .*its own q"),
        (lambda q, gain: np.random.default_rng().random(len(q)), r"at q = .*its own q"),
    ],
)
def test_a_bad_function_is_named_with_its_q(rule, words):
    with pytest.raises(InputError, match=words):
        published(rule)


def test_a_function_may_change_its_arguments():
    def in_place(q, gain):
        q += gain
        gain /= q
        return gain

    assert ONE.risk(1, in_place) == pytest.approx(ONE.risk(1, papers))
    assert published(in_place).conf_int().equals(published(papers).conf_int())


def test_a_variable_that_changes_under_a_rule_is_noticed():
    def shrunk(q, gain):
        return papers(scale * q, gain)

    scale = 1
    result, before = published(shrunk), ONE.risk(0, shrunk)
    scale = 2
    assert ONE.risk(0, shrunk) > before
    assert Rule.of(shrunk) != Rule.of(shrunk)
    with pytest.raises(InputError, match="variable that you have changed"):
        result.conf_int()


@pytest.mark.parametrize("name", ["optimal", "pretest-0.10", "james-stein", "efficient", r"a_%\b"])
def test_a_functions_name_is_only_text(name):
    def rule(q, gain):
        return 0.25

    rule.__name__ = name
    result = published(rule)
    assert (result.weight, result.facts()["Rule"]) == (0.25, name)
    assert r"%\b" not in result.to_latex()


def test_options_beside_a_function(wages):
    with pytest.raises(InputError, match="not to a function"):
        wages(rule=papers, tau=1)
    with pytest.warns(ak.errors.AvgkitWarning, match="robust one first"):
        guarded = ak.average_published([0], [1], [[1, 0.4], [0.4, 2]], rule=stairs, guard=True)
    assert (guarded.weight, guarded.rule.name) == (0, "stairs, guarded")


def test_fits_and_the_bootstrap_take_a_function():
    mroz = ak.datasets.load("mroz").dropna()
    fits = [ak.gmm(ak.iv(text, mroz)) for text in ("lwage ~ [educ ~ fatheduc]", "lwage ~ educ")]
    assert ak.average_fits(*fits, rule=lambda q, gain: 0.25).weight == 0.25
    both = (lambda data: [data["lwage"].iloc[::2].mean()], lambda data: [data["lwage"].mean()])
    resampled = ak.average_bootstrap(
        *both, mroz, rule=lambda q, gain: 0.25, reps=40, progress=False
    )
    assert resampled.weight == 0.25


def test_a_design_shows_functions_beside_the_papers_rules():
    def optimal(q, gain):
        return 0 * q

    rules = [papers, optimal, lambda q, gain: 1, lambda q, gain: 0]
    simulated = DESIGN.simulate([0, 2], reps=40, rules=rules, progress=False).risk
    for risks in (DESIGN.asymptotic_risk([0, 2], rules=rules), simulated):
        own = risks[["papers", "optimal (2)", "<lambda>", "<lambda> (2)"]].to_numpy()
        known = risks[["optimal", "conservative", "aggressive", "conservative"]].to_numpy()
        assert own == pytest.approx(known, abs=0.002)
