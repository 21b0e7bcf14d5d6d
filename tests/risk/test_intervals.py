"""Two-step intervals: their coverage in the limit experiment, and the search behind them."""

import numpy as np
import pytest
from scipy import special

import avgkit as ak
from avgkit.errors import InputError
from avgkit.methods.semiparametric.simulation.limit_intervals import OneCoefficient, Z
from avgkit.risk import LimitExperiment, Rule
from avgkit.risk.intervals import budget, naive_variance, two_step_margins, variances
from avgkit.risk.sampling import CoefficientErrors, Errors, Observed, stratified_normals

LEVEL, REPS = 0.9, 150
FLOOR = LEVEL - 2 * np.sqrt(LEVEL * (1 - LEVEL) / REPS)
ROOT = np.array([[1, 0, 0, 0], [0.5, 1.5, 0, 0], [0.1, 0.1, 0.2, 0], [-0.1, 0.2, 0.1, 0.3]])
JOINT = ROOT @ ROOT.T  # two parameters, and a restricted estimator that is not efficient
# One parameter, two trusted moments and two doubtful ones.
JACOBIAN = np.array([[0.3], [0.2], [1.0], [0.8]])


def shi_draws(bias, count, rng):
    return rng.standard_normal((count, 4)) @ ROOT.T + np.r_[0, 0, bias]


def gmm_draws(d, count, rng):
    """Both estimators' errors and J statistics, straight from the moments, with Ω = I."""
    moments = rng.standard_normal((count, 4)) + np.r_[0, 0, d]
    fits = [np.linalg.lstsq(JACOBIAN[:r], -moments[:, :r].T) for r in (2, 4)]
    return [fit[0][0] for fit in fits], [fit[1] for fit in fits]


def gmm_weight(limit, rule, gap, j_stat):
    facts = {"gain": limit.gain, "noise": limit.noise, "largest": limit.largest}
    return rule.weight(**facts, distance=gap**2, j_stat=j_stat, j_df=3)


def test_shi_two_step_covers_and_naive_does_not():
    rng, two_step, naive = np.random.default_rng(0), [], []
    for size in (0, 1, 2.5, 6):
        hits = []
        for draw in shi_draws([size, 0.3 * size], REPS, rng):
            result = ak.average_published(draw[:2], draw[2:], JOINT)
            both = result.conf_int(LEVEL, params="b1", draws=1000), result.naive_conf_int(LEVEL)
            hits.append([each.iloc[0].prod() < 0 for each in both])
        two_step.append(np.mean(hits, axis=0)[0])
        naive.append(np.mean(hits, axis=0)[1])
    assert min(two_step) >= FLOOR
    assert min(naive) < FLOOR - 0.05


@pytest.mark.parametrize("name", ["optimal", "james-stein", "pretest-0.10"])
def test_gmm_two_step_covers_and_naive_does_not(name):
    limit = LimitExperiment.from_moments(JACOBIAN, np.eye(4), 2, np.eye(1))
    rule = Rule.of(name, tau=limit.gain if name == "james-stein" else None)
    rng, naive = np.random.default_rng(0), []
    for d in ([0, 0], [2, 2], [5, 2], [12, 12]):
        (safe, bold), (j_safe, j_bold) = gmm_draws(d, REPS, rng)
        weights = gmm_weight(limit, rule, bold - safe, j_bold)
        errors = safe + weights * (bold - safe)
        seen = [
            Observed.of(limit, rule, np.array([gap]), rise)
            for gap, rise in zip(bold - safe, j_bold - j_safe, strict=True)
        ]
        margins = np.vstack([two_step_margins(one, [0], level=LEVEL, draws=1000) for one in seen])
        assert np.mean((errors[:, None] + margins).prod(axis=1) < 0) >= FLOOR
        half = special.ndtri((1 + LEVEL) / 2) * np.sqrt(naive_variance(*variances(limit), weights))
        naive.append(np.mean(np.abs(errors) < half))
    assert min(naive) < FLOOR - 0.05


@pytest.mark.parametrize("name", ["optimal", "pretest-0.01"])
def test_simulated_errors_match_gmm_on_raw_moments(name):
    limit, rule = LimitExperiment.from_moments(JACOBIAN, np.eye(4), 2, np.eye(1)), Rule.of(name)
    d, rng = np.array([5.0, 1.0]), np.random.default_rng(1)
    (safe, bold), (_, j_stat) = gmm_draws(d, 200_000, rng)
    errors = safe + gmm_weight(limit, rule, bold - safe, j_stat) * (bold - safe)
    mean = limit.means(d)[0]
    seen = Observed.of(limit, rule, limit.loading @ mean, mean @ mean)  # the data fall on μ
    draws = CoefficientErrors(Errors(seen, stratified_normals(rng, len(seen.z) + 2, 200_000)), 0)
    down, up = draws.tails(seen.z[None], 0.05)[:, 0]
    assert [np.mean(errors < -down), np.mean(errors > up)] == pytest.approx([0.05] * 2, abs=0.003)


@pytest.mark.parametrize("gap", [[0.2, 0.1], [2, -3], [9, 4]])
def test_interval_equals_the_papers_recipe_by_brute_force(gap):
    """A fine grid over the ellipse (3.30), and draws of (3.22) in the original coordinates."""
    result = ak.average_published([0, 0], gap, JOINT, loss="identity")
    contrast = np.hstack([-np.eye(2), np.eye(2)])
    spread = contrast @ JOINT @ contrast.T
    gain = np.trace(JOINT[:2, :2] - JOINT[:2, 2:])
    points = np.outer([0.2, 0.4, 0.6, 0.8, 1], np.exp(2j * np.pi * np.arange(24) / 24)).ravel()
    disc = np.column_stack([points.real, points.imag]) * np.sqrt(special.chdtri(2, 0.025))
    base, ends = shi_draws([0, 0], 40_000, np.random.default_rng(2)), []
    for bias in gap + disc @ np.linalg.cholesky(spread).T:
        difference = base @ contrast.T + bias
        weight = np.clip(gain / (np.trace(spread) + np.sum(difference**2, axis=1)), 0, 1)
        ends.append(np.quantile(base[:, :2] + weight[:, None] * difference, [0.0125, 0.9875], 0))
    margins = np.column_stack([-np.max(ends, axis=0)[1], -np.min(ends, axis=0)[0]])
    ours = result.conf_int(draws=100_000).to_numpy() - result.params.to_numpy()[:, None]
    assert ours == pytest.approx(margins, rel=0.03)


def test_search_reaches_the_boundary_in_many_dimensions():
    """With a fixed weight, the worst bias is where the coefficient's axis leaves the ball."""

    class Half(Rule):
        def weight(self, **facts):
            return np.full(np.shape(facts["distance"]), 0.5)

    limit = LimitExperiment.from_covariances(np.eye(30), *[0.2 * np.eye(30)] * 2, np.eye(30))
    seen = Observed.of(limit, Half("optimal"), np.linspace(1, 2, 30))
    radius, share = budget(0.95, 0.5, 30)
    reach = 0.5 * np.sqrt(0.8) * radius - special.ndtri(share) * np.sqrt(0.4)
    assert two_step_margins(seen, [0])[0] == pytest.approx([-0.5 - reach, reach - 0.5], rel=0.02)


@pytest.mark.parametrize("ratio", [0.1, 0.5, 0.9])
def test_one_coefficient_table_is_the_public_interval_and_covers(ratio):
    design, v = OneCoefficient(ratio), ratio**2
    for row in (300, 380, 600):
        result = ak.average_published(0, Z[row] * np.sqrt(1 - v), [[1, v], [v, v]])
        for name, interval in [
            ("two-step", result.conf_int(draws=100_000)),
            ("naive", result.naive_conf_int()),
        ]:
            margins = interval.iloc[0].to_numpy() - result.params.iloc[0]
            assert design.margins[name][:, row] == pytest.approx(margins, rel=0.02)
    coverage = design.performance(np.linspace(0, 8, 33))["coverage"].min()
    assert coverage["naive"] < 0.94 < 0.95 <= coverage["two-step"]
    x = np.linspace(-8, 8, 801)
    risk = design.observed.limit.risk([1.5 * np.sqrt(1 - v)])[0]
    assert np.trapezoid(x**2 * design.density(1.5, x), x) == pytest.approx(risk, rel=1e-4)


@pytest.mark.parametrize("rule", ak.risk.RULES)
def test_every_rule_gives_a_seeded_interval_free_of_units(iv_data, rule):
    def interval(data, **options):
        model = ak.iv("y ~ w + [x ~ z1 + z2]", data)
        tau = 1 if rule.startswith("james") else None
        return ak.average_gmm(model, "z3 + z4", rule=rule, tau=tau).conf_int(**options)

    first = interval(iv_data)
    assert first.loc["x", "lower"] < 2 < first.loc["x", "upper"]
    assert first.loc[["x"]].equals(interval(iv_data, params="x"))
    other = interval(iv_data, seed=1)
    assert not other.equals(first)
    assert np.abs(other - first).max(axis=1).lt(0.03 * (first["upper"] - first["lower"])).all()
    rescaled = interval(iv_data.assign(x=1e6 * iv_data["x"], z3=1e-6 * iv_data["z3"]))
    assert 1e6 * rescaled.loc["x"].to_numpy() == pytest.approx(first.loc["x"].to_numpy(), rel=1e-4)


@pytest.mark.parametrize("rule", ["optimal", "pretest-0.01"])
def test_general_moments_give_the_linear_models_interval(iv_data, rule):
    def moments(*instruments):
        return lambda theta, data: data[[*instruments]].mul(data.y - theta["x"] * data.x, axis=0)

    general = ak.moments(moments("z1", "z2"), iv_data, start={"x": 0.0})
    linear = ak.iv("y ~ 0 + [x ~ z1 + z2]", iv_data)
    first = ak.average_gmm(general, moments("z3", "z4"), rule=rule)
    second = ak.average_gmm(linear, "z3 + z4", rule=rule, first_step="identity")
    assert np.allclose(first.conf_int(), second.conf_int(), rtol=1e-4)


def test_a_weight_that_is_always_zero_gives_the_usual_interval(wage_model):
    result = ak.average_gmm(wage_model, "huseduc", rule="james-stein")  # τ = 0 here
    assert np.allclose(result.conf_int(), result.naive_conf_int())
    half = 1.959964 * result.candidate_std_errors.loc["conservative"]
    assert np.allclose(result.conf_int()["upper"], result.params + half)


def test_a_gap_outside_the_range_of_its_variance_counts_as_known():
    v = np.diag([0.1, 1.0])  # the second estimates differ by a constant
    result = ak.average_published([0, 0], [0.5, 100], np.block([[np.eye(2), v], [v, v]]))
    half = special.ndtri(0.9875)
    assert result.conf_int().to_numpy() == pytest.approx(np.tile([-half, half], (2, 1)), abs=0.06)


@pytest.mark.parametrize(
    "options",
    [
        {"level": 95},
        {"split": 0},
        {"seed": -1},
        {"level": 0.9999},
        {"params": "edu"},
        {"params": []},
    ],
)
def test_bad_options_are_explained(wage_model, options):
    with pytest.raises(InputError):
        ak.average_gmm(wage_model, "huseduc").conf_int(**options)
